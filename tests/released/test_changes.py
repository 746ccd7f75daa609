"""The guard lets through what is named, and nothing else."""

import pytest

from tests.released import changes
from tests.released.changes import Correction, assert_holds

RELEASED = {"value": 1.0, "other": 2.0, "warnings": [{"code": "old"}]}


@pytest.fixture(autouse=True)
def corrected(monkeypatch, tmp_path):
    monkeypatch.setattr(changes, "_FILE", tmp_path / "corrected.json.gz")
    monkeypatch.setattr(changes, "NEW_WARNINGS", {"new": ["9.9"], "old": ["9.9"], "elsewhere": ["8.8"]})
    monkeypatch.setattr(changes, "CORRECTIONS", [Correction("9.9", r"quote\.value", 0.01, "It was wrong.")])
    monkeypatch.setenv("RECORD_CORRECTIONS", "1")
    assert_holds(RELEASED | {"value": 1.005}, RELEASED, "9.9", "quote")
    monkeypatch.delenv("RECORD_CORRECTIONS")


@pytest.mark.parametrize(
    "change",
    [
        {"value": 1.0},
        {"value": 1.005 + 1e-9},
        {"other": 2.001},
        {"warnings": []},
        {"warnings": [{"code": "old"}, {"code": "elsewhere"}]},
    ],
)
def test_only_the_corrected_value_and_the_named_warning_pass(change):
    today = RELEASED | {"value": 1.005, "warnings": [{"code": "new"}, {"code": "old"}]}
    assert_holds(today, RELEASED, "9.9", "quote")
    with pytest.raises(AssertionError):
        assert_holds(today | change, RELEASED, "9.9", "quote")


def test_a_correction_is_held_to_its_stated_size():
    with pytest.raises(AssertionError):
        assert_holds(RELEASED | {"value": 1.005}, RELEASED | {"value": 0.9}, "9.9", "quote")
