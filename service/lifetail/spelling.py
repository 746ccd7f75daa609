"""The name that a misspelt one may have meant."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggestion(written: object, known: Iterable[str]) -> str:
    """The sentence " Did you mean ...?" to add to a refusal, or "" if no known name is close. A number or a
    date gets none, since one that is nearly right is simply another."""
    if not any(map(str.isalpha, str(written)[:100])):
        return ""
    names = {name.casefold(): name for name in known}
    near = get_close_matches(str(written)[:100].casefold(), names, 1, 0.7)
    return f" Did you mean {names[near[0]]}?" if near else ""
