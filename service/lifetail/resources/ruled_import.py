"""A file of members as a stored book, by its rules. Every row has one group, and its money is counted
there."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from lifetail.arrays import FloatArray, IntArray
from lifetail.contracts.benefits import Benefits
from lifetail.contracts.evaluation import NUMERIC, Cause, Cells, Evaluation, Numbering, first_column
from lifetail.contracts.formulas import Cell, folded, outcomes, without_blanks
from lifetail.contracts.ruled_benefits import RuledBenefits
from lifetail.contracts.ruled_members import Members, members_of
from lifetail.contracts.rules import Allowed, Reading, Rule, Rules, cells_of, group_numbers
from lifetail.days import day_of
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.readers.members import MemberFile
from lifetail.readers.people.faults import Faults
from lifetail.resources.policy_columns import COLUMN_TYPES, GROUP, default_of, encode_kept, stored_values
from lifetail.resources.ruled_columns import RuledColumns, stored_name
from lifetail.resources.rules import StoredRules
from lifetail.resources.schema import Schema
from lifetail.settings import Settings

MOST_INDICES = 20
_BENEFITS_AT_ONCE = 400_000
_SUMMABLE = Allowed("number", low=-1e15, high=1e15, wording="a number of at most 15 digits")


class GroupTotals(Schema):
    name: str
    """As in the rules."""
    rows: int
    """Number of rows in the group."""
    totals: dict[str, float]
    """The sum over those rows of each column that the rules read as money."""


class Imported(NamedTuple):
    book: RuledColumns
    groups: list[GroupTotals]
    notices: list[Notice]


class IndexPlaces:
    """Gives each index that benefits follow a place from 1, whatever its case."""

    def __init__(self) -> None:
        self._places, self.names = Numbering(), list[str]()

    def __call__(self, name: str) -> int:
        if (place := self._places(folded(name))) == len(self.names):
            self.names.append(name)
        if place == MOST_INDICES:
            detail = (
                f"The benefits follow over {MOST_INDICES} indices, such as {name!r}. Check what index reads."
            )
            raise Invalid("limit_exceeded", detail, field="rules_id")
        return place + 1


def checked_members(
    rules: Rules, ruled: RuledBenefits, cells: Cells, rows: IntArray, groups: IntArray, faults: Faults
) -> Members:
    """With every fault that needs no valuation date added to `faults`."""
    members = members_of(rules, ruled, cells, rows, groups, faults.add)
    unread = faults.faulty[rows]
    conflicts = _conflicts(rules, members.benefits, groups)
    faults.add_each((rows[policy], cause) for policy, cause in conflicts if not unread[policy])
    for prefix in ("", "second_"):
        needed = members.columns.get(f"{prefix}age", np.nan) >= 0
        needed |= ~np.isnan(members.columns.get(f"{prefix}date_of_birth", np.nan))
        needed &= bool(prefix) or ~(members.columns["first_life_dead"] > 0)
        if (lacking := needed & np.isnan(members.columns.get(f"{prefix}basis", np.nan)) & ~unread).any():
            faults.add(rows[lacking], Cause(None, f"The {prefix}life has no sex and no basis. Give it one."))
    return members


def _conflicts(rules: Rules, benefits: Benefits, groups: IntArray) -> Iterator[tuple[int, Cause]]:
    for policy, refusal, _ in benefits.faults_of_terms():
        group, path = rules.groups[groups[policy]], refusal.where["field"].split(".")
        fields = group.fields
        if path[0] == "benefits":
            benefit, path = group.benefits[int(path[1])], path[2:]
            fields, path = (
                (benefit.growth[int(path[1])], path[2:]) if path[0] == "growth" else (benefit.fields, path)
            )
        culprits = (
            first_column(rule.expression) for name, rule in fields.items() if name.startswith(path[0])
        )
        yield policy, Cause(next(culprits, None), refusal.detail)


def _ids(rules: Rules, reading: Reading, file: MemberFile) -> list[Any]:
    import pandas as pd  # Imported here, since it is slow to load and quotes do not need it.

    if rules.member_id is None:
        return list(map(str, file.row_numbers))
    numbers = reading.numbers(rules.member_id, np.ones(len(reading.rows), bool))
    column = first_column(rules.member_id.expression)
    detail = "is also the id of an earlier row. Give each row its own, or add up a member's rows in one."
    reading.fault(pd.Series(numbers).duplicated().to_numpy() & ~np.isnan(numbers), column, detail)
    reading.fault(reading.nulls(rules.member_id), column, "gives no member_id. Give every row one.")
    return reading.cells.texts(numbers)


def _money(rules: Rules, reading: Reading) -> dict[Cell, FloatArray]:
    """A cell that cannot be read is a fault in any row, since its group's total would lack it."""
    everyone = np.ones(len(reading.rows), bool)
    return {
        cell: reading.numbers(Rule(cell.label, cell, _SUMMABLE), everyone, may_be_blank=True)
        for cell in rules.money_cells
    }


def _totals(rules: Rules, money: dict[Cell, FloatArray], groups: IntArray) -> list[GroupTotals]:
    import pandas as pd

    columns = {folded(cell.label): values for cell, values in money.items()}
    labels = list({folded(cell.label): cell.label for cell in money}.values())
    sums = pd.DataFrame(columns, pd.RangeIndex(len(groups)), copy=False).groupby(groups).sum()
    rows = sums.reindex(range(len(rules.groups)), fill_value=0.0).round(6).to_numpy().tolist()
    counts = np.bincount(groups, minlength=len(rules.groups)).tolist()
    return [
        GroupTotals(name=group.name, rows=count, totals=dict(zip(labels, row, strict=True)))
        for group, count, row in zip(rules.groups, counts, rows, strict=True)
    ]


