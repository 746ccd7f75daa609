"""Putting ids in the place of the labels in a request, before anything else reads it."""

from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from datetime import UTC, date, datetime
from typing import Any, TypeVar

from pydantic import BaseModel, RootModel

from lifetail.caching import takes_long
from lifetail.errors import Invalid, NotFound
from lifetail.resources.library import Library
from lifetail.store.labels import LabelHistory, Sort

T = TypeVar("T")
Request = TypeVar("Request", bound=BaseModel)

TAKES: Mapping[str, Sort] = {
    "basis_id": "basis",
    "bases": "basis",
    "table_id": "basis",
    "projection_id": "basis",
    "curve_id": "curve",
    "product_id": "product",
}
"""The fields in which a label may stand, at any depth of any request."""

_AT, _ESCAPE = b"@\\"
_PLAIN = frozenset({type(None), bool, int, float, date})


def may_hold_label(body: bytes) -> bool:
    """Whether a request's bytes have an @, or an escape that may spell one. This is far quicker than a walk
    through the parsed request."""
    return _AT in body or _ESCAPE in body


def unknown_label(name: str, field: str | None = None) -> NotFound:
    detail = f"There is no label {name[:80]!a}. GET /v1/labels lists them, and POST /v1/labels makes one."
    return NotFound("unknown_label", detail, field=field)


def check_label(library: Library, name: str, sort: Sort, field: str) -> None:
    """Refuses unless there is a label of this name and sort, on whatever dates."""
    if (label := library.current_labels().get(name)) is None:
        raise unknown_label(name, field)
    if label.sort != sort:
        raise _refusal(name, label, field, sort, None)


class Resolver:
    """Replaces labels by ids. Every request that it is given sees the same entries. It asks the database for
    them when it first meets a label, unless it is `trusting` this process's copy, as it does under
    `from_cache_only`."""

    def __init__(self, library: Library, *, trusting: bool = False) -> None:
        self._library = library
        self._known = library.labels.known if trusting else None

    def __call__(self, request: Request) -> Request:
        """The request with ids in place of its labels, as of the nearest enclosing `valuation_date`, or else
        of today."""
        return self._walk(request, "", None, datetime.now(UTC).date())

    def on(self, value: T, day: date | None, field: str = "") -> T:
        """Replaces labels as of `day`, in what has no valuation date of its own: a stored request, or the
        value of one `field`."""
        return self._walk(value, f".{field}" * bool(field), TAKES.get(field), day)

    def _walk(self, value: Any, path: str, sort: Sort | None, day: date | None) -> Any:
        """A copy of `value` with ids in place of its labels, or `value` itself if it holds none."""
        if isinstance(value, str):
            return self._pick(value[1:], path[1:], sort, day) if sort and value.startswith("@") else value
        if isinstance(value, list | dict):
            items = value if isinstance(value, dict) else dict(enumerate(value))
            if not (changed := self._changed(items, path, dict.fromkeys(items, sort), day)):
                return value
            return items | changed if isinstance(value, dict) else list((items | changed).values())
        if isinstance(value, RootModel):
            return value.model_copy(update={"root": self._walk(value.root, path, None, day)})
        if isinstance(value, BaseModel) or is_dataclass(value):
            fields = vars(value)
            if changed := self._changed(fields, path, TAKES, fields.get("valuation_date", day)):
                if isinstance(value, BaseModel):
                    return value.model_copy(update=changed)
                return replace(value, **changed)  # type: ignore[type-var]
        return value

    def _changed(
        self, items: Mapping[Any, Any], path: str, sorts: Mapping[Any, Sort | None], day: date | None
    ) -> dict[Any, Any]:
        return {
            key: found
            for key, item in items.items()
            if type(item) not in _PLAIN
            and (found := self._walk(item, f"{path}.{key}", sorts.get(key), day)) is not item
        }

    def _pick(self, name: str, field: str, sort: Sort, day: date | None) -> str:
        if self._known is None:
            self._known = self._library.current_labels()
        label = self._known.get(name)
        if label and label.sort == sort and day and (target := label.on(day)):
            return target
        # Another node may have taken the entry a moment ago, so a trusted copy is no ground to refuse.
        takes_long()
        raise _refusal(name, label, field, sort, day) if label else unknown_label(name, field)


def _refusal(name: str, label: LabelHistory, field: str, sort: Sort, day: date | None) -> Invalid:
    if label.sort != sort:
        detail = f"@{name} stands for a {label.sort}, and {field} takes a {sort}. Name a {sort} here."
        return Invalid("label_of_other_sort", detail, field=field)
    if day is None:
        detail = f"What @{name} stands for depends on the date. Add valuation_date, or give an id in {field}."
        return Invalid("label_needs_date", detail, field="valuation_date")
    detail = (
        f"@{name} stands for nothing on {day}: its first entry takes effect on {label.dates[0]}. Give an id, "
        "or post an entry with an earlier effective_from."
    )
    return Invalid("label_not_in_effect", detail, field=field)
