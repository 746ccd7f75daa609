"""Who died, from a flag or a status in words. A code that does not explain itself is never guessed."""

import re

from lifetail.errors import InheritedWarning
from lifetail.readers.cells.labels import fold
from lifetail.readers.cells.numbers import is_error, is_missing
from lifetail.readers.decoding.columns import Column
from lifetail.readers.people.words import FLAGS
from lifetail.readers.records.reading import joined
from lifetail.readers.records.words import STATUS_LABELS, STATUSES
from lifetail.readers.source import Source

_REMEDY = "List the values that mean a death in death_codes, as in 1 or D;Deceased"
_NO_DEATH = re.compile(r"alive|living|censor|active|in ?force|surviv")


def _plain(text: str) -> str:
    return re.sub(r"(?<=\d)[.,]0+$|(?<=^0)e-\d+$", "", text.strip().casefold())


def read_statuses(source: Source, column: Column, *, beside_dates: bool) -> dict[str, str | None]:
    """Each distinct cell as dead, alive, left or blank, or None where it is a slip in a column of flags.
    Beside dates of death, which settle who died, an unclear word says nothing."""
    blank = {text: "blank" for text in column.cells if is_missing(text) and text.lower() != "x"}
    written = [text for text in column.cells if text not in blank and not is_error(text)]
    said = {text: STATUSES.get(joined(text)) for text in written}
    if death_codes := source.hints.death_codes:
        codes = {_plain(code) for code in re.split("[;,]", death_codes)} | {_plain(death_codes)}
        deaths = {text: "dead" for text in column.cells if text and _plain(text) in codes}
        if missed := [text for text in written if said[text] == "dead" and text not in deaths]:
            message = (
                f"{column.label} has {missed[0][:40]!r}, which is not in death_codes, and so was not counted "
                "as a death. Add it if it is one."
            )
            source.notices.append(InheritedWarning("death_code_missed", message))
        return {**blank, **{text: "left" if said[text] == "left" else "alive" for text in written}, **deaths}
    stated = "died" in source.hints.pairs("columns") and not _NO_DEATH.search(fold(column.label))
    is_flag = stated or not (joined(column.label) in STATUS_LABELS or _NO_DEATH.search(fold(column.label)))
    flags = {text: FLAGS[plain] for text in written if is_flag and (plain := fold(_plain(text))) in FLAGS}
    said |= {text: "dead" if flag else "alive" for text, flag in flags.items()}
    if beside_dates and not flags and {"dead", "left"} & set(said.values()):
        said = {text: status or "blank" for text, status in said.items()}
    if (unclear := sorted(text for text in written if not said[text])) and set(flags.values()) != {
        True,
        False,
    }:
        shown = ", ".join(repr(text[:40]) for text in unclear[:10])
        detail = f"It is not clear whether {shown} tell{'s' * (len(unclear) == 1)} of a death. {_REMEDY}."
        if codes_said := ";".join(text[:40] for text in written if said[text] == "dead"):
            detail += f" If none of them does, send death_codes={codes_said}."
        raise source.refusal(
            "ambiguous_status", detail, field="death_codes", column=column.label, value=codes_said or None
        )
    return {**blank, **said}


def status_of(statuses: dict[str, str | None], text: str) -> str:
    if status := statuses.get(text):
        return status
    raise ValueError(f"is neither true nor false. Correct it, or {_REMEDY[0].lower()}{_REMEDY[1:]}")
