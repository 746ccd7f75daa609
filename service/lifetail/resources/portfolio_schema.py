"""What an upload of a portfolio takes and answers."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AliasChoices, Field, SkipValidation, field_validator

from lifetail.readers.people.cells import UNITS
from lifetail.readers.source import FileReading
from lifetail.resources.kinds import UploadFields, unit_field
from lifetail.resources.policy_columns import PolicyRow
from lifetail.resources.ruled_import import GroupTotals
from lifetail.resources.schema import Id, Schema, Text, example
from lifetail.resources.terms import Frequency, Timing

FLAT_OPTIONS = (
    "frequency",
    "timing",
    "proportion_married",
    "spouse_age_gap",
    "assumed_revaluation",
    "unit",
    "columns",
)


class PortfolioOptions(Schema):
    rules_id: Id | None = None
    """Rules that say which benefits each row has. The rows then have the rules' own columns, and nothing is
    guessed from a label. Default: each row has the flat terms of one policy."""
    frequency: Frequency | None = None
    """Payments a year, for policies that do not say. Default: 12 with a warning, if no policy says."""
    timing: Timing | None = None
    """Timing of payments, for policies that do not say. Default: advance with a warning, if no policy
    says."""

    proportion_married: float | None = Field(None, ge=0, le=1)
    """For policies with a reversion and no second life: the chance of a spouse, as a fraction, unless the
    policy has its own. 0 is no spouse. Default: such policies are refused."""
    spouse_age_gap: float | None = Field(None, ge=-30, le=30)
    """Years by which the man is older than the woman, where a spouse is assumed. It has no default."""

    @field_validator("frequency", mode="before")
    @classmethod
    def _from_form(cls, value: Any) -> Any:
        return int(value) if isinstance(value, str) and value.isdecimal() else value


class PortfolioFields(PortfolioOptions, UploadFields):
    row_limit: ClassVar[str] = "max_policies"

    unit: Annotated[Text | None, unit_field(UNITS)] = None
    """What columns are given in, as in `annual_amount=thousands;escalation=percent`. Default: as their cells
    and labels say."""
    sheet: Text | None = None
    """The sheet that holds the policies. Default: the only one with their columns."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 03/04/1950 has the day or the month first. Default: as the other dates in the file show."""
    assumed_revaluation: float | None = Field(None, ge=0, le=0.2)
    """The yearly rate, as a fraction, for a revaluation that names an index. Default: that is refused."""


class PortfolioBody(PortfolioOptions):
    model_config = example(
        {
            "name": "Synthetic book",
            "rows": [
                {
                    "policy_id": "A1",
                    "sex": "male",
                    "age": 70,
                    "annual_amount": 12000,
                    "frequency": 12,
                    "timing": "advance",
                }
            ],
        }
    )

    name: Text | None = None
    """A label of your own. Default: none."""
    rows: list[SkipValidation[PolicyRow]] = Field(validation_alias=AliasChoices("rows", "policies"))
    """The policies, or with rules_id objects of the rules' own columns. Faults count the first as row 1."""


class PortfolioSummary(Schema):
    name: str | None
    """The caller's label, or the file's name."""
    policies: int
    """Number of policies."""
    total_annual_amount: float
    """Sum of their yearly amounts, in money."""
    bases: list[str]
    """The keys that a valuation's bases must have."""
    reading: list[FileReading]
    """How the file was read, and what was left out."""
    rules_id: str | None = None
    """The rules that it was read by, if any."""
    groups: list[GroupTotals] = Field([])
    """With rules, the control totals of each group, to check against the administrator's."""
