"""How today's answers may differ from those that a release recorded. Anything not named here fails.

To name a corrected answer, add a line to CORRECTIONS and run test_promises.py once, in one process, with
RECORD_CORRECTIONS=1. That adds today's values to corrected.json.gz, and never replaces one.
"""

import gzip
import json
import os
import re
from pathlib import Path
from typing import NamedTuple

import pytest


class Correction(NamedTuple):
    folder: str
    places: str
    """A pattern for the start of a place, as a failing test prints it."""
    size: float | None
    """The most that a number moved, relative to the recorded one. None where words changed."""
    reason: str


# A later version may warn where a release did not. Each such code is named, so that a false alarm is seen.
NEW_WARNINGS = {
    "guarantee_after_deferment": ["0.1.0-reruns"],
    "basis_predates_pandemic": ["0.1.0", "0.1.0-reruns", "0.2.0"],
    "combinations_warned": ["0.1.0-reruns"],
    "amounts_may_have_risen": ["0.2.0"],
    "shock_lowers_value": ["0.2.0"],
    "shock_leaves_out_expenses": ["0.2.0"],
}

WIDENED = r".*\.request\.(frequency|timing) has (become optional|another type)$"
"""An answer's request has these as null only where it has benefits, which no earlier release could send."""

_JOINT_GUARANTEE = "A deferred guarantee with while_both_live had the risk of the first life alone."
_SPREAD = r"\.result\.(simulation_error|distribution\.(sd|quantiles\.\d\.(value|expected_shortfall)))"
CORRECTIONS = [
    Correction(
        "0.2.0",
        r"rerun \d+ (valuations|reconciliations)\.title",
        None,
        "A valuation's default title names more settings, so that two that differ can be told apart.",
    ),
    Correction("0.1.0-reruns", "rerun 55 valuations" + _SPREAD, 4e-4, _JOINT_GUARANTEE),
    Correction("0.1.0-reruns", r"rerun 57 quotes\.items\.54" + _SPREAD, 0.33, _JOINT_GUARANTEE),
    Correction(
        "0.1.0-reruns",
        r"rerun \d+ sensitivities\.result\.rows\.\d+\.warnings",
        None,
        "A row lists its price's warnings, which gain basis_predates_pandemic.",
    ),
]

_FILE = Path(__file__).with_name("corrected.json.gz")


def _pairs(found, released, folder, place):
    """The place of each recorded value, today's value and the recorded one. Later versions may add fields."""
    if isinstance(released, dict):
        for name in released:
            if name != "version":
                assert name in found, f"{place}.{name} is gone"
                yield from _pairs(found[name], released[name], folder, f"{place}.{name}")
    elif isinstance(released, list):
        new = {code for code, folders in NEW_WARNINGS.items() if folder in folders} - set(
            map(_code, released)
        )
        found = [one for one in found if _code(one) not in new]
        assert len(found) == len(released), f"{place} is {str(found)[:2000]}"
        for index, pair in enumerate(zip(found, released, strict=True)):
            yield from _pairs(*pair, folder, f"{place}.{index}")
    else:
        yield place, found, released


def _code(item):
    return item.get("code") if isinstance(item, dict) else None


def _agree(found, expected, tolerance=1e-10):
    return found == expected or (
        isinstance(expected, int | float) and found == pytest.approx(expected, rel=tolerance)
    )


def assert_holds(found, released, folder, place):
    """All that the release in `folder` recorded is there, with numbers to 1e-10 of the recorded ones, or of
    the corrected ones where a correction is named."""
    named = [one for one in CORRECTIONS if one.folder == folder]
    corrected = json.loads(gzip.decompress(_FILE.read_bytes())) if _FILE.exists() else {}
    recording = bool(os.environ.get("RECORD_CORRECTIONS"))
    for at, today, expected in _pairs(found, released, folder, place):
        if correction := next((one for one in named if re.match(one.places, at)), None):
            assert correction.size is None or _agree(today, expected, correction.size), (at, today, expected)
            if recording and not _agree(today, expected, 1e-12):
                corrected.setdefault(f"{folder} {at}", today)
            expected = corrected.get(f"{folder} {at}", expected)
        assert _agree(today, expected), (at, today, expected)
    if recording:
        _FILE.write_bytes(gzip.compress(json.dumps(corrected, indent=0, sort_keys=True).encode(), mtime=0))
