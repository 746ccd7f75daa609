"""Exact median regression for many small designs at once, by descent from vertex to vertex."""

import numpy as np

from lifetail.arrays import FloatArray, IntArray

_MAX_PIVOTS = 200
_NUDGE = 1e-8


def median_regression(designs: FloatArray, y: FloatArray, through: IntArray) -> FloatArray:
    """Coefficients as (fits, terms), for `designs` that are (fits, terms, points).

    An optimum passes through as many points as it has terms. `through` (fits, terms) are the first to try.
    """
    # A tiny nudge keeps more points than terms from lying on one fit, where pivots could cycle.
    exact, y = y, y + _NUDGE * (np.ptp(y) + 1e-3) * np.sin(np.arange(len(y)) ** 2.0)
    coefficients, live, through = np.empty(designs.shape[:2]), np.arange(len(designs)), through.copy()
    for _ in range(_MAX_PIVOTS):
        rows = np.arange(len(live))
        inverse = np.linalg.inv(np.take_along_axis(designs, through[:, None], axis=2))
        # How the fit moves at every point when it is lifted by 1 at one of those that it passes through.
        lifts = inverse @ designs
        residuals = y - np.vecmat(y[through], lifts)
        residuals[rows[:, None], through] = 0
        pulls = np.matvec(lifts, np.sign(residuals))
        leaving = np.abs(pulls).argmax(axis=1)
        pull = pulls[rows, leaving]
        optimal = np.abs(pull) <= 1 + 1e-9
        coefficients[live[optimal]] = np.vecmat(exact[through[optimal]], inverse[optimal])
        if optimal.all():
            return coefficients
        going = np.flatnonzero(~optimal)
        live, designs, through, leaving, pull = (
            live[going],
            designs[going],
            through[going],
            leaving[going],
            pull[going],
        )
        through[rows[: len(going)], leaving] = _entering(
            residuals[going], lifts[going, leaving] * np.sign(pull)[:, None], np.abs(pull) - 1
        )
    raise ArithmeticError("median regression did not reach its optimum")


def _entering(residuals: FloatArray, lift: FloatArray, gain: FloatArray) -> IntArray:
    """The point that each fit passes through next. The fit moves while that lowers the loss: each point
    crossed reverses its pull, and the one that ends the gain is chosen."""
    ahead = (residuals * lift > 0) & (np.abs(lift) > 1e-10)
    order = np.divide(residuals, lift, out=np.full(lift.shape, np.inf), where=ahead).argsort(axis=1)
    lost = np.take_along_axis(np.abs(lift) * ahead, order, axis=1).cumsum(axis=1)
    return order[np.arange(len(order)), (2 * lost >= gain[:, None]).argmax(axis=1)]
