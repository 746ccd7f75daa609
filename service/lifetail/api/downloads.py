"""A result or a view in the format asked for."""

from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Any, NamedTuple, get_args, get_origin

from fastapi import Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from lifetail.api.access import is_screened
from lifetail.api.answers import answer_from_file, encode, in_reading_order
from lifetail.api.child_processes import Work
from lifetail.api.disconnects import while_connected
from lifetail.api.exports import record_export
from lifetail.api.node import node_of
from lifetail.errors import Invalid
from lifetail.outputs.pages.page import POLICY
from lifetail.outputs.rows import write_csv, write_parquet, write_workbook
from lifetail.resources.erased_rows import LIVES_ERASED
from lifetail.resources.kinds import Kind, View
from lifetail.resources.library import Context, Library, require_success
from lifetail.resources.provenance import flatten, provenance
from lifetail.resources.schema import PagedRowsQuery, RowsOfPeople, Schema
from lifetail.resources.screening import ScreenedLibrary, hides_persons, screened
from lifetail.store import rights
from lifetail.store.records import Record

MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
    "xtbml": "application/xml",
    "html": "text/html",
    "svg": "image/svg+xml",
    "png": "image/png",
}
# The fields in which a result counts the rows that its views give.
_ROW_COUNTS = ("policies", "records", "cells")
# About half a second's writing. A row takes ten times as long in a workbook, or with a file's kept columns.
_FEW_ROWS, _FEW_SLOW_ROWS = 30_000, 3_000


class Download(NamedTuple):
    """What a download's headers need. `name` is made of ids and fixed words, never of a user's text."""

    format: str
    name: str
    erased: bool = False
    """Whether people are missing from what it rests on. A CSV has no place to say so but a header."""

    def headers(self) -> dict[str, str]:
        suffix = {"csv": "csv", "xlsx": "xlsx", "parquet": "parquet", "xtbml": "xml"}.get(self.format)
        headers = {"Content-Disposition": f'attachment; filename="{self.name}.{suffix}"'} if suffix else {}
        if self.format == "html":
            headers["Content-Security-Policy"] = POLICY
        if self.erased:
            headers["Lifetail-Warning"] = LIVES_ERASED.code
        return headers


async def download(request: Request, work: Work, task: Callable[..., Download], *arguments: Any) -> Response:
    """Answers with the file that `task(library, file, *arguments)` writes in a child process, so that no
    process holds it whole."""
    with NamedTemporaryFile(prefix="lifetail-") as file:
        writing = node_of(request).children.run(
            work, _write, Path(file.name), is_screened(request), task, *arguments
        )
        written = await while_connected(request, writing)
        return answer_from_file(file, MEDIA_TYPES[written.format], written.headers())


async def download_view(request: Request, work: Work, view: View, record: Record, query: Schema) -> Response:
    response = await download(request, work, read_view, view, record, query)
    if view.needs == rights.READ_PERSONS or (view.names_persons and not is_screened(request)):
        await run_in_threadpool(record_export, request, [record])
    return response


def _write(
    library: Library, path: Path, screens: bool, task: Callable[..., Download], *arguments: Any
) -> Download:
    with path.open("r+b") as file:
        # An earlier try may have written some.
        file.truncate()
        return task(ScreenedLibrary(library) if screens else library, file, *arguments)


def work_to_write(record: Record, view: View, query: Schema) -> Work:
    """Whether a download is small or large work, by its rows. A chart or a report is always small."""
    form = getattr(query, "format", "json")
    if not view.response and form != "xlsx":
        return Work.SMALL_DOWNLOAD
    rows = max((count for name in _ROW_COUNTS if type(count := record.result.get(name)) is int), default=0)
    if isinstance(query, PagedRowsQuery):
        rows = len(range(rows)[query.page(rows)[0]])
    few = _FEW_SLOW_ROWS if form == "xlsx" or "kept_columns" in getattr(query, "include", ()) else _FEW_ROWS
    return Work.LARGE_DOWNLOAD if rows > few else Work.SMALL_DOWNLOAD


def row_model(model: type[BaseModel], table: str) -> type[BaseModel] | None:
    """The model of the rows in one field of a result, if it holds rows."""
    inner = get_args(model.model_fields[table].annotation) if table in model.model_fields else ()
    return inner[0] if inner and isinstance(inner[0], type) and issubclass(inner[0], BaseModel) else None


def _holds_objects(model: type[BaseModel], table: str) -> bool:
    """Whether a result's list holds plain objects. Rows whose columns the request chooses have no model."""
    return get_origin(get_args(model.model_fields[table].annotation)[0]) is dict


def _is_table(model: type[BaseModel], name: str) -> bool:
    """Whether a list in a result can be written as a table. Objects that have rows of their own, as the
    groups of rules have benefits, fit no one set of columns."""
    if not (row := row_model(model, name)):
        return _holds_objects(model, name)
    return not any(
        get_origin(field.annotation) is list and row_model(row, inner)
        for inner, field in row.model_fields.items()
    )


