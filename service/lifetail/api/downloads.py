"""A result or a view in the format asked for."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple, get_args, get_origin

from fastapi import Response
from pydantic import BaseModel

from lifetail.api.answers import encode
from lifetail.api.catalogue import served_by
from lifetail.errors import Invalid
from lifetail.outputs.pages.page import POLICY
from lifetail.outputs.rows import as_csv, as_parquet, as_workbook
from lifetail.resources.kinds import Kind, View
from lifetail.resources.library import Context, Library, require_success
from lifetail.resources.provenance import flatten, provenance
from lifetail.resources.schema import Schema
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


class Download(NamedTuple):
    """`name` is made of ids and fixed words, never of a user's text."""

    content: bytes
    format: str
    name: str

    def response(self) -> Response:
        suffix = {"csv": "csv", "xlsx": "xlsx", "parquet": "parquet", "xtbml": "xml"}.get(self.format)
        headers = {"Content-Disposition": f'attachment; filename="{self.name}.{suffix}"'} if suffix else {}
        if self.format == "html":
            headers["Content-Security-Policy"] = POLICY
        return Response(self.content, headers=headers, media_type=MEDIA_TYPES[self.format])


def row_model(model: type[BaseModel], table: str) -> type[BaseModel] | None:
    """The model of the rows in one field of a result, if it holds rows."""
    inner = get_args(model.model_fields[table].annotation) if table in model.model_fields else ()
    return inner[0] if inner and isinstance(inner[0], type) and issubclass(inner[0], BaseModel) else None


def _holds_objects(model: type[BaseModel], table: str) -> bool:
    """Rows whose columns the request chooses have no model."""
    return get_origin(get_args(model.model_fields[table].annotation)[0]) is dict


def tables_of(model: type[BaseModel]) -> list[str]:
    listed = [
        name
        for name, field in model.model_fields.items()
        if getattr(field.annotation, "__origin__", None) is list
    ]
    return sorted(
        (name for name in listed if row_model(model, name) or _holds_objects(model, name)),
        key=lambda name: name != "rows",
    )


def export_result(library: Library, kind: Kind, resource_id: str, table: str | None, form: str) -> Download:
    require_success(record := library.record(resource_id, kind.name))
    # A result that an earlier version stored lacks the tables that came later.
    tables = [name for name in tables_of(kind.result) if name in record.result]
    if (table := table or next(iter(tables), "rows")) not in tables:
        remedy = f"Set table to one of {', '.join(tables)}" if tables else "Follow its links for tables"
        raise Invalid(
            "unknown_table", f"A {kind.name} has no such table. {remedy}.", field="table", choices=tables
        )
    return _rows(library, record, table, record.result[table], row_model(kind.result, table), form, {})


def read_view(library: Library, kind: Kind, view: View, resource_id: str, query: Schema) -> Download:
    record, form = library.record(resource_id, *served_by(kind)), getattr(query, "format", "json")
    require_success(record)
    content = view.read(record, query, Context(library))
    if isinstance(content, bytes):
        return Download(content, form, f"{record.kind}-{record.id}-{view.name}")
    if form == "json":
        return Download(encode(content), form, view.name)
    model = row_model(view.response, "rows") if view.response else None
    return _rows(library, record, view.name, content["rows"], model, form, query.model_dump())


def _rows(
    library: Library,
    record: Record,
    name: str,
    rows: Any,
    model: type[BaseModel] | None,
    form: str,
    query: Mapping[str, Any],
) -> Download:
    about = chain([("table", name)], flatten("query", query), provenance(library, record.id))
    return rows_as(form, f"{record.kind}-{record.id}-{name}", rows, model, about)


def rows_as(
    form: str, name: str, rows: Any, model: type[BaseModel] | None, about: Iterable[tuple[str, Any]]
) -> Download:
    """`about` is the provenance, for which a CSV has no place."""
    first = next(rows := iter(rows), None)
    columns = list(_spread(first) if first else model.model_fields if model else ())
    rows = map(_spread, chain([first] if first else [], rows))
    if form == "csv":
        content = as_csv(columns, rows)
    else:
        content = (as_parquet if form == "parquet" else as_workbook)(columns, rows, list(about))
    return Download(content, form, name)


def _spread(row: Mapping[str, Any]) -> Mapping[str, Any]:
    """A list in a row, such as kappa, becomes the columns kappa_1, kappa_2 and so on."""
    if list not in map(type, row.values()):
        return row
    flat: dict[str, Any] = {}
    for name, value in row.items():
        flat |= (
            {f"{name}_{n}": item for n, item in enumerate(value, 1)} if type(value) is list else {name: value}
        )
    return flat
