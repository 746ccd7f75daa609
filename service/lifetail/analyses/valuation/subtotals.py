"""A valuation's sums by group and by period."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.days import day_number, day_of
from lifetail.errors import Invalid
from lifetail.observed.small_groups import FEWEST_MEMBERS, large_groups
from lifetail.pricing.dates import add_months
from lifetail.pricing.legs import MOST_NUMBERS, Legs
from lifetail.pricing.totals import Totals
from lifetail.resources.policy_columns import COLUMN_TYPES, GROUP, KEPT, PolicyColumns
from lifetail.resources.schema import rows_of
from lifetail.store.records import Record

Marked = tuple[list[dict[str, Any]], list[bool]]
"""Rows, and whether each has enough members to be shown to any key."""
MOST_GROUPS = 10_000
SUMS = ("policies", "total_annual_amount", "net_value", "shocked_value", "expense_value")


def columns_named(labels: Sequence[str], book: PolicyColumns, portfolio: Record) -> dict[str, str]:
    """The stored column for each label: a term by its own name or by the file's, or a column that was
    kept."""
    known = {name: name for name in (*COLUMN_TYPES, GROUP) if f"{name}.codes" in book.arrays}
    for reading in portfolio.result["reading"]:
        known |= {label: name for name, label in reading["columns"].items() if name in COLUMN_TYPES}
    known |= {label: KEPT + label for label in book.kept}
    folded = {label.casefold(): name for label, name in known.items()}
    for label in labels:
        if label.casefold() not in folded or label in SUMS:
            choices = [one for one in known if one not in SUMS]
            detail = f"The policies have no column {label!r} to group by. They have: {', '.join(choices)}."
            raise Invalid("unknown_column", detail, field="group_by", choices=choices)
    return {label: known.get(label) or folded[label.casefold()] for label in labels}


def groups_of(book: PolicyColumns, columns: Mapping[str, str]) -> IntArray:
    """The number of each policy's group. Cells that were written differently may be equal."""
    import pandas as pd  # Imported here, since it is slow to load and quotes do not need it.

    keys = pd.DataFrame(index=range(len(book)))
    for name in columns.values():
        # Given text alone, pandas compares it only up to a null character. The None prevents that.
        numbers, _ = pd.factorize(np.array([*book.distinct(name), None], dtype=object))
        keys[name] = numbers[book.codes(name, slice(None))]
    groups = keys.groupby(list(keys.columns), sort=False)
    if groups.ngroups > MOST_GROUPS:
        detail = (
            f"group_by gives {groups.ngroups:,} groups, and the most is {MOST_GROUPS:,}. Group by fewer or "
            "coarser columns."
        )
        raise Invalid("too_many_groups", detail, field="group_by")
    return np.asarray(groups.ngroup(), dtype=np.int64)


def subtotals(book: PolicyColumns, columns: Mapping[str, str], values: Sequence[FloatArray]) -> Marked:
    """The sums for each group, sorted with blanks last. `values` are each policy's net, shocked and expense
    value."""
    if not columns:
        return [], []
    import pandas as pd

    summed = dict(zip(SUMS, (1, book.numbers("annual_amount", slice(None)), *values), strict=True))
    groups = pd.DataFrame(summed, copy=False).groupby(group := groups_of(book, columns), sort=False)
    firsts = groups.head(1).index.to_numpy()
    names = (
        [str(one) if isinstance(one, date) else one for one in book.column(name, firsts)]
        for name in columns.values()
    )
    sums = (column.tolist() for _, column in groups.sum().items())
    valued = book.valued
    large = large_groups(group[valued], book.members(slice(None))[valued], len(firsts))[group[firsts]]
    rows = sorted(
        zip(*names, *sums, large.tolist(), strict=True),
        key=lambda row: [(one is None, one) for one in row[: len(columns)]],
    )
    return [dict(zip([*columns, *SUMS], row[:-1], strict=True)) for row in rows], [row[-1] for row in rows]


def holders_of(legs: Legs, groups: IntArray, count: int) -> IntArray:
    """How many policies have each benefit, as (`count` groups, benefits). A benefit may have several legs."""
    holders = np.zeros((count, MOST_NUMBERS), np.int64)
    if count:
        has = np.zeros((len(groups), MOST_NUMBERS), bool)
        has[legs.rows["policy"], legs.rows["benefit"]] = True
        for group in np.unique(groups):
            holders[group] = has[groups == group].sum(axis=0)
    return holders


def benefit_values(book: PolicyColumns, values: FloatArray, holders: IntArray) -> Marked:
    """The values of the benefits that some member has. Both arrays are (groups, benefits)."""
    found = [
        ({"group": group, "name": name, "net_value": value}, count >= FEWEST_MEMBERS)
        for (group, names), own, counts in zip(
            book.benefit_names.items(), values.tolist(), holders.tolist(), strict=True
        )
        for name, value, count in zip(names, own, counts, strict=False)
        if count
    ]
    return [row for row, _ in found], [large for _, large in found]


def period_start(day: date, months: int) -> date:
    return day_of(add_months(day_number(day), months))


def cash_flows(sums: Totals, frequency: int | None, day: date | None) -> list[dict[str, Any]]:
    """Rows of cash flows by year or by month, from the monthly sums, up to the last period with a payment."""
    months = 12 // (frequency or 1)
    by_period = [
        one.reshape(-1, months).sum(axis=1) for one in (sums.expected, sums.present, *sums.further_flows)
    ]
    count = int(np.flatnonzero(np.any(by_period, axis=0)).max(initial=-1)) + 1
    starts, names = months * np.arange(count), ("expected_amount", "present_value", "expenses", "shocked")
    columns = {"year": starts // 12} | {
        name: one[:count] for name, one in zip(names, by_period, strict=False)
    }
    if frequency == 12:
        columns["month"] = starts
    if frequency and day:
        columns["date"] = np.array([period_start(day, start) for start in starts.tolist()], dtype=object)
    return rows_of(columns)
