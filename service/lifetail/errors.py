"""The one hierarchy of refusals, and the warnings that come with results."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar

from lifetail.describing import DESCRIBING


@dataclass(frozen=True)
class Notice:
    """Something to know before relying on a result."""

    code: str
    """Stable name of the warning."""
    message: str
    """What was noticed, and what to do about it."""

    __pydantic_config__: ClassVar[Any] = DESCRIBING

    def not_inherited(self) -> "Notice":
        """A copy that dependent resources do not inherit."""
        return Notice(self.code, self.message)


class InheritedWarning(Notice):
    """A warning that bears on a price. Whoever gets the price may never see where the warning arose, so
    every resource that depends on this one inherits it."""


def inherited(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if isinstance(notice, InheritedWarning)]


def option(labels: Iterable[str], values: Iterable[float | str], **fields: str) -> dict[str, Any]:
    """One of a refusal's `options`: its labels, its first three values, and the fields that pick it."""
    return {"labels": list(labels), "values": list(islice(values, 3)), "fields": fields}


class LifetailError(Exception):
    """A refusal. `detail` gives cause and remedy; `where` names the field, or the file, row and column."""

    status: ClassVar[int] = 500
    title: ClassVar[str] = "Internal error"

    def __init__(self, code: str, detail: str, **where: Any) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.where = {name: value for name, value in where.items() if value is not None}

    def __str__(self) -> str:
        return self.detail

    def problem(self) -> dict[str, Any]:
        """The refusal as an RFC 9457 problem document."""
        head = {"type": f"urn:lifetail:problem:{self.code}", "title": self.title, "status": self.status}
        return {**head, "code": self.code, "detail": self.detail, **self.where}


class Invalid(LifetailError):
    status = 422
    title = "The input cannot be used"


class Unauthorized(LifetailError):
    status = 401
    title = "A valid key is needed"


class Forbidden(LifetailError):
    status = 403
    title = "Not allowed"


class NotFound(LifetailError):
    status = 404
    title = "Not found"


class Conflict(LifetailError):
    status = 409
    title = "Conflict"


class TooLarge(LifetailError):
    status = 413
    title = "The input is too large"


class Busy(LifetailError):
    status = 429
    title = "Too much work is waiting"


class Unavailable(LifetailError):
    status = 503
    title = "The service cannot take work"
