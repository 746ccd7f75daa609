"""The cells of a file of people as values, in the units that their columns' labels state."""

import re
from collections.abc import Callable, Mapping
from typing import Any, Literal

from lifetail.errors import Notice
from lifetail.readers.cells.dates import date_order, parse_date, warn_of_dates
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.numbers import (
    CURRENCY,
    decimal_mark,
    is_error,
    is_missing,
    is_number,
    parse_number,
)
from lifetail.readers.cells.sexes import read_sexes
from lifetail.readers.cells.units import (
    BASES,
    MULTIPLES,
    base_in,
    given_unit,
    has_own_base,
    multiple_in,
    note_given,
    unclear_percent,
)
from lifetail.readers.decoding.columns import Column
from lifetail.readers.people.cautions import warn_of_centuries, warn_of_ids
from lifetail.readers.people.trade_names import has_died, periods_in, warn_of_period
from lifetail.readers.people.words import FLAGS, FREQUENCIES, NO_INCREASE, TIMINGS
from lifetail.readers.source import NOT_CALCULATED, Source

ColumnType = Literal["text", "word", "number", "date", "sex", "flag"]
_RISES = ("escalation", "revaluation")
_SHARES = ("reversion", "proportion_married")
_FRACTIONS = (
    *_RISES,
    *_SHARES,
    "escalation_floor",
    "escalation_cap",
    "mortality_multiplier",
    "second_mortality_multiplier",
    "hazard_ratio",
    "second_hazard_ratio",
)
UNITS = dict.fromkeys(_FRACTIONS, BASES) | dict.fromkeys(("annual_amount", "expense"), MULTIPLES)
AGE_UNITS = {name: {"years": 1, "months": 12} for name in ("entry_age", "exit_age")}
_UNKNOWN = {"?", "missing", "suppressed", "not available", "unreliable"}
_BARE = re.compile(r"\d{1,15}(?:\.\d+)?", re.ASCII)
_FIXED_RATE = re.compile(r"(?:fixed )?(\d[\d.,]* ?%)(?: fixed)?(?: ?p\.?a\.?| per annum)?", re.IGNORECASE)


def _number_parser(
    source: Source, name: str, label: str, cells: list[str], mark: str
) -> Callable[[str], Any]:
    """Reads a column in the unit that its label states."""
    base = base_in(label) if name in _FRACTIONS else None
    if name.endswith(("_years", "age", "duration", "expectancy")) and {"month", "months"} & set(words(label)):
        base = 12
    multiple = multiple_in(label) if name.endswith(("_amount", "expense")) else None
    # A unit without a role is not meant for a multiplier or an expense, which are seldom written in it.
    shared = not name.endswith(("multiplier", "ratio", "expense"))
    if given := given_unit(source, name, units := (UNITS | AGE_UNITS).get(name, {}), shared=shared):
        note_given(source, name, given, [base or multiple])
        base, multiple = (None, given) if units is MULTIPLES else (given, None)
    if name in ("annual_amount", "expense") and (periods := periods_in(label) or 1) > 1:
        multiple = (multiple or 1) * periods
    bare = [abs(parse_number(text, mark) or 0) for text in cells if not has_own_base(text)] if base else []
    settled = f"{name}=" in (source.hints.unit or "").replace(" ", "")
    if (
        base == 100
        and not settled
        and any(value > 0 for value in bare)
        and not any(value > 1 for value in bare)
    ):
        if name not in _SHARES or min(value for value in bare if value > 0) < 0.1:
            raise unclear_percent(source, label, name)
        # Nobody is left half of one per cent of a pension.
        base = None
        source.reading.columns[name] += " (as fractions)"
    if base or multiple:
        source.reading.columns[name] += f" (divided by {base:g})" if base else f" (times {multiple:,.0f})"

    as_written = mark == "." and not base and not multiple and name not in ("frequency", "escalation")

    def parse(text: str) -> Any:
        if as_written and _BARE.fullmatch(text):
            return number if (number := float(text)) % 1 else int(number)
        if name == "frequency" and (count := FREQUENCIES.get("".join(words(text)))):
            return count
        if name in _RISES and "".join(words(text)) in NO_INCREASE:
            return 0
        if name == "frequency" and not is_number(text):
            raise ValueError(
                "is no frequency that is valued. Write 1, 2, 4 or 12 payments a year: 12 is nearest to weekly"
            )
        if name in _RISES and (fixed := _FIXED_RATE.fullmatch(text)) and fixed[1] != str(text):
            text = fixed[1]
        value = parse_number(text, mark) if text != "x" else None
        if has_own_base(text):
            value = or_refuse(value if name in _FRACTIONS else None, "a number, and no percentage here")
        elif value is not None and (base or multiple):
            value = value / base if base else round(value * (multiple or 1), 6)
        if value is None and not any(map(str.isdigit, text)):
            raise ValueError("is a word, where a number is needed. Write the number, or leave it blank")
        value = or_refuse(value, f"a number with the decimal mark {mark!r}")
        return value if value % 1 else int(value)

    return parse


