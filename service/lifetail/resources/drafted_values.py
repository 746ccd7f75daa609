"""The values of drafted rules: each row's terms as formulas over its cells, and the smallest lookup that
gives every row the value that it needs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import inf, isclose
from typing import Any, NamedTuple

import numpy as np

from lifetail.contracts.formulas import folded
from lifetail.readers.cells.numbers import is_missing, parse_number
from lifetail.readers.members import key_of
from lifetail.readers.policies.outline import Outline
from lifetail.resources.policy_columns import COLUMN_TYPES, PolicyColumns, default_of
from lifetail.resources.rule_values import DEEPEST_LOOKUP, MOST_KEYS

_REFERENCE = re.compile(r"\[((?:[^\]]|\]\])+)\]")


class Term(NamedTuple):
    """One flat term of one row."""

    value: Any
    formula: str | None = None
    """Without its equals sign. None where no formula gives the value."""

    @property
    def written(self) -> Any:
        return f"={self.formula}" if self.formula else self.value


Row = Mapping[str, Term]
Needs = Mapping[int, Any]
"""A constant or a formula for each row to which a field matters."""


def reference(label: str) -> str:
    return f"[{label.replace(']', ']]')}]"


def key_text(text: str, mark: str) -> str:
    """A cell as the key of a lookup that matches it."""
    key = key_of(text, mark) if text else ""
    return key if isinstance(key, str) else np.format_float_positional(key, trim="-")


def _number_terms(name: str, label: str, cells: list[str], values: list[Any], mark: str) -> list[Term]:
    """The terms of a column of numbers, each with a formula that reads its cell if that gives its value. The
    formula has the scale that most cells were read in."""
    read = {text: parse_number(text, mark) for text in set(cells)}
    ratios = (
        value / number for text, value in zip(cells, values, strict=True) if value and (number := read[text])
    )
    ratio = next(iter(Counter(float(f"{one:.6g}") for one in ratios if one > 0).most_common(1)), (1,))[0]
    times, over = (round(ratio), 1) if ratio >= 1 else (1, round(1 / ratio))
    formula = reference(label) + f" * {times}" * (times > 1) + f" / {over}" * (over > 1)
    if "" in read and (default := 0 if name == "reversion" else default_of(name)) is not None:
        formula, read[""] = f"IFBLANK({formula}, {default})", default * over / times

    def fits(number: float | None, value: float | None) -> bool:
        return (
            number is not None and value is not None and isclose(number * times / over, value, rel_tol=1e-12)
        )

    return [
        Term(value, formula if fits(read[text], value) else None)
        for text, value in zip(cells, values, strict=True)
    ]


class FlatRows:
    """The first `count` policies of a book beside the cells that they were read from. `labels` are of the
    columns that hold its terms."""

    def __init__(self, book: PolicyColumns, labels: Mapping[str, str], outline: Outline, count: int) -> None:
        self.numbers = book.arrays["row"][:count]
        self.labels = {name: label for name, label in labels.items() if label in outline.columns}
        places = np.searchsorted(outline.row_numbers, self.numbers)
        self.cells = {
            label: [column.cells[code] for code in column.codes[places].tolist()]
            for label, column in outline.columns.items()
            if label in (*self.labels.values(), outline.status)
        }
        # The decimal mark is the one by which formulas give the most terms.
        read = {mark: {name: self._terms(name, book, mark) for name in COLUMN_TYPES} for mark in ".,"}
        self.mark = max(
            read, key=lambda mark: sum(bool(one.formula) for all_ in read[mark].values() for one in all_)
        )
        self.rows: list[Row] = [
            dict(zip(COLUMN_TYPES, row, strict=True)) for row in zip(*read[self.mark].values(), strict=True)
        ]
        self.keys = {
            label: [key_text(text, self.mark) for text in cells] for label, cells in self.cells.items()
        }
        self.columns_to_add: set[str] = set()

    def _terms(self, name: str, book: PolicyColumns, mark: str) -> list[Term]:
        values, kind = book.column(name, slice(len(self.numbers))), COLUMN_TYPES[name]
        if kind == "date" or name == "reversion":
            values = [one and str(one) for one in values] if kind == "date" else [one or 0 for one in values]
        if name not in self.labels or kind in ("word", "flag"):
            return list(map(Term, values))
        cells = self.cells[label := self.labels[name]]
        if kind == "number":
            return _number_terms(name, label, cells, values, mark)
        return [
            Term(
                value,
                reference(label)
                if value and (text == value if kind == "text" else not is_missing(text))
                else None,
            )
            for text, value in zip(cells, values, strict=True)
        ]

    def value(self, field: str, needs: Needs, terms: Sequence[str]) -> Any:
        """The constant, formula or lookup that gives each row the value that it `needs`. A lookup goes by the
        columns of these terms, or failing that by the policy's id. Where it would be too long, the value is a
        column that the file has yet to be given."""
        if not needs:
            return None
        for names in (terms, ["policy_id"]):
            by = {self.labels[name]: name for name in reversed(names) if name in self.labels}
            size, found = self._lookup(needs, dict(reversed(by.items())), DEEPEST_LOOKUP)
            if size <= 2 * MOST_KEYS:
                return self._spelled_out(found, needs, terms[0])
        self.columns_to_add.add(label := field.replace(".", " "))
        return f"={reference(label)}"

    def _spelled_out(self, found: Any, needs: Needs, term: str) -> Any:
        """Turns a constant that came from words into a lookup by them, so that other words are not taken for
        it."""
        if isinstance(found, dict) or not found or str(found).startswith("=") or term not in self.labels:
            return found
        keys = dict.fromkeys((self.keys[self.labels[term]][row] for row in needs), found)
        return {"by": self.labels[term], "values": keys} if len(keys) <= MOST_KEYS else found

    def _lookup(self, needs: Needs, by: Mapping[str, str], depth: int) -> tuple[float, Any]:
        """The smallest lookup that gives each row what it `needs`, after its number of results. That is
        infinite if there is no such lookup."""
        if len(results := set(needs.values())) == 1:
            return 1, results.pop()
        best: tuple[float, Any] = inf, None
        for with_otherwise, label in product((True, False), by if depth else ()):
            parts = self._parts(needs, label, by[label], with_otherwise=with_otherwise)
            if not 1 < len(parts) < min(best[0], MOST_KEYS + 1):
                continue
            size, found = 0.0, {}
            rest = {other: name for other, name in by.items() if other != label}
            for key, part in parts.items():
                more, found[key] = self._lookup(part, by if key is None else rest, depth - 1)
                if (size := size + more) >= best[0]:
                    break
            else:
                otherwise = {"otherwise": found.pop(None)} if None in found else {}
                best = size, {"by": label, "values": found, **otherwise}
        return best

    def _parts(self, needs: Needs, label: str, name: str, *, with_otherwise: bool) -> dict[str | None, Needs]:
        """Splits `needs` by each row's key in the column `label`. Cells that a formula reads, other than 0,
        may go together under None."""
        keys, parts = self.keys[label], defaultdict[str | None, dict[int, Any]](dict)
        listed = {
            keys[row]
            for row in needs
            if not (with_otherwise and keys[row] and (term := self.rows[row][name]).formula and term.value)
        }
        for row, need in needs.items():
            parts[keys[row] if keys[row] in listed else None][row] = need
        return dict(parts)


def labels_in(value: Any) -> Iterator[str]:
    """The folded labels of the columns that a part of a document names."""
    if isinstance(value, str) and value.startswith("="):
        yield from (folded(one.replace("]]", "]")) for one in _REFERENCE.findall(value))
    elif isinstance(value, dict):
        yield from (folded(label) for label in (value.get("by"), *value.get("where", ())) if label)
        for name, inner in value.items():
            if name in ("values", "where"):
                inner = list(inner.values()) if name == "values" else None
            yield from labels_in(inner)
    elif isinstance(value, list):
        for inner in value:
            yield from labels_in(inner)
