"""The policies of a stored portfolio, as rows."""

from typing import Any

from pydantic import Field

from lifetail.resources.library import Context
from lifetail.resources.policy_columns import COLUMN_TYPES, GROUP, PolicyRow
from lifetail.resources.schema import PagedRowsQuery, RowsOfPeople
from lifetail.resources.stored_portfolio import PORTFOLIO
from lifetail.store.records import Record


class StoredPolicy(PolicyRow):
    group: str | None = Field(None, exclude_if=lambda group: group is None)
    """With rules, the member's group. The row then has no terms of payment, and its annual_amount is the sum
    of the annuities that do not wait for a death, as they are stated."""


class Policies(RowsOfPeople):
    rows: list[StoredPolicy]
    """In the order given, with the columns that were given."""
    next_cursor: str | None
    """The cursor of the next page. Null on the last."""


def policies(record: Record, query: PagedRowsQuery, context: Context) -> dict[str, Any]:
    """The policies as they were read."""
    book = context.open(record.id, PORTFOLIO)
    part, cursor = query.page(len(book))
    names = [
        name
        for name in dict.fromkeys(["policy_id", GROUP, "sex", *COLUMN_TYPES])
        if f"{name}.values" in book.arrays
    ]
    return {
        "rows": (dict(zip(names, row, strict=True)) for row in book.rows(names, part)),
        "next_cursor": cursor,
    }
