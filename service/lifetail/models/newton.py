"""One Newton step for an age-period-cohort model, without a design matrix.

The Hessian is sums of the cell weights over rows, columns and diagonals. Its period part has one small
block a year: that is eliminated, and the system left for age and cohort is solved by Cholesky.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from lifetail.arrays import FloatArray, IntArray
from lifetail.compiling import compiled

_SMALLEST_PIVOT = 1e-13


@dataclass(frozen=True)
class Effects:
    """A model's parameters. alpha is (ages), beta (ages, factors), kappa (factors, years) and gamma
    (cohorts)."""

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
    def places(self) -> IntArray:
        """Where each cell's own alpha, beta and gamma lie in the reduced system, as
        (free terms, ages, years)."""
        ages = np.arange(len(self.cohort_of))[:, None]
        return self._by_free_term(ages, self.blocks[1].start + ages, self.blocks[2].start + self.cohort_of)

    def derivatives(self, effects: Effects) -> FloatArray:
        """The derivatives of each cell's predictor in the effects at its `places`."""
        return self._by_free_term(np.ones(1), effects.kappa[0], self.cohort_loading[:, None])

    def _by_free_term(self, *terms: NDArray[Any]) -> NDArray[Any]:
        free = list(compress(terms, (self.age_effect, self.free_beta, self.cohort_gauge is not None)))
        cells = np.empty((len(free), *self.cohort_of.shape), terms[0].dtype)
        for row, term in enumerate(free):
            cells[row] = term
        return cells

    def predictor(self, effects: Effects) -> FloatArray:
        cells = effects.beta @ effects.kappa
        cells += effects.alpha[:, None]
        cells += self.cohort_loading[:, None] * effects.gamma.take(self.cohort_of)
        return cells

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
    whiten = np.zeros((factors, factors, years))
    if not _invert_roots((products.T @ weight).reshape(whiten.shape), whiten):
        raise np.linalg.LinAlgError
    period_score = np.einsum("ijy,jy->iy", whiten, beta.T @ residual)

    size = structure.blocks[2].stop
    hessian, score, coupling = np.zeros((size, size)), np.zeros(size), np.zeros((size, factors, years))
    cells = map(np.ascontiguousarray, (weight, residual, beta @ whiten))
    _add_cells(hessian, score, coupling, structure.places, structure.derivatives(effects), *cells)
    if exact and structure.free_beta:
        coupling[structure.blocks[1], 0] -= residual * whiten[0, 0]
    flat, solution = coupling.reshape(size, factors * years), score
    if size:
        diagonal = hessian.diagonal().copy()
        # Less flat @ flat.T, in place and on the upper triangle alone.
        dsyrk(-1.0, flat.T, 1.0, hessian.T, trans=True, lower=True, overwrite_c=True)
        _fix_gauge(structure, effects, hessian, diagonal)
        hessian.ravel()[:: size + 1] += damping * diagonal + (diagonal == 0)
        solution = _solve(hessian, score - flat @ period_score.ravel(), diagonal)

    remaining = period_score - (solution @ flat).reshape(factors, years)
    in_alpha, in_beta, in_gamma = (solution[block] for block in structure.blocks)
    return Effects(
        alpha=in_alpha if structure.age_effect else np.zeros(len(beta)),
        beta=in_beta[:, None] if structure.free_beta else np.zeros(beta.shape),
        kappa=np.einsum("ijy,iy->jy", whiten, remaining),
        gamma=in_gamma if len(in_gamma) else np.zeros(len(effects.gamma)),
    )


@compiled
def _invert_roots(blocks: FloatArray, inverse: FloatArray) -> bool:
    """Fill zeros with the inverse of each year's Cholesky factor, (factors, factors, years), by elimination
    on `blocks`. False where one is not positive definite."""
    size = len(blocks)
    for year in range(blocks.shape[2]):
        for pivot in range(size):
            if not blocks[pivot, pivot, year] > 0:
                return False
            root, inverse[pivot, pivot, year] = np.sqrt(blocks[pivot, pivot, year]), 1.0
            for column in range(size):
                blocks[pivot, column, year] /= root
                inverse[pivot, column, year] /= root
            for row in range(pivot + 1, size):
                share = blocks[pivot, row, year]
                for column in range(size):
                    blocks[row, column, year] -= share * blocks[pivot, column, year]
                    inverse[row, column, year] -= share * inverse[pivot, column, year]
    return True


@compiled
def _add_cells(
    hessian: FloatArray,
    score: FloatArray,
    coupling: FloatArray,
    places: IntArray,
    derivatives: FloatArray,
    weight: FloatArray,
    residual: FloatArray,
    whitened_beta: FloatArray,
) -> None:
    """Sum the upper triangle of the information and the score for everything but kappa, and the block
    between those effects and whitened kappa, which is (effects, factors, years)."""
    terms, ages, years = places.shape
    for term in range(terms):
        for age in range(ages):
            place, slope, own_weight = places[term, age], derivatives[term, age], weight[age]
            for year in range(years):
                score[place[year]] += slope[year] * residual[age, year]
            for other in range(term, terms):
                for year in range(years):
                    product = slope[year] * derivatives[other, age, year]
                    hessian[place[year], places[other, age, year]] += own_weight[year] * product
            for factor in range(len(whitened_beta)):
                for year in range(years):
                    product = slope[year] * whitened_beta[factor, age, year]
                    coupling[place[year], factor, year] += own_weight[year] * product


def _fix_gauge(structure: Structure, effects: Effects, hessian: FloatArray, diagonal: FloatArray) -> None:
    """Penalise the moves that leave every rate unchanged. The score has no part in them, so nor has the
    step."""
    unit_beta = effects.beta / np.sqrt((effects.beta**2).sum(axis=0))
    for block, directions in zip(
        structure.blocks, (unit_beta, unit_beta, structure.cohort_gauge), strict=True
    ):
        if directions is not None and block.stop > block.start:
            rows = np.ascontiguousarray(directions.T)
            _add_squares(hessian, block.start, rows, diagonal[block].sum() / len(directions))


@compiled
def _add_squares(upper: FloatArray, start: int, vectors: FloatArray, times: float) -> None:
    """Add `times` each vector's outer product with itself to an upper triangle, from row `start`."""
    for vector in range(len(vectors)):
        for row in range(vectors.shape[1]):
            source, target = vectors[vector, row:], upper[start + row, start + row :]
            scale = times * source[0]
            for column in range(len(source)):
                target[column] += scale * source[column]


def _solve(upper: FloatArray, score: FloatArray, diagonal: FloatArray) -> FloatArray:
    factor, failed = dpotrf(upper.T, lower=True, overwrite_a=True, clean=False)
    if failed or not (factor.diagonal() ** 2 > _SMALLEST_PIVOT * diagonal).all():
        raise np.linalg.LinAlgError
    return dpotrs(factor, score, lower=True)[0]
