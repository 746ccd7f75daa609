"""A value over trials, as a quote and a valuation both give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Risk
from lifetail.errors import Notice
from lifetail.resources.schema import Schema

ONE_YEAR = (
    "A one-year measure of the risk in the mortality {}: what one year of news does to the value. It leaves "
    "out chance in individual lifetimes."
)


class Quantile(Schema):
    probability: float
    """As asked for."""
    value: float
    """The value, in money, that this share of trials falls below."""


class Distribution(Schema):
    mean: float
    """Mean over trials, in money."""
    sd: float
    """Standard deviation over trials, in money."""
    level_sd: float | None = None
    """The standard deviation if only the level that a study found were uncertain, in money."""
    trend_sd: float | None = None
    """The same if only the trend were. The squares of the two sum to about that of sd. Both are absent in a
    valuation that version 0.1.0 stored."""
    trials: int
    """Number of trials. Zero on tables, which have no uncertainty."""
    quantiles: list[Quantile]
    """In the order asked for."""
    measures: str
    """What risk this describes."""


def _quantiles(values: FloatArray, probabilities: list[float]) -> list[dict[str, float]]:
    """Quantiles that are linear between order statistics, like np.quantile but several times faster on one
    short array."""
    found = np.interp(np.multiply(probabilities, len(values) - 1), np.arange(len(values)), np.sort(values))
    return [
        {"probability": p, "value": value} for p, value in zip(probabilities, found.tolist(), strict=True)
    ]


def larger_risk_warnings(lifetime_sd: float | None, distribution: Mapping[str, Any] | None) -> list[Notice]:
    """Warns if chance in lifetimes is a larger risk than that in the rates. Rounding alone gives a certain
    payment a `lifetime_sd` of up to about 1e-7 of its value."""
    if not (
        lifetime_sd and distribution and lifetime_sd > max(distribution["sd"], 1e-6 * distribution["mean"])
    ):
        return []
    message = (
        f"Chance in individual lifetimes (sd {lifetime_sd:,.2f}) is a larger risk than that in the rates "
        f"(sd {distribution['sd']:,.2f}), and the quantiles leave it out."
    )
    return [Notice("lifetime_risk_larger", message)]


def distribution_of(
    values: FloatArray | None,
    expected: float,
    probabilities: list[float],
    spreads: Mapping[Risk, float],
    measures: str,
) -> dict[str, Any]:
    outcomes = np.full(2, expected) if values is None else values
    sd = float(outcomes.std(ddof=1))
    return {
        "mean": float(outcomes.mean()),
        "sd": sd,
        "level_sd": spreads.get(Risk.LEVEL, 0.0),
        "trend_sd": spreads.get(Risk.TREND, sd),
        "trials": 0 if values is None else len(values),
        "quantiles": _quantiles(outcomes, probabilities),
        "measures": measures.format(
            "level and trend" if spreads.get(Risk.TREND) else "level" if spreads else "trend"
        ),
    }
