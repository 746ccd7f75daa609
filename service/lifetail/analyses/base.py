"""What an analysis consists of. Queueing, waiting, progress, cancelling and storage are written
elsewhere, once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from lifetail.resources.kinds import Kind
from lifetail.resources.library import Context
from lifetail.resources.schema import Schema
from lifetail.store.records import Arrays, Draft


@dataclass(frozen=True)
class Outcome:
    """What an analysis gives when it has run. `arrays` are kept for later analyses and views. `derived` is a
    new resource, stored with the result. So are `inputs`, which were made on the way: the result rests on
    them, and each may rest on earlier ones."""

    result: Schema
    arrays: Arrays | None = None
    derived: Draft | None = None
    inputs: tuple[Draft, ...] = ()


@dataclass(frozen=True)
class Split:
    """Long work as parts that any worker may take. How it is cut must not depend on the workers."""

    parts: list[Arrays]


@dataclass(frozen=True)
class InParts:
    """How a `Split` is computed. `run` turns one part into its result, and `join` gets all the results in the
    parts' order."""

    run: Callable[[Any, Arrays, Context], Arrays]
    join: Callable[[Any, list[Arrays], Context], Outcome]


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis(Kind):
    """A kind of resource that a worker computes. `prepare` runs in the API: it checks what it can at once,
    opens every input, and fills in the defaults.

    What it returns is stored, and `run` gets it in a worker. The request's docstring describes the route.
    """

    request: type[BaseModel]
    resolved: type[BaseModel] | None = None
    """What `prepare` returns if it fills anything in: a model like `request` that requires those fields."""
    shows_resolved: bool = False
    """Whether the schema of the answer gives the request as `resolved`."""
    prepare: Callable[[Any, Context], BaseModel]
    run: Callable[[Any, Context], Outcome | Split]
    in_parts: InParts | None = None
    """How to run and join the parts of an analysis whose `run` gives a `Split`."""

    def stored_request(self, stored: Any) -> BaseModel:
        return (self.resolved or self.request).model_validate(stored)
