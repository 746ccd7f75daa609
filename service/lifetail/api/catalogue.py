"""Every kind of resource, and what its routes serve."""

from lifetail.analyses.bases.views import BASIS_VIEWS
from lifetail.analyses.registry import ANALYSES
from lifetail.resources.kinds import Kind, View
from lifetail.resources.registry import UPLOADS

KINDS: dict[str, Kind] = {**UPLOADS, **ANALYSES}


def served_by(kind: Kind) -> list[str]:
    """The kinds of resource that this kind's collection lists and opens."""
    return [name for name, one in KINDS.items() if one.is_basis] if kind.lists_all_bases else [kind.name]


def views_of(kind: Kind) -> tuple[View, ...]:
    return (*BASIS_VIEWS, *kind.views) if kind.is_basis else kind.views
