"""Numbers as people write them: decimal and thousands marks, percent signs, and marks for a missing value."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from math import isfinite, nan

from lifetail.readers.cells.labels import unmarked
from lifetail.readers.source import NOT_CALCULATED, NOT_READ, Native, Source

_MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        "…",
        "-",
        "--",
        "\u2013",
        "\u2014",
        ":",
        "*",
        "x",
        "/",
        "?",
        "\\n",
        "na",
        "n/a",
        "n.a.",
        "n.a",
    }
    | {"#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "k.a.", "missing", "suppressed", "not applicable"}
    | {"not available", "unreliable", "[x]", "[z]", "[c]"}
)
CURRENCY = re.compile(r"[$€£]|eur|gbp|usd|sek|chf|kr")
_ERROR = re.compile(r"#(?:N/[AD]|NV|SAKNAS!?|[¡¿]?[^\W\d][\w/]{1,15}[!?])|Err:\d{3}", re.IGNORECASE)
_FLAGS = " [bcdefprsuz]{1,3}"
_DECORATION = re.compile(rf"^(?:{CURRENCY.pattern})\s*|\s*(?:{CURRENCY.pattern}|{_FLAGS})$")
_FLAGGED_GAP = re.compile(f":{_FLAGS}")
_LOOKALIKES = str.maketrans("\xa0\u202f\u2009'\u2019\u2212", "     -") | {
    wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)
}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]\d{{3}})+|(?: \d{{3}})+)"
    return re.compile(
        rf"([-+]?(?=[{decimal}]?\d)(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:e[-+]?\d{{1,3}})?)(?: ?([%‰]))?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", "), ",": str.maketrans(",", ".", ". ")}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_FLAGGED_GAP.fullmatch(cell))


def is_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, in a workbook or in text that was saved from one."""
    return cell in (NOT_CALCULATED, NOT_READ) or bool(_ERROR.fullmatch(cell))


def parse_number(cell: str, decimal: str) -> float | None:
    """A cell's number. It is NaN for a missing value, and None for anything else that is not a number."""
    decimal = "." if type(cell) is Native else decimal
    if not (match := _PATTERNS[decimal].fullmatch(cell)):
        if is_missing(cell):
            return nan
        bare = _DECORATION.sub("", unmarked(cell[:60].lower().translate(_LOOKALIKES)))
        match = _PATTERNS[decimal].fullmatch(re.sub(r"(?<=\d[.,])--?$", "0", bare))
    if not match:
        return None
    value = float(digits := match[1].translate(_PLAIN[decimal]))
    if match[2] and isfinite(value):
        value = float(Decimal(digits).scaleb(-2 if match[2] == "%" else -3))
    return value if isfinite(value) else None


def is_number(cell: str) -> bool:
    return not is_missing(cell) and any(parse_number(cell, decimal) is not None for decimal in ".,")


def holds_numbers(row: list[str]) -> bool:
    """Whether a row has a number beside another cell, as data has and a title has not."""
    cells = list(filter(None, row[:300]))
    return len(cells) > 1 and any(map(is_number, cells))


def as_printed(cells: Iterable[str]) -> Iterator[float]:
    """The numbers among cells, to show before the file's decimal mark and unit are settled."""
    for cell in filter(is_number, cells):
        yield next(value for mark in ".," if (value := parse_number(cell, mark)) is not None)


def decimal_mark(source: Source, columns: Iterable[Collection[str]], *, wary: bool = False) -> str:
    """The file's decimal mark, as its cells show it. `columns` are the distinct cells of each quantity.
    Commas between the columns suggest a decimal point, unless `wary` is set."""
    votes: Counter[str] = Counter()
    doubtful = None
    for cells in () if source.hints.decimal else columns:
        ambiguous = []
        for cell in (cell for cell in cells if type(cell) is not Native and ("," in cell or "." in cell)):
            with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
            if (with_point is None) != (with_comma is None):
                votes["," if with_point is None else "."] += 1
                if votes.total() > 200:
                    break
            elif with_point != with_comma and not is_missing(cell):
                ambiguous.append(cell)
        doubtful = doubtful or next(iter(sorted(ambiguous)), None)
        # Fixed decimals would not leave 987 bare, and free ones would not keep the zero of 1,230.
        bare = [cell for cell in cells if cell.isdigit() and cell != "0"]
        if bare and max(map(len, bare)) <= 3:
            votes.update({"." if "," in cell else "," for cell in ambiguous if cell.endswith("0")})
    reading = source.reading
    if doubtful and not votes and (wary or "," in doubtful or reading.separator != ","):
        detail = (
            f"{doubtful!r} may have a decimal or a thousands mark, and no other number tells. Set decimal "
            "to point or comma."
        )
        raise source.refusal("ambiguous_number", detail, field="decimal")
    stated = {"point": ".", "comma": ","}.get(source.hints.decimal or "", source.hints.decimal)
    reading.decimal = stated or max(".,", key=lambda mark: votes[mark])
    return reading.decimal
