"""The tables that a sheet holds: which columns and rows make each, and what it is called."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lifetail.bases.table_forms import Measure
from lifetail.observed.dataset import Sex
from lifetail.readers.cells.labels import Heading, heading, is_survival, parse_age, parse_year, sex_in, words
from lifetail.readers.cells.numbers import as_printed, is_number
from lifetail.readers.layout.header import Header, cell
from lifetail.readers.layout.left_out import warn_of_columns
from lifetail.readers.layout.panels import panel_layout, panels
from lifetail.readers.layout.paths import DEEPEST_TREE, Path
from lifetail.readers.layout.rows import Row
from lifetail.readers.layout.table import Layout, header_of, layout_of
from lifetail.readers.source import Sheet, Source, cell_name
from lifetail.readers.tables.periods import for_one_period
from lifetail.readers.tables.select_labels import is_duration

_OTHER_FUNCTIONS = {"mx", "px", "py", "p", "mu", "mux", "central", "force", "hazard", "expectancy"}
_SYMBOL = re.compile(r"\bn?[A-Za-z][(_\[]?x\b")
_OWN_LABELS = {"m": {"m", "mx", "central"}, "p": {"p", "px", "py", "survival"}}


@dataclass(frozen=True)
class TableColumns:
    """One table: these `columns` of the layout's rows of one `sex`. It is a `twin` if another table has the
    same label. `drafts` are copies of the source, which hold the warnings and notes from reading each of its
    panels."""

    layout: Layout
    columns: list[int]
    sex: Sex | None
    path: Path
    name: str
    alias: str = ""
    twin: bool = False
    drafts: tuple[Source, ...] = ()

    def rows(self) -> list[Row]:
        return [row for row in self.layout.rows if row.sex == self.sex]

    def values(self) -> Iterator[float]:
        yield from as_printed(cell(row.cells, self.columns[0]) for row in self.rows())

    def first_cell(self) -> str:
        origin = self.layout.source.origin
        return cell_name(origin.row(self.rows()[0].number) - 1, origin.left + self.columns[0])

    def taken_by(self, source: Source) -> Layout:
        """The layout, once the warnings and notes of its panels are added to `source`."""
        for draft in self.drafts:
            source.title, source.reading.header_row = draft.title, draft.reading.header_row
            source.reading.columns |= draft.reading.columns
            source.reading.left_out += [n for n in draft.reading.left_out if n not in source.reading.left_out]
            source.notices += [notice for notice in draft.notices if notice not in source.notices]
        return replace(self.layout, source=source)


def warn_of_unread_columns(series: TableColumns, source: Source) -> None:
    """Warns of other columns beside a sheet's only table. The other functions of a life table follow from it,
    and need no warning."""
    labels = map(series.layout.label, series.layout.unexplained_columns(series.columns))
    unknown = [
        label
        for label in labels
        if not (_is_other_function(label) or _SYMBOL.search(label) or is_duration(label))
    ]
    warn_of_columns(source, unknown, "If one holds the table, name it in columns, as in q=label.")


def list_series(source: Source, sheet: Sheet, measure: Measure | None, *, scale: bool) -> list[TableColumns]:
    header = header_of(source, sheet)
    header = header if scale else for_one_period(source, sheet, header)
    if not (sides := panels(sheet, header)):
        layout = layout_of(source, sheet, header)
        columns = _value_columns(header.headings, layout.value_columns(), measure, scale=scale)
        return _told_apart(_of_layout(layout, columns, measure, scale=scale))
    cells = len(sides) * sum(map(len, sheet.rows))
    source.settings.limit("max_file_cells", cells, "cells, counted for each column of ages", source.part)
    body = sheet.rows[header.index + 1 :]
    numeric = [
        column
        for column, found in enumerate(header.headings)
        if found.text and not found.dimension and any(is_number(cell(row, column)) for row in body)
    ]
    columns = _value_columns(header.headings, numeric, measure, scale=scale)
    columns = _by_paths(header, columns, measure, scale=scale)
    found: list[TableColumns] = []
    for side in sides:
        if own := [column for column in columns if column in side]:
            draft = replace(source, notices=[])
            draft.origin = source.origin
            layout = panel_layout(draft, sheet, header, side)
            for one in _of_layout(layout, own, measure, scale=scale, beside=True):
                _join(found, replace(one, drafts=(draft,)))
    return _told_apart(found)


def _value_columns(
    headings: Sequence[Heading], columns: list[int], measure: Measure | None, *, scale: bool
) -> list[int]:
    """The columns that may hold a table: those labelled with the caller's measure, or else q, or else l, or
    else with no other function."""
    if measure in _OWN_LABELS and (
        own := [c for c in columns if _OWN_LABELS[measure] & _symbols(headings[c].text)]
    ):
        return own
    for wanted in () if scale else ("l", "q") if measure == "l" else ("q", "l"):
        if labelled := [column for column in columns if headings[column].measure == wanted]:
            # Beside lx, Lx is the years lived.
            return [c for c in labelled if not re.search(r"\bL[(_]?x", headings[c].text)] or labelled
    return [
        c
        for c in columns
        if headings[c].measure not in ("deaths", "exposure", "q", "l")
        and (scale or not _is_other_function(headings[c].text))
    ]


def _symbols(label: str) -> set[str]:
    return set(words(re.sub("[\u00b5\u03bc]", "mu ", label).replace("(x)", "x").replace("_x", "x")))


def _is_other_function(label: str) -> bool:
    """Whether a label names a central rate, a force of mortality, a chance of survival or an expectation, and
    so not q."""
    return bool(_OTHER_FUNCTIONS & _symbols(label)) or is_survival(label)


def _with_measure(found: Heading, path: Path) -> Heading:
    """The heading with the measure that the lowest label of its path names. Below a q, "population" says
    whose q it is."""
    named = [measure for label in reversed(path) if (measure := heading(label).measure)]
    named = [measure for measure in named if measure != "exposure" or "q" not in named]
    return found._replace(measure=found.measure or next(iter(named), None))


def _by_paths(header: Header, columns: list[int], measure: Measure | None, *, scale: bool) -> list[int]:
    """The columns that may hold a table, judged by the labels above them where their own do not say."""
    headings = [
        found if found.measure else _with_measure(found, path)._replace(text=" ".join(path))
        for found, path in zip(header.headings, header.paths, strict=True)
    ]
    return _value_columns(headings, columns, measure, scale=scale)


def _groups(header: Header, columns: list[int]) -> Iterator[tuple[str, Path, list[int], bool]]:
    """Columns that differ only in their year or age are one table, unless the labels above tell apart two for
    one year or age. Gives each table's own label, its path, its columns, and whether it is a twin."""
    years_across = sum(bool(found.year) for found in header.headings) > 1
    groups: dict[str, list[tuple[int, Path]]] = defaultdict(list)
    for column in columns:
        found, path = header.headings[column], header.paths[column]
        label = found.text
        if found.age or (found.year and years_across):
            label = " ".join(w for w in words(found.text) if not w.isdigit()) if found.year else ""
            own = rf"(?<!\d){found.age[0] if found.age else found.year}(?!\d)"
            kept = (
                re.sub(rf"\({own}\)|{own}", "", t).strip()
                for t in path
                if not (parse_year(t) or parse_age(t))
            )
            path = tuple(filter(None, kept))
        groups[label].append((column, path))
    for label, members in groups.items():
        places = [(header.headings[c].year, header.headings[c].age) for c, _ in members]
        if len(set(places)) == len(places):
            yield label, members[0][1], [column for column, _ in members], False
        elif len(set(places)) == 1:
            yield from ((label, path, [column], True) for column, path in members)
        else:
            split: dict[Path, list[int]] = defaultdict(list)
            for column, path in members:
                split[path].append(column)
            yield from ((label, path, group, True) for path, group in split.items())


