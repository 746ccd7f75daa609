"""What is warned of in a benefit and in its growth. Each check takes `BENEFIT` or `GROWTH` records."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lifetail.arrays import IntArray, Struct
from lifetail.contracts.benefit_records import (
    AGE,
    ANNUITY,
    DEATH,
    FIRST_ALIVE,
    LUMP_SUM,
    SECOND_ONLY,
)
from lifetail.contracts.checks import GUARANTEE_IN_MONTHS, guarantee_is_long
from lifetail.contracts.conditions import Check
from lifetail.errors import InheritedWarning, Notice
from lifetail.pricing.curves import is_unusual, warn_of_rate

_LARGEST_SURVIVORS_SHARE = 3
LARGE_SURVIVORS_PENSION = InheritedWarning(
    "large_survivors_pension",
    f"The annuities that follow the first life's death are over {_LARGEST_SURVIVORS_SHARE} times its own. A "
    "share may be in percent: write 0.5 for 50%.",
)


def large_survivors_pensions(rows: Struct) -> IntArray:
    """The rows of second_only annuities in policies where those far outweigh the first life's own."""
    if not (after := rows["when"] == SECOND_ONLY).any():
        return np.zeros(0, np.int64)
    policy, amounts = rows["policy"], rows["amount"] * (rows["kind"] == ANNUITY)
    survivors, own = (np.bincount(policy, amounts * which) for which in (after, ~after))
    large = (own > 0) & (survivors > _LARGEST_SURVIVORS_SHARE * own)
    return np.flatnonzero(large[policy] & after & (amounts > 0) & ~rows["first_life_dead"])


def _caution(applies: Callable[[Any], Any], notice: Notice) -> Check[Notice]:
    return Check(applies, lambda _: notice)


CAUTIONS: list[Check[Notice]] = [
    _caution(
        lambda b: (b.kind == LUMP_SUM) & (b.payments == 0),
        InheritedWarning(
            "lump_sum_past", "A lump sum's start is past, so it counts as paid and is worth nothing."
        ),
    ),
    _caution(
        lambda b: (b.kind != LUMP_SUM) & (b.payments == 0),
        InheritedWarning(
            "nothing_payable", "A benefit has ended, or is shorter than a payment period, so it pays nothing."
        ),
    ),
    _caution(
        lambda b: (b.start_by == AGE) & (b.start_time < 0) & (b.first_life_dead == 0) & (b.kind != DEATH),
        InheritedWarning(
            "past_start_age",
            "A life is past the age at which a benefit starts. The benefit counts as paid since then, with "
            "no uplift for late retirement and no arrears.",
        ),
    ),
    _caution(lambda b: guarantee_is_long(b.guarantee_years, b.age), GUARANTEE_IN_MONTHS),
    _caution(
        lambda b: (b.start_time < -b.age - 1) & (b.first_life_dead == 0) & (b.when == FIRST_ALIVE),
        InheritedWarning(
            "began_before_birth", "A benefit's start is before the first life's birth. Check both."
        ),
    ),
    _caution(
        lambda b: (b.today - b.amount_date > 365.25 * (b.age + 1)) & (b.first_life_dead == 0),
        InheritedWarning(
            "began_before_birth",
            "A benefit grows from an amount_date before the first life's birth. Check both.",
        ),
    ),
    _caution(
        lambda b: b.first_life_dead & (b.guaranteed > 0) & (b.start_by == 0),
        InheritedWarning(
            "guarantee_from_today",
            "The first life is dead and a benefit has no start, so its whole guarantee is still to come. "
            "Give start if part of it has run.",
        ),
    ),
    _caution(
        lambda b: b.first_life_dead & (b.guaranteed > 0) & (b.start_by > 0) & (b.start_time <= 0),
        InheritedWarning(
            "guarantee_after_deferment",
            "The first life is dead, and is taken to have lived to a benefit's start, so its guarantee is "
            "valued. If the death came before that, remove guarantee_years.",
        ),
    ),
]

GROWTH_CAUTIONS: list[Check[Notice]] = [
    _caution(
        lambda g: g.idle_years > 1,
        InheritedWarning(
            "no_growth_before_start",
            "An amount_date is over a year before a benefit's start, and its first phase has yearly rises, "
            "which count from "
            "the start. So the amount does not grow until then. If it should, give a past start, or begin "
            "with a phase of revaluation.",
        ),
    ),
    Check(lambda g: is_unusual(g.rate), lambda g: warn_of_rate(g.rate, "A rate of growth")[0]),
    Check(lambda g: is_unusual(g.margin), lambda g: warn_of_rate(g.margin, "A margin over an index")[0]),
    Check(lambda g: (g.floor > 0) & is_unusual(g.floor), lambda g: warn_of_rate(g.floor, "A floor")[0]),
]
