"""The deaths, exposures or rates that one file holds, as a list of cells."""

import re
from dataclasses import dataclass

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import InheritedWarning
from lifetail.observed.dataset import SEXES, Kind, Sex, age_label
from lifetail.readers.cells.labels import measures_in, sex_in, words
from lifetail.readers.cells.numbers import parse_number
from lifetail.readers.cells.quantities import (
    YEAR_END,
    as_fractions,
    as_persons,
    counting_day,
    is_initial,
    without_datelines,
)
from lifetail.readers.datasets.age_groups import check_unnumbered_group, group_widths
from lifetail.readers.layout.header import DIMENSION_NAMES, cell
from lifetail.readers.layout.left_out import warn_of_columns
from lifetail.readers.layout.table import Layout

MEASURES = ("deaths", "exposure", "rates")
NO_SEX = -1
LARGEST_COUNT = 1e12
_PART_MEASURES = {"deaths": "deaths", "exposures": "exposure", "rates": "rates"}
_POPULATION = re.compile(r"(.+?)\s*,\s*(?:deaths?|exposure|population size)", re.IGNORECASE)


@dataclass(frozen=True)
class KeyedValues:
    """The values of one file, each with the key of its cell. `keys` is (values, 6): measure and sex by
    position, age, width, year, and the sign of a year such as 1914-."""

    keys: IntArray
    values: FloatArray
    kind: Kind | None = None
    population: str | None = None
    january: bool = False
    initial: bool = False


def population_in(title: str) -> str | None:
    """The population that a title names, in the form of an HMD file's first line."""
    return found[1] if (found := _POPULATION.match(title)) else None


def first_duplicate(keys: IntArray) -> tuple[int, int] | None:
    order = np.lexsort(keys.T)
    twins = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
    if not twins.size:
        return None
    earliest = twins[order[twins + 1].argmin()]
    return int(order[earliest]), int(order[earliest + 1])


def describe(key: IntArray) -> str:
    _, sex, age, width, year, _ = key
    return f"The cell for {'' if sex == NO_SEX else SEXES[sex] + ', '}age {age_label(age, width)} in {year}"


