"""What a table's labels and titles say of its numbers: their unit, and when a population was counted."""

import re
from collections.abc import Callable

import numpy as np

from lifetail.arrays import BoolArray, FloatArray
from lifetail.errors import Notice
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.units import (
    BASES,
    MULTIPLES,
    base_in,
    check_percent,
    given_unit,
    has_own_base,
    multiple_in,
    note_given,
    note_unit,
)
from lifetail.readers.layout.header import cell
from lifetail.readers.layout.table import Layout

YEAR_END = "31 December"
_DAYS = {
    "1 January": r"population size|\b1(?:st|er|\.| de)? (?:januar|janvier|enero)|january 1\b"
    r"|\b0?1[./]0?1[./]\d{4}",
    YEAR_END: r"\b31(?:st|\.| de)? d[ei][cz]i?emb|december 31\b|\b31[./]12\b|\d-12-31",
}
_HEADCOUNT = re.compile(r"\b(?:population|bevolk|einwohner|poblacion|folkmangd|befolkning)")
_AVERAGED = re.compile(r"\b(?:mean|average|mid|moyenne|\w*durchschnitt\w*|media|gemiddelde|exposure to)\b")
_DATELINE = re.compile(
    r"\b(?:updated?|modified|published|released?|extracted|created|stand|mise a jour)\b.{0,25}"
)
_INITIAL = re.compile(r"\binitial[ _]?(?:expos|etr)|exposition initiale")
_UNIT_COLUMN = re.compile(r"\b(?:units?|uom|scalar|multiplier|unite|einheit|unidad|eenheid|enhet)\b")


def without_datelines(title: str) -> str:
    return _DATELINE.sub("", fold(title))


def counting_day(layout: Layout, labels: list[str]) -> str | None:
    """The day on which a population was counted, where that is an end of the year."""
    titles = [without_datelines(title) for title in {row.title for row in layout.rows}]
    texts = [text for text in (*titles, *map(fold, labels)) if not _AVERAGED.search(text)]
    days = [day for day, pattern in _DAYS.items() if any(re.search(pattern, text) for text in texts)]
    # Both days together are the ends of a period of observation, and an exposure may run up to a year's end.
    if len(days) != 1 or (days == [YEAR_END] and not any(map(_HEADCOUNT.search, texts))):
        return None
    if days == [YEAR_END]:
        message = (
            f"{layout.source.name} holds populations on 31 December. Each was taken as that on 1 January of "
            "the next year."
        )
        layout.source.notices.append(Notice("year_end_population", message))
    return days[0]


def is_initial(title: str, labels: list[str]) -> bool:
    text = fold(" ".join([title, *labels]))
    return bool(_INITIAL.search(text)) and "central" not in text


def as_fractions(layout: Layout, columns: list[int], values: FloatArray, rates: BoolArray) -> FloatArray:
    """The `rates` among the values, divided as a label such as "1000 qx" or a title such as "in percent"
    says."""
    if not rates.any():
        return values
    stated = _stated(layout, columns, lambda label: base_in(label, label=True), base_in)
    bases = np.nan_to_num(stated, nan=base_in(layout.header.title) or 1)
    if given := given_unit(layout.source, "rates", BASES):
        note_given(layout.source, "rates", given, np.unique(stated[rates]).tolist())
        bases = np.full_like(bases, given)
    if (scaled := rates & (bases != 1) & np.isfinite(values)).any():
        scaled &= ~np.array([[has_own_base(cell(row.cells, c)) for c in columns] for row in layout.rows])
    if not scaled.any():
        return values
    if (bases[scaled] == 100).any() and not given:
        check_percent(layout.source, layout.sheet, layout.label(columns[0]), values[scaled].tolist())
    if not given:
        note_unit(
            layout.source, f"per {bases[scaled].max():,.0f}", titled=bool(np.isnan(stated[scaled]).any())
        )
    return np.where(scaled, values / bases, values)


def as_persons(
    layout: Layout, columns: list[int], values: FloatArray, deaths: BoolArray, exposures: BoolArray
) -> FloatArray:
    """The counts among the values, multiplied as a label or a title such as "in thousands" says."""
    stated, titled = _stated(layout, columns, multiple_in, multiple_in), multiple_in(layout.header.title)
    told = False
    for role, cells in (("deaths", deaths), ("exposure", exposures)):
        if cells.any() and (given := given_unit(layout.source, role, MULTIPLES)):
            note_given(layout.source, role, given, np.unique(stated[cells]).tolist())
            stated, told = np.where(cells, given, stated), True
    if titled and deaths.any() and exposures.any():
        if not told and (layout.stacked or np.isnan(stated).all()):
            detail = (
                "The title speaks of thousands or millions, but not of which values. Set unit to "
                "thousands for both, or as in exposure=thousands for one."
            )
            raise layout.source.refusal("ambiguous_unit", detail, field="unit")
        titled = None
    multiples = np.where(deaths | exposures, np.nan_to_num(stated, nan=titled or 1), 1)
    if not (scaled := multiples != 1).any():
        if not told:
            _warn_of_footnote(layout)
        return values
    note_unit(
        layout.source, f"multiples of {multiples.max():,.0f}", titled=bool(np.isnan(stated[scaled]).any())
    )
    return np.where(scaled, (values.clip(-1e30, 1e30) * multiples).round(6), values)


def _warn_of_footnote(layout: Layout) -> None:
    """Warns of a unit that a footnote states. It is not applied, since a note may be about other numbers."""
    notes = layout.sheet.rows[layout.rows[-1].number :][-30:]
    if any(multiple_in(" ".join(note)) for note in notes if sum(map(bool, note)) < 3):
        message = (
            f"A note in {layout.source.name} speaks of thousands or millions, but the values were read as "
            "they stand. If it applies to them, set unit."
        )
        layout.source.notices.append(Notice("unit_in_footnote", message))


def _stated(
    layout: Layout,
    columns: list[int],
    in_label: Callable[[str], float | None],
    in_text: Callable[[str], float | None],
) -> FloatArray:
    """The unit of each value, as (rows, columns), from its column's label, a column of units, or the title of
    a later block. It is NaN where none is stated."""
    titles = {title: in_text(title) for title in {row.title for row in layout.rows} - {layout.header.title}}
    by_row = [titles.get(row.title) for row in layout.rows]
    for column, found in enumerate(layout.header.headings):
        label = " ".join(words(found.text))
        if column not in columns and (found.dimension == "measure" or _UNIT_COLUMN.search(label)):
            cells = [cell(row.cells, column) for row in layout.rows]
            # A unit multiplier is a power of ten.
            powers = {"3": "thousands", "6": "millions"} if "unit mult" in label else {}
            said = {text: in_text(powers.get(text, text)) for text in set(cells)}
            by_row = [said[text] or other for text, other in zip(cells, by_row, strict=True)]
    by_column = np.array(
        [None if layout.stacked else in_label(layout.label(c)) for c in columns], dtype=float
    )
    return np.where(np.isnan(by_column), np.array(by_row, dtype=float)[:, None], by_column)
