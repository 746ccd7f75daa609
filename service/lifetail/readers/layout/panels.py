"""Panels: tables that stand side by side under one header, each with its own column of ages."""

from dataclasses import replace
from itertools import pairwise

from lifetail.readers.cells.labels import Heading, fold, parse_age
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.layout.header import Header, cell
from lifetail.readers.layout.table import Layout, layout_of
from lifetail.readers.source import Sheet, Source


def panels(sheet: Sheet, header: Header) -> list[range]:
    """The columns of each panel. There are none where one set of labels serves every column, or where it is
    not plain which values go with which ages."""
    headings, ages = header.headings, header.columns_of("age")
    body = sheet.rows[header.index + 1 :]
    starts = [0]
    for before, age in pairwise(ages):
        start = age
        while start > before and headings[start - 1].dimension:
            start -= 1
        set_apart = not headings[start - 1].text and not any(is_number(cell(r, start - 1)) for r in body)
        if start == before or not (set_apart or fold(headings[age].text) == fold(headings[before].text)):
            return []
        starts.append(start)
    found = [range(*ends) for ends in pairwise([*starts, len(headings)])]
    if len(found) < 2 or not all(
        any(headings[c].text and not headings[c].dimension for c in range(age, panel.stop))
        for age, panel in zip(ages, found, strict=True)
    ):
        return []
    keys = [[c for c in panel if headings[c].dimension] for panel in found]
    if len({tuple(headings[c].dimension for c in columns) for columns in keys}) > 1:
        return []
    labels = [
        {
            (number, first[0], *(cell(row, c) for c in columns if c != age))
            for number, row in enumerate(body)
            if (first := parse_age(cell(row, age)))
        }
        for age, columns in zip(ages, keys, strict=True)
    ]
    return [] if set().union(*labels) in labels else found


def panel_layout(source: Source, sheet: Sheet, header: Header, panel: range) -> Layout:
    """One panel as a table of its own. Every cell keeps its place, and those of other panels are blank. A
    line of one label heads them all."""
    width = len(header.headings)

    def cut(row: list[str]) -> list[str]:
        texts = [text for text in row if text]
        if len(texts) == 1 and not is_number(texts[0]) and not parse_age(texts[0]):
            return row
        kept = [text if column in panel or column >= width else "" for column, text in enumerate(row)]
        return kept if any(kept) else []

    rows = [*sheet.rows[: header.index], *map(cut, sheet.rows[header.index :])]
    headings = [found if column in panel else Heading() for column, found in enumerate(header.headings)]
    return layout_of(source, replace(sheet, rows=rows), replace(header, headings=headings))