def read_counts(layout: Layout, part: str, sex: Sex | None, year: int | None) -> KeyedValues:
    """The file's counts or rates. `part` says what a file of one measure holds. `sex` and `year` apply where
    it states none."""
    source, title = layout.source, layout.header.title
    measures = _choose_columns(layout, _PART_MEASURES.get(part))
    columns = list(measures)
    in_a_cell = len({row.measure for row in layout.rows}) * len(set(measures.values()))
    source.settings.limit(
        "max_cells", len(columns) * len(layout.rows) / in_a_cell, "cells in a dataset", source.part
    )
    values = layout.numbers(columns)
    keys = _keys(layout, measures, _stated_sex(layout, sex), year)
    held = keys[:, 0].reshape(values.shape)
    values = as_fractions(layout, columns, values, held == MEASURES.index("rates"))
    values = as_persons(
        layout, columns, values, held == MEASURES.index("deaths"), held == MEASURES.index("exposure")
    )
    kept = keys[:, 0] == MEASURES.index(_PART_MEASURES[part]) if part in _PART_MEASURES else keys[:, 0] >= 0
    places, keys, flat = np.flatnonzero(kept), keys[kept], values.ravel()[kept]
    if (impossible := (flat < 0) | (flat > LARGEST_COUNT)).any():
        row, column = divmod(places[impossible.argmax()], len(columns))
        fault = "negative" if values[row, column] < 0 else "excessive"
        detail = (
            f"{values[row, column]:g} is {fault} for a count or a rate. Correct it, or leave it blank if it "
            "is missing."
        )
        raise source.refusal(
            f"{fault}_count", detail, row=layout.rows[row].number, column=layout.label(columns[column])
        )
    if twins := first_duplicate(keys):
        first, second = (layout.rows[places[twin] // len(columns)] for twin in twins)
        raise layout.duplicate(first, second, describe(keys[twins[0]]), columns)
    if np.isnan(flat).all():
        raise source.refusal(
            "no_table", f"The table holds no {_PART_MEASURES.get(part, 'values')}. Check the file."
        )
    check_unnumbered_group(layout)
    keys[:, 3] = group_widths(source, keys[:, 2], keys[:, 3])
    _warn_of_unread_columns(layout, columns, {MEASURES[at] for at in np.unique(keys[:, 0])}, part)
    stated = re.search(r"\((period|cohort) \dx\d+\)", title.lower())
    kind: Kind | None = (
        "cohort"
        if layout.header.by_birth or (stated and stated[1] == "cohort")
        else "period"
        if stated
        else None
    )
    name = population_in(title)
    labels = [layout.label(column) for column in columns if measures[column] in ("exposure", None)]
    exposed = keys[:, 0] == MEASURES.index("exposure")
    day = counting_day(layout, labels) if exposed.any() else None
    keys[exposed, 4] += day == YEAR_END
    initial = bool(exposed.any()) and is_initial(title, labels)
    return KeyedValues(keys, flat, kind, " ".join(words(name)) if name else None, bool(day), initial)


def _choose_columns(layout: Layout, wanted: str | None) -> dict[int, str | None]:
    """The columns to read, each with its measure, or None where a column of the rows gives it."""
    source, headings = layout.source, layout.header.headings
    labelled = {column: found.measure for column, found in enumerate(headings) if found.measure}
    held = set(labelled.values())
    if ("l" in held and wanted != "rates") or (held & {"q", "l"} and not held & set(MEASURES)):
        detail = (
            "This is a life table, not counts. Send it to POST /v1/tables, or as the part rates to read "
            "its mx."
        )
        raise source.refusal("life_table", detail)
    by_row = bool(layout.header.columns_of("measure")) or layout.stacked
    labelled = {column: measure for column, measure in labelled.items() if measure in MEASURES}
    if labelled and not layout.stacked:
        held = set(labelled.values())
        if wanted and wanted not in held:
            raise _swapped(layout, sorted(held)[0])
        useful = {wanted} if wanted else held - {"rates"} if {"deaths", "exposure"} <= held else held
        return {column: measure for column, measure in labelled.items() if measure in useful}
    titled = [measure for measure in measures_in(layout.header.title[:200]) if measure in MEASURES]
    if wanted and titled and wanted not in titled and not by_row:
        raise _swapped(layout, titled[0])
    measure = wanted or (titled[0] if len(set(titled)) == 1 else None)
    if measure is None and not by_row:
        detail = "The file does not say what its numbers are. Send it as the part deaths, exposures or rates."
        if len([c for c in layout.value_columns() if not (headings[c].year or headings[c].age)]) > 1:
            detail += " If it holds several, name them by label or letter, as in columns=deaths=D;exposure=E."
        if layout.sheet.name:
            detail += " For sheets of one measure each, set deaths_sheet and exposures_sheet."
        raise source.refusal("measure_needed", detail, field="columns")
    columns = [c for c, found in enumerate(headings) if not found.dimension and (found.year or found.age)]
    columns = columns or [
        c
        for c, found in enumerate(headings)
        if not found.dimension and found.sex and not _holds_words(layout, c)
    ]
    if not columns and len(columns := layout.value_columns()) != 1:
        detail = f"It is not clear which column holds the {measure or 'values'}."
        remedies = {
            f"If it is {layout.label(c)[:60]!r}": ("columns", f"{measure or 'deaths'}={source.pointer(c)}")
            for c in columns[:12]
        }
        detail += "" if columns else " No labelled column holds numbers: check the file."
        raise source.refusal("ambiguous_column", detail, remedies, field="columns")
    return dict.fromkeys(columns, None if by_row else measure)


def _warn_of_unread_columns(layout: Layout, read: list[int], held: set[str], part: str) -> None:
    """Warns of columns of numbers that were not read. If the file lacks a measure that it should have, the
    first is proposed for it."""
    named = layout.source.hints.pairs("columns")
    complete = part in _PART_MEASURES or len(held) > 1
    if complete and named.keys() - set(DIMENSION_NAMES):
        return
    unread = layout.unexplained_columns(read)
    remedy = "If one is needed, name it in columns."
    if unread and not complete:
        lacking = "deaths" if "exposure" in held else "exposure"
        column = unread[0]
        text = layout.header.headings[column].text
        pointer = text if text and ";" not in text else layout.source.pointer(column)
        pairs = ";".join(map("=".join, (named | {lacking: pointer}).items()))
        remedy = f"The dataset has no {lacking}. If the first holds that, set columns={pairs}."
    warn_of_columns(layout.source, list(map(layout.label, unread)), remedy)


def _holds_words(layout: Layout, column: int) -> bool:
    return all(parse_number(cell(row.cells, column), mark) is None for row in layout.rows for mark in ".,")


def _swapped(layout: Layout, held: str) -> Exception:
    part = next(part for part, measure in _PART_MEASURES.items() if measure == held)
    detail = (
        f"It was sent as {layout.source.part}, but says that it holds {part}. The files may be swapped: "
        f"send it as {part}."
    )
    return layout.source.refusal("parts_swapped", detail)


def _stated_sex(layout: Layout, given: Sex | None) -> Sex | None:
    """The sex of cells that neither their row nor their column labels."""
    named = next(
        (
            sex
            for text in (layout.sheet.name or "", layout.header.title[:200])
            if (sex := sex_in(text)) in ("female", "male")
        ),
        None,
    )
    labelled = any(found.sex for found in layout.header.headings) or any(
        row.sex == given for row in layout.rows
    )
    if given and named and given != named and not labelled:
        detail = (
            f"The table is labelled {named}, but sex is {given}. Correct the field, or choose another sheet."
        )
        raise layout.source.refusal("sex_contradicted", detail, field="sex")
    name = (layout.source.member or layout.source.name).rpartition("/")[2]
    if given and not (named or labelled) and (said := sex_in(name)) in ("female", "male") and said != given:
        message = f"The file is named {name}, but was stored as {given}, as the field sex says. Check both."
        layout.source.notices.append(InheritedWarning("sex_in_doubt", message))
    return named or given


def _warn_of_year(layout: Layout, given: int) -> None:
    """Warns if the caller's year is not among those of the title or the sheet. Those may be years of
    publication, so this is no refusal."""
    text = without_datelines(f"{layout.sheet.name or ''}. {layout.header.title}")
    years = [int(year) for year in re.findall(r"(?<![\d.,])(?:1[89]|20)\d\d(?![.,]?\d)", text)]
    if years and not min(years) <= given <= max(years):
        message = (
            f"The title or sheet of {layout.source.name} speaks of {years[0]}, but its values were stored "
            f"for {given}, as the field year says. Check both."
        )
        layout.source.notices.append(InheritedWarning("year_in_doubt", message))


def _keys(layout: Layout, measures: dict[int, str | None], sex: Sex | None, year: int | None) -> IntArray:
    """The key of each value. Its row's labels come first, then its column's, then the caller's fields."""
    unset = -9

    def key(
        measure: str | None, sex: Sex | None, age: tuple[int, int] | None, year: tuple[int, int] | None
    ) -> list[int]:
        position = MEASURES.index(measure) if measure in MEASURES else unset
        return [
            position,
            SEXES.index(sex) if sex else unset,
            *(age or (unset, unset)),
            *(year or (unset, unset)),
        ]

    headings = {column: layout.header.headings[column] for column in measures}
    by_row = np.array([key(row.measure, row.sex, row.age, row.year or row.cohort) for row in layout.rows])[
        :, None
    ]
    by_column = np.array(
        [key(measures[c], h.sex, h.age, (h.year, 0) if h.year else None) for c, h in headings.items()]
    )
    if len({found.sex for found in headings.values()}) > 1:
        by_row[..., 1] = unset
    keys = np.where(by_row == unset, by_column, by_row).reshape(-1, 6)
    keys[keys[:, 1] == unset, 1] = SEXES.index(sex) if sex else NO_SEX
    if (keys[:, 2] == unset).any():
        raise layout.source.refusal(
            "no_table", "A column of values has no age. Label each with its age, or remove it."
        )
    if (undated := keys[:, 4] == unset).any():
        if year is None:
            raise layout.source.refusal(
                "year_needed", "The table has no year column. Give its year in the field year.", field="year"
            )
        keys[undated, 4:] = year, 0
        _warn_of_year(layout, year)
    return keys
