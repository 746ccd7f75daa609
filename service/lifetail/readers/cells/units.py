"""Units that a label or a title states: rates per cent or per 1,000, and counts in thousands."""

import re
from collections.abc import Iterable, Mapping

from lifetail.errors import InheritedWarning, Invalid
from lifetail.readers.cells.labels import fold
from lifetail.readers.source import Sheet, Source
from lifetail.spelling import suggestion

_PER = r"\b(?:per|pour|por|pro|je|par)(?: cada)? ?"
_POWER = re.compile(r"\b10(?:\^|\*\*)?([2-6²³⁴⁵⁶])(?<!10\d)")
_DIGITS = str.maketrans("²³⁴⁵⁶", "23456")
_BASES = {
    1000: rf"{_PER}(?:thousand|mille|mil|tausend|duizend|tusen)\b|\b[o0]/(?:oo|00)\b",
    10_000: r"(?<!\d )\b(?:bps?|basis ?points?|basispunkten?)\b",
    100: rf"(?<!\d)(?<!\d )(?:%|\b(?:{_PER}(?:cent(?:ages?|aje)?|zent|ciento)|pct)\b)",
}
_MULTIPLES = {
    1e3: r"\b(?:thousands|milliers|tausend|tsd|miles de|en miles|duizendtallen|tusental|ths|1?000s)\b"
    r"|\b(?:teur|keur|tkr)\b|(?:\b(?:in|en|x|i) ?|\()(?:1?000|thousand)\b(?! (?!pers|inh|einw|eur)[a-z])"
    r"|'000\b|\((?:k|miles)\)|^thousand",
    1e6: r"\b(?:millions|millionen|millones|miljoenen|miljoner|mio|mln)\b",
}
BASES = {
    "fraction": 1,
    "percent": 100,
    "per_mille": 1000,
    "per_1000": 1000,
    "per_10000": 10_000,
    "basis_points": 10_000,
    "per_100000": 100_000,
    "per_million": 1_000_000,
}
MULTIPLES = {"ones": 1, "hundreds": 100, "thousands": 1000, "millions": 1_000_000}


def check_units(text: str | None, roles: Mapping[str, Mapping[str, int]]) -> str | None:
    """Validates a unit field: one unit, or pairs such as exposure=thousands. `roles` gives each one's
    units."""
    for item in filter(str.strip, (text or "").split(";")):
        role, _, unit = (part.strip() for part in item.rpartition("="))
        if role and role not in roles:
            raise ValueError(f"{role!r} is not among {', '.join(roles)}.{suggestion(role, roles)}")
        known = roles[role] if role else {name: 0 for units in roles.values() for name in units}
        if unit not in known:
            raise ValueError(f"{unit!r} is not among {', '.join(known)}.{suggestion(unit, known)}")
    return text


def given_unit(source: Source, role: str, units: Mapping[str, int], *, shared: bool = True) -> int | None:
    """What the field unit says of one role. A unit without a role holds for those that are `shared`."""
    items = (item.rpartition("=") for item in (source.hints.unit or "").split(";"))
    given = {name.strip(): units[unit.strip()] for name, _, unit in items if unit.strip() in units}
    return given.get(role, given.get("") if shared else None)


def note_given(source: Source, role: str, given: float, labelled: Iterable[float | None]) -> None:
    """Records a unit that the caller gave. It wins over the label's, with a warning if they differ."""
    source.reading.columns["unit"] = f"{source.hints.unit}, as given"
    if others := [unit for unit in labelled if unit and unit > 1 and unit != given]:
        message = (
            f"{source.name} labels its {role} with a unit of {others[0]:,.0f}, but they were read as "
            f"{source.field_for('unit')}={source.hints.unit} says. Check which is right."
        )
        source.notices.append(InheritedWarning("unit_overridden", message))


def _plain(text: str) -> str:
    """The text folded, with 1,000 and 10³ written as 1000."""
    powers = _POWER.sub(lambda power: "1" + "0" * int(power[1].translate(_DIGITS)), text[:2000])
    spelt = fold(powers.replace("‰", " per mille ").replace("\u2019", "'").replace("_", " "))
    return re.sub(r"(?<=\d)[ ,.'](?=000)", "", spelt)


def base_in(text: str, *, label: bool = False) -> float | None:
    """The number that a text says rates are given per, such as 100 for per cent. In a column's `label` the
    number alone is enough, as in "1000 qx"."""
    # A title's "margin (%): 3" gives the unit of that figure alone.
    plain = _plain(text if label else re.sub(r"\([^()]*\)[ :=]+-?\d{1,3}(?!\d)", "", text))
    if number := re.search(rf"{_PER}(10{{2,6}})(?!\d)", plain) or re.search(
        r"(?<!\d)(10{3,6})(?!\d)" if label else r"(?<!\d)(10{3,6})[ *x]*q", plain
    ):
        return float(number[1])
    return next((base for base, pattern in _BASES.items() if re.search(pattern, plain)), None)


def multiple_in(text: str) -> float | None:
    """The multiple that a text says counts or amounts are given in, such as 1,000."""
    plain = re.sub(rf"{_PER}\w+", "", _plain(text))
    return next((multiple for multiple, pattern in _MULTIPLES.items() if re.search(pattern, plain)), None)


def has_own_base(cell: str) -> bool:
    """Whether a cell states its own unit, as 2% does. Its column's label then does not apply to it."""
    return "%" in cell or "‰" in cell


def note_unit(source: Source, unit: str, *, titled: bool) -> None:
    """Records the unit that was applied. One from a title comes with a warning, since a title may be about
    other numbers."""
    source.reading.columns["unit"] = unit
    if titled:
        message = f"The values in {source.name} were read as {unit}, as its title says. Check that they are."
        source.notices.append(InheritedWarning("unit_from_title", message))


def unclear_percent(source: Source, label: str, role: str = "") -> Invalid:
    field = source.field_for("unit")
    named = f"{field}={role}=" if role else f"{field}="
    detail = (
        "The values are said to be percentages, but may be fractions already. "
        f"Set {named}percent if 0.5 stands for 0.5%, or {named}fraction if it stands for 50%, as in a cell "
        "that is formatted as a percentage."
    )
    return source.refusal("ambiguous_unit", detail, field=field, column=label or None)


def check_percent(source: Source, sheet: Sheet, label: str, values: Iterable[float]) -> None:
    """Refuses small values under a label in per cent, where the workbook may show 0.02 as 2%."""
    if sheet.hides_percent and not any(abs(value) > 1 for value in values):
        raise unclear_percent(source, label)
