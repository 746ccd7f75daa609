"""The interest and inflation of a quote or a valuation."""

from collections.abc import Collection
from typing import ClassVar

from pydantic import Field

from lifetail.errors import Invalid
from lifetail.pricing.curves import check_rate
from lifetail.pricing.market import Market, PriceIndex
from lifetail.resources.curves import CurveSource, Interest
from lifetail.resources.library import Opener
from lifetail.resources.schema import Date, Schema, Text
from lifetail.resources.terms import Number


class Inflation(CurveSource):
    """Exactly one of rate, spot_rates and curve_id, which give the rise in prices as they would interest."""

    what: ClassVar[str] = "Inflation"

    volatility: Number = Field(0, ge=0, le=0.2)
    """Standard deviation of each year's rise, as a fraction. It counts only with a floor or a cap."""


class MarketTerms(Schema):
    valuation_date: Date | None = None
    """The date of the value. It has no default, and may be left out only where nothing depends on it."""
    interest: Interest
    """How payments are discounted."""
    inflation: Inflation | None = None
    """For index-linked rises. It also serves a named index, if only one is named. Default: none."""
    indices: dict[Text, Inflation] = Field(default_factory=dict, max_length=20)
    """Inflation for each index that policies name, such as RPI and CPI. Default: none."""
    expense_inflation: Number = 0
    """Yearly growth of expenses from the valuation date, as a fraction."""

    def market(self, names: Collection[str | None], open_stored: Opener, prefix: str = "") -> Market:
        """With the indices of these `names`, where None is that of policies that name none."""
        check_rate(self.expense_inflation, f"{prefix}expense_inflation")
        indices, given = {}, {name.casefold(): name for name in self.indices} if names else {}
        for name in names:
            if key := name and given.get(name.casefold()):
                inflation, field = self.indices[key], f"indices.{key}"
            elif self.inflation and (name is None or len({one.casefold() for one in names if one}) == 1):
                inflation, field = self.inflation, "inflation"
            else:
                raise _lacking(name, prefix)
            indices[name] = PriceIndex(inflation.curve(open_stored, prefix + field), inflation.volatility)
        return Market(self.interest.curve(open_stored, f"{prefix}interest"), indices, self.expense_inflation)


def _lacking(name: str | None, prefix: str) -> Invalid:
    if name is None:
        detail = 'Index-linked rises need inflation. Add it, as in "inflation": {"rate": 0.025}.'
        return Invalid("inflation_needed", detail, field=f"{prefix}inflation")
    example = f'"indices": {{"{name}": {{"rate": 0.025}}}}'
    detail = f"Rises follow the index {name!r}. Give it a curve, as in {example}."
    return Invalid("inflation_needed", detail, field=f"{prefix}indices")