def _check_currency(source: Source, amounts: list[str], label: str | None) -> None:
    if not CURRENCY.search(" ".join(amounts).lower()):
        return
    codes = {"€": "eur", "£": "gbp", "$": "usd", "kr": "sek"}
    signs = CURRENCY.findall(
        " ".join(filter(is_number, (a for a in amounts if not a.replace(".", "").isdigit()))).lower()
    )
    if len(found := sorted({codes.get(sign, sign).upper() for sign in set(signs)})) > 1:
        detail = f"The amounts are in {' and '.join(found)}, which cannot be added. Send one currency a file."
        raise source.refusal("mixed_currencies", detail, column=label)


def conventions(
    source: Source,
    money: list[str],
    numbers: list[list[str]],
    dates: list[list[str]],
    label: str | None = None,
) -> tuple[str, str]:
    """The file's decimal mark and order of dates, from its columns' distinct cells. `label` is the
    money's."""
    _check_currency(source, money, label)
    # Money has no three decimals, so 12.000 is in doubt even between commas.
    mark = decimal_mark(source, numbers, wary=any(text[-4:-3] == "." for text in money))
    return mark, date_order(source, (text for found in dates for text in found))


def column_parsers(
    source: Source, columns: Mapping[str, Column], types: Mapping[str, ColumnType]
) -> dict[str, Callable[[str], Any]]:
    labels = {name: column.label for name, column in columns.items()}
    distinct = {
        name: list(filter(None, column.cells))
        for name, column in columns.items()
        if types[name] not in ("text", "word")
    }
    label = labels.get("annual_amount", "")
    source.notices += warn_of_period(label)
    numbers, dates = (
        [x for name, x in distinct.items() if types[name] == kind] for kind in ("number", "date")
    )
    mark, order = conventions(source, distinct.get("annual_amount", []), numbers, dates, label)
    for name, column in columns.items():
        if types[name] == "date":
            warn_of_dates(source, column.label, distinct[name])
        if name.endswith("date_of_birth"):
            warn_of_centuries(source, column, order)
        if name.endswith("_id"):
            warn_of_ids(source, column)
    if unknown := [
        labels[name] for name, found in distinct.items() if _UNKNOWN.intersection(map(str.lower, found))
    ]:
        message = (
            f"Cells of {', '.join(unknown)} say that the value is not known, and were read as blank. The "
            "value is wrong wherever the term applies. Fill them in."
        )
        source.notices.append(Notice("terms_unknown", message))

    def parser(name: str) -> Callable[[str], Any]:
        kind = types[name]
        sexes = read_sexes(source, distinct[name], labels[name]) if kind == "sex" else {}
        number = (
            _number_parser(source, name, labels[name], distinct[name], mark) if kind == "number" else None
        )

        def parse(text: str) -> Any:
            if number and text[:1].isdigit():
                return number(text)
            if kind == "text" and text.isalnum():
                return text
            if text == NOT_CALCULATED:
                raise ValueError(
                    "is a formula that was never calculated. Open the workbook in a spreadsheet, recalculate "
                    "it in full, and save it"
                )
            if is_error(text):
                raise ValueError("is a spreadsheet's error. Mend the cell, or clear it if there is no value")
            if kind == "text" or not text or (is_missing(text) and text != "x"):
                return text or None if kind == "text" else None
            if kind == "date":
                return parse_date(text, order, birth="birth" in name, epoch=source.epoch)
            if name == "first_life_dead":
                return has_died(text, source.epoch)
            if kind == "word":
                plain = [word for word in words(text) if word != "in"]
                return TIMINGS.get("".join(plain)) or "_".join(plain)
            if number:
                return number(text)
            return (
                or_refuse(sexes[text], "female or male")
                if kind == "sex"
                else or_refuse(FLAGS.get(fold(text)), "true or false")
            )

        return parse

    return {name: parser(name) for name in columns}


def or_refuse(value: Any, expected: str) -> Any:
    if value is None:
        raise ValueError(f"cannot be read. Write {expected}")
    return value
