"""Yield curves, and the interest of a quote or a valuation."""

from collections.abc import Callable
from functools import lru_cache
from typing import Self

from pydantic import Field, model_validator

from lifetail.pricing.curves import LONGEST_TERM, Curve, check_rate
from lifetail.resources.library import Library, Stored
from lifetail.resources.schema import Id, Schema
from lifetail.store.records import Arrays, Record


class SpotRate(Schema):
    term: float = Field(ge=0.001, le=LONGEST_TERM, strict=True)
    """Years from the valuation date."""
    rate: float = Field(strict=True)
    """Spot rate a year, compounded yearly, as a fraction: 0.05 is 5%."""


def spot_curve(spot_rates: list[SpotRate], field: str) -> Curve:
    for index, spot in enumerate(spot_rates):
        check_rate(spot.rate, f"{field}.{index}.rate")
    return Curve.from_spot_rates([spot.term for spot in spot_rates], [spot.rate for spot in spot_rates])


_flat = lru_cache(256)(Curve.flat)


class Interest(Schema):
    """Exactly one of the three."""

    rate: float | None = Field(None, strict=True)
    """A flat rate a year, compounded yearly, as a fraction: 0.05 is 5%. It may be negative."""
    spot_rates: list[SpotRate] | None = Field(None, min_length=1, max_length=4000)
    """Spot rates by term. The last forward rate is held beyond them."""
    curve_id: Id | None = None
    """A curve stored with POST /v1/curves."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rate is None) + (self.spot_rates is None) + (self.curve_id is None) != 2:
            raise ValueError("give exactly one of rate, spot_rates and curve_id")
        return self

    def curve(self, open_curve: Callable[[str], Curve]) -> Curve:
        if self.rate is not None:
            check_rate(self.rate, "interest.rate")
            return _flat(self.rate)
        return (
            spot_curve(self.spot_rates, "interest.spot_rates")
            if self.spot_rates
            else open_curve(self.curve_id or "")
        )


def _decode(record: Record, arrays: Arrays, library: Library) -> Curve:
    return Curve.from_spot_rates(arrays["terms"], arrays["rates"])


CURVE = Stored("curve", _decode)
