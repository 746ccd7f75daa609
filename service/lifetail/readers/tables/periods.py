"""Life tables for a period of several years, such as 2030-2032, which a column gives in place of a year."""

from dataclasses import replace

from lifetail.errors import option
from lifetail.readers.cells.labels import PERIOD, Heading, fold, parse_age
from lifetail.readers.layout.header import Header, cell
from lifetail.readers.layout.where import row_filter
from lifetail.readers.source import Sheet, Source

_MOST_LISTED = 60


def for_one_period(source: Source, sheet: Sheet, header: Header) -> Header:
    """The header, in which a column of periods no longer labels the rows if they all have the same one. That
    period only describes the table."""
    years, ages = header.columns_of("year"), header.columns_of("age")
    if len(years) != 1 or not ages:
        return header
    rows = [row for row in sheet.rows[header.index + 1 :] if parse_age(cell(row, ages[0]))]
    column, labels = years[0], [found.text for found in header.headings]
    texts = {cell(row, column) for row in rows}
    # A period that is given once for a block of rows cannot be picked by where.
    if not all(PERIOD.fullmatch(fold(text)) for text in (texts - {""} if len(texts) == 2 else texts)):
        return header
    periods = sorted({cell(row, column) for row in filter(row_filter(source, labels), rows)} - {""})
    if len(periods) > 1:
        picks = [";".join(filter(None, [source.hints.where, f"{labels[column]}={one}"])) for one in periods]
        options = [option([one], [], where=pick) for one, pick in zip(periods, picks, strict=True)]
        detail = f"The file has a table for each of several periods. Pick one with where, as in {picks[-1]}."
        raise source.refusal("several_series", detail, field="where", options=options[-_MOST_LISTED:])
    source.reading.columns["period"] = "".join(periods)
    headings = [Heading(h.text) if at == column else h for at, h in enumerate(header.headings)]
    return replace(header, headings=headings)
