"""Dates in their usual spellings. Day and month are told apart only by the file itself, or by the caller."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import filterfalse

from lifetail.readers.cells.labels import fold
from lifetail.readers.source import Source

_MONTHS = (
    "jan ene",
    "feb fev",
    "mar mrz mrt maa mae",
    "apr avr abr",
    "may mai mei maj",
    "jun juin",
    "jul juil",
    "aug aou ago",
    "sep set",
    "oct okt",
    "nov",
    "dec dez dic",
)
_TIME = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|[+-]00:?00)?$")
_WEEKDAY = re.compile(r"mardi|martes|maandag")
"""The days of the week that begin like a month."""
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})")
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def _bare(text: str) -> str:
    return _TIME.sub("", fold(text[:60]))


def date_order(source: Source, cells: Iterable[str]) -> str:
    """dmy or mdy, for the dates that put the year last."""
    evidence, doubtful = set(), None
    for text in filterfalse(_ISO.fullmatch, cells):
        if (match := _NUMERIC.fullmatch(_bare(text))) and len(match[1]) < 4:
            first, second = int(match[1]), int(match[3])
            evidence |= (
                {"dmy"}
                if 12 < first <= 31 and second <= 12
                else {"mdy"}
                if 12 < second <= 31 and first <= 12
                else set()
            )
            # Dates with points are day first wherever they are written.
            doubtful = doubtful or (text if first != second and match[2] != "." else None)
    if not source.hints.date_order and (len(evidence) > 1 or (doubtful and not evidence)):
        cause = (
            "Some dates have the day first and some the month"
            if evidence
            else f"{doubtful} may have the day or the month first"
        )
        raise source.refusal("ambiguous_date", f"{cause}. Set date_order to dmy or mdy.", field="date_order")
    order = source.hints.date_order or next(iter(evidence), "dmy")
    source.reading.date_order = order if evidence or doubtful else None
    return order


def parse_date(text: str, order: str, *, birth: bool) -> date:
    """Raises ValueError, with the remedy."""
    if _ISO.fullmatch(text):
        return _day(*text.split("-"))
    bare = _bare(text)
    # A spreadsheet's count of days, unless it could be a year.
    if serial := re.fullmatch(r"(\d{5}|[3-9]\d{3})(?:[.,]0+)?", bare):
        return _SPREADSHEET_EPOCH + timedelta(int(serial[1]))
    if re.fullmatch(r"(1[89]|2[01])\d{6}", bare):
        year, month, day = bare[:4], bare[4:6], bare[6:]
    elif match := _NUMERIC.fullmatch(bare):
        year, month, day = match.group(
            *((1, 3, 4) if len(match[1]) == 4 else (4, 3, 1) if order == "dmy" else (4, 1, 3))
        )
    else:
        numbers, names = re.findall(r"\d+", bare), re.findall(r"[a-z]{3,}", _WEEKDAY.sub("", bare))
        months = [
            n
            for n, starts in enumerate(_MONTHS, 1)
            if any(name.startswith(tuple(starts.split())) for name in names)
        ]
        if len(numbers) != 2 or len(months) != 1:
            raise ValueError("is not a date. Write it as 1950-04-23")
        (day, year), month = numbers[:: -1 if len(numbers[0]) == 4 else 1], str(months[0])
    if len(year) != 4:
        # Nobody is born in the future, so only such a year settles its own century.
        if not (birth and len(year) == 2 and int(year) > date.today().year % 100):
            raise ValueError("does not tell its century. Write the year in four digits")
        year = f"19{year}"
    return _day(year, month, day)


def _day(year: str, month: str, day: str) -> date:
    try:
        return date(int(year), int(month), int(day))
    except (ValueError, OverflowError):
        raise ValueError("is no day of the calendar. Write it as 1950-04-23") from None
