"""The values of a sex column: words, initials, or codes that the caller explains."""

from collections.abc import Collection
from typing import cast

from lifetail.observed.dataset import SEXES, Sex
from lifetail.readers.cells.labels import fold, sex_in, words
from lifetail.readers.source import Source

_INITIALS: dict[str, Sex] = {
    "f": "female",
    "w": "female",
    "k": "female",
    "m": "male",
    "h": "male",
    "t": "total",
}


def initials(cells: Collection[str], label: str = "") -> dict[str, Sex]:
    """The sex that each initial stands for in this column. M is a man, but in Spanish a woman; V is a woman
    in Dutch, and a man in Spanish."""
    seen, language = {fold(cell) for cell in cells}, words(label)
    if "f" not in seen and ("h" in seen or ("sexo" in language and "v" in seen)):
        return {**_INITIALS, "m": "female", "v": "male"}
    if "geslacht" in language:
        return {**_INITIALS, "v": "female"}
    unsure = "f" not in seen and ("v" in seen or "sexo" in language)
    return {letter: sex for letter, sex in _INITIALS.items() if not (unsure and letter == "m")}


def read_sexes(source: Source, cells: Collection[str], label: str) -> dict[str, Sex | None]:
    """The sex that each distinct cell stands for, or None."""
    codes = {fold(code): fold(sex) for code, sex in source.hints.pairs("sex_codes").items()}
    if not set(codes.values()) <= set(SEXES):
        raise source.refusal("bad_field", "Write sex_codes as 1=male,2=female,0=total.", field="sex_codes")
    known = {**initials(cells, label), **cast(dict[str, Sex], codes)}
    sexes = {cell: known.get(fold(cell)) or sex_in(cell) for cell in cells}
    unclear = sorted(
        cell for cell, sex in sexes.items() if not sex and (cell.isdigit() or fold(cell) in ("m", "v"))
    )
    if unclear and (codes or len(unclear) >= sum(map(bool, sexes.values()))):
        example = "1=male,2=female" + ",0=total" * (sexes.keys() >= {"0", "1", "2"})
        coded = "/".join(unclear[:6])
        detail = f"Sex is coded {coded}, which is ambiguous. Explain it in sex_codes, as in {example}."
        raise source.refusal("ambiguous_sex", detail, field="sex_codes", column=label)
    return sexes
