"""The risk margin for longevity: the cost of holding its capital until the book has run off."""

import numpy as np
from pydantic import Field

from lifetail.arrays import FloatArray
from lifetail.pricing.curves import Curve
from lifetail.resources.schema import Schema, rows_of
from lifetail.resources.terms import Number

_NEGLIGIBLE = 1e-12


class CostOfCapital(Schema):
    """Regulators differ in these and change them, so there is no preset."""

    rate: Number = Field(ge=0, le=0.25)
    """The yearly cost of holding capital, as a fraction: 0.06 is 6%."""
    taper: Number = Field(1, gt=0, le=1)
    """The capital of year t counts with this to the power t."""
    floor: Number = Field(0, ge=0, le=1)
    """The least that it counts with, as a fraction."""


class YearlyCapital(Schema):
    year: int
    """Whole years from the valuation date."""
    longevity_capital: float
    """In money of that time: what benefits and expenses are expected to gain if every q falls by a fifth from
    then on, over the members whose value rises."""


class Capital(Schema):
    risk_margin: float
    """In money at the valuation date. It is the part of the margin that comes from longevity alone."""
    rows: list[YearlyCapital]
    """Until the book has run off."""


def capital_of(rises: FloatArray, cost: CostOfCapital, interest: Curve) -> Capital:
    """The capital of each year, and the risk margin. `rises` are the present values of each year's
    capital."""
    years = np.arange(len(rises))
    capital = rises / interest.discount(years.astype(float))
    weights = np.maximum(cost.taper**years, cost.floor) * interest.discount((years + 1).astype(float))
    count = int(np.flatnonzero(capital > _NEGLIGIBLE * capital.max()).max(initial=0)) + 1
    rows = rows_of({"year": years[:count], "longevity_capital": capital[:count]})
    return Capital(risk_margin=cost.rate * float(weights @ capital), rows=rows)
