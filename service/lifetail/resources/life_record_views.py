"""The rows of stored records of lives, and those that were left out."""

from typing import Any

import numpy as np
from pydantic import ConfigDict

from lifetail.days import day_of
from lifetail.observed.dataset import Sex
from lifetail.resources.library import Context
from lifetail.resources.schema import Date, PagedRowsQuery, RowsOfPeople, Schema, Text
from lifetail.resources.stored_life_records import RECORDS_OF_LIVES
from lifetail.store.records import Record


class LifeRow(Schema):
    """Any other field is a column to group by."""

    model_config = ConfigDict(extra="allow")

    life_id: Text
    """Your own name for the life, the same in all its records."""
    sex: Sex
    """Sex of the life."""
    basis: Text | None = None
    """A key of a study's bases. Default: the sex."""
    date_of_birth: Date | None = None
    """Date of birth. Required with entry_date."""
    entry_date: Date | None = None
    """The first day observed. Give this or entry_age, unless every record has a date_of_death."""
    exit_date: Date | None = None
    """The last day observed. Default: still alive."""
    date_of_death: Date | None = None
    """May stand for exit_date and died. Default: none."""
    entry_age: float | None = None
    """Exact age in years at entry, in place of the dates."""
    exit_age: float | None = None
    """Exact age in years at exit, in place of the dates."""
    died: bool | None = None
    """Whether the record ends by death. Required unless date_of_death is given."""
    annual_amount: float | None = None
    """Money paid in a year, to weight by. Default: none."""


class ReadRow(LifeRow):
    row: int
    """The record's row in the file, from 1."""


class LifeRows(RowsOfPeople):
    rows: list[ReadRow]
    """In the order given. Beside ages, date_of_birth is to the nearest day."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


class LeftOutRow(Schema):
    row: int
    """The record's row in the file, from 1."""
    life_id: str
    """As in the file."""
    died: bool
    """Whether the record tells of a death."""
    column: str | None
    """The column at fault, if there is one."""
    detail: str
    """The record's first fault."""


class LeftOutRows(RowsOfPeople):
    rows: list[LeftOutRow]
    """In the order given."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


def _dates(days: Any) -> list[Any]:
    known = {day: day_of(day) if np.isfinite(day) else None for day in np.unique(days).tolist()}
    return [known[day] for day in days.tolist()]


def _days(years: Any) -> Any:
    start, end = (
        (np.floor(years) - 1970 + later).astype(int).astype("M8[Y]").astype("M8[D]").astype(int)
        for later in (0, 1)
    )
    return np.round(start + years % 1 * (end - start))


def _page(columns: dict[str, list[Any]], cursor: str | None) -> dict[str, Any]:
    listed = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return {"rows": listed, "next_cursor": cursor}


def rows(record: Record, query: PagedRowsQuery, context: Context) -> dict[str, Any]:
    """The records as they were read."""
    lives = context.open(record.id, RECORDS_OF_LIVES)
    part, cursor = query.page(len(lives))
    words = {
        name: [category.names[code] for code in category.codes[part].tolist()]
        for name, category in {"sex": lives.sex, "basis": lives.key, **lives.columns}.items()
    }
    columns = {
        "row": lives.arrays["row"][part].tolist(),
        "life_id": lives.texts("ids", lives.arrays["id"][part]),
    }
    columns["sex"] = words["sex"]
    if lives.born is not None:
        columns["date_of_birth"] = _dates(lives.born[part] if lives.dated else _days(lives.born[part]))
    if lives.deaths_only:
        columns["date_of_death"] = _dates(lives.exit[part])
    elif lives.dated:
        columns |= {"entry_date": _dates(lives.entry[part]), "exit_date": _dates(lives.exit[part])}
    else:
        columns |= {"entry_age": lives.entry[part].tolist(), "exit_age": lives.exit[part].tolist()}
    columns["died"] = lives.died[part].tolist()
    if lives.amount is not None:
        columns["annual_amount"] = lives.amount[part].tolist()
    return _page(columns | words, cursor)


def left_out(record: Record, query: PagedRowsQuery, context: Context) -> dict[str, Any]:
    """Every record that on_fault left out, and why."""
    lives = context.open(record.id, RECORDS_OF_LIVES)
    arrays = lives.arrays
    part, cursor = query.page(len(arrays["out.row"]))
    columns = {
        "row": arrays["out.row"][part].tolist(),
        "life_id": lives.texts("ids", arrays["out.id"][part]),
        "died": arrays["out.died"][part].tolist(),
        "column": lives.texts("labels", arrays["out.column"][part]),
        "detail": lives.texts("details", arrays["out.detail"][part]),
    }
    return _page(columns, cursor)
