"""Columns under the labels that schemes and insurers use, here called trade names: which term each holds, and
which change the value if left out."""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date

from lifetail.errors import Notice
from lifetail.readers.cells.dates import NO_DAY, STAND_IN_DAYS, is_far_placeholder, parse_date
from lifetail.readers.cells.labels import fold, words
from lifetail.readers.cells.numbers import is_error, is_missing, parse_number
from lifetail.readers.decoding.data_frames import is_unnamed_index
from lifetail.readers.people.words import (
    AMOUNT_QUALIFIERS,
    AMOUNT_WORDS,
    BEARS_ON_VALUE,
    FLAGS,
    NAMES_A_PERSON,
    NEUTRAL,
    OTHER_LIFE,
    PERIODS,
    TRADE_NAMES,
    UNIT_WORDS,
)

_YEARS_OF_DEATH = range(1901, 2100)


def _periods(label: str) -> tuple[list[int], list[str]]:
    """The periods that a label names, by their number in a year, and its other words."""
    text, found = re.sub(r"\b(paid|payable) \w+ly\b", "", " ".join(words(label))), []
    text = re.sub(r"\b(12|twelve) months?\b", "year", text)
    # "Four weekly" and "half yearly" go before the words that they end in.
    for count in (13, 24, 26, 2, 4, 12, 52, 1):
        text, times = re.subn(rf"\b(?:{PERIODS[count]})\b", "", text)
        found += [count] * bool(times)
    return found, text.split()


def periods_in(label: str) -> int | None:
    """How many of the label's period make a year. None unless it names just one."""
    found, _ = _periods(label)
    return found[0] if len(found) == 1 else None


def warn_of_period(label: str) -> list[Notice]:
    found, rest = _periods(label)
    if len(found) == 1 or not (
        found or re.search(r"instal?lment|(per|each) pay|periodic|modal", " ".join(rest))
    ):
        return []
    message = (
        f"{label} was read as the amount of a whole year, but its label leaves that in doubt. If it is not, "
        "the value is wrong: give yearly amounts, or name the period alone, as in Monthly amount."
    )
    return [Notice("yearly_amount_assumed", message)]


def _is_amount(label: str) -> bool:
    found, others = _periods(label)
    rest = set(others) - UNIT_WORDS - {"per", "gross", "current"}
    compound = fold(label).endswith(("rente", "betrag", "bedrag", "belopp"))
    return len(found) == 1 and rest <= AMOUNT_WORDS and bool(rest or compound)


def trade_name(label: str) -> str | None:
    tokens = words(label.replace("%", " pct "))
    plain = "".join(word for word in tokens if word not in UNIT_WORDS)
    name = TRADE_NAMES.get("".join(tokens)) or TRADE_NAMES.get(plain)
    if (name or "").startswith(("escalation", "revaluation")) and set(tokens) & UNIT_WORDS - {
        "pct",
        "percent",
    }:
        return None
    return name or ("annual_amount" if _is_amount(label) else None)


def tells_of_second_life(label: str) -> bool:
    """Whether a label is that of a flag for having a second life, as in dependant_present or "Has spouse"."""
    rest = [word for word in words(label) if word not in ("present", "has", "flag", "indicator", "exists")]
    return "".join(rest) in OTHER_LIFE


def group_of(name: str) -> str:
    """The group that a term belongs to. Terms of one group make sense only together."""
    return "second life" if name.startswith("second_") or name == "reversion" else name


def day_of_death(text: str, epoch: date | None) -> date | None:
    """The date of death in a cell, or None for a placeholder. Any day means that the life is dead, so day and
    month need not be told apart. Raises ValueError, with the remedy."""
    if NO_DAY.fullmatch(text):
        return None
    try:
        day = parse_date(text, "dmy", birth=False, epoch=epoch)
    except ValueError:
        day = parse_date(text, "mdy", birth=False, epoch=epoch)
    if day in STAND_IN_DAYS or is_far_placeholder(day):
        return None
    if day.year not in _YEARS_OF_DEATH:
        raise ValueError("cannot be a date of death. Leave it blank for the living")
    return day


def has_died(text: str, epoch: date | None) -> bool | None:
    """Whether a flag or a date of death says that the life is dead. A placeholder counts as blank. Raises
    ValueError, with the remedy."""
    if (flag := FLAGS.get(fold(text))) is not None:
        return flag
    if not any(map(str.isdigit, text)):
        raise ValueError("cannot be read. Write true or false")
    return True if day_of_death(text, epoch) else None


def may_be_amount(label: str) -> bool:
    """Whether a label names a payment and nothing else, such as its charge or its date."""
    rest = {word for word in _periods(label)[1] if not word.isdigit()} - (UNIT_WORDS - {"pct", "percent"})
    return "%" not in label and bool(rest & AMOUNT_WORDS) and rest <= AMOUNT_WORDS | AMOUNT_QUALIFIERS


def changes_value(label: str, cells: Iterable[str]) -> bool:
    if is_error(label):
        return any(cells)
    text = " ".join(words(label))
    if re.search(NAMES_A_PERSON, text) or not (
        re.search(rf"\b(?:{BEARS_ON_VALUE})", text) or trade_name(label)
    ):
        return False
    if is_unnamed_index(label):
        return False
    if text == "index":
        return not all(map(str.isdigit, cells))
    # "No" under "In force" is anything but neutral.
    if re.search("force|alive|surviv|payable|advance", text) and not tells_of_second_life(label):
        return any(cells)
    return not all(map(_is_neutral, set(cells)))


def _is_neutral(text: str) -> bool:
    if is_missing(text):
        return not is_error(text)
    return parse_number(text, ".") == 0 or "".join(words(text)) in NEUTRAL


def terms_left_out(labels: Collection[str], reasons: Mapping[str, str]) -> Notice:
    why = "".join(f" {reason}" for reason in dict.fromkeys(reasons[x] for x in labels if x in reasons))
    return Notice(
        "terms_left_out",
        f"These columns change what a policy pays, and were not read: {', '.join(list(labels)[:30])}. "
        "The value is wrong without them. Name a column in columns if it holds a contract term; otherwise "
        f"restate the policies in those terms, or remove the policies that it concerns.{why}",
    )