def tables_of(model: type[BaseModel]) -> list[str]:
    listed = [
        name
        for name, field in model.model_fields.items()
        if getattr(field.annotation, "__origin__", None) is list
    ]
    return sorted(
        (name for name in listed if _is_table(model, name)),
        key=lambda name: name != "rows",
    )


def export_result(
    library: Library, file: IO[bytes], kind: Kind, resource_id: str, table: str | None, form: str
) -> Download:
    require_success(record := library.record(resource_id, kind.name))
    # A result that an earlier version stored lacks the tables that came later.
    tables = [name for name in tables_of(kind.result) if name in record.result]
    if (table := table or next(iter(tables), "rows")) not in tables:
        remedy = (
            f"Set table to one of {', '.join(tables)}"
            if tables
            else "Follow its links for tables, or ask for it as JSON"
        )
        raise Invalid("unknown_table", f"There is no such table. {remedy}.", field="table", choices=tables)
    return _rows(library, file, record, table, record.result[table], row_model(kind.result, table), form, {})


def _at_one_revision(
    library: Library, view: View, record: Record, query: Schema
) -> tuple[Record, Mapping[str, Any] | bytes]:
    """Reads a view, and gives the record that it was read at with its content. A view opens resources one
    after another. An erasure in between would pair old rows with new values, so whatever came of that
    reading, an error included, is dropped and the view is read again."""

    def newer() -> Record | None:
        now = library.record(record.id, record.kind, with_result=False)
        return library.record(record.id, record.kind) if now.revision != record.revision else None

    try:
        content = view.read(record, query, Context(library))
    except Exception:
        if not (revised := newer()):
            raise
    else:
        if not (revised := newer()):
            return record, content
    return _at_one_revision(library, view, revised, query)


def read_view(library: Library, file: IO[bytes], view: View, record: Record, query: Schema) -> Download:
    record = screened(library, record) if hides_persons(library) else record
    record, content = _at_one_revision(library, view, record, query)
    form, erased = getattr(query, "format", "json"), LIVES_ERASED in record.warnings
    if isinstance(content, bytes):
        file.write(content)
        return Download(form, f"{record.kind}-{record.id}-{view.name}", erased)
    if form == "json":
        warned = erased and view.response and issubclass(view.response, RowsOfPeople)
        _write_json(file, {**content, "warnings": [LIVES_ERASED]} if warned else content)
        return Download(form, view.name, erased)
    model = row_model(view.response, "rows") if view.response else None
    return _rows(library, file, record, view.name, content["rows"], model, form, query.model_dump())


def _write_json(file: IO[bytes], content: Mapping[str, Any]) -> None:
    """Writes a view as JSON, a row at a time, since a page of wide rows can be very large."""
    file.write(b"{")
    for position, (name, value) in enumerate(in_reading_order(content).items()):
        file.write(b"%b%b:" % (b"," if position else b"", encode(name)))
        if name == "rows":
            file.write(b"[")
            file.writelines((b"," if number else b"") + encode(row) for number, row in enumerate(value))
            file.write(b"]")
        else:
            file.write(encode(value))
    file.write(b"}")


def _rows(
    library: Library,
    file: IO[bytes],
    record: Record,
    name: str,
    rows: Any,
    model: type[BaseModel] | None,
    form: str,
    query: Mapping[str, Any],
) -> Download:
    about = chain([("table", name)], flatten("query", query), provenance(library, record.id))
    write_rows(file, form, rows, model, about)
    return Download(form, f"{record.kind}-{record.id}-{name}", LIVES_ERASED in record.warnings)


def write_rows(
    file: IO[bytes], form: str, rows: Any, model: type[BaseModel] | None, about: Iterable[tuple[str, Any]]
) -> None:
    """Writes rows as CSV, Parquet or a workbook. `about` is the provenance, for which a CSV has no place."""
    first = next(rows := iter(rows), None)
    columns = list(_spread(first) if first else _always_there(model) if model else ())
    rows = map(_spread, chain([first] if first else [], rows))
    if form == "csv":
        write_csv(file, columns, rows)
    else:
        (write_parquet if form == "parquet" else write_workbook)(file, columns, rows, list(about))


def _always_there(model: type[BaseModel]) -> list[str]:
    return [name for name, field in model.model_fields.items() if not field.exclude_if]


def _spread(row: Mapping[str, Any]) -> Mapping[str, Any]:
    """The row with each list in it, such as kappa, spread over the columns kappa_1, kappa_2 and so on."""
    if list not in map(type, row.values()):
        return row
    flat: dict[str, Any] = {}
    for name, value in row.items():
        flat |= (
            {f"{name}_{n}": item for n, item in enumerate(value, 1)} if type(value) is list else {name: value}
        )
    return flat
