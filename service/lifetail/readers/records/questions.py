"""The parts that a file of lives must have and lacks, and the columns that could play them."""

import re
from collections.abc import Mapping, Sequence

from lifetail.errors import Invalid
from lifetail.readers.cells.labels import fold
from lifetail.readers.people.questions import free_columns, holds_sexes, likely_ids, missing_column
from lifetail.readers.people.words import FLAGS
from lifetail.readers.records.words import STATUSES
from lifetail.readers.source import Source

_DATE = re.compile(r"\d{1,4}([-/. ])\w{1,9}\1\d{1,4}\b.*")
_INSTEAD = {
    "date_of_birth": " entry_age may stand for it.",
    "entry_date": " The pair entry_age and exit_age may stand for the dates.",
}


def _needed(source: Source, parts: Mapping[str, int]) -> list[tuple[str, ...]]:
    """The parts that the file must have. Any one part of each tuple will do."""
    dates = parts.keys() & {"entry_date", "exit_date", "date_of_death"}
    if not dates and parts.keys() & {"entry_age", "exit_age"}:
        return [("entry_age",), ("exit_age",), ("died",)]
    died = ("died",) if source.hints.death_codes else ("died", "date_of_death")
    born = [] if "entry_age" in parts else [("date_of_birth",)]
    if born and dates == {"date_of_death"}:
        # Perhaps a list of deaths, which only its rows can show.
        return [*born, died]
    return [*born, ("entry_date",), ("exit_date", "date_of_death"), died]


def missing_parts(
    source: Source, header: list[str], sample: Sequence[list[str]], parts: Mapping[str, int]
) -> list[Invalid]:
    """A question for each part that the file lacks. A column of dates or flags is only listed, never
    proposed, since its cells do not say which event they record."""
    free = free_columns(header, sample, parts)
    filled = {label: cells for label, cells in free.items() if cells}
    dates = [label for label, cells in filled.items() if _DATE.fullmatch(cells[0])]
    flags = [label for label, cells in filled.items() if all(fold(text) in FLAGS for text in cells)]
    sexes = [label for label, cells in filled.items() if holds_sexes(cells)]
    proposed = {
        "life_id": [label for label in likely_ids(header, free) if label not in dates + flags + sexes],
        "sex": sexes,
        "died": [label for label, cells in filled.items() if "dead" in map(STATUSES.get, map(fold, cells))],
    }
    questions = []
    for names in [("life_id",), ("sex",), *_needed(source, parts)]:
        if parts.keys().isdisjoint(names):
            found = proposed.get(name := names[0], [])
            likely = found or (dates if "date" in name else flags if name == "died" else [])
            answer = {name: found[0]} if len(found) == 1 else None
            hint = _INSTEAD.get(name, "")
            questions.append(missing_column(source, names, likely, free, hint, column=name, answer=answer))
    return questions
