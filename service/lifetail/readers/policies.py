"""A policy file as columns of values. Every row below the header is a policy or a fault, or is listed as
left out."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Literal

from lifetail.errors import Notice
from lifetail.readers.containers import choose_sheet
from lifetail.readers.dates import date_order, parse_date
from lifetail.readers.header import DEEPEST_HEADER, cell
from lifetail.readers.labels import SEXES, fold, words
from lifetail.readers.numbers import CURRENCY, decimal_mark, is_missing, is_number, parse_number
from lifetail.readers.policy_words import (
    FLAGS,
    FREQUENCIES,
    SECOND_LIFE,
    SYNONYMS,
    TERM_STEMS,
    TIMINGS,
    UNIT_WORDS,
)
from lifetail.readers.rows import row_filter
from lifetail.readers.sexes import read_sexes
from lifetail.readers.source import Sheet, Source
from lifetail.readers.text import WHITESPACE
from lifetail.readers.units import base_in, has_own_base, multiple_in, unclear_percent

ColumnType = Literal["text", "word", "number", "date", "sex", "flag"]
_FRACTIONS = ("escalation", "reversion", "mortality_multiplier", "second_mortality_multiplier")


@dataclass(frozen=True)
class PolicyFile:
    """`parsers` turn a column's cell into its value, or None if blank, and raise ValueError with the
    remedy."""

    row_numbers: list[int]
    cells: dict[str, list[str]]
    labels: dict[str, str]
    parsers: dict[str, Callable[[str], Any]]
    ragged: list[int]


def _names(source: Source, row: list[str], types: Mapping[str, ColumnType]) -> list[str | None]:
    named = {fold(label): name for name, label in source.hints.pairs("columns").items()}
    if unknown := set(named.values()) - set(types):
        raise source.refusal(
            "bad_field",
            f"columns names {min(unknown)!r}. Use names among {', '.join(types)}.",
            field="columns",
        )
    exact = {name.replace("_", ""): name for name in types if name not in named.values()}
    labels = ["".join(word for word in words(text) if word not in UNIT_WORDS) for text in row]
    # A synonym yields to the column's own name.
    spare = {
        word: name
        for word, name in SYNONYMS.items()
        if name in exact.values() and name.replace("_", "") not in labels
    }
    spare |= {
        label: f"second_{name}"
        for word, name in (SYNONYMS | {"dateofbirth": "date_of_birth"}).items()
        if f"second_{name}" in exact.values() and f"second{name.replace('_', '')}" not in labels
        for life in SECOND_LIFE
        for label in (life + word, word + life)
    }
    return [
        named.get(fold(text)) or exact.get(label) or spare.get(label)
        for text, label in zip(row, labels, strict=True)
    ]


def _header(source: Source, sheet: Sheet, types: Mapping[str, ColumnType]) -> int | None:
    counts = [len(set(_names(source, row[:300], types)) - {None}) for row in sheet.rows[:DEEPEST_HEADER]]
    return counts.index(max(counts)) if counts and max(counts) >= 2 else None


def read_policies(source: Source, sheet_name: str | None, types: Mapping[str, ColumnType]) -> PolicyFile:
    sheet = choose_sheet(source, sheet_name, "sheet", lambda sheet: _header(source, sheet, types) is not None)
    if (index := _header(source, sheet, types)) is None:
        detail = (
            "No header was found. A policy file has the columns policy_id, sex, age or date_of_birth, and "
            "annual_amount."
        )
        raise source.refusal("no_table", detail)
    header = sheet.rows[index]
    columns = _columns(source, header, sheet.rows[index + 1 :], types)
    source.reading.header_row, wanted = index + 1, row_filter(source, header)
    numbers, rows, ragged = [], [], []
    for number, row in enumerate(sheet.rows, 1):
        if not row or row == header:
            continue
        if number <= index or not wanted(row):
            source.skip(number, "above the header, or not picked by where")
        elif _is_note(row, columns, last=number > len(sheet.rows) - 50):
            source.skip(number, "notes and totals")
            source.notices.append(
                Notice(
                    "rows_left_out",
                    "Rows of notes or totals were left out. reading lists them: check that none is a policy.",
                )
            )
        else:
            numbers.append(number)
            rows.append(row)
            if sheet.separator and (
                len(row) > len(header) or (sheet.separator == WHITESPACE and len(row) < len(header))
            ):
                ragged.append(number)
    cells = {
        name: [row[column] if column < len(row) else "" for row in rows] for name, column in columns.items()
    }
    labels = {name: header[column] for name, column in columns.items()}
    return PolicyFile(numbers, cells, labels, _parsers(source, cells, labels, types), ragged)


def _is_note(row: list[str], columns: dict[str, int], *, last: bool) -> bool:
    """A total, or a closing sentence. Neither has a sex or an age, and neither can be mistaken for a
    policy's id."""
    if len(row) > 1 and any(
        cell(row, columns[name]) for name in ("sex", "age", "date_of_birth") if name in columns
    ):
        return False
    texts = [text for text in row if text and not is_number(text)]
    total = bool(texts) and any(SEXES.get(word) == "total" for word in words(texts[0])[:2])
    return total or (last and len(row) == 1 and len(row[0].split()) > 1)


