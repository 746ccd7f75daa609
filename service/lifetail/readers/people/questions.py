"""What a file of people leaves open, asked in one refusal."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from lifetail.errors import Invalid
from lifetail.readers.cells.labels import SEXES, fold, words
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.layout.header import cell
from lifetail.readers.people.words import OTHER_LIFE
from lifetail.readers.source import Source

T = TypeVar("T")
_ROWS_LOOKED_AT, _LABELS_SAID = 200, 30
_ID_WORDS = {"id", "no", "nr", "num", "number", "ref", "reference", "key"}
_TRIAL_ANSWERS = {"date_order": "dmy", "decimal": "point", "sex_codes": "1=male;2=female"}
"""Answers under which the reading goes on, only to find what else is open."""


def try_answer(source: Source, refusal: Invalid) -> bool:
    """Sets the field that a refusal asks for to a trial answer, if there is one. The file must then be
    refused."""
    if (name := refusal.where.get("field")) not in _TRIAL_ANSWERS or getattr(source.hints, name):
        return False
    source.hints = replace(source.hints, **{name: _TRIAL_ANSWERS[name]})
    return True


def attempt(source: Source, questions: list[Invalid], read: Callable[[], T]) -> T | None:
    """What `read` gives, or None if it cannot go on. Each field that it asks for is added to `questions`."""
    asked = set()
    while True:
        try:
            return read()
        except Invalid as refusal:
            if (name := refusal.where.get("field")) not in asked:
                questions.append(refusal)
            asked.add(name)
            if not try_answer(source, refusal):
                return None


def free_columns(
    header: list[str], rows: Sequence[list[str]], used: Mapping[str, int]
) -> dict[str, list[str]]:
    """The first filled cells of each column that plays no part, by label."""
    return {
        label: [text for row in rows[:_ROWS_LOOKED_AT] if (text := cell(row, at))]
        for at, label in enumerate(header[:300])
        if label and at not in used.values()
    }


def likely_ids(header: list[str], free: Mapping[str, list[str]]) -> list[str]:
    named = [label for label, cells in free.items() if cells and _ID_WORDS.intersection(words(label))]
    own = [label for label in named if set(OTHER_LIFE).isdisjoint(words(label))]
    return own or [label for label in header[:1] if _tells_apart(free.get(label, []))]


def _tells_apart(cells: list[str]) -> bool:
    """Whether cells could be ids, though their label does not say so."""
    measured = any(is_number(text) and not text.isdigit() for text in cells)
    return 2 * len(set(cells)) > len(cells) and not measured


def holds_sexes(cells: list[str]) -> bool:
    return all(fold(text) in ("m", "f", "h") or fold(text) in SEXES for text in cells)


def missing_column(
    source: Source, names: Sequence[str], likely: list[str], free: Iterable[str], hint: str, **where: Any
) -> Invalid:
    """The question for a column that is needed and was not found. Any one of `names` would do. An `answer` in
    `where` goes into the line that is proposed."""
    found = f" It may be {' or '.join(likely)}." if likely else ""
    remedy = f"Add it, or name it in columns, as in {names[0]}=label."
    detail = f"There is no column {' or '.join(names)}.{found}{hint} {remedy}"
    return source.refusal("missing_column", detail, **where, choices=likely or list(free))


def together(source: Source, questions: list[Invalid], header: Iterable[str]) -> Invalid:
    """One refusal that asks all the questions, under the first one's code. Its `columns` holds the caller's
    own pairs and those proposed."""
    proposed = {name: label for one in questions for name, label in one.where.get("answer", {}).items()}
    pairs = {name: x for name, x in source.hints.pairs("columns").items() if x not in proposed.values()}
    line = ";".join(f"{name}={label}" for name, label in (pairs | proposed).items()) if proposed else None
    detail = questions[0].detail
    if len(questions) > 1:
        listed = " ".join(f"({number}) {one.detail}" for number, one in enumerate(questions, 1))
        detail = f"{len(questions)} questions are open. {listed}"
    labels = [label[:200] for label in header if label][:300]
    detail += f" The file's labels are {', '.join(labels[:_LABELS_SAID])}."
    if line:
        detail += f" If the columns are as proposed, send columns={line}"
    where: dict[str, Any] = {name: x for name, x in questions[0].where.items() if name != "answer"}
    where["faults"] = next((one.where["faults"] for one in questions[::-1] if "faults" in one.where), None)
    asked = [
        {"code": one.code, "detail": one.detail}
        | {
            name: one.where[name]
            for name in ("field", "column", "answer", "value", "choices")
            if name in one.where
        }
        for one in questions
    ]
    return Invalid(questions[0].code, detail, **where, labels=labels, questions=asked, columns=line)