def _cautions(rules: Rules, totals: list[GroupTotals], unpaid: IntArray) -> Iterator[Notice]:
    """`unpaid` are the numbers of the rows that have no benefit, in a group that has some."""
    amounts = (one.fields["amount"].expression for group in rules.groups for one in group.benefits)
    paid = {folded(one.label) for amount in amounts for one in outcomes(amount) if isinstance(one, Cell)}
    unread = [
        f"{total:,.2f} of {label} in {group.name}"
        for group, counted in zip(rules.groups, totals, strict=True)
        for label, total in counted.totals.items()
        if total
        and group.benefits
        and folded(label) in paid - {folded(one.label) for one in cells_of(group.rules())}
    ]
    if unread:
        message = (
            "Some groups have money in a column that is an amount in other groups, and none of their own "
            f"benefits reads it: {'; '.join(unread[:10])}. It is not valued. If it is owed, add a benefit."
        )
        yield InheritedWarning("amounts_not_valued", message)
    if unpaid.size:
        message = (
            f"Members whose every amount is blank or 0: {len(unpaid):,}, the first in row {unpaid[0]}. They "
            "are worth nothing. Fill in their amounts, or put them in a group with no benefits."
        )
        yield InheritedWarning("members_without_benefits", message)


def lost_to_blanks(rules: Rules, cells: Cells, groups: IntArray, numbers: IntArray) -> Iterator[Notice]:
    """Warnings of amounts such as a sum of two columns, which are blank though one of them holds money."""
    lost = []
    for number, group in enumerate(rules.groups):
        rows = np.flatnonzero(groups == number)
        for benefit in group.benefits:
            if not isinstance(amount := benefit.fields["amount"].expression, Cell):
                blank = rows[Evaluation(cells, rows)(amount).causes < 0]
                if (found := blank[Evaluation(cells, blank)(without_blanks(amount)).numbers > 0]).size:
                    lost.append(
                        f"{benefit.name} in {group.name}: {len(found):,}, the first in row "
                        f"{numbers[found[0]]}"
                    )
    if lost:
        message = (
            "A blank cell makes its whole formula blank, so some members lose a benefit though its other "
            f"terms hold money. {'; '.join(lost[:10])}. Fill in the cells, or write IFBLANK([Column], 0)."
        )
        yield InheritedWarning("amounts_not_valued", message)


def _encoded(name: str, values: Any, codes: IntArray) -> dict[str, Any]:
    listed = values if isinstance(values, np.ndarray) else np.frombuffer(to_json(values), np.uint8)
    return {f"{name}.values": listed, f"{name}.codes": codes.astype(np.min_scalar_type(codes.max()))}


def policy_values(name: str, numbers: FloatArray, cells: Cells) -> list[Any]:
    """The values of one of the columns of `Members`, as a policy states them."""
    kind, listed = COLUMN_TYPES[name], [None if one != one else one for one in numbers.tolist()]
    if kind not in NUMERIC:
        listed = cells.texts(numbers)
    elif kind != "number" or name.endswith("duration"):
        convert: Any = day_of if kind == "date" else bool if kind == "flag" else int
        listed = [None if one is None else convert(one) for one in listed]
    return [default_of(name) if one is None else one for one in listed]


def _policy_column(name: str, numbers: FloatArray, cells: Cells) -> dict[str, Any]:
    distinct, codes = np.unique(numbers, return_inverse=True)
    return _encoded(name, stored_values(policy_values(name, distinct, cells)), codes)


def import_members(
    stored: StoredRules, file: MemberFile, cells: Cells, settings: Settings, where: dict[str, Any]
) -> Imported:
    """`where` names the file in a refusal."""
    rules, faults, rows = stored.rules, file.faults(), np.arange(len(file.row_numbers))
    numbers, reading, indices = (
        np.array(file.row_numbers, np.int64),
        Reading(cells, rows, faults.add),
        IndexPlaces(),
    )
    groups, ids, money = group_numbers(rules, reading), _ids(rules, reading, file), _money(rules, reading)
    del reading
    columns: dict[str, FloatArray] = {}
    ruled, size = (
        RuledBenefits(rules, indices),
        _BENEFITS_AT_ONCE // max(len(one.benefits) for one in rules.groups),
    )
    count = 0
    for part in np.split(rows, range(size, len(rows), size)):
        members = checked_members(rules, ruled, cells, part, groups[part], faults)
        settings.limit("max_benefits", count := count + len(members.benefits.rows), "benefits in a portfolio")
        for name, values in members.columns.items():
            if name not in columns:
                columns[name] = np.full(len(rows), np.nan)
            columns[name][part] = values
    faults.refuse(**where)

    counts = columns.pop("benefits").astype(np.uint8)
    arrays = {"row": numbers.astype(np.int32), "rules": stored.document, "benefit_counts": counts}
    arrays["indices"] = np.frombuffer(to_json(indices.names), np.uint8)
    arrays |= _encoded("policy_id", ids, rows) | _encoded(
        GROUP, [group.name for group in rules.groups], groups
    )
    for name in list(columns):
        if not np.isnan(values := columns.pop(name)).all():
            arrays |= _policy_column(name, values, cells)
    for cell in rules.benefit_cells:
        arrays |= _encoded(stored_name(cell), *cells.stored(cell))
    for label in rules.keep:
        arrays |= encode_kept(file.columns[folded(label)])
    totals, owed = _totals(rules, money, groups), np.array([bool(group.benefits) for group in rules.groups])
    cautions = _cautions(rules, totals, numbers[owed[groups] & (counts == 0)])
    return Imported(RuledColumns(arrays), totals, [*cautions, *lost_to_blanks(rules, cells, groups, numbers)])
