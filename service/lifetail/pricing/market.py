"""Interest and inflation together, as a value needs them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Notice
from lifetail.pricing.curves import Curve, Discounting, doubt_rate


class Indices(NamedTuple):
    """`log_prices` is (indices, `terms`), and linear between those terms, which reach into the past."""

    terms: FloatArray
    log_prices: FloatArray
    volatility: FloatArray


class Rates(NamedTuple):
    """A market as the engine takes it."""

    interest: Discounting
    indices: Indices


_NO_INDICES = Indices(np.zeros(0), np.zeros((0, 0)), np.zeros(0))
_LONG_AGO = -1000.0


class PriceIndex(NamedTuple):
    """Prices rise as `curve` would accumulate interest. `volatility` is of each year's rise."""

    curve: Curve
    volatility: float = 0.0

    def log_prices(self) -> tuple[FloatArray, FloatArray]:
        """Times, and the log of prices at each. The past takes the curve's first year."""
        terms, logs = self.curve.discounting
        return np.append(_LONG_AGO, terms), -np.append(_LONG_AGO * np.interp(1, terms, logs), logs)


@dataclass(frozen=True)
class Market:
    """`indices` are by the name that policies give them, which may be None."""

    interest: Curve
    indices: Mapping[str | None, PriceIndex] = field(default_factory=dict)
    expense_inflation: float = 0.0

    @property
    def notices(self) -> list[Notice]:
        curves = self.interest, *(index.curve for index in self.indices.values())
        return [
            *(one for curve in curves for one in curve.notices),
            *doubt_rate(self.expense_inflation, "Expense inflation"),
        ]

    def place_of(self, name: str | None) -> int:
        """As a phase of growth names it."""
        return 1 + list(self.indices).index(name)

    def shifted(self, interest: float, inflation: float) -> "Market":
        indices = {
            name: one._replace(curve=one.curve.shifted(inflation)) for name, one in self.indices.items()
        }
        return Market(self.interest.shifted(interest), indices, self.expense_inflation)

    @cached_property
    def rates(self) -> Rates:
        if not self.indices:
            return Rates(self.interest.discounting, _NO_INDICES)
        prices = [index.log_prices() for index in self.indices.values()]
        terms = np.unique(np.concatenate([times for times, _ in prices]))
        log_prices = np.array([np.interp(terms, *one) for one in prices])
        volatility = np.array([index.volatility for index in self.indices.values()], dtype=float)
        return Rates(self.interest.discounting, Indices(terms, log_prices, volatility))
