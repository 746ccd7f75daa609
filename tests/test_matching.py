import numpy as np
from pydantic_core import to_json

from lifetail.analyses.valuation.matching import matched
from lifetail.resources.policy_columns import PolicyColumns


def book(*rows):
    arrays = {"row": np.arange(len(rows))}
    for name, values in zip(("policy_id", "member_id"), zip(*rows, strict=True), strict=True):
        arrays |= {f"{name}.values": np.frombuffer(to_json(values), np.uint8), f"{name}.codes": arrays["row"]}
    return PolicyColumns(arrays)


def test_only_a_members_own_numbered_rows_are_matched_by_member():
    earlier = book(("/1", "Z"), ("A/1", "A"), ("B/1", None), ("A/2", "A"), ("C/", "C"), ("P7", "D"))
    later = book(("Z", "Z"), ("B/2", None), ("C", "C"), ("P7", "E"), ("A", "A"))
    staying, stayed = matched(earlier, later)
    assert staying.tolist() == [False, True, False, True, False, True]
    assert stayed.tolist() == [False, False, False, True, True]
