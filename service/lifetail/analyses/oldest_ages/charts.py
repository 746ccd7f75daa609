"""The charts of the oldest ages."""

from typing import Any

from pydantic import Field

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.errors import Invalid, inherited
from lifetail.outputs.charts import old_age
from lifetail.resources.library import Context, require_success
from lifetail.resources.schema import Age, Id
from lifetail.spans import in_runs
from lifetail.store.records import Record

_TRENDS_SHOWN = 5


class LineQuery(ChartQuery):
    year: int | None = None
    """The year, or year of birth, of the row to draw. Default: the last row."""


def _line(record: Record, query: LineQuery, points: str) -> tuple[dict[str, Any], list[dict[str, Any]], str]:
    """One row of the result, its points in another list, and its name."""
    axis = "year" if record.request["cohorts"] is None else "cohort"
    rows = {row[axis]: row for row in record.result["rows"]}
    if (first := max(rows) if query.year is None else query.year) not in rows:
        detail = f"The result has no row for {first}. Set year to one of {in_runs(list(rows))}."
        raise Invalid("year_not_in_data", detail, field="year")
    pooled = f"-{rows[first]['pooled_until']}" if rows[first]["pooled_until"] else ""
    name = f"{record.request['sex']}, {'born ' * (axis == 'cohort')}{first}{pooled}"
    return rows[first], [point for point in record.result[points] if point[axis] == first], name


def laws_chart(record: Record, query: LineQuery, context: Context) -> bytes:
    """Chart the rates with the four laws and the plateau."""
    return chart(record, query, lambda figure: old_age.laws(figure, *_line(record, query, "rates")))


def k_chart(record: Record, query: LineQuery, context: Context) -> bytes:
    """Chart k(x) and its line."""
    return chart(record, query, lambda figure: old_age.aging_rate(figure, *_line(record, query, "k")))


class HazardQuery(LineQuery):
    from_age: Age | None = None
    """The row whose fits to draw, by its age in years. Default: the first that has a plateau."""
    plateau_id: Id | None = None
    """A result of /v1/plateaus, whose plateau is drawn too. Default: none."""
    year: int | None = None
    """The year, or year of birth, of that result's row. Default: its last row."""


def hazard_chart(record: Record, query: HazardQuery, context: Context) -> bytes:
    """Chart the hazard by single age with the three laws, and a national plateau if one is named."""
    rows = {row["from_age"]: row for row in record.result["rows"]}
    first = next((age for age, row in rows.items() if row["plateau"]), next(iter(rows)))
    if (age := first if query.from_age is None else query.from_age) not in rows:
        detail = f"The result has no row for {age}. Set from_age to one of {in_runs(list(rows))}."
        raise Invalid("age_not_in_data", detail, field="from_age")
    national, warnings = None, []
    if query.plateau_id:
        other = context.library.record(query.plateau_id, "plateau", field="plateau_id")
        require_success(other, "plateau_id")
        row, _, name = _line(other, query, "rates")
        national, warnings = (row, name), inherited(other.warnings)
    hazards = record.result["hazards"]
    return chart(
        record, query, lambda figure: old_age.lifetimes(figure, rows[age], hazards, national), warnings
    )


class SegmentsQuery(ChartQuery):
    age: list[Age] = Field([], max_length=12)
    """Ages to draw, in years; repeat it for several. Default: up to five, spread over those with a trend."""


def segments_chart(record: Record, query: SegmentsQuery, context: Context) -> bytes:
    """Chart the trends and their breaks."""
    rows = {row["age"]: row for row in record.result["rows"] if row["slope"] is not None}
    if absent := set(query.age) - set(rows):
        detail = f"Age {min(absent)} has no trend. Set age to one of these: {in_runs(list(rows)) or 'none'}."
        raise Invalid("age_not_in_data", detail, field="age")
    shown = [
        rows[age] for age in sorted(set(query.age)) or list(rows)[:: -(-len(rows) // _TRENDS_SHOWN) or 1]
    ]
    name = f"{record.request['sex']}, smoother {record.result['smoother']}"
    return chart(record, query, lambda figure: old_age.segments(figure, shown, record.result, name))
