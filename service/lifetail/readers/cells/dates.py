"""Dates in their usual spellings. Day and month are told apart only by the file itself, or by the caller."""

import re
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from itertools import filterfalse

from lifetail.errors import InheritedWarning
from lifetail.readers.cells.labels import fold
from lifetail.readers.source import SPREADSHEET_EPOCH, Moment, Source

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
_OFFSET = r"(?:utc|gmt)?[+-](?:[01]?\d|2[0-3])(?::?[0-5]\d){0,2}"
_TIME = re.compile(rf"[t ](\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|{_OFFSET})?$")
_ENDLESS = {"infinity": date.max, "-infinity": date.min}
"""An open end, as PostgreSQL and DuckDB write it."""
_WEEKDAY = re.compile(r"mardi|martes|maandag")
"""The days of the week that begin like a month."""
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})")
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_DAY_COUNT = re.compile(r"(\d{5}|[3-9]\d{3})(?:[.,]0+)?")
"""A spreadsheet's count of days, unless it could be a year."""
_LAST_UNCLEAR_YEAR = 26
"""A year of birth in two digits is of the 1900s if it is above this. It is fixed, so that a file reads the
same on any day."""
_HOUR = 3600
NO_DAY = re.compile(
    r"(0000-00-00|00[./]00[./]0000|9999-99-99|0+|9{8}|99991231|2958465|00:00:00)([ T][\d:.]+)?"
)
"""Placeholders that systems write for a missing date, and that are no day of the calendar."""
STAND_IN_DAYS = tuple(
    map(
        date.fromisoformat,
        (
            "1900-01-01",
            "1899-12-30",
            "1899-12-31",
            "1901-01-01",
            "1753-01-01",
            "1800-01-01",
            "2099-12-31",
            "2100-01-01",
            "2199-12-31",
        ),
    )
)
"""Real days that systems also write where they have no date. The first is the commonest."""


def _bare(text: str) -> str:
    return _TIME.sub("", fold(text[:60]))


def date_order(source: Source, cells: Iterable[str]) -> str:
    """The order of day and month, dmy or mdy, in those of the dates that put the year last."""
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


def parse_date(text: str, order: str, *, birth: bool, epoch: date | None = None) -> date:
    """The day that a cell names. `epoch` is day 0 of a count of days. Raises ValueError, with the remedy."""
    if _ISO.fullmatch(text):
        return _day(*text.split("-"))
    bare = _bare(text)
    if bare in _ENDLESS:
        return _ENDLESS[bare]
    if serial := _DAY_COUNT.fullmatch(bare):
        return (epoch or SPREADSHEET_EPOCH) + timedelta(int(serial[1]))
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
        if not (birth and len(year) == 2 and int(year) > _LAST_UNCLEAR_YEAR):
            raise ValueError("does not tell its century. Write the year in four digits")
        year = f"19{year}"
    return _day(year, month, day)


def is_far_placeholder(day: date) -> bool:
    """Whether a day is so far off that it stands for no date, as 9999-12-31 and 0001-01-01 do."""
    return not 1600 <= day.year < 2400 and (day.month, day.day) in ((1, 1), (12, 31), (9, 9))


def warn_of_dates(source: Source, label: str, cells: Collection[str]) -> None:
    """Warns where the distinct `cells` of a column may stand for other days than they are read as."""
    others = list(filterfalse(_ISO.fullmatch, cells))
    if source.epoch is None and (count := next(filter(_DAY_COUNT.fullmatch, others), None)):
        message = (
            f"{label} has counts of days, which were read as a spreadsheet's, from 1900: {count} is "
            f"{parse_date(count, 'dmy', birth=False)}. Other programs count from 1904, 1960 or 1970. If "
            "that date is wrong, write the dates as 1950-04-23."
        )
        source.notices.append(InheritedWarning("day_counts_assumed", message))
    timed = [text for text in cells if type(text) is Moment]
    timed += [one for text in others if ":" in text and type(one := _with_time(text)) is Moment]
    early = list(filter(_is_midnight_further_east, timed))
    if 2 * len(early) > len(timed):
        hours, minutes = divmod(early[0].seconds // 60, 60)
        message = (
            f"{label} has times that look like midnights in another time zone, such as {early[0]} "
            f"{hours}:{minutes:02}. Each was read as the day shown, which is then one day early, and can "
            "move a payment or a death across a date. Write the local dates, without times."
        )
        source.notices.append(InheritedWarning("dates_may_be_a_day_early", message))


def _with_time(text: str) -> str:
    if not (time := _TIME.search(fold(text[:60]))):
        return text
    hours = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
    seconds = _HOUR * hours + 60 * int(time[2]) + int(time[3] or 0)
    return Moment.of(_bare(text), seconds, zoned=bool(time[5]))


def _is_midnight_further_east(moment: Moment) -> bool:
    """Whether a time of day could be midnight in a zone east of UTC. Zones are whole quarters of an hour
    ahead of UTC, by at most 14 hours. Noon without a zone is a usual time to give a date."""
    seconds = moment.seconds
    return seconds >= 10 * _HOUR and not seconds % 900 and (moment.zoned or seconds != 12 * _HOUR)


def _day(year: str, month: str, day: str) -> date:
    try:
        return date(int(year), int(month), int(day))
    except (ValueError, OverflowError):
        raise ValueError("is no day of the calendar. Write it as 1950-04-23") from None
