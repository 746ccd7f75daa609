"""Age groups that are labelled by their first age alone, as in 50, 55, 60."""

import numpy as np

from lifetail.arrays import IntArray
from lifetail.errors import Doubt
from lifetail.observed.dataset import OPEN, age_label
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
    source.notices.append(Doubt("age_groups_assumed", message))
    return found
