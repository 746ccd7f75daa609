"""Changing stored resources, which only an erasure does. Callers own the transaction."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, Select, func, select, update

from lifetail.store import records
from lifetail.store.records import Arrays, Record
from lifetail.store.tables import arrays, dependencies, idempotency_keys, resources


def _records(connection: Connection, query: Select[Any]) -> list[Record]:
    return [Record(**row) for row in connection.execute(query.order_by(resources.c.position)).mappings()]


def lock(connection: Connection, ids: Collection[str]) -> None:
    """Locks these resources until the transaction ends. Nothing else can then change them, delete them or
    come to rest on them."""
    query = select(resources.c.id).where(resources.c.id.in_(ids)).order_by(resources.c.position)
    connection.execute(query.with_for_update())


def direct_dependants(connection: Connection, resource_id: str) -> set[str]:
    query = select(dependencies.c.resource_id).where(dependencies.c.input_id == resource_id)
    return set(connection.execute(query).scalars())


def with_dependants(connection: Connection, ids: Collection[str]) -> list[Record]:
    """These resources and all that rests on them, oldest first and without their results."""
    found = select(resources.c.id).where(resources.c.id.in_(ids)).cte(recursive=True)
    found = found.union(select(dependencies.c.resource_id).join(found, dependencies.c.input_id == found.c.id))
    query = select(*records.columns(with_result=False)).join(found, resources.c.id == found.c.id)
    return _records(connection, query)


def derived_datasets(connection: Connection) -> list[Record]:
    """Every dataset that an analysis made, without its result. They copy their source's warnings, and do not
    rest on it."""
    derived = func.json_typeof(resources.c.result["derived_from"]) == "object"
    query = select(*records.columns(with_result=False)).where(resources.c.kind == "dataset", derived)
    return _records(connection, query)


def revise(connection: Connection, resource_id: str, **values: Any) -> None:
    this = resources.c.id == resource_id
    connection.execute(update(resources).where(this).values(**values, revision=resources.c.revision + 1))


def replace_arrays(connection: Connection, resource_id: str, named: Arrays) -> None:
    """Overwrites a resource's arrays. Call `revise` too, or other processes will keep the old ones."""
    connection.execute(
        update(arrays).where(arrays.c.resource_id == resource_id).values(npz=records.pack(named))
    )


def forget_fingerprint(connection: Connection, resource_id: str) -> None:
    """Clears the fingerprint of the request that made a resource. The Idempotency-Key stays used, so that a
    late retry of the upload cannot bring the people back."""
    own = idempotency_keys.c.resource_id == resource_id
    connection.execute(update(idempotency_keys).where(own).values(fingerprint=""))
