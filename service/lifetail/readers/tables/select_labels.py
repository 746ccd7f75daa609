"""What labels say of a select table: the years since selection, and whose age a row gives."""

import re
from typing import NamedTuple

from lifetail.bases.table_forms import Keyed
from lifetail.readers.cells.labels import fold, words

_DURATION = r"(?:durations?|dur|durees?|dauer|duracion|duur|(?:policy|select) years?)"
_SELECT = re.compile(r"(?<![a-z])([ql]) ?\(?\[ ?[xy] ?(?:- ?(\d\d?) ?)?\](?: ?\+ ?(\d\d?))?\)?")
_ULTIMATE = re.compile(r"(?<![a-z])([ql]) ?\(?[xy](?![a-z])(?: ?\+ ?(\d\d?))?\)?")
_NUMBERED = re.compile(
    rf"(?:\b{_DURATION}\.? ?|(?:^| )(?=\d\d?\+?$))(\d\d?)(?!\d)( ?\+| (?:and|or) (?:over|more))?"
)
_ULTIMATE_WORD = re.compile(r"\bult(?:imate|ime)?\b")
_FILLERS = re.compile(rf"\b(?:{_DURATION}|select|ult(?:imate|ime)?)\b")
_AT_ISSUE = re.compile(r"\[[xy]\]|issue|entry|select|eintritt|souscription|entree")
_ATTAINED = re.compile(r"attained|erreicht|atteint")


class Term(NamedTuple):
    """A column's place in a select table. `duration` is as printed, so it may count from 0 or from 1, and is
    None for ultimate rates. `table` holds the label's other words. A `bare` label is only a number."""

    table: str
    duration: int | None
    keyed: Keyed | None = None
    symbol: str | None = None
    years_on: int | None = None
    bare: bool = False


def term_of(label: str) -> Term | None:
    # The number of a column is no duration.
    label = re.sub(r"(?i)\(?\bcolumn ?\d+\)?", "", label).strip()
    text = " ".join(re.sub(r"[{}$]", "", fold(label[:300])).replace("_", " ").split())
    rest = text
    for pattern in (_SELECT, _ULTIMATE, _NUMBERED, _FILLERS):
        rest = pattern.sub(" ", rest)
    table = " ".join(words(rest))
    if found := _SELECT.search(text):
        back, duration = int(found[2] or 0), int(found[3] or 0)
        if back not in (0, duration):
            return None
        return Term(table, duration, None if not duration else "attained" if back else "issue", found[1])
    numbered, ultimate = _NUMBERED.search(text), _ULTIMATE.search(text)
    if numbered and not numbered[2] and not _ULTIMATE_WORD.search(text):
        return Term(table, int(numbered[1]), bare=not re.search(_DURATION, text))
    if ultimate and (ultimate[2] or not numbered):
        return Term(table, None, "issue" if ultimate[2] else "attained", ultimate[1], int(ultimate[2] or 0))
    return Term(table, None) if numbered or _ULTIMATE_WORD.search(text) else None


def is_select(label: str) -> bool:
    """Whether the label says that its rates hold only for some years after selection."""
    term, tokens = term_of(label), words(label)
    return bool(term and term.duration is not None and not term.bare) or (
        "select" in tokens and not _ULTIMATE_WORD.search(fold(label))
    )


def is_duration(label: str) -> bool:
    return bool(re.fullmatch(rf"(?:select )?{_DURATION}(?: years)?", " ".join(words(label))))


def ages_of(label: str) -> Keyed | None:
    """Whether the label of an age column says that its ages are at issue or attained."""
    text = fold(label)
    if not re.search(r"age|alter|\[[xy]\]$", text) or term_of(label):
        return None
    return "attained" if _ATTAINED.search(text) else "issue" if _AT_ISSUE.search(text) else None