def _of_layout(
    layout: Layout, columns: list[int], measure: Measure | None, *, scale: bool, beside: bool = False
) -> list[TableColumns]:
    """The tables in a layout. Each sex in the rows is a table too, and so is each block under a title of its
    own. A table that is alone under its label has the number of that label. Twins take the other numbers,
    from the left."""
    header = layout.header
    groups = list(_groups(header, columns))
    twins = [column for *_, group, twin in groups if twin or beside for column in group]
    useful = set(_by_paths(header, twins, measure, scale=scale))
    headings = list(header.headings)
    for column in useful:
        headings[column] = _with_measure(headings[column], header.paths[column])
    layout = replace(layout, header=replace(header, headings=headings))
    sexes = list(dict.fromkeys(row.sex for row in layout.rows))
    blocks = [(sex, *block) for sex in sexes for block in _blocks(layout, sex)]
    layout.source.settings.limit(
        "max_cells", len(groups) * len(blocks), "tables in a file", layout.source.part
    )
    # A line of several labels above the header speaks of columns, and gives the rows no sex.
    line = next((row for row in reversed(layout.sheet.rows[: header.index]) if row), [])
    spanned = len(sexes) == 1 and not header.columns_of("sex") and len(line) > 1
    numbers = {label: number for number, label in enumerate(dict.fromkeys(group[0] for group in groups))}
    fixed, free = {}, []
    for label, path, group, twin in groups:
        if (twin or beside) and group[0] not in useful:
            continue
        own = next((sex for sex in map(sex_in, path[::-1]) if sex in ("female", "male")), None)
        for at, (sex, title, block) in enumerate(blocks):
            said = None if spanned and (own or sex == "total") else sex
            whole = tuple(filter(None, [title, *path, said]))
            one = TableColumns(block, group, sex, whole, ", ".join(whole) or "rates", twin=True)
            if twin or beside or len(blocks) > len(sexes):
                free.append(one)
                continue
            plain = f"{label} {sex or ''}".strip() or "rates"
            name = f"{label} {own}" if own and sex == "total" and spanned else plain
            fixed[numbers[label] * len(sexes) + at] = replace(one, name=name, alias=plain, twin=False)
    left = iter(sorted(free, key=lambda one: one.columns[0]))
    places = range(max(len(fixed) + len(free), max(fixed, default=0) + 1))
    return [taken for place in places if (taken := fixed.get(place) or next(left, None))]


