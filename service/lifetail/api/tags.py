"""The groups of routes, in the order in which a newcomer needs them."""

from collections.abc import Mapping
from typing import Any

from lifetail.api.catalogue import KINDS

MAIN_PATH = (
    "datasets",
    "fits",
    "projections",
    "records",
    "studies",
    "bases",
    "quotes",
    "products",
    "rate-cards",
    "rules",
    "portfolios",
    "valuations",
    "reconciliations",
    "labels",
)
ABOUT = {kind.collection: kind.about for kind in KINDS.values()} | {
    "quotes": "The price of one contract on a basis, answered at once, and stored if you ask.",
    "labels": (
        "A name that stands for a basis, a curve or a product from a date on, so that callers need no id."
    ),
    "erasures": "Taking people out of records or a portfolio for good, while the figures stay.",
    "events": "Who did what, and when. A system follows them to hear that a job has ended.",
    "operations": "Health and metrics, for whoever runs the service.",
}


def tags(paths: Mapping[str, Any]) -> list[dict[str, str]]:
    """The tags that the document's `paths` use: the main path, and then the rest as they are registered."""
    used = {tag for path in paths.values() for operation in path.values() for tag in operation["tags"]}
    return [
        {"name": name, "description": ABOUT[name]}
        for name in dict.fromkeys((*MAIN_PATH, *ABOUT))
        if name in used
    ]
