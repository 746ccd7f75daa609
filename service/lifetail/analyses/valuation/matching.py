"""Which policies two books have in common."""

from string import digits
from typing import TYPE_CHECKING

from lifetail.arrays import BoolArray
from lifetail.resources.policy_columns import PolicyColumns

if TYPE_CHECKING:
    import pandas as pd


def matched(earlier: PolicyColumns, later: PolicyColumns) -> tuple[BoolArray, BoolArray]:
    """Which rows of the earlier book are in the later one, and which of the later were in the earlier. A row
    without benefits counts as absent."""
    import pandas as pd  # Imported here, since it is slow to load and quotes do not need it.

    numbers, _ = pd.concat([_ids(earlier), _ids(later)]).factorize()
    before, after = pd.Index(numbers[: len(earlier)]), pd.Index(numbers[len(earlier) :])
    was, still = earlier.valued, later.valued
    return before.isin(after[still]) & was, after.isin(before[was]) & still


def _ids(book: PolicyColumns) -> "pd.Series[str]":
    """Each row's policy_id, or its member_id where the policy_id is that with a row's number, as in M7/2."""
    import pandas as pd

    policy, member = (
        pd.Series(book.distinct(name), dtype=pd.StringDtype("pyarrow"))
        .take(book.codes(name, slice(None)))
        .reset_index(drop=True)
        for name in ("policy_id", "member_id")
    )
    stem = policy.str.rstrip(digits)
    numbered = (stem != policy) & (stem == member + "/")
    numbered = numbered.fillna(False).astype(bool)
    # Series.mask would check each text in a Python loop.
    return pd.concat([member[numbered], policy[~numbered]]).sort_index()
