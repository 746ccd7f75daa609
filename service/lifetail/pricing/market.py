"""Interest and inflation together, as a value needs them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import log1p
from typing import NamedTuple

import numpy as np

from lifetail.errors import Notice
from lifetail.pricing.curves import Curve, doubt_rate
from lifetail.pricing.payments import MarketRates


class PriceIndex(NamedTuple):
    """Prices rise as `curve` would accumulate interest. `volatility` is of each year's rise."""

    curve: Curve
    volatility: float = 0.0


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
        """As a `POLICY` names it."""
        return 1 + list(self.indices).index(name)

    def shifted(self, interest: float, inflation: float) -> "Market":
        indices = {
            name: one._replace(curve=one.curve.shifted(inflation)) for name, one in self.indices.items()
        }
        return Market(self.interest.shifted(interest), indices, self.expense_inflation)

    @cached_property
    def rates(self) -> MarketRates:
        curves = [index.curve.discounting for index in self.indices.values()]
        terms = (
            np.unique(np.concatenate([curve.terms for curve in curves]))
            if curves
            else self.interest.discounting.terms
        )
        log_prices = np.empty((len(curves), len(terms)))
        for row, curve in zip(log_prices, curves, strict=True):
            row[:] = -np.interp(terms, *curve)
        volatility = np.array([index.volatility for index in self.indices.values()], dtype=float)
        return MarketRates(
            self.interest.discounting, terms, log_prices, volatility, log1p(self.expense_inflation)
        )
