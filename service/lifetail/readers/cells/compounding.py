"""How often a file's rates compound, and their yearly equivalents."""

import re
from typing import Literal

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import InheritedWarning
from lifetail.readers.cells.labels import fold
from lifetail.readers.source import Source

Compounding = Literal["annual", "semiannual", "quarterly", "monthly", "continuous"]
_TIMES = {"semiannual": 2, "quarterly": 4, "monthly": 12}
_SAID: dict[Compounding, str] = {
    "annual": r"(?<!semi )(?<!half )\b(?:annual|year)(?:ly)? compound|compounded (?:annual|year)ly",
    # The Bank of England's files do not say so, but its notes on the yield curves do.
    "continuous": r"\bcontinuous(?:ly)?\b|\bstetig\w*|bank of england"
    r"|\buk (?:implied )?(?:nominal|real|inflation|ois) spot curve",
    "semiannual": r"\bsemi ?annual(?:ly)?|\bhalf yearly|\bbond equivalent",
    "quarterly": r"\bquarterly compound\w*|compounded quarterly",
    "monthly": r"\bmonthly compound\w*|compounded monthly",
}


def compounding_in(text: str) -> tuple[Compounding, str] | None:
    """The compounding that a text speaks of, with the words that say so."""
    plain = " ".join(re.findall(r"[a-z]+", fold(text[:20_000])))
    return next(((name, found[0]) for name, said in _SAID.items() if (found := re.search(said, plain))), None)


def as_yearly(source: Source, rates: FloatArray, given: Compounding | None, text: str) -> FloatArray:
    """The rates as compounded yearly. `text` is what the file says of the rates."""
    said = compounding_in(text)
    if said and said[0] != (given or "annual") and given != "annual":
        message = (
            f"{source.name} speaks of {said[1]!r}, which suggests {said[0]} compounding. Its rates were "
            f"taken as {given or 'annual'}. Set compounding to {said[0]}, or to annual if they have been "
            "converted."
        )
        source.notices.append(InheritedWarning("compounding_in_doubt", message))
    if given is None or given == "annual":
        return rates
    source.reading.columns["compounding"] = f"{given}, converted to yearly"
    force = rates if given == "continuous" else _TIMES[given] * np.log1p(rates / _TIMES[given])
    return np.asarray(np.expm1(force))
