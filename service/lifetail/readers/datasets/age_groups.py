"""Age groups whose labels leave their bounds open, or that only one of deaths and exposures has."""

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import InheritedWarning, Notice
from lifetail.observed.dataset import OPEN, age_label
from lifetail.readers.cells.labels import is_open_group
from lifetail.readers.cells.numbers import is_missing, is_number
from lifetail.readers.layout.paths import cell
from lifetail.readers.layout.table import Layout
from lifetail.readers.source import Source


def group_widths(source: Source, ages: IntArray, widths: IntArray) -> IntArray:
    """The widths of these cells' ages. Single ages in steps of five or ten, perhaps after 0 and 1, are groups
    that reach to the next."""
    starts = np.unique(ages)
    regular = starts[2:] if starts[:3].tolist() == [0, 1, 5] else starts
    steps = set(np.diff(regular).tolist())
    unlabelled = (widths == 1) | ((widths == OPEN) & (ages == starts[-1]))
    if len(starts) < 3 or steps not in ({5}, {10}) or regular[0] % 5 or not unlabelled.all():
        return widths
    spans = np.append(np.diff(starts), steps.pop())
    found = np.where(widths == OPEN, OPEN, spans[np.searchsorted(starts, ages)])
    first, second, last = (age_label(starts[at], found[ages == starts[at]][0]) for at in (0, 1, -1))
    source.reading.columns["age groups"] = "each is labelled by its first age"
    message = (
        f"The ages of {source.name} go up in steps, and were read as the groups {first}, {second} and so on "
        f"to {last}. If the last is open, write it as {starts[-1]}+. If they are single ages, add an age "
        "between them with blank values."
    )
    source.notices.append(InheritedWarning("age_groups_assumed", message))
    return found


def check_unnumbered_group(layout: Layout) -> None:
    """Refuses an open group whose label has no age, if a row lacks the age before it. The group may begin
    sooner in that row."""
    for column, found in enumerate(layout.header.headings):
        for row in layout.rows if found.age and is_open_group(found.text) else ():
            if is_number(cell(row.cells, column)) and is_missing(cell(row.cells, column - 1)):
                source = layout.source
                detail = "The open group may begin at any age, since the age before it has no value."
                remedies = {"To leave the group out": source.range_of(1, len(layout.sheet.rows), column)}
                raise source.refusal("unreadable_age", detail, remedies, row=row.number, column=found.text)


def sum_to_shared_groups(
    grid: FloatArray, listed: BoolArray, ages: IntArray, widths: IntArray
) -> list[Notice]:
    """Where one of deaths and exposures is grouped, sums the other's finer ages that fill a group exactly.
    `grid` and `listed` are (measures, sexes, ages, years), and are changed in place."""
    ends, held = np.where(widths == OPEN, 1000, ages + widths), np.asarray(np.isfinite(grid).any(axis=(1, 3)))
    sums = []
    for finer in () if held[2].any() else (0, 1):
        for group in np.flatnonzero(held[1 - finer] & ~held[finer]):
            parts = np.flatnonzero(held[finer] & (ages >= ages[group]) & (ends <= ends[group]))
            if [*ages[parts], ends[group]] == [ages[group], *ends[parts]] and not held[
                1 - finer, parts
            ].any():
                sums.append((finer, group, parts))
    # Files by single age often differ in their open group alone, which no fit uses.
    if all(widths[group] == OPEN for _, group, _ in sums):
        return []
    summed: dict[str, list[str]] = {}
    for finer, group, parts in sums:
        values, named = grid[finer], listed[finer]
        values[:, group], named[:, group] = values[:, parts].sum(axis=1), named[:, parts].any(axis=1)
        values[:, parts], named[:, parts] = np.nan, False
        summed.setdefault(("deaths", "exposures")[finer], []).append(age_label(ages[group], widths[group]))
    said = ", and ".join(f"the {name} were summed to {', '.join(groups)}" for name, groups in summed.items())
    return [Notice("ages_summed", f"The deaths and exposures have different age groups, so {said}.")]
