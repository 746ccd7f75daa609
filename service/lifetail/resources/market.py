"""The interest and inflation of a quote or a valuation."""

from collections.abc import Collection, Mapping
from datetime import date
from itertools import pairwise
from typing import ClassVar

import numpy as np
from pydantic import Field

from lifetail.arrays import FloatArray
from lifetail.days import day_number
from lifetail.errors import Invalid
from lifetail.pricing.curves import check_rate
from lifetail.pricing.dates import years_apart
from lifetail.pricing.market import Market, PriceIndex
from lifetail.resources.benefits import INFLATION
from lifetail.resources.curves import CurveSource, Interest
from lifetail.resources.library import Opener
from lifetail.resources.schema import Date, Schema, Text
from lifetail.resources.terms import Number


class IndexLevel(Schema):
    date: Date
    """Not after the valuation date."""
    level: Number = Field(gt=0, le=1e15)
    """The index on that date, on any base."""


class Inflation(CurveSource):
    """Exactly one of rate, spot_rates and curve_id, which give the rise in prices as they would interest."""

    what: ClassVar[str] = "Inflation"

    volatility: Number = Field(0, ge=0, le=0.2)
    """Standard deviation of each year's rise, as a fraction. It counts only with a floor or a cap."""
    history: list[IndexLevel] | None = Field(None, min_length=1, max_length=2400)
    """Past levels, oldest first. Growth needs them if it reads the index over two years back. Default: the
    past grew as the curve's first year does."""

    def price_index(self, day: date | None, open_stored: Opener, field: str) -> PriceIndex:
        history = _history(self.history, day, f"{field}.history") if self.history else None
        return PriceIndex(self.curve(open_stored, field), self.volatility, history)


def check_order(levels: list[IndexLevel], field: str) -> None:
    for place, (before, after) in enumerate(pairwise(levels), 1):
        if after.date <= before.date:
            detail = f"{field} has {after.date} after {before.date}. List each date once, oldest first."
            raise Invalid("history_out_of_order", detail, field=f"{field}.{place}.date")


def _history(levels: list[IndexLevel], day: date | None, field: str) -> tuple[FloatArray, FloatArray]:
    if day is None:
        detail = "An index's history has dates. Give a valuation_date."
        raise Invalid("valuation_date_needed", detail, field="valuation_date")
    check_order(levels, field)
    if levels[-1].date > day:
        detail = (
            f"{field} runs to {levels[-1].date}, after the valuation date. Remove the levels after {day}."
        )
        raise Invalid("history_out_of_order", detail, field=f"{field}.{len(levels) - 1}.date")
    days = np.array([day_number(one.date) for one in levels])
    return years_apart(np.full(len(days), day_number(day)), days), np.log([one.level for one in levels])


class Assumptions(Schema):
    """A market, on any date."""

    interest: Interest
    """How payments are discounted."""
    inflation: Inflation | None = None
    """For index-linked rises. It also serves a named index, if only one is named. Default: none."""
    indices: dict[Text, Inflation] = Field(default_factory=dict, max_length=20)
    """Inflation for each index that policies name, such as RPI and CPI. Default: none."""
    expense_inflation: Number = 0
    """Yearly growth of expenses from the valuation date, as a fraction."""


class _Dated(Schema):
    valuation_date: Date | None = None
    """The date of the value. It has no default, and may be left out only where nothing depends on it."""


class MarketTerms(Assumptions, _Dated):
    def check_indices(self, followed: Mapping[str, str]) -> None:
        """Refuses a benefit that follows an index which the request does not name. `followed` has a benefit's
        name for each index."""
        given = {*map(_folded, self.indices), *[INFLATION] * bool(self.inflation)}
        for name, benefit in followed.items():
            if _folded(name) not in given:
                lack = _lacking(name, "")
                raise Invalid(lack.code, f"Benefit {benefit!r}: {lack.detail}", **lack.where, benefit=benefit)

    def market(self, names: Collection[str | None], open_stored: Opener, prefix: str = "") -> Market:
        """The `Market` of these terms, with the indices of these `names`. None is the index of policies that
        name none."""
        check_rate(self.expense_inflation, f"{prefix}expense_inflation")
        indices, given = {}, {name.casefold(): name for name in self.indices} if names else {}
        for name in names:
            if key := name and given.get(name.casefold()):
                inflation, field = self.indices[key], f"indices.{key}"
            elif self.inflation and (
                not _is_named(name) or len({*filter(_is_named, map(_folded, names))}) == 1
            ):
                inflation, field = self.inflation, "inflation"
            else:
                raise _lacking(name, prefix)
            indices[name] = inflation.price_index(self.valuation_date, open_stored, prefix + field)
        return Market(self.interest.curve(open_stored, f"{prefix}interest"), indices, self.expense_inflation)


def _folded(name: str | None) -> str | None:
    return name and name.casefold()


def _is_named(name: str | None) -> bool:
    return _folded(name) not in (None, INFLATION)


def _lacking(name: str | None, prefix: str) -> Invalid:
    if not _is_named(name):
        detail = 'Index-linked rises need inflation. Add it, as in "inflation": {"rate": 0.025}.'
        return Invalid("inflation_needed", detail, field=f"{prefix}inflation")
    example = f'"indices": {{"{name}": {{"rate": 0.025}}}}'
    detail = f"Rises follow the index {name!r}. Give it a curve, as in {example}."
    return Invalid("inflation_needed", detail, field=f"{prefix}indices")
