"""Whether a select table's rows are ages at issue or attained ages, where its form leaves that open."""

from dataclasses import replace

import numpy as np

from lifetail.bases.table import AgeGrid
from lifetail.bases.table_forms import Keyed, Published
from lifetail.errors import InheritedWarning, Invalid, Notice

_FEWEST_AGES = 10
_ROUNDING = 1.01


def settled(table: Published, ages: Keyed | None) -> tuple[Published, list[Notice]]:
    """Decides whether the table's select and ultimate rows are ages at issue or attained ages. `ages` is what
    the caller says of the select part."""
    if table.select is None:
        return table, []
    keyed, notices = ages or table.select_ages, list[Notice]()
    if keyed is None:
        keyed, notices = _inferred(table, table.select)
    ultimate = table.ultimate_ages or (keyed if table.shares_rows or keyed == "attained" else None)
    return replace(table, select_ages=keyed, ultimate_ages=ultimate), notices


def _inferred(table: Published, select: AgeGrid) -> tuple[Keyed, list[Notice]]:
    if select.values.shape[1] == 1 and (table.ultimate_ages or not table.shares_rows):
        return "issue", []
    if _is_staircase(select):
        return "attained", []
    keyed: Keyed
    if not table.shares_rows and table.measure == "q" and _fits_only_by_issue(select, table.grid):
        keyed, reason = "issue", "By attained age, select rates would lie above the ultimate ones"
    elif table.series_ages:
        keyed, reason = table.series_ages, "The file names a series of tables that is published in one way"
    else:
        detail = (
            "Files of this form list the later years either by age at issue or by attained age, and this one "
            "does not say which. Set select_ages=attained if the row for age x holds q[x] and q[x-1]+1, or "
            "select_ages=issue if it holds q[x] and q[x]+1."
        )
        raise Invalid("select_ages_needed", detail, field="select_ages", choices=["issue", "attained"])
    way, other = ("age at issue", "attained") if keyed == "issue" else ("attained age", "issue")
    message = (
        f"{reason}, so its select rates were read by {way}. Set select_ages to {keyed} to confirm it, or to "
        f"{other}."
    )
    return keyed, [InheritedWarning("select_ages_inferred", message)]


def _is_staircase(select: AgeGrid) -> bool:
    """Whether each select year starts or ends one row below the year before, as it does by attained age."""
    known = np.isfinite(select.values)
    if known.shape[1] < 2 or not known.any(axis=0).all():
        return False
    starts, ends = known.argmax(axis=0), -known[::-1].argmax(axis=0)
    return bool((np.diff(starts) == 1).all() or (np.diff(ends) == 1).all())


def _fits_only_by_issue(select: AgeGrid, ultimate: AgeGrid) -> bool:
    """Whether the select rates exceed the ultimate ones by attained age, but not by age at issue. Selected
    lives die less than others of their age. No such test can rule out age at issue, which only makes
    selection look stronger."""

    def above(years_on: int) -> int:
        ages = select.ages.values() + years_on
        held = (ages >= ultimate.ages.min) & (ages <= ultimate.ages.max)
        others = ultimate.nearest(ages, np.zeros_like(ages))
        return int((held & (select.values[:, -1] > _ROUNDING * others)).sum())

    return above(0) >= _FEWEST_AGES and not above(select.values.shape[1] - 1)
