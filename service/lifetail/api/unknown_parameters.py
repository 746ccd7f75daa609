"""Version 0.1.0 took any query with a quote, so an unknown parameter gets a warning, not a refusal."""

from collections.abc import Collection

from fastapi import Request

from lifetail.errors import Notice

_MOST_NAMED, _LONGEST_NAME = 5, 40


def unknown_parameters(request: Request, known: Collection[str]) -> list[Notice]:
    """Warns of query parameters that are not `known`. It quotes no values, which may be a person's data."""
    if not (unknown := [name for name in request.query_params if name not in known]):
        return []
    names = ", ".join(ascii(name[:_LONGEST_NAME]) for name in unknown[:_MOST_NAMED])
    if len(unknown) > _MOST_NAMED:
        names += f" and {len(unknown) - _MOST_NAMED:,} more"
    message = (
        f"The query has {names}, which this route does not read. It reads only {' and '.join(known)}. Check "
        "the spelling, and put the terms of a quote in the body."
    )
    return [Notice("unknown_query_parameter", message)]