def _blocks(layout: Layout, sex: Sex | None) -> list[tuple[str, Layout]]:
    """Rows of one sex that give their ages again under each of several titles, with the line that heads each
    block. Labels between the blocks that are not the header's own may give the columns other meanings."""
    rows = [row for row in layout.rows if row.sex == sex]
    titled: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        titled[row.title].append(row)
    if len(titled) == 1 or not _repeat(rows) or any(map(_repeat, titled.values())):
        return [("", layout)]
    lines, index = layout.sheet.rows, layout.header.index
    known = [list(filter(None, line)) for line in lines[: rows[0].number - 1]]
    blocks, end = [], max(index - DEEPEST_TREE, 0)
    for block in titled.values():
        gap = [list(filter(None, line)) for line in lines[end : block[0].number - 1] if line]
        if any(len(texts) > 1 and texts not in known and not is_number(texts[-1]) for texts in gap):
            return [("", layout)]
        titles = [texts[0] for texts in gap if len(texts) == 1]
        blocks.append(("".join(titles[-1:]), replace(layout, rows=block)))
        end = block[-1].number
    return blocks


def _repeat(rows: list[Row]) -> bool:
    return len({(row.age, row.year, row.cohort) for row in rows}) < len(rows)


def _join(found: list[TableColumns], later: TableColumns) -> None:
    """Adds a table to those `found`. If it has the labels of one to its left, and goes on at the next age, it
    is joined to that one."""
    rows = later.rows()
    ages = {row.age for row in rows}
    for at, one in enumerate(found):
        years = [[s.layout.header.headings[c].year for c in s.columns] for s in (one, later)]
        if (one.path, one.sex, years[0]) != (later.path, later.sex, years[1]) or not rows[0].age:
            continue
        own = {row.age for row in one.rows()}
        if own & ages or (min(filter(None, ages))[0] - 1, 1) not in own:
            continue
        moved = dict(zip(one.columns, later.columns, strict=True))
        width = range(max(one.columns) + 1)
        rest = [row._replace(cells=[cell(row.cells, moved.get(c, c)) for c in width]) for row in rows]
        layout = replace(one.layout, rows=sorted(one.rows() + rest, key=lambda row: row.age or (0, 0)))
        found[at] = replace(one, layout=layout, drafts=one.drafts + later.drafts)
        return
    found.append(later)


def _told_apart(found: list[TableColumns]) -> list[TableColumns]:
    """The tables, with those that share a name named also for the cell at which they begin."""
    counts = Counter(one.name for one in found)
    return [
        replace(one, name=f"{one.name} (from {one.first_cell()})")
        if one.twin and counts[one.name] > 1
        else one
        for one in found
    ]
