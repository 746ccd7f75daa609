"""The totals in a file of policies or members, checked against its rows."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import InheritedWarning, Notice

_FEWEST_SUMMED = 3
"""The fewest rows that an unlabelled total must sum. One amount is too often the sum of two others by
chance."""
_MOST_CHECKED = 1000


def totals_in(notes: Mapping[int, str], parse: Callable[[str], float | None]) -> dict[int, float]:
    """The amounts among the cells that a column has in rows of notes or totals, by row."""
    totals = {}
    for row, text in notes.items():
        with suppress(ValueError):
            if text and (amount := parse(text)):
                totals[row] = amount
    return totals


def warn_of_totals(
    label: str, rows: Sequence[int], amounts: FloatArray, totals: Mapping[int, float]
) -> list[Notice]:
    """Warns of a total that was read as a person, and of one that the people do not add up to.

    `amounts` are those of the `rows` that were read, with NaN for a blank. `totals` has the amount in each
    row that was left out as a total, by its number and in order.
    """
    amounts = np.nan_to_num(amounts)
    running, found = np.concatenate([[0], amounts.cumsum()]), list[Notice]()
    whole, paid = running[-1], np.flatnonzero(amounts)
    for place in (paid[-1], paid[0]) if len(paid) > _FEWEST_SUMMED else ():
        if _agree(amounts[place], whole - amounts[place], len(paid)):
            message = (
                f"Row {rows[place]} was read as a person, but its {label} is the sum of all the other rows. "
                "If it is a total, the money is counted twice: delete it, or leave it out of range."
            )
            found.append(InheritedWarning("total_row_valued", message))
    if not totals:
        return found
    # A subtotal stands above or below its rows, which reach to another total or to an end of the file.
    bounds = running[[*np.searchsorted(rows, list(totals)), 0, -1]]
    for (row, stated), bound in zip(islice(totals.items(), _MOST_CHECKED), bounds, strict=False):
        sums = np.append(abs(bounds - bound), whole)
        if stated != len(rows) and not _agree(stated, sums, len(paid)):
            message = (
                f"Row {row} was left out as a total, but has {stated:,.2f} in {label}, where the rows that "
                f"were read add up to {whole:,.2f}. Check that no rows are missing, and that it is no person."
            )
            return [*found, InheritedWarning("total_differs", message)]
    return found


def _agree(total: float, sums: FloatArray, count: int) -> bool:
    """Whether any of the sums is the total, allowing for the rounding of `count` amounts to the cent, or of
    the total to a whole number."""
    return bool(np.isclose(sums, total, rtol=1e-9, atol=0.005 * count + 0.5 * (total % 1 == 0)).any())
