"""The lives that a scheme's rules give to rows of members, and the rest of what a policy holds beside its
benefits."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.contracts.benefit_records import (
    ALWAYS,
    ANNUITY,
    BOTH_ALIVE,
    FIRST_ALIVE,
    FIRST_ONLY,
    SECOND_AGE,
    SECOND_ONLY,
)
from lifetail.contracts.benefits import Benefits
from lifetail.contracts.evaluation import Cells, each_distinct, first_column
from lifetail.contracts.ruled_benefits import RuledBenefits
from lifetail.contracts.rules import Group, Reading, Report, Rules
from lifetail.pricing.dates import months_later

_AGES = ("date_of_birth", "age", "younger_by")
_OPPOSITE = {"male": "female", "female": "male"}


class Members(NamedTuple):
    columns: dict[str, FloatArray]
    """The members' values, under the names of a policy's fields. Text is its number among the cells' words,
    and NaN is none."""
    benefits: Benefits


def members_of(
    rules: Rules, ruled: RuledBenefits, cells: Cells, rows: IntArray, groups: IntArray, report: Report
) -> Members:
    """The lives and benefits that the rules give to these rows. Nothing is needed of a row without benefits,
    or of a second life on which none rests."""
    benefits = ruled.of(cells, rows, groups, report)
    policies, when, count = benefits.rows["policy"], benefits.rows["when"], len(rows)
    by_second = (benefits.rows["start_by"] == SECOND_AGE) | (benefits.rows["end_by"] == SECOND_AGE)
    by_second[benefits.growth["benefit"][benefits.growth["until_by"] == SECOND_AGE]] = True
    on_second = (by_second | ((when != FIRST_ALIVE) & (when != ALWAYS))) & benefits.rows["has_second"]
    counts, seconds = (
        np.bincount(policies, minlength=count),
        np.bincount(policies[on_second], minlength=count),
    )
    columns = {name: np.full(count, np.nan) for name in ("first_life_dead", "expense")}
    for number in np.unique(groups[counts > 0]).tolist():
        places = np.flatnonzero((groups == number) & (counts > 0))
        own = _columns(rules.groups[number], Reading(cells, rows[places], report), seconds[places] > 0)
        for name, values in own.items():
            columns.setdefault(name, np.full(count, np.nan))[places] = values
    benefits.rows["first_life_dead"] = dead = (columns["first_life_dead"] > 0)[policies]
    paid = (
        (benefits.rows["kind"] == ANNUITY)
        & (when != FIRST_ONLY)
        & np.where(dead, (when != FIRST_ALIVE) & (when != BOTH_ALIVE), when != SECOND_ONLY)
    )
    columns["annual_amount"] = np.bincount(policies, paid * benefits.rows["amount"], count).astype(float)
    columns["benefits"] = counts.astype(float)
    return Members(columns, benefits._replace(expenses=np.nan_to_num(columns["expense"])))


def _columns(group: Group, reading: Reading, has_second: BoolArray) -> dict[str, FloatArray]:
    everyone, fields, words = np.ones(len(has_second), bool), group.fields, reading.cells.words
    dead = (
        reading.numbers(fields["first_life_dead"], everyone) > 0 if "first_life_dead" in fields else ~everyone
    )
    needs = {"second_life": has_second, "proportion_married": has_second & ~dead, "life": ~dead}
    columns = {}
    for name, rule in fields.items():
        needed = needs.get(name.partition(".")[0], everyone)
        numbers = reading.numbers(rule, needed)
        if rule.allowed.choices:
            known = np.isin(numbers, [words(one) for one in rule.allowed.choices]) | np.isnan(numbers)
            reading.out_of_range(rule, needed & ~known)
        # The age of the dead is kept, since a benefit's points may count from it.
        kept = needed | (name.startswith("life.") and name.endswith(("age", "birth", "sex")))
        columns[name.removeprefix("life.").replace("second_life.", "second_")] = np.where(
            kept, numbers, np.nan
        )
    none = np.full(len(everyone), np.nan)
    sex, born, age = (columns.get(name, none) for name in ("sex", "date_of_birth", "age"))
    for prefix, needed in (("life.", ~dead), ("second_life.", has_second)):
        ages = [fields[prefix + name] for name in _AGES if prefix + name in fields]
        if ages and (faulty := needed & (sum(~reading.nulls(rule) for rule in ages) != 1)).any():
            detail = (
                f"must give {prefix[:-1]} an age in exactly one way. Let a lookup give null for the others."
            )
            reading.fault(faulty, first_column(ages[0].expression), detail)
    if has_second.any():
        younger = columns.pop("second_younger_by", none)
        later = months_later(born, np.round(12 * younger))
        columns["second_date_of_birth"] = np.fmax(columns.get("second_date_of_birth", none), later)
        columns["second_age"] = np.fmax(columns.get("second_age", none), age - younger)
        detail = (
            "leaves the second life without an age of 0 or more. Check the first life's age, and younger_by."
        )
        ageless = ~np.isnan(younger) & np.isnan(later) & ~(age - younger >= 0) & (dead | (age == age))
        reading.fault(ageless, None, f"younger_by {detail}")
        other = each_distinct(sex, lambda word: words(_OPPOSITE[words.things[int(word)]]))
        columns["second_sex"] = np.where(has_second, _or_else(columns.get("second_sex", none), other), np.nan)
        columns["second_basis"] = _or_else(columns.get("second_basis", none), columns["second_sex"])
    columns.pop("second_younger_by", None)
    columns["basis"] = np.where(dead, np.nan, _or_else(columns.get("basis", none), sex))
    return columns


def _or_else(values: FloatArray, others: FloatArray) -> FloatArray:
    return np.where(np.isnan(values), others, values)
