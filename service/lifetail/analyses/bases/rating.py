"""One life's rating factors on a basis, and the rating that a reading asks for."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from pydantic import Field

from lifetail.arrays import FloatArray
from lifetail.bases.basis import Basis
from lifetail.bases.experienced import HIGHEST_RATIO, LOWEST_RATIO
from lifetail.bases.factors import AMOUNT, comparable
from lifetail.bases.readings import Rating
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.resources.schema import Schema


def terms_of_life(
    basis: Basis, values: Mapping[str, object] | None, field: str
) -> tuple[FloatArray | None, list[Notice]]:
    """The terms z of a life's rating factors, as (1, z) or None for an average life, and a warning of the
    factors that it lacks."""
    if not basis.factors:
        if values:
            detail = (
                "Only the experience basis of a study with factors rates a life by them. Use one, or remove "
                "factors."
            )
            raise Invalid("unknown_factor", detail, field=field)
        return None, []
    terms, lacking = basis.factors.terms_of(values or {}, field)
    notices: list[Notice] = []
    if lacking:
        message = (
            f"{field} has no {', '.join(lacking)}, so in that the life is priced as the average of the "
            "study's book. Give its own."
        )
        notices.append(InheritedWarning("priced_as_average", message))
    return terms if terms.any() else None, notices


def _values_in(text: str) -> dict[str, object]:
    values: dict[str, object] = {}
    for pair in filter(str.strip, text.split(";")):
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals) or name in values:
            detail = "Give each factor once, with its value, as in smoker=yes;annual_amount=12000."
            raise Invalid("invalid_request", detail, field="factors")
        values[name] = value or None
        if comparable(name) == AMOUNT:
            with suppress(ValueError):
                values[name] = amount if np.isfinite(amount := float(value)) else value
    return values


class RatingQuery(Schema):
    hazard_ratio: float = Field(1, ge=LOWEST_RATIO, le=HIGHEST_RATIO)
    """Factor on the death rate, as in a quote: in full up to age 59, and fading to none at 110."""
    factors: str | None = Field(None, max_length=3300)
    """A life's values of the rating factors of an experience basis, as in smoker=yes;annual_amount=12000.
    Default: the average life of the study."""

    def rating_on(self, basis: Basis) -> tuple[Rating, list[Notice]]:
        terms, notices = terms_of_life(basis, _values_in(self.factors or ""), "factors")
        if terms is None or not basis.factors:
            return Rating(self.hazard_ratio), notices
        ratio = self.hazard_ratio * np.exp(terms @ basis.factors.mode).item()
        return Rating(ratio, (terms @ basis.factor_departures())[0]), notices
