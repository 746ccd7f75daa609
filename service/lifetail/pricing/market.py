"""Interest and inflation together, as a value needs them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import InheritedWarning, Notice
from lifetail.pricing.curves import Curve, Discounting, warn_of_rate


class Indices(NamedTuple):
    """Price indices as the engine takes them. `log_prices` is (indices, `terms`), and linear between those
    terms, which reach into the past."""

    terms: FloatArray
    log_prices: FloatArray
    volatility: FloatArray


class Rates(NamedTuple):
    """A market as the engine takes it."""

    interest: Discounting
    indices: Indices


_NO_INDICES = Indices(np.zeros(0), np.zeros((0, 0)), np.zeros(0))
_LONG_AGO = -1000.0
UNKNOWN_YEARS = 2.0
"""How far back an index may be taken to have grown as its curve begins."""


class PriceIndex(NamedTuple):
    """An index that rises as `curve` would accumulate interest. `volatility` is of each year's rise."""

    curve: Curve
    volatility: float = 0.0
    history: tuple[FloatArray, FloatArray] | None = None
    """The index's past: rising times up to zero, and the log of its level at each."""

    @property
    def history_from(self) -> float:
        return float(self.history[0][0]) if self.history else 0.0

    def later(self, years: float) -> "PriceIndex":
        """The index after `years` in which prices followed the curve. The curve starts afresh."""
        times, logs = self.log_prices()
        earliest = min(self.history_from, -UNKNOWN_YEARS)
        known = np.concatenate([[earliest], times[(times > earliest) & (times < years)], [years]])
        return self._replace(history=(known - years, np.interp(known, times, logs)))

    def warn_of_history(self) -> list[Notice]:
        """Warns of a step such as a change of base makes, and of a history that ends long ago."""
        if self.history is None:
            return []
        (times, levels), notices = self.history, list[Notice]()
        steps, years = np.diff(levels), np.diff(times)
        if (odd := np.flatnonzero((steps < -0.05 - 0.03 * years) | (steps > 0.05 + 0.25 * years))).size:
            message = (
                f"An index's history moves by {np.expm1(steps[odd[-1]]):+.0%} in {years[odd[-1]]:.2g} years, "
                f"after its level number {odd[-1] + 1}. Check that all its levels are on one base."
            )
            notices.append(InheritedWarning("history_jumps", message))
        if times[-1] < -UNKNOWN_YEARS:
            message = (
                f"An index's history ends {-times[-1]:.1f} years before the valuation date. Since then it is "
                "taken to have grown as in its curve's first year. Add its latest level."
            )
            notices.append(InheritedWarning("history_ends_early", message))
        return notices

    def log_prices(self) -> tuple[FloatArray, FloatArray]:
        """Times, and the log of prices at each. Outside its history, the past takes the curve's first
        year."""
        terms, logs = self.curve.discounting
        force = -np.interp(1, terms, logs)
        if self.history is None:
            return np.append(_LONG_AGO, terms), np.append(_LONG_AGO * force, -logs)
        times, levels = self.history
        levels, past = levels - levels[-1] + force * times[-1], times < 0
        long_ago = levels[0] + force * (_LONG_AGO - times[0])
        return np.concatenate([[_LONG_AGO], times[past], terms]), np.concatenate(
            [[long_ago], levels[past], -logs]
        )


@dataclass(frozen=True)
class Market:
    """Interest, price indices and expense inflation. `indices` are by the name that policies give them, which
    may be None."""

    interest: Curve
    indices: Mapping[str | None, PriceIndex] = field(default_factory=dict)
    expense_inflation: float = 0.0

    @property
    def notices(self) -> list[Notice]:
        curves = self.interest, *(index.curve for index in self.indices.values())
        return [
            *(one for curve in curves for one in curve.notices),
            *(one for index in self.indices.values() for one in index.warn_of_history()),
            *warn_of_rate(self.expense_inflation, "Expense inflation"),
        ]

    def place_of(self, name: str | None) -> int:
        """The number, from 1, by which a phase of growth refers to the index of this name."""
        return 1 + list(self.indices).index(name)

    def shifted(self, interest: float, inflation: float) -> "Market":
        indices = {
            name: one._replace(curve=one.curve.shifted(inflation)) for name, one in self.indices.items()
        }
        return Market(self.interest.shifted(interest), indices, self.expense_inflation)

    def later(self, years: float) -> "Market":
        return replace(self, indices={name: one.later(years) for name, one in self.indices.items()})

    @cached_property
    def rates(self) -> Rates:
        if not self.indices:
            return Rates(self.interest.discounting, _NO_INDICES)
        prices = [index.log_prices() for index in self.indices.values()]
        terms = np.unique(np.concatenate([times for times, _ in prices]))
        log_prices = np.array([np.interp(terms, *one) for one in prices])
        volatility = np.array([index.volatility for index in self.indices.values()], dtype=float)
        return Rates(self.interest.discounting, Indices(terms, log_prices, volatility))
