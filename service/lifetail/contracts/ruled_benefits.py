"""The benefits that a scheme's rules give to rows of members, as records."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from datetime import date
from typing import Any, Self

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray, Struct
from lifetail.contracts.benefit_records import BENEFIT, GROWTH, MEASURES, STEPS, TIMINGS, WHENS
from lifetail.contracts.benefits import Benefits
from lifetail.contracts.evaluation import Cells, each_distinct, first_column
from lifetail.contracts.formulas import Constant
from lifetail.contracts.rules import Fields, Reading, Report, Rule, Rules

_WORDS: dict[str, Sequence[str | None]] = {"when": WHENS, "timing": TIMINGS, "steps": STEPS}
_HOUSE = {
    "property.value": "house",
    "property.deferment_rate": "deferment_rate",
    "property.volatility": "volatility",
}
_UNSTATED = ("amount_date", "paid_to_date", *_HOUSE.values(), "start", "end", "rate", "floor", "cap", "until")
"""The fields of a record that are NaN, and not 0, where a rule gives no value."""


def word_code(name: str, text: str) -> float:
    """What a record holds for the text of the field `name`, or infinity if the field does not take it."""
    if name in _WORDS:
        word = "_".join(text.casefold().split()).removeprefix("in_")
        return _WORDS[name].index(word) if word in _WORDS[name] else np.inf
    with suppress(ValueError):
        day = date.fromisoformat(f"2001-{text}")
        return 100 * day.month + day.day if len(text) == len("04-06") else np.inf
    return np.inf


class RuledBenefits:
    """Makes records of benefits from a scheme's rules. `index_place` gives the place, from 1, that the market
    has for an index's name."""

    def __init__(self, rules: Rules, index_place: Callable[[str], int]) -> None:
        self._rules, self._index_place = rules, index_place
        listed = [(number, one) for group in rules.groups for number, one in enumerate(group.benefits)]
        self._first_labels = np.cumsum([0, *(len(group.benefits) for group in rules.groups)])
        self._names = [one.name for _, one in listed]
        self._phases = np.array([len(one.growth) for _, one in listed], np.int64)
        self._first_phases = np.cumsum([0, *self._phases])
        self._rows, self._growth = _unstated(len(listed), BENEFIT), _unstated(self._first_phases[-1], GROWTH)
        self._growth["is_last"][self._first_phases[1:][self._phases > 0] - 1] = True
        self._rows["label"], self._rows["number"] = np.arange(len(listed)), [number for number, _ in listed]
        self._rows["kind"], self._rows["less"] = (
            [getattr(one, name) for _, one in listed] for name in ("kind", "less")
        )
        self._rows["has_second"] = [group.has_second for group in rules.groups for _ in group.benefits]
        # What is the same for every member is written once, here, and then copied.
        nobody, one_row = Reading(Cells(), np.zeros(1, np.int64)), np.ones(1, bool)
        for label, (_, benefit) in enumerate(listed):
            self._write(self._rows, np.array([label]), benefit.fields, nobody, one_row, shared=True)
            for row, phase in enumerate(benefit.growth, self._first_phases[label]):
                self._write(self._growth, np.array([row]), phase, nobody, one_row, shared=True)

    def following(self, index_place: Callable[[str], int]) -> Self:
        """A copy for a market with other indices, whose places `index_place` gives."""
        other = copy(self)
        other._index_place = index_place
        return other

    def of(self, cells: Cells, rows: IntArray, groups: IntArray, report: Report | None = None) -> Benefits:
        """The benefits of these rows, which are in `groups`. An amount that is blank or 0 leaves its benefit
        out. The first lives are taken as alive, and the expenses as none."""
        present = list(self._present(cells, rows, groups, report))
        counts = np.zeros(len(rows), np.int64)
        for *_, policies in present:
            counts[policies] += 1
        following, labels, targets = np.cumsum(counts) - counts, np.empty(counts.sum(), np.int64), []
        for label, *_, policies in present:
            targets.append(following[policies])
            labels[targets[-1]] = label
            following[policies] += 1
        benefits, phases = _copies(self._rows, labels), self._phases[labels]
        benefits["policy"], benefits["end_phase"] = np.repeat(np.arange(len(rows)), counts), np.cumsum(phases)
        benefits["first_phase"] = firsts = benefits["end_phase"] - phases
        owners = np.repeat(np.arange(len(labels)), phases)
        growth = _copies(self._growth, (self._first_phases[labels] - firsts)[owners] + np.arange(len(owners)))
        growth["benefit"] = owners
        for (_, benefit, reading, needed, _), target in zip(present, targets, strict=True):
            self._write(benefits, target, benefit.fields, reading, needed, shared=False)
            for number, phase in enumerate(benefit.growth):
                self._write(growth, firsts[target] + number, phase, reading, needed, shared=False)
        return Benefits(benefits, growth, self._names, np.zeros(len(rows)))

    def _present(
        self, cells: Cells, rows: IntArray, groups: IntArray, report: Report | None
    ) -> Iterator[Any]:
        """Gives for each benefit that someone has: its label and its rule, the reading of its group, and who
        has it among that group and among all the rows."""
        for number in np.unique(groups[groups >= 0]).tolist():
            places = np.flatnonzero(groups == number)
            reading, everyone = Reading(cells, rows[places], report), np.ones(len(places), bool)
            for label, benefit in enumerate(self._rules.groups[number].benefits, self._first_labels[number]):
                if (
                    needed := reading.numbers(benefit.fields["amount"], everyone, may_be_blank=True) > 0
                ).any():
                    yield label, benefit, reading, needed, places[needed]

    def _write(
        self,
        records: Struct,
        target: IntArray,
        fields: Fields,
        reading: Reading,
        needed: BoolArray,
        *,
        shared: bool,
    ) -> None:
        """Writes into the `target` rows the fields that all members share, or without `shared` the others."""
        for name, rule in fields.items():
            if shared != (isinstance(rule.expression, Constant) and name != "index"):
                continue
            numbers = self._coded(rule, reading, needed)[needed]
            stated = ~np.isnan(numbers)
            rows, (point, _, measure) = target[stated], name.partition(".")
            if name in _HOUSE or not measure:
                records[_HOUSE.get(name, name)][rows] = numbers[stated]
                continue
            twice = needed.copy()
            twice[needed] = stated & (records[f"{point}_by"][target] > 0)
            detail = f"gives {point} in two ways. Let a lookup give null for all but one."
            reading.fault(twice, first_column(rule.expression), detail)
            records[point][rows], records[f"{point}_by"][rows] = numbers[stated], MEASURES.index(measure)

    def _coded(self, rule: Rule, reading: Reading, needed: BoolArray) -> FloatArray:
        numbers, words = reading.numbers(rule, needed), reading.cells.words.things
        if rule.allowed.type != "text":
            return numbers
        numbers = np.where(needed, numbers, np.nan)
        if rule.name == "index":
            return each_distinct(numbers, lambda word: self._index_place(words[int(word)]))
        codes = each_distinct(numbers, lambda word: word_code(rule.name, words[int(word)]))
        reading.out_of_range(rule, np.isinf(codes))
        return np.where(np.isinf(codes), np.nan, codes)


def _unstated(count: int, kind: np.dtype[Any]) -> Struct:
    records = np.zeros(count, kind)
    for name in set(_UNSTATED).intersection(kind.names or ()):
        records[name] = np.nan
    return records


def _copies(records: Struct, places: IntArray) -> Struct:
    """Copies the records at `places`. It does so as bytes, since NumPy copies records field by field."""
    return (
        records.view(np.uint8).reshape(len(records), records.itemsize)[places].reshape(-1).view(records.dtype)
    )
