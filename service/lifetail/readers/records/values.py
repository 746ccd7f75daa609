"""The columns of a file of lives as arrays. Each distinct cell is read once."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from math import inf, nan
from typing import Any

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.days import day_number
from lifetail.errors import Invalid, Notice
from lifetail.observed.life_records import Category
from lifetail.readers.cells.dates import NO_DAY, STAND_IN_DAYS, is_far_placeholder
from lifetail.readers.cells.numbers import is_missing
from lifetail.readers.people.cells import AGE_UNITS, column_parsers
from lifetail.readers.people.faults import Faults
from lifetail.readers.people.questions import attempt, together
from lifetail.readers.records.reading import LONGEST_VALUE, MOST_VALUES, RecordFile, is_short
from lifetail.readers.records.statuses import read_statuses, status_of
from lifetail.readers.records.words import TYPES
from lifetail.readers.source import Source

OLDEST = 150
STATES = ("blank", "alive", "left", "dead")
STAND_INS = list(map(day_number, STAND_IN_DAYS))
_SEXES = ["female", "male"]
_DECIMAL_YEAR = re.compile(r"(1[6-9]|2[0-3])\d\d([.,]\d+)?")


class Values:
    """Reads each column of a file of lives as an array, and adds its faults. A blank or faulty cell is NaN,
    and a date that can only be a placeholder is infinite."""

    def __init__(self, source: Source, file: RecordFile, faults: Faults) -> None:
        self._source, self._parts, self._faults = source, file.parts, faults
        questions, parts = list(file.questions), file.parts
        self._parsers = attempt(source, questions, lambda: column_parsers(source, parts, TYPES)) or {}
        if died := parts.get("died"):
            read = partial(read_statuses, source, died, beside_dates="date_of_death" in parts)
            self._statuses = attempt(source, questions, read) or {}
        if questions := questions + self._ask_of_months():
            raise together(source, questions, file.header)

    def _ask_of_months(self) -> list[Invalid]:
        """A question about the unit, if most ages are too high to be years and would be ages if they were
        months."""
        given = self._source.hints.unit or ""
        names = [name for name in AGE_UNITS if name in self._parsers and "months" not in given]
        ages = np.array([self._convert(name, self._parsers[name])[0] for name in names])
        if 2 * ((ages > OLDEST) & (ages <= 12 * OLDEST)).sum() <= np.isfinite(ages).sum():
            return []
        kept = [one for one in given.split(";") if one and "years" not in one]
        unit = ";".join([*kept, "months"])
        remedy = f"send unit={unit}" if self._source.content else "divide them by 12"
        detail = f"Most ages are over {OLDEST}, and look like months. If they are, {remedy}."
        where: dict[str, Any] = {"field": "unit", "value": unit} if self._source.content else {}
        return [self._source.refusal("ambiguous_unit", detail, column=self._parts[names[0]].label, **where)]

    def _convert(self, name: str, convert: Callable[[str], Any]) -> tuple[FloatArray, dict[int, str]]:
        """A column's value in each record, and what is wrong with each of its cells that has none."""
        column = self._parts[name]
        values, objections = np.full(len(column.cells), nan), {}
        for code, text in enumerate(column.cells):
            try:
                if (value := convert(text)) is not None:
                    values[code] = value
            except ValueError as error:
                objections[code] = f"{error}."
        return values[column.codes], objections

    def _read(self, name: str, convert: Callable[[str], Any], *, required: bool) -> FloatArray:
        values, objections = self._convert(name, convert)
        self._faults.add_cells(name, self._parts[name], objections)
        if required:
            self._faults.mark(np.isnan(values), name, f"{name} is missing. Fill it in.")
        return values

    def lives(self) -> IntArray:
        """Each record's life, as a place among the ids. A record without an id is a life of its own."""
        parse = self._parsers["life_id"]

        def check(text: str) -> int | None:
            if len(text) > LONGEST_VALUE:
                raise ValueError(f"is too long. Use at most {LONGEST_VALUE} characters")
            return None if not parse(text) or (is_missing(text) and text.lower() != "x") else 0

        life = self._parts["life_id"].codes.copy()
        nameless = np.isnan(self._read("life_id", check, required=True))
        life[nameless] = life.max() + 1 + np.arange(nameless.sum())
        return life

    def sexes(self) -> Category:
        def convert(text: str) -> int | None:
            if (sex := self._parsers["sex"](text)) == "total":
                raise ValueError("cannot be read. Write female or male")
            return sex and _SEXES.index(sex)

        return Category(_SEXES, np.nan_to_num(self._read("sex", convert, required=True)).astype(np.int32))

    def keys(self, sex: Category) -> Category:
        if not (column := self._parts.get("basis")):
            return sex
        if not is_short(column):
            detail = f"Give at most {MOST_VALUES:,} keys of bases, of at most {LONGEST_VALUE} characters."
            raise self._source.refusal("bad_records", detail, column=column.label)
        blank = np.isnan(self._read("basis", lambda text: self._parsers["basis"](text) and 0, required=False))
        merged = Category.of([*sex.names, *map(str, column.cells)])
        return Category(merged.names, merged.codes[np.where(blank, sex.codes, column.codes + len(sex.names))])

    def states(self) -> FloatArray:
        """Each record's status, as a place in `STATES`."""
        return self._read("died", lambda text: STATES.index(status_of(self._statuses, text)), required=False)

    def days(self, name: str, *, required: bool) -> FloatArray:
        def convert(text: str) -> float | None:
            day = date.max if NO_DAY.fullmatch(text) else self._parsers[name](text)
            if day is None or 1600 <= day.year < 2400:
                return day_number(day) if day else None
            if required or not is_far_placeholder(day):
                raise ValueError("is a placeholder or a slip. Give the true date")
            return inf

        if name not in self._parts:
            return np.full(len(self._faults.faulty), nan)
        return self._read(name, convert, required=required)

    def numbers(self, name: str, most: float) -> FloatArray:
        def convert(text: str) -> float | None:
            if (value := self._parsers[name](text)) is not None and not 0 <= value <= most:
                raise ValueError(f"is out of range. Give a number from 0 to {most:,.0f}")
            return value

        return self._read(name, convert, required=True)

    def birth_years(self) -> FloatArray | None:
        """Each record's birth as a decimal year, to place exact ages in the calendar. None unless every
        record has one."""
        if not (column := self._parts.get("date_of_birth")):
            return None
        years = np.array([self._birth_year(text) for text in column.cells])
        if np.isfinite(years).all() and not all(len(text) == 4 and text.isdigit() for text in column.cells):
            return years[column.codes]
        message = (
            f"{column.label} does not give every life a full date of birth or a decimal year, so the records "
            "have ages but no calendar years. Complete it to study by year."
        )
        self._source.notices.append(Notice("births_not_used", message))
        del self._source.reading.columns["date_of_birth"]
        return None

    def _birth_year(self, text: str) -> float:
        if _DECIMAL_YEAR.fullmatch(text):
            return float(text.replace(",", "."))
        try:
            day = self._parsers["date_of_birth"](text)
        except ValueError:
            return nan
        if day is None or not 1600 <= day.year < 2400:
            return nan
        start = date(day.year, 1, 1)
        return day.year + (day - start) / (date(day.year + 1, 1, 1) - start)
