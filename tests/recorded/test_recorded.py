import copy

import pytest

from tests.recorded import recording
from tests.recorded.answers import answers
from tests.recorded.comparison import differences


def failures(recorded, found):
    return [one for one in differences(recorded, found) if one.share > 1]


def test_random_contracts_and_books_give_the_recorded_answers(api):
    size, recorded = recording.read(recording.KEPT)
    assert failures(recorded, answers(api, size))[:10] == []


@pytest.mark.parametrize(
    ("part", "change", "fails"),
    [
        ("figures", {"net_value": 1000 + 5e-8}, False),
        ("figures", {"net_value": 1000 + 2e-7}, True),
        ("figures", {"net_value": float("nan")}, True),
        ("figures", {"distribution.sd": 5e-11}, False),
        ("figures", {"distribution.sd": 2e-10}, True),
        ("figures", {"lifetime_sd": 3e-4}, False),
        ("figures", {"lifetime_sd": 4e-4}, True),
        ("exact", {"warnings": ["table_closed"]}, True),
        ("cash_flows", {"key": ["0", "1"], "present_value": [1000, 5e-11]}, False),
        ("cash_flows", {"key": ["0", "1"], "present_value": [1000, 2e-10]}, True),
        ("cash_flows", {"key": [], "present_value": []}, True),
    ],
)
def test_comparison_allows_rounding_and_no_more(part, change, fails):
    certain = {
        "exact": {"warnings": []},
        "figures": {"net_value": 1000, "distribution.sd": 0, "lifetime_sd": 0},
        "cash_flows": {"key": ["0"], "present_value": [1000]},
    }
    found = copy.deepcopy(certain)
    found[part] |= change
    assert bool(failures({"quote": certain}, {"quote": found})) == fails
