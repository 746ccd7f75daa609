"""The scopes of keys, and what each may do. A route names the one right that it needs."""

from typing import Literal, NamedTuple, get_args

Scope = Literal["monitor", "sell", "quote", "read", "approve", "analyse", "write"]


class Right(NamedTuple):
    """Something that a key may do, and the scopes that allow it. `action` follows the words "may not" in a
    refusal."""

    action: str
    scopes: tuple[Scope, ...]


def _right(action: str, *scopes: Scope) -> Right:
    return Right(action, tuple(one for one in get_args(Scope) if one in (*scopes, "write")))


MONITOR = _right("read the metrics", "monitor", "read", "approve", "analyse")
QUOTE_PRODUCT = _right("quote through a product", "sell", "quote", "read", "approve", "analyse")
STORE_PRODUCT_QUOTE = _right("store a product's quote", "sell", "quote", "analyse")
QUOTE = _right("quote on terms of its own", "quote", "read", "approve", "analyse")
STORE_QUOTE = _right("store a quote", "quote", "analyse")
READ = _right("read what is stored", "read", "approve", "analyse")
READ_PERSONS = _right("read rows about persons", "read", "approve")
CREATE = _right("upload, run, cancel or lock", "analyse")
APPROVE = _right("approve a label's entry", "approve")
WRITE = _right("use this route")
"""What a route needs if it names no right."""

SCREENED: tuple[Scope, ...] = ("sell", "analyse")
"""Their answers leave out whatever tells of one person."""
