"""Resources as they are shown to a key that may not read about persons: without quoted cells, and without
groups of few members. What is stored stays whole."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any, TypeVar

from lifetail.codes import REFUSALS, WARNINGS
from lifetail.errors import Notice
from lifetail.observed.small_groups import FEWEST_MEMBERS
from lifetail.resources.library import Library, Opened, Stored
from lifetail.store import records
from lifetail.store.records import Record

T = TypeVar("T")

LARGE = "large."
"""With a table's name, it names the array in which an analysis marks the rows that have enough members."""
_GROUPED = {"valuation": ("groups", "benefits"), "study": ("rows", "groups", "by_age", "factors")}
_QUOTING_WARNINGS = {code for code, entry in WARNINGS.items() if entry.quotes_cells}
_QUOTING_REFUSALS = {code for code, entry in REFUSALS.items() if entry.quotes_cells}
_WITHHELD = "The rest may quote a person's data, so it needs a key of scope read."


def screened_warnings(warnings: Iterable[Notice]) -> list[Notice]:
    return [
        replace(one, message=f"See {one.code} among the manual's codes. {_WITHHELD}")
        if one.code in _QUOTING_WARNINGS
        else one
        for one in warnings
    ]


def screened_problem(problem: dict[str, Any]) -> dict[str, Any]:
    """A refusal without the cells that it may quote. Its `choices` may be cells too, as the values of a
    rating factor are."""
    if problem["code"] not in _QUOTING_REFUSALS:
        return problem
    kept = {name: value for name, value in problem.items() if name != "choices"}
    return kept | {"detail": f"{REFUSALS[problem['code']].meaning} {_WITHHELD}"}


def _screened_error(record: Record) -> dict[str, Any] | None:
    error = record.error
    if not (error and "faults" in error and record.kind in ("valuation", "reconciliation")):
        return error and screened_problem(error)
    return error | {
        "detail": f"Some policies cannot be valued, and faults has their rows and columns. {_WITHHELD}",
        "faults": [fault | {"detail": _WITHHELD} for fault in error["faults"]],
    }


def _large_rows(library: Library, record: Record) -> dict[str, list[Any]]:
    """The rows of a result's tables that have enough members to be shown. An analysis of an earlier version
    did not count its members, so none of its groups is shown."""
    result = record.result
    if record.kind == "portfolio":
        return {"groups": [one for one in result.get("groups", ()) if not 0 < one["rows"] < FEWEST_MEMBERS]}
    tables = [name for name in _GROUPED.get(record.kind, ()) if result.get(name)]
    if not tables or record.request.get("dataset_id"):
        return {}
    with library.engine.connect() as connection:
        marks = records.fetch_arrays(connection, record.id)
    return {
        name: list(compress(result[name], marks[LARGE + name]))
        if LARGE + name in marks
        else _without_marks(name, result)
        for name in tables
    }


def _without_marks(table: str, result: Mapping[str, Any]) -> list[Any]:
    """The rows of a study's table that its counts of lives show to be large enough, for a study that did not
    mark them."""
    keys = {row["key"] for row in result.get("rows", ()) if row["lives"] >= FEWEST_MEMBERS}
    if table in ("rows", "by_age"):
        return [row for row in result[table] if row["key"] in keys]
    return [row for row in result[table] if keys and row.get("by") in ("age_band", "year", "month")]


def screened(library: Library, record: Record) -> Record:
    result, warnings = record.result, screened_warnings(record.warnings)
    if result and record.kind in ("portfolio", "records"):
        result = result | {"reading": [one | {"left_out": []} for one in result["reading"]]}
        if "left_out" in result:
            result["left_out"] = result["left_out"] | {"faults": []}
    large = _large_rows(library, record) if result else {}
    if cut := {name: rows for name, rows in large.items() if len(rows) < len(result.get(name, ()))}:
        message = (
            f"Rows of {', '.join(cut)} are left out where they have under {FEWEST_MEMBERS} members, or where "
            "an earlier version did not count them. So the rows do not sum to the total. Use coarser groups, "
            "or a key of scope read."
        )
        result, warnings = result | cut, [*warnings, Notice("small_groups_hidden", message)]
    return replace(record, result=result, warnings=warnings, error=_screened_error(record))


class ScreenedLibrary(Library):
    """Another library's resources, with every record screened. It serves one request."""

    def __init__(self, whole: Library) -> None:
        vars(self).update(vars(whole))
        self._whole = whole

    def record(
        self, resource_id: str, *kinds: str, field: str | None = None, with_result: bool = True
    ) -> Record:
        return screened(self, self._whole.record(resource_id, *kinds, field=field, with_result=with_result))

    def open(self, resource_id: str, *kinds: Stored[T], field: str | None = None) -> Opened[T]:
        """Opens a resource unscreened, since the cache is shared and what goes into it must be whole."""
        return self._whole.open(resource_id, *kinds, field=field)


def hides_persons(library: Library) -> bool:
    return isinstance(library, ScreenedLibrary)


def lineage(library: Library, resource_id: str) -> list[Record]:
    """The resource and all that it rests on, as this library shows them."""
    with library.engine.connect() as connection:
        found = records.lineage(connection, resource_id)
    return [screened(library, one) for one in found] if hides_persons(library) else found
