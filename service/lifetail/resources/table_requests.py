"""What an upload of a table may say, beside its files or as JSON."""

from pydantic import Field

from lifetail.bases.table_forms import (
    Keyed,
    Measure,
    Sign,
    Years,
)
from lifetail.resources.kinds import RateUnit, UploadFields
from lifetail.resources.scales import Converging, ScaleRow
from lifetail.resources.schema import (
    Age,
    Schema,
    Text,
    Year,
    example,
)


class TableOptions(Converging):
    base_year: Year | None = None
    """The calendar year of the table's rates. Required with an improvement scale."""
    year: Year | None = None
    """Keep only this year of a table by age and year, as a table by age. Default: all years."""
    years: Years | None = None
    """Whether the table's years are calendar years or years of birth. Default: as the file says, or else
    calendar years."""
    select_ages: Keyed | None = None
    """Whether select rates are listed by age at issue or by attained age. Default: as the file's labels
    or numbers show, and by age at issue in JSON rows. Needed where a file leaves it open."""
    ultimate_ages: Keyed | None = None
    """Whether a select table's ultimate rates are listed by attained age or by age at issue. Default: by
    attained age, unless they meet the select rates only by age at issue."""
    scale_sign: Sign | None = None
    """Which sign in the improvement scale means that mortality falls. Default: positive, unless the file
    says otherwise."""
    checked: Text | None = None
    """Codes of the warnings about sense that you have looked into and want left out, separated by commas,
    as in `table_level,table_slope`. Default: none."""


class TableFields(TableOptions, UploadFields):
    sheet: Text | None = None
    """The sheet of `file`. Default: the only one with a table."""
    table: Text | None = None
    """Which of the file's tables, columns or sexes to read: its number from 1, or its name. Default: the
    only one."""
    measure: Measure | None = None
    """What the values in `file` are: probabilities of death q, survivors l, central rates m, or
    probabilities of survival p. Default: as its labels and title say, or else q."""
    unit: RateUnit = None
    """What the rates in `file` are given in: fraction, percent, per_mille, per_10000 or per_100000. Default:
    as its labels and title say, or else fractions."""
    improvement_unit: RateUnit = None
    """The same for `improvement`. Default: as its labels and title say, or else fractions."""
    age_labels: Text | None = None
    """The ages that words in the file stand for, as in `100 e oltre=100+`. Default: such words are
    refused."""
    improvement_range: Text | None = None
    """The cells of `improvement` to read, as in `A5:F110`. Default: all."""
    improvement_columns: Text | None = None
    """Which column of `improvement` plays which part, as in `age=A;rate=C`. Default: the labels in
    `columns`."""
    improvement_sheet: Text | None = None
    """The sheet of `improvement`. Default: the only one with a table."""
    improvement_table: Text | None = None
    """Which of that file's scales to read. Default: the only one."""


class TableRow(Schema):
    age: Age
    """Age in years; in a select rate, the age at selection."""
    year: Year | None = None
    """Calendar year, in a table by age and year. Default: none."""
    duration: int | None = Field(None, ge=0, le=150)
    """Whole years since selection, from 0, in a select rate. Default: an ultimate rate."""
    q: float | None = Field(None, ge=0, le=1)
    """Probability of dying within the year. Give this or l."""
    l: float | None = Field(None, ge=0, le=1e18)  # noqa: E741
    """Number of survivors at this exact age. Give this or q."""


class TableBody(TableOptions):
    model_config = example(
        {
            "name": "Synthetic table",
            "rows": [{"age": 98, "q": 0.3}, {"age": 99, "q": 0.4}, {"age": 100, "q": 1}],
        }
    )

    name: Text | None = None
    """A label of your own. Default: none."""
    rows: list[TableRow] = Field(min_length=1, fail_fast=True)
    """The table."""
    improvement: list[ScaleRow] | None = Field(None, min_length=1, max_length=200_000)
    """An improvement scale. Default: none."""