def _columns(
    source: Source, header: list[str], body: list[list[str]], types: Mapping[str, ColumnType]
) -> dict[str, int]:
    names, columns, unknown = _names(source, header, types), {}, []
    for column, (name, label) in enumerate(zip(names, header, strict=True)):
        if name in columns:
            raise source.refusal(
                "ambiguous_column",
                f"Two columns could be {name}. Remove one, or name one in columns.",
                column=label,
            )
        if name:
            columns[name] = column
        elif label:
            unknown.append(label)
    absent = [name for name in types if name not in columns]
    for label in unknown:
        # Leaving out a misspelt term would change the value without a word.
        plain = "_".join(words(label))
        near = get_close_matches(plain, absent, 1, 0.85) or [
            name for name in absent if name in (f"{plain}_years", plain.removesuffix("_rate"))
        ]
        terms = [name for name in absent if _bears_on(label, name)]
        if terms and any(is_number(cell(row, header.index(label))) for row in body):
            near = near or terms
        if near:
            detail = f"The column looks like {near[0]}. Rename it, or set columns to {near[0]}={label}."
            raise source.refusal("unknown_column", detail, column=label)
    if unknown:
        source.reading.left_out += [f"column {label!r}" for label in unknown]
        source.notices.append(
            Notice(
                "columns_left_out",
                f"These columns are no policy terms, and were left out: {', '.join(unknown[:30])}.",
            )
        )
    source.reading.columns = {name: header[column] for name, column in columns.items()}
    return columns


def _bears_on(label: str, name: str) -> bool:
    tokens = words(label)
    if name == "reversion" and base_in(label) and set(SECOND_LIFE) & set(tokens):
        return True
    return name in TERM_STEMS and any(re.match(TERM_STEMS[name], token) for token in tokens)


def _number_parser(source: Source, name: str, label: str, cells: set[str], mark: str) -> Callable[[str], Any]:
    """Reads a column in the unit that its label states."""
    base = base_in(label) if name in _FRACTIONS else None
    if name.endswith(("_years", "age", "duration")) and {"month", "months"} & set(words(label)):
        base = 12
    multiple = multiple_in(label) if name == "annual_amount" else None
    bare = [abs(parse_number(text, mark) or 0) for text in cells if not has_own_base(text)] if base else []
    if base == 100 and any(value > 0 for value in bare) and not any(value > 1 for value in bare):
        raise unclear_percent(source, label)
    if base or multiple:
        source.reading.columns[name] += f" (divided by {base:g})" if base else f" (times {multiple:,.0f})"

    def parse(text: str) -> Any:
        if name == "frequency" and (count := FREQUENCIES.get("".join(words(text)))):
            return count
        value = parse_number(text, mark) if text != "x" else None
        if has_own_base(text):
            value = _or_refuse(value if name in _FRACTIONS else None, "a number, and no percentage here")
        elif value is not None and (base or multiple):
            value = value / base if base else round(value * (multiple or 1), 6)
        value = _or_refuse(value, f"a number with the decimal mark {mark!r}")
        return value if value % 1 else int(value)

    return parse


def _check_currency(source: Source, amounts: set[str], label: str) -> None:
    codes = {"€": "eur", "£": "gbp", "$": "usd", "kr": "sek"}
    signs = CURRENCY.findall(
        " ".join(filter(is_number, (a for a in amounts if not a.replace(".", "").isdigit()))).lower()
    )
    if len(found := sorted({codes.get(sign, sign).upper() for sign in set(signs)})) > 1:
        detail = f"The amounts are in {' and '.join(found)}, which cannot be added. Send one currency a file."
        raise source.refusal("mixed_currencies", detail, column=label)


def _parsers(
    source: Source, cells: dict[str, list[str]], labels: dict[str, str], types: Mapping[str, ColumnType]
) -> dict[str, Callable[[str], Any]]:
    distinct = {
        name: set(column) - {""} for name, column in cells.items() if types[name] not in ("text", "word")
    }
    amounts = distinct.get("annual_amount", set())
    _check_currency(source, amounts, labels.get("annual_amount", ""))
    # Money has no three decimals, so 12.000 is in doubt even between commas.
    wary = any(text[-4:-3] == "." for text in amounts)
    mark = decimal_mark(
        source, [found for name, found in distinct.items() if types[name] == "number"], wary=wary
    )
    order = date_order(
        source, (text for name, found in distinct.items() if types[name] == "date" for text in found)
    )

    def parser(name: str) -> Callable[[str], Any]:
        kind = types[name]
        sexes = read_sexes(source, distinct[name], labels[name]) if kind == "sex" else {}
        number = (
            _number_parser(source, name, labels[name], distinct[name], mark) if kind == "number" else None
        )

        def parse(text: str) -> Any:
            if kind == "text" or not text or (is_missing(text) and text != "x"):
                return text or None if kind == "text" else None
            if kind == "date":
                return parse_date(text, order, birth="birth" in name)
            if kind == "word":
                plain = [word for word in words(text) if word != "in"]
                return TIMINGS.get("".join(plain)) or "_".join(plain)
            if number:
                return number(text)
            return (
                _or_refuse(sexes[text], "female or male")
                if kind == "sex"
                else _or_refuse(FLAGS.get(fold(text)), "true or false")
            )

        return parse

    return {name: parser(name) for name in cells}


def _or_refuse(value: Any, expected: str) -> Any:
    if value is None:
        raise ValueError(f"cannot be read. Write {expected}")
    return value
