"""One Newton step for an age-period-cohort model, without a design matrix.

The Hessian is sums of the cell weights over rows, columns and diagonals. Its period part has one small
block a year: that is eliminated, and the system left for age and cohort is solved by Cholesky.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from lifetail.arrays import FloatArray, IntArray

_SMALLEST_PIVOT = 1e-13


@dataclass(frozen=True)
class Effects:
    """alpha is (ages), beta (ages, factors), kappa (factors, years) and gamma (cohorts)."""

    alpha: FloatArray
    beta: FloatArray
    kappa: FloatArray
    gamma: FloatArray

    def moved(self, step: "Effects", length: float = 1.0) -> "Effects":
        return Effects(
            self.alpha + length * step.alpha,
            self.beta + length * step.beta,
            self.kappa + length * step.kappa,
            self.gamma + length * step.gamma,
        )


@dataclass(frozen=True)
class Structure:
    """Which effects are free. `cohort_of` is (ages, years).

    `cohort_gauge` is (cohorts, constraints): orthonormal trends that gamma is kept free of. It is None where
    gamma is held.
    """

    age_effect: bool
    free_beta: bool
    cohort_of: IntArray
    cohort_loading: FloatArray
    cohort_gauge: FloatArray | None

    @cached_property
    def blocks(self) -> tuple[slice, slice, slice]:
        """Where alpha, beta and gamma lie in the reduced system."""
        ages = len(self.cohort_loading)
        beta = ages * self.age_effect
        gamma = beta + ages * self.free_beta
        cohorts = 0 if self.cohort_gauge is None else len(self.cohort_gauge)
        return slice(0, beta), slice(beta, gamma), slice(gamma, gamma + cohorts)

    @cached_property
    def cells_by_cohort(self) -> IntArray:
        """Each cell's place in a flat array of (cohorts, years)."""
        years = self.cohort_of.shape[1]
        return (self.cohort_of * years + np.arange(years)).ravel()

    def predictor(self, effects: Effects) -> FloatArray:
        cohort = self.cohort_loading[:, None] * effects.gamma[self.cohort_of]
        return effects.alpha[:, None] + effects.beta @ effects.kappa + cohort

    def by_cohort(self, cells: FloatArray, cohorts: int) -> FloatArray:
        return np.bincount(self.cohort_of.ravel(), cells.ravel(), cohorts).astype(float, copy=False)


def newton_step(
    structure: Structure,
    effects: Effects,
    weight: FloatArray,
    residual: FloatArray,
    *,
    exact: bool = False,
    damping: float = 0.0,
) -> Effects:
    """The step for cell weights and residuals that are (ages, years).

    `exact` adds the curvature of beta times kappa to the Fisher information. Raises LinAlgError where the
    system is not positive definite.
    """
    beta = effects.beta
    factors, years = effects.kappa.shape
    products = (beta[:, :, None] * beta[:, None, :]).reshape(len(beta), -1)
    whiten = _inverse_roots((products.T @ weight).reshape(factors, factors, years))
    period_score = (whiten * (beta.T @ residual)).sum(axis=1)

    hessian, score = _age_cohort_system(structure, effects, weight, residual)
    coupling = _coupling(structure, effects, weight * (beta @ whiten))
    if exact and structure.free_beta:
        coupling[0, structure.blocks[1]] -= residual * whiten[0, 0]
    solution = score
    if len(score):
        diagonal = hessian.diagonal().copy()
        for part in coupling:
            _add_product(hessian, part, -1)
        _fix_gauge(structure, effects, hessian, diagonal)
        hessian.ravel()[:: len(score) + 1] += damping * diagonal + (diagonal == 0)
        solution = _solve(hessian, score - np.matvec(coupling, period_score).sum(axis=0), diagonal)

    remaining = period_score - solution @ coupling
    in_alpha, in_beta, in_gamma = (solution[block] for block in structure.blocks)
    return Effects(
        alpha=in_alpha if structure.age_effect else np.zeros_like(effects.alpha),
        beta=in_beta[:, None] if structure.free_beta else np.zeros_like(beta),
        kappa=(whiten * remaining[:, None]).sum(axis=0),
        gamma=in_gamma if len(in_gamma) else np.zeros_like(effects.gamma),
    )


