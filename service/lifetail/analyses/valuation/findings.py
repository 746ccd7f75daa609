"""The faults and warnings of a book's policies, gathered over the parts in which it is valued."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from typing import Any, Self

import numpy as np
from pydantic_core import from_json, to_json

from lifetail.arrays import BoolArray, IntArray
from lifetail.contracts.contracts import Contracts, faults_of
from lifetail.contracts.evaluation import Cause
from lifetail.errors import InheritedWarning, Notice
from lifetail.readers.people.faults import MOST_FAULTS, Faults
from lifetail.resources.policy_records import PREFIXES


@dataclass
class Findings:
    """Gathers the faults and warnings of a book's policies, by their rows in the file."""

    faults: dict[int, tuple[str, str]] = field(default_factory=dict)
    """By row: the column and the detail."""
    warned: list[tuple[int, int, dict[str, str], bool]] = field(default_factory=list)
    """The first row and the count of the policies, then the warning's fields and whether it is an
    `InheritedWarning`."""

    def check(self, contracts: Contracts, rows: IntArray) -> bool:
        """Notes a batch's faults and warnings, and returns whether all the policies so far can be valued."""
        for faults in faults_of(contracts):
            # A batch is in order of age, so any of its faults may be among the file's first.
            for policy, refusal, life in islice(faults, 20 * MOST_FAULTS):
                column = PREFIXES[life or 0] + refusal.where["field"]
                self.faults.setdefault(int(rows[policy]), (column, refusal.detail))
        self.faults = dict(sorted(self.faults.items())[:MOST_FAULTS])
        if not self.faults:
            lives = contracts.lives
            for notice, kinds in lives.notices().items():
                self._warn(notice, rows, lives.policies_with(kinds))
            for notice, policies in contracts.warnings():
                self._warn(notice, rows, policies)
        return not self.faults

    def _warn(self, notice: Notice, rows: IntArray, policies: BoolArray) -> None:
        first, count = int(rows[policies].min()), int(policies.sum())
        self.warned.append((first, count, asdict(notice), isinstance(notice, InheritedWarning)))

    def packed(self) -> Any:
        return np.frombuffer(to_json([list(self.faults.items()), self.warned]), np.uint8)

    @classmethod
    def joined(cls, parts: Iterable[Any]) -> Self:
        """The findings of all parts together, from what was `packed`."""
        whole = cls()
        for faults, warned in (from_json(part.tobytes()) for part in parts):
            whole.faults |= dict(faults)
            whole.warned += warned
        return whole

    def refuse(self, field: str = "portfolio_id", remedy: str = "") -> None:
        faults = Faults(rows := sorted(self.faults))
        faults.add_each(enumerate(Cause(*self.faults[row]) for row in rows), MOST_FAULTS)
        outcome = "Nothing was valued."
        faults.refuse("policies_outside_bases", remedy, outcome=outcome, counted=False, field=field)

    def notices(self, known: Iterable[Notice], policies: int) -> list[Notice]:
        """The warnings in the order of the rows, each with its count of policies. Those already `known` of
        the whole book are left out."""
        tally: dict[Notice, tuple[int, int]] = {}
        for row, count, stated, bears_on_price in sorted(self.warned, key=lambda one: one[0]):
            notice = (InheritedWarning if bears_on_price else Notice)(**stated)
            first, before = tally.get(notice, (row, 0))
            tally[notice] = first, before + count
        said = set(known)
        return [
            notice
            if policies == 1
            else replace(
                notice,
                message=f"{notice.message} Policies that this concerns: {count:,}, the first in row {first}.",
            )
            for notice, (first, count) in tally.items()
            if notice not in said
        ]
