"""Sheets, or files in an archive, that are named for the measures they hold."""

from itertools import product

from lifetail.errors import option
from lifetail.readers.cells.labels import measures_in, words
from lifetail.readers.source import Source

_PARTS = {"deaths": "deaths", "exposure": "exposures"}


def sheets_by_measure(source: Source, choices: list[str]) -> dict[str, str]:
    """The sheets of the deaths and of the exposures, among the `choices` that hold a table."""
    found: dict[str, list[str]] = {part: [] for part in _PARTS.values()}
    for name in choices:
        if len(held := set(measures_in(name.rpartition("/")[2]))) == 1 and (part := _PARTS.get(held.pop())):
            found[part].append(name)
    if not all(found.values()):
        return {}
    # Deaths 2019 and Population 2020, or Deaths males and Exposure females, are no pair.
    rests = {
        name: frozenset(word for word in words(name) if not measures_in(word))
        for names in found.values()
        for name in names
    }
    if len(set(rests.values())) > 1 or any(len(names) > 1 for names in found.values()):
        listed = "; ".join(f"{part}: {', '.join(map(repr, names[:30]))}" for part, names in found.items())
        detail = (
            f"The sheets are named for their measures ({listed}). Name a pair in deaths_sheet and "
            "exposures_sheet, or one that holds both in sheet."
        )
        options = [
            option([deaths, exposures], [], deaths_sheet=deaths, exposures_sheet=exposures)
            for deaths, exposures in product(found["deaths"][:30], found["exposures"][:30])
            if rests[deaths] == rests[exposures]
        ]
        raise source.refusal(
            "sheet_needed", detail, field="deaths_sheet", choices=choices, options=options or None
        )
    return {part: names[0] for part, names in found.items()}
