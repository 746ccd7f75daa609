"""Every failure as an RFC 9457 problem document."""

import errno
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from lifetail.errors import Invalid, LifetailError
from lifetail.resources.schema import Schema, refusal_of
from lifetail.store.failures import Full, refusal_by_database

MEDIA_TYPE = "application/problem+json"


class Fault(Schema):
    detail: str
    """What is wrong, and what to change."""
    field: str | None = None
    """The field at fault, if it is one."""
    row: int | None = None
    """The row at fault, counted from 1, if it is one."""
    column: str | None = None
    """The column at fault, if it is one."""


class FaultCount(Fault):
    """One cause, as it shows in the first row that has it."""

    rows: int
    """Number of rows that have it."""


class Option(Schema):
    """One answer to a refusal that asks the caller to choose."""

    labels: list[str]
    """What the file calls it, from the uppermost label down."""
    values: list[float | str]
    """Its first values, as the file gives them."""
    fields: dict[str, str]
    """The fields that pick it, to be sent with the others."""


class Problem(Fault):
    """An RFC 9457 problem document."""

    type: str
    """A URI for the kind of problem."""
    title: str
    """The class of problem, in words."""
    status: int
    """The HTTP status."""
    code: str
    """Stable name of the problem."""
    benefit: str | None = None
    """The name of the benefit at fault, if it is one."""
    file: str | None = None
    """The file at fault, if it is one."""
    instance: str | None = None
    """Path of the analysis that failed, if one did."""
    faults: list[Fault] | None = None
    """Up to 100 faults, where there may be several."""
    counts: list[FaultCount] | None = None
    """Up to 100 causes of faults in a file's rows, the commonest first."""
    choices: list[str] | None = None
    """What the field can be set to, where the caller must choose."""
    options: list[Option] | None = None
    """The same choices, each with what tells it from the others."""
    limit: str | None = None
    """The setting that holds the limit, if one was passed."""


def respond(problem: dict[str, Any], headers: dict[str, str] | None = None) -> Response:
    status, headers = problem["status"], dict(headers or {})
    if status in (429, 503):
        headers["Retry-After"] = "2"
    if status == 408:
        headers["Connection"] = "close"
    if status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    return Response(to_json(problem), status, headers, MEDIA_TYPE)


def _routing_problem(request: Request, error: HTTPException) -> Response:
    path = ascii(request.url.path[:200])
    code, title, detail = {
        404: ("unknown_route", "Not found", f"There is no route {path}. /docs lists the routes."),
        405: (
            "method_not_allowed",
            "Method not allowed",
            f"{path} does not take {request.method}. /docs lists the routes.",
        ),
    }.get(
        error.status_code,
        ("malformed_request", "Bad request", f"{str(error.detail).rstrip('.')}. Correct the request."),
    )
    headers = {}
    if error.status_code == 405:
        routes = (route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE)
        methods = {method for route in routes for method in getattr(route, "methods", ["GET"])}
        headers["Allow"] = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
    return respond(
        {**LifetailError(code, detail).problem(), "title": title, "status": error.status_code}, headers
    )


def _query_model(route: Any) -> type[BaseModel]:
    kinds = [one.field_info.annotation for one in route.dependant.query_params] if route else []
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), Schema)


def refusal_for(error: Exception, route: Any = None) -> LifetailError | None:
    """The refusal that answers an exception. None for a fault of our own."""
    if isinstance(error, RequestValidationError):
        return refusal_of(
            [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()], _query_model(route)
        )
    if isinstance(error, ClientDisconnect):
        return Invalid("incomplete_request", "The connection closed before the body ended. Send it again.")
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return Full(
            "disk_full",
            "The service's folder for temporary files is full. Give it room, then send this again.",
        )
    return error if isinstance(error, LifetailError) else refusal_by_database(error)


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _routing_problem(request, error)
    raise error


def install(app: FastAPI) -> None:
    """Replaces FastAPI's own answers to errors. What is not about routing goes on to the gate."""
    for kind in (RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _handle)
