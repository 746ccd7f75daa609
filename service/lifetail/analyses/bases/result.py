"""The result of a basis that POST /v1/bases has made."""

from lifetail.observed.dataset import Sex
from lifetail.resources.schema import Schema
from lifetail.spans import Span


class BasisResult(Schema):
    part_ids: list[str]
    """The bases that it is made from."""
    sex: Sex | None
    """As its parts give it: total for a blend of women and men. Null where they do not say."""
    ages: Span
    """Ages that it covers, in years. q is 1 at the last."""
    youngest_age: int
    """The lowest age that can be priced, in years. Below `ages` a price warns."""
    valuation_years: Span | None
    """Calendar years in which a life can be valued. Null where the rates do not depend on the date."""
    select_period: int
    """Years of select rates. Zero where there are none."""
    trials: int
    """The fewest trials of any part that has them. Zero where none does."""
    fit_id: str | None = None
    """The fit that the method projected made. Null under the other methods."""
    projection_id: str | None = None
    """The projection that the method projected made, whose rates it has. Null under the other methods."""