def _inverse_roots(blocks: FloatArray) -> FloatArray:
    """The inverse of each year's Cholesky factor, (factors, factors, years).

    On blocks this small, elimination side by side is several times faster than LAPACK one by one.
    """
    size = len(blocks)
    rows = np.concatenate([blocks, np.eye(size)[:, :, None].repeat(blocks.shape[2], axis=2)], axis=1)
    for pivot, row in enumerate(rows):
        if not row[pivot].min() > 0:
            raise np.linalg.LinAlgError
        row /= np.sqrt(row[pivot])
        rows[pivot + 1 :] -= row[pivot + 1 : size, None] * row
    return rows[:, size:]


def _add_product(upper: FloatArray, rows: FloatArray, times: float) -> None:
    """Add `times` rows @ rows.T to an upper triangle, in place."""
    dsyrk(times, rows.T, 1.0, upper.T, trans=True, lower=True, overwrite_c=True)


def _age_cohort_system(
    structure: Structure, effects: Effects, weight: FloatArray, residual: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Upper triangle of the information, and the score, for everything but kappa."""
    alpha, beta, gamma = structure.blocks
    hessian, score = np.zeros((gamma.stop, gamma.stop)), np.zeros(gamma.stop)
    ages, loading = np.arange(len(weight)), structure.cohort_loading[:, None]
    # Each age term, with the predictor's derivative in it by year.
    terms = [(alpha.start + ages, np.ones(weight.shape[1]))] if structure.age_effect else []
    terms += [(beta.start + ages, effects.kappa[0])] if structure.free_beta else []
    for position, (rows, derivative) in enumerate(terms):
        score[rows] = residual @ derivative
        for columns, other in terms[position:]:
            hessian[rows, columns] = weight @ (derivative * other)
        if structure.cohort_gauge is not None:
            hessian[rows[:, None], gamma.start + structure.cohort_of] = weight * loading * derivative
    if structure.cohort_gauge is not None:
        cohorts = np.arange(gamma.start, gamma.stop)
        score[gamma] = structure.by_cohort(residual * loading, len(cohorts))
        hessian[cohorts, cohorts] = structure.by_cohort(weight * loading**2, len(cohorts))
    return hessian, score


def _coupling(structure: Structure, effects: Effects, weighted_beta: FloatArray) -> FloatArray:
    """The Hessian's block between the other effects and whitened kappa, as (factors, effects, years)."""
    alpha, beta, gamma = structure.blocks
    factors, _, years = weighted_beta.shape
    coupling = np.zeros((factors, gamma.stop, years))
    if structure.age_effect:
        coupling[:, alpha] = weighted_beta
    if structure.free_beta:
        coupling[:, beta] = weighted_beta * effects.kappa
    if structure.cohort_gauge is not None:
        for part, cells in zip(coupling, weighted_beta * structure.cohort_loading[:, None], strict=True):
            part[gamma].ravel()[structure.cells_by_cohort] = cells.ravel()
    return coupling


def _fix_gauge(structure: Structure, effects: Effects, hessian: FloatArray, diagonal: FloatArray) -> None:
    """Penalise the moves that leave every rate unchanged. The score has no part in them, so nor has the
    step."""
    unit_beta = effects.beta / np.sqrt((effects.beta**2).sum(axis=0))
    for block, directions in zip(
        structure.blocks, (unit_beta, unit_beta, structure.cohort_gauge), strict=True
    ):
        if directions is not None and block.stop > block.start:
            moves = np.zeros((len(hessian), directions.shape[1]))
            moves[block] = directions
            _add_product(hessian, moves, diagonal[block].sum() / len(directions))


def _solve(upper: FloatArray, score: FloatArray, diagonal: FloatArray) -> FloatArray:
    factor, failed = dpotrf(upper.T, lower=True, overwrite_a=True, clean=False)
    if failed or not (factor.diagonal() ** 2 > _SMALLEST_PIVOT * diagonal).all():
        raise np.linalg.LinAlgError
    return dpotrs(factor, score, lower=True)[0]
