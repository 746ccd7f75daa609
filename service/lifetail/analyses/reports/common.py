"""What every report has: its query, its charts, its settings and its chain of provenance."""

import json
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from typing import Any, Literal, get_type_hints

from lifetail import VERSION
from lifetail.errors import Invalid, Notice
from lifetail.models.diagnostics import SHOCK_CODES
from lifetail.outputs.pages.page import Block, Page, Picture, Provenance, Table
from lifetail.outputs.pages.wording import counted, day, listed, sentences, spaced
from lifetail.resources.library import Context
from lifetail.resources.provenance import flatten
from lifetail.resources.schema import Schema
from lifetail.resources.screening import hides_persons, lineage, screened_warnings
from lifetail.store.records import Record

MOST_ROWS = 60
_LONGEST_SETTING = 600
_MOST_NOTES = 8


class ReportQuery(Schema):
    format: Literal["html"] = "html"
    """The report's format."""


def picture(
    view: Callable[[Record, Any, Context], bytes],
    record: Record,
    context: Context,
    caption: str,
    coverage: float | None = None,
    **query: Any,
) -> Block:
    """The chart of a route, with intervals of the report's `coverage`. A chart that is refused leaves its
    reason."""
    asked = get_type_hints(view)["query"](**query)
    narrow: list[bytes] = []
    try:
        wide = view(record, asked.in_report(coverage, narrow.append), context)
    except Invalid as refusal:
        return f"The {view.__name__.replace('_', ' ')} is left out. {spaced(refusal.detail)}"
    return Picture(wide, narrow[0], caption)


def truncated(table: Table, where: str) -> Table:
    """The table with at most `MOST_ROWS` rows, and if it had more, a note that all are in `where`."""
    if len(table.rows) <= MOST_ROWS:
        return table
    note = f"These are the first {MOST_ROWS} of {len(table.rows):,} rows. All are in {where}."
    return replace(table, rows=table.rows[:MOST_ROWS], note=sentences(table.note, note))


def as_read(upload: Record) -> Iterator[Block]:
    """What each column of an upload's files was taken to hold, and what was passed over."""
    for reading in upload.result["reading"]:
        place = reading["file"] + (f", sheet {reading['sheet']}" if reading.get("sheet") else "")
        if columns := [(spaced(item), label) for item, label in reading.get("columns", {}).items()]:
            yield truncated(
                Table(f"How {place} was read", ("Item", "Its column, or its meaning"), columns, "ll"),
                "its reading",
            )
        if notes := [note.rstrip(".") for note in reading.get("left_out", ())]:
            more = len(notes) - _MOST_NOTES
            yield sentences(
                f"Not read as data in {place}: {'; '.join(notes[:_MOST_NOTES])}.",
                more > 0 and f"The upload's reading has {counted(more, 'more such note')}.",
            )


def _settings(record: Record) -> Iterator[tuple[str, str]]:
    for name, value in flatten("", record.request):
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        if len(text) > _LONGEST_SETTING:
            text = f"{text[:_LONGEST_SETTING]}… (cut short: the stored request has it whole)"
        yield name.removeprefix("."), text


def _made(record: Record) -> str:
    by = f" with the key {record.created_by['name']}" if record.created_by else ""
    when = record.created_at.astimezone(UTC)
    return f"{day(when)} at {when:%H:%M} UTC, by Lifetail {record.version}{by}"


def _source(one: Record, subject: Record, shown: Container[tuple[str, str]]) -> Provenance:
    """One resource's entry in a report's provenance. `shown` has the code and message of each warning at the
    top of the report."""
    facts = [("Id", one.id), ("Stored", _made(one))]
    for file in one.files:
        named = (
            ("File", file["name"]),
            ("Its title", file["title"]),
            ("Table identity", file["table_identity"]),
        )
        facts += [(label, str(fact)) for label, fact in named if fact]
        facts.append(("SHA-256", file["sha256"] or "Not recorded by the version that stored it"))
    if one.id != subject.id and (settings := "; ".join(map(" = ".join, _settings(one)))):
        facts.append(("Settings", settings))
    if carried := [warning.code for warning in one.warnings if (warning.code, warning.message) in shown]:
        facts.append(("Warnings", f"{listed(dict.fromkeys(carried), 50)}, as above"))
    facts += [
        ("Warning", f"{warning.message} ({warning.code})")
        for warning in one.warnings
        if (warning.code, warning.message) not in shown
    ]
    return Provenance(one.kind.replace("_", " "), one.title, facts)


def _without_modelled_shocks(sources: list[Record]) -> list[Record]:
    """A fit warns of shocks without knowing the trend. Where all its projections let the pandemic's excess
    fade, their own warnings say which shocks are left, and the fit's are dropped."""
    fades: dict[str, bool] = {}
    for request in (one.request for one in sources if one.kind == "projection"):
        fading = bool(request.get("trend", {}).get("pandemic"))
        fades[request["fit_id"]] = fades.get(request["fit_id"], True) and fading
    return [
        replace(one, warnings=[warning for warning in one.warnings if warning.code not in SHOCK_CODES])
        if fades.get(one.id)
        else one
        for one in sources
    ]


def report_page(
    record: Record,
    context: Context,
    kind: str,
    answer: str,
    figures: Mapping[str, str],
    *,
    results: Iterable[Block],
    data: Iterable[Block],
    method: Iterable[Block],
    charts: Iterable[Block],
    also: Iterable[Notice] = (),
) -> bytes:
    """Puts a report's sections together as one HTML page. `also` has warnings that bear on the figures,
    beside the record's own."""
    sources = _without_modelled_shocks(lineage(context.library, record.id))
    also = screened_warnings(also) if hides_persons(context.library) else also
    shown = {(warning.code, warning.message): warning for warning in (*record.warnings, *also)}
    others = {
        one.code for source in sources for one in source.warnings if (one.code, one.message) not in shown
    }
    rows = list(_settings(record))
    settings = Table("As stored, with rates as fractions", ("Setting", "Value"), rows, "ll")
    sections: dict[str, Sequence[Block]] = {
        "Results": list(results),
        "Data": list(data),
        "Method": list(method),
        "Settings": [settings if rows else "Every setting was left at its default."],
        "Charts": list(charts),
        "Provenance": [
            "Everything that this report rests on, the latest first. None of it can be deleted while "
            "something rests on it, and only an erasure of people changes it.",
            *(_source(one, record, shown) for one in sources),
        ],
    }
    byline = f"Id {record.id}. Stored on {_made(record)}."
    if record.version != VERSION:
        byline += f" Reported by Lifetail {VERSION}."
    return Page(
        kind, record.title, byline, answer, figures, list(shown.values()), sorted(others), sections
    ).html()
