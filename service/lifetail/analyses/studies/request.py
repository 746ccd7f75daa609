"""What a study asks."""

from typing import Self

from pydantic import Field, model_validator

from lifetail.resources.schema import Date, Id, Named, Probability, Text, Year, example
from lifetail.spans import Span
from lifetail.studies.tally import Weight

MOST_FACTORS, MOST_FACTOR_VALUES = 8, 200


class StudyRequest(Named):
    """Study lives against a basis.

    It gives actual over expected deaths, and for each key an adjustment from which POST /v1/bases derives
    the book's own basis.
    """

    model_config = example({"records_id": "sample-records", "bases": {"male": "sample-recommended"}})

    records_id: Id | None = None
    """The lives. Give this or dataset_id."""
    dataset_id: Id | None = None
    """Deaths and exposures that stand for records. The keys of bases are then its sexes."""
    bases: dict[Text, Id] = Field(min_length=1, max_length=50)
    """A basis, or @name for a label as it stands today, for each key in the records' basis column, which
    defaults to their sex."""
    start_date: Date | None = None
    """The first day counted. Default: the earliest entry."""
    end_date: Date | None = None
    """The last day counted. Default: the records' extract_date, or else their latest date."""
    ages: Span | None = None
    """Ages last birthday, in years. Default: all that the bases cover below their closing age."""
    exclude_years: list[Year] | None = Field(None, max_length=500)
    """Calendar years to leave out. Default: 2020-2022 where a basis rests on a projection that has not fitted
    them with a pandemic, and else none."""
    weight: Weight = "lives"
    """Whether `ratio` and the adjustment count lives, or their annual amounts."""
    group_by: list[Text] = Field([], max_length=10)
    """Further columns of the records to give the ratio by, each with at most 1,000 values."""
    factors: list[Text] = Field([], max_length=100)
    """Rating factors to fit together: annual_amount, or further columns of the records. At most 8, with 200
    values in all. The study's experience basis then rates each life by its own."""
    amount_increase: float | None = Field(None, ge=0, le=0.25)
    """The yearly rate at which pensions rose, as a fraction. The amount of a life that left is raised by it
    to the end of the study, or of the records if that is later. 0 says that amounts need no raising.
    Default: none, with a warning where that may bias the study."""
    coverage: Probability = 0.9
    """Probability that the intervals hold, as a fraction."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.records_id is None) == (self.dataset_id is None):
            raise ValueError("give records_id or dataset_id, and not both")
        return self


class ResolvedStudy(StudyRequest):
    ages: Span
    exclude_years: list[Year]
