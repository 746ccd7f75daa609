"""Smith and Wilson's (2001) curve: through given spot rates, and on towards an ultimate forward rate."""

from math import log1p

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid
from lifetail.pricing.curves import LONGEST_TERM

MOST_TERMS = 600
LATEST_LIQUID_TERM = 150
_WORST_CONDITION = 1e13
_SAME_TERM = 1e-6


def _wilson(times: FloatArray, terms: FloatArray, alpha: float) -> FloatArray:
    """Wilson's function without its discounting at the ultimate rate, as (times, terms)."""
    low, high = np.minimum.outer(times, terms), np.maximum.outer(times, terms)
    return alpha * low - np.exp(-alpha * high) * np.sinh(alpha * low)


def _weights(terms: FloatArray, targets: FloatArray, alpha: float) -> FloatArray:
    if len(terms) > MOST_TERMS or terms[-1] > LATEST_LIQUID_TERM:
        raise Invalid(
            "too_many_liquid_terms",
            f"Smith and Wilson's method is fitted to at most {MOST_TERMS} terms, of up to "
            f"{LATEST_LIQUID_TERM} "
            f"years. Here there are {len(terms):,}, up to {terms[-1]:g}. Give fewer, or a lower "
            "last_liquid_term.",
            field="last_liquid_term",
        )
    matrix = _wilson(terms, terms, alpha)
    scale = np.sqrt(matrix.diagonal())
    eigenvalues = np.linalg.eigvalsh(matrix / np.outer(scale, scale))
    if eigenvalues[0] * _WORST_CONDITION < eigenvalues[-1]:
        at = np.argmin(np.diff(terms) / terms[1:])
        raise Invalid(
            "ill_conditioned_curve",
            f"Terms such as {terms[at]:.10g} and {terms[at + 1]:.10g} are too close for Smith and Wilson's "
            "method to fit reliably. Give each term once, and fewer of them, further apart.",
        )
    return np.asarray(np.linalg.solve(matrix, targets), float)


def extended(
    terms: FloatArray, rates: FloatArray, ultimate_forward_rate: float, alpha: float
) -> tuple[FloatArray, FloatArray]:
    """The curve's terms and spot rates: at the given terms, which ascend, and at every month to
    `LONGEST_TERM`."""
    force = log1p(ultimate_forward_rate)
    weights = _weights(terms, np.expm1(terms * (force - np.log1p(rates))), alpha)
    months = np.arange(1, 12 * LONGEST_TERM + 1) / 12
    times = np.union1d(terms, months[abs(np.subtract.outer(months, terms)).min(axis=1) > _SAME_TERM])
    # The discount factor, over that at the ultimate rate.
    relative = 1 + _wilson(times, terms, alpha) @ weights
    if (relative <= 0).any():
        raise Invalid(
            "discount_factor_not_positive",
            f"Smith and Wilson's method gives a discount factor of zero or less at term "
            f"{times[relative <= 0][0]:.4g}. Check the rates up to there. If they are right, raise alpha "
            "until it exceeds the gap between the last forward rate and the ultimate one.",
            field="alpha",
        )
    spots = np.expm1(force - np.log(relative) / times)
    spots[np.searchsorted(times, terms)] = rates
    return times, spots
