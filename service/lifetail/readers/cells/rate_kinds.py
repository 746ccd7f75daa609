"""Labels and titles that say that a curve's rates are not spot rates."""

import re

from lifetail.errors import InheritedWarning
from lifetail.readers.cells.compounding import Compounding
from lifetail.readers.cells.labels import words
from lifetail.readers.source import Source

_NOT_SPOT = {"factor", "factors", "forward", "par", "swap"}
_CONTINUOUS = {"continuous", "continuously", "stetig"}
_FORWARD = re.compile(
    r"forward|fwd|\b(?:fw|frwds?|fras?)\b|\btermin(?:s? ?(?:zins|satz|saetz|kurve|rate|rant|raent))"
    r"|\btermijn ?rente|\b(?:taux|courbe) (?:\w+ )?a terme\b|\b(?:tipos?|tasas?) (?:\w+ ){0,2}a plazo\b"
    r"|\b(?:tasas?|tipos?) (?:adelantad|implicit)|\b\d+ [ym] \d+ [ym]\b"
)
_SPOT = re.compile(r"\b(?:spot|kassa|comptant|contado)")
_OTHER = re.compile(
    r"\b(?:swaps|swap ?(?:rate|satz|zins)\w*|ytm|yields? to maturity|df|f t)\b|fa[ck]te?[ou]r"
)


def _plain(text: str) -> str:
    return " ".join(words(text))


def check_spot_rates(
    source: Source, label: str, lower: str, title: str, compounding: Compounding | None
) -> None:
    """Refuses rates that are said to be of another kind, and warns where they may be. `lower` has the labels
    that stand below the column's first."""
    labels = f"{_plain(label)} {_plain(lower)}"
    is_spot = bool(_SPOT.search(labels))
    own, titled = set(words(label)), "" if "spot" in words(label) else _plain(title)
    # A title may name what the spot rates were derived from, and "par" is also a French word.
    by_title = _FORWARD.search(titled) and not (is_spot or _SPOT.search(titled))
    by_label = _FORWARD.search(labels) and not is_spot
    if by_title or by_label or _NOT_SPOT & own - ({"swap"} if {"spot", "zero"} & own else set()):
        said = title[:80] if by_title else f"{label} {lower}".strip()[:80]
        detail = (
            f"{said!r} does not sound like spot rates. Pick those with sheet or column. If these are spot "
            "rates, leave the label out of range."
        )
        raise source.refusal("not_spot_rates", detail, field="column")
    if not compounding and (_CONTINUOUS & own or "continuously" in titled.split()):
        detail = "The rates are said to compound continuously. Set compounding=continuous to convert them."
        raise source.refusal("not_spot_rates", detail, field="compounding")
    found = _FORWARD.search(labels)
    if not (found or is_spot or "zero" in own or _SPOT.search(titled)):
        names = [_plain(name) for name in (source.reading.sheet or "", source.member or source.name)]
        found = _OTHER.search(labels) or _FORWARD.search(" ".join(n for n in names if not _SPOT.search(n)))
    if found:
        message = (
            f"The rates in {source.name} were read as spot rates, but their label, sheet or file name says "
            f"{found[0]!r}. If they are spot rates, label their column spot."
        )
        source.notices.append(InheritedWarning("spot_rates_in_doubt", message))
