"""The terms that a policy file must have and lacks, and the columns that could hold them."""

import re
from collections.abc import Mapping, Sequence

from lifetail.errors import Invalid
from lifetail.readers.cells.labels import SEXES, fold, words
from lifetail.readers.cells.numbers import as_printed, is_number
from lifetail.readers.decoding.columns import cells_at
from lifetail.readers.layout.header import cell
from lifetail.readers.people.trade_names import may_be_amount
from lifetail.readers.people.words import OTHER_LIFE
from lifetail.readers.source import Source

_REQUIRED = (("policy_id", "member_id"), ("sex", "basis"), ("date_of_birth", "age"), ("annual_amount",))
_ROWS_LOOKED_AT = 200
_OTHER_AGE = re.compile(
    "retire|pension|start|entry|leav|death|rat|issue|purchas|incept|commenc|begin|vest|expir|matur|gap|diff"
    r"|\b(exit|end|max|min|band|group)\b"
)


def missing_columns(
    source: Source, header: list[str], rows: Sequence[list[str]], used: Mapping[str, int]
) -> list[Invalid]:
    """A question for each required term without a column. It has an `answer` if just one could hold it."""
    free = {
        label: [text for row in rows[:_ROWS_LOOKED_AT] if (text := cell(row, at))]
        for at, label in enumerate(header[:300])
        if label and at not in used.values()
    }
    questions = []
    for names in (names for names in _REQUIRED if not used.keys() & set(names)):
        name = names[0]
        likely = [label for label, cells in free.items() if cells and _could_hold(name, label, cells)]
        if name == "policy_id":
            likely = likely or [label for label in header[:1] if _tells_apart(free.get(label, []))]
        answer = None
        if len(likely) == 1:
            cells = free.pop(likely[0])
            repeats = name == "policy_id" and len(set(cells_at(rows, header.index(likely[0])))) < len(rows)
            is_age = name == "date_of_birth" and all(re.fullmatch(r"\d{1,3}([.,]\d+)?", x) for x in cells)
            answer = {"member_id" if repeats else "age" if is_age else name: likely[0]}
        hint = f" It may be {' or '.join(likely)}." if likely else ""
        if name == "annual_amount" and not likely:
            hint = " No amount was found among the other columns."
        detail = (
            f"There is no column {' or '.join(names)}.{hint} Add it, or name it in columns, as in "
            f"{name}=label."
        )
        column = "age" if name == "date_of_birth" else name
        questions.append(
            source.refusal(
                "missing_column", detail, column=column, answer=answer, choices=likely or list(free)
            )
        )
    return questions


def _could_hold(name: str, label: str, cells: list[str]) -> bool:
    tokens = set(words(label))
    if tokens & set(OTHER_LIFE):
        return False
    if name == "policy_id":
        return bool(tokens & {"id", "no", "nr", "num", "number", "ref", "reference", "key"})
    if name == "sex":
        return all(fold(text) in ("m", "f") or fold(text) in SEXES for text in cells)
    if name == "date_of_birth":
        named = bool(tokens & {"birth", "born", "dob", "birthday"}) or (
            "age" in tokens and not _OTHER_AGE.search(" ".join(words(label)))
        )
        return named and any(re.search(r"\d", text) for text in cells)
    return may_be_amount(label) and all(map(is_number, cells)) and max(as_printed(cells)) >= 1


def _tells_apart(cells: list[str]) -> bool:
    """Whether cells could be ids, though their label does not say so."""
    measured = any(is_number(text) and not text.isdigit() for text in cells)
    return 2 * len(set(cells)) > len(cells) and not measured
