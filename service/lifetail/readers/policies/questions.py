"""The terms that a policy file must have and lacks, and the columns that could hold them."""

import re
from collections.abc import Mapping, Sequence

from lifetail.errors import Invalid
from lifetail.readers.cells.labels import words
from lifetail.readers.cells.numbers import as_printed, is_number
from lifetail.readers.decoding.columns import cells_at
from lifetail.readers.people.questions import free_columns, holds_sexes, likely_ids, missing_column
from lifetail.readers.people.trade_names import may_be_amount
from lifetail.readers.people.words import OTHER_LIFE
from lifetail.readers.source import Source

_REQUIRED = (("policy_id", "member_id"), ("sex", "basis"), ("date_of_birth", "age"), ("annual_amount",))
_OTHER_AGE = re.compile(
    "retire|pension|start|entry|leav|death|rat|issue|purchas|incept|commenc|begin|vest|expir|matur|gap|diff"
    r"|\b(exit|end|max|min|band|group)\b"
)


def missing_columns(
    source: Source, header: list[str], rows: Sequence[list[str]], used: Mapping[str, int]
) -> list[Invalid]:
    """A question for each required term without a column. It has an `answer` if just one could hold it."""
    free = free_columns(header, rows, used)
    questions = []
    for names in (names for names in _REQUIRED if not used.keys() & set(names)):
        name = names[0]
        likely = (
            likely_ids(header, free)
            if name == "policy_id"
            else [label for label, cells in free.items() if cells and _could_hold(name, label, cells)]
        )
        answer = None
        if len(likely) == 1:
            cells = free.pop(likely[0])
            repeats = name == "policy_id" and len(set(cells_at(rows, header.index(likely[0])))) < len(rows)
            is_age = name == "date_of_birth" and all(re.fullmatch(r"\d{1,3}([.,]\d+)?", x) for x in cells)
            answer = {"member_id" if repeats else "age" if is_age else name: likely[0]}
        hint = " No amount was found among the other columns." * (name == "annual_amount" and not likely)
        column = "age" if name == "date_of_birth" else name
        questions.append(missing_column(source, names, likely, free, hint, column=column, answer=answer))
    return questions


def _could_hold(name: str, label: str, cells: list[str]) -> bool:
    tokens = set(words(label))
    if tokens & set(OTHER_LIFE):
        return False
    if name == "sex":
        return holds_sexes(cells)
    if name == "date_of_birth":
        named = bool(tokens & {"birth", "born", "dob", "birthday"}) or (
            "age" in tokens and not _OTHER_AGE.search(" ".join(words(label)))
        )
        return named and any(re.search(r"\d", text) for text in cells)
    return may_be_amount(label) and all(map(is_number, cells)) and max(as_printed(cells)) >= 1
