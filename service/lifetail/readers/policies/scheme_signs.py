"""The columns which show that flat terms cannot value a file: a date of leaving, and tranches side by
side."""

import re
from collections.abc import Sequence

from lifetail.errors import InheritedWarning
from lifetail.readers.cells.labels import words
from lifetail.readers.cells.numbers import is_number
from lifetail.readers.decoding.columns import cells_at

_LEAVING = re.compile(
    r"(date|dt) (of )?(leaving|left)( \w+)*|(leaving|leave|left|leaver)( service)? (date|dt)|dol|left on"
)
_YEAR = r"(19|20)?\d\d"
_TRANCHE = re.compile(
    rf"\b(pre|post) ?(\d\d? )?(apr\w* )?{_YEAR}\b|\bgmp\b|\btranche ?\w"
    r"|\b(19|20)?[019]\d (to )?(19|20)?[012]\d\b"
)
_NO_MONEY = re.compile(r"\b(increases?|escalation|revaluation|rate|date|age|nra|service|cap|floor)\b")


def warn_of_flat_terms(header: Sequence[str], rows: Sequence[list[str]]) -> list[InheritedWarning]:
    labels = {at: " ".join(words(label[:200])) for at, label in enumerate(header[:300])}
    left = [
        header[at]
        for at, text in labels.items()
        if _LEAVING.fullmatch(text) and any(re.search("[1-9]", one) for one in cells_at(rows, at))
    ]
    tranches = [
        header[at]
        for at, text in labels.items()
        if _TRANCHE.search(text) and not _NO_MONEY.search(text) and any(map(is_number, cells_at(rows, at)))
    ]
    signs = [f"a date of leaving ({left[0]})"] if left else []
    if len(tranches) > 1:
        signs.append(f"tranches side by side ({', '.join(tranches[:10])})")
    message = (
        f"The file has {' and '.join(signs)}. Without rules its value is wrong, since a row then has one "
        "amount, which grows only from the valuation date. POST /v1/rules/draft starts rules for it."
    )
    return [InheritedWarning("rules_needed", message)] if signs else []
