"""What a table's title and notes say of its values, its years and its sign."""

import re

import numpy as np

from lifetail.bases.table import AgeGrid
from lifetail.bases.table_forms import Keyed, Measure
from lifetail.errors import InheritedWarning
from lifetail.readers.cells.labels import fold, measures_in
from lifetail.readers.source import Source

_RADIXES = (1e3, 1e4, 1e5, 1e6, 1e7)
_CENTRAL = re.compile(
    r"\b(?:central (?:death |mortality )?rates?|mx|m x|death rates (?:period|cohort) \d x \d"
    r"|forces? of mortality|hazard rates?|taux centra\w+|tasas? centrale?s?)\b"
)
_DEATH_RATES = re.compile(
    r"\b(?:death rates?|age specific mortality|sterberaten?|sterbeziffern?|sterftecijfers?|dodstal"
    r"|tasas? (?:especificas? )?de mortalidad|person years)\b"
)
_SURVIVORS = re.compile(r"\b(?:surviving|number (?:of )?(?:living|alive)|life table|l x)\b")
_BY_BIRTH = re.compile(
    r"\b(?:cohort \d x \d|(?:by|and) (?:years? of birth|birth (?:year|cohort))|(?:par|et) annee de naissance"
    r"|(?:nach|und) geburtsjahr\w*|(?:por|y) ano de nacimiento|(?:naar|en) geboortejaar)\b"
)
_COHORTS = re.compile(
    r"\b(?:cohort\w*|kohort\w*|generations?|generationen\w+|years? of birth|birth years?|geburtsjahr\w*)\b"
)
_CALENDAR = re.compile(r"\b(?:calendar|period|kalenderjahr\w*)\b")
_NEGATIVE_IMPROVES = re.compile(
    r"\bnegative (?:(?:values?|rates?|numbers?|factors?) )?(?:reflect|mean|indicat|denot|represent|show)\w* "
    r"(?:(?:an?|the|rates?|of|mortality) )*(?:decreas|fall|declin|reduc|improv)\w*+(?! in (?:life|long))"
)


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[a-z]+|\d+", fold(text[:2000])))


def holds_survivors(title: str, values: AgeGrid) -> bool:
    """Whether a table holds survivors. Survivors fall with age from a radix. A table for survivors' pensions
    has the word, but rises."""
    alive = np.where(values.values > 0, values.values, np.nan)
    changes, top = np.diff(alive, axis=0), np.fmax.reduce(alive, axis=None)
    if (changes > 0).any() or not (changes < 0).any():
        return False
    if "l" in measures_in(title) or _SURVIVORS.search(_plain(title)):
        # An expectation of life falls too, but is never so large.
        return bool(top == 1 or top >= 100)
    return top in _RADIXES


def rates_measure(source: Source, title: str, *, actuarial: bool = False) -> Measure:
    """The measure of rates that no label calls q. In an `actuarial` format, a plain "death rate" is a q."""
    text = _plain(title)
    if "q" in measures_in(title):
        return "q"
    if found := _CENTRAL.search(text):
        message = (
            f"{source.name} speaks of {found[0]!r}, so its values were taken as central rates m, with "
            "q = 1 - exp(-m). Set measure to m to confirm it, or to q."
        )
        source.notices.append(InheritedWarning("central_rates_converted", message))
        return "m"
    if not actuarial and (found := _DEATH_RATES.search(text)):
        message = (
            f"{source.name} speaks of {found[0]!r}, which often means central rates m. The values were "
            "taken as probabilities q. Set measure to q to confirm it, or to m."
        )
        source.notices.append(InheritedWarning("may_be_central_rates", message))
    return "q"


def years_are_births(source: Source, title: str) -> bool:
    """Whether a title says that the years are years of birth. Tables for cohorts are also published by
    calendar year, so that word alone settles nothing."""
    text = _plain(title)
    if _BY_BIRTH.search(text) and not _CALENDAR.search(text):
        return True
    if found := _COHORTS.search(text):
        message = (
            f"{source.name} speaks of {found[0]!r}, but its years were taken as calendar years. Set years "
            "to calendar to confirm it, or to birth."
        )
        source.notices.append(InheritedWarning("may_be_years_of_birth", message))
    return False


def formula_ages(title: str) -> Keyed | None:
    """How a formula in the title keys the select rates. q[x-t]+t is the rate at the attained age x. Tables of
    both kinds are called q[x]+t."""
    return "attained" if re.search(r"\[x-(\w)\]\+\1", fold(title).replace(" ", "")) else None


def series_ages(title: str) -> Keyed | None:
    """How the series that a title names keys its select rates. The CMI's "92" series lists select rates by
    attained age (CMI Report 17, 1999)."""
    return "attained" if re.search(r"\b(?:92 series|(?:[at][mf]|i[mf][al]) 92)\b", _plain(title)) else None


def negative_improves(notes: str) -> bool:
    return bool(_NEGATIVE_IMPROVES.search(" ".join(notes[:20_000].lower().split())))
