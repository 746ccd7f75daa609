"""The schema. Every dataset, basis and analysis is one row of `resources`."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    column,
    false,
    func,
    table,
    text,
)

from lifetail.errors import InheritedWarning, Notice

metadata = MetaData()


class Warnings(TypeDecorator[list[Notice]]):
    """A column of warnings. It stores each once, with whether it bears on a price."""

    impl, cache_ok = JSON, True

    def process_bind_param(self, value: list[Notice] | None, dialect: Dialect) -> list[dict[str, Any]]:
        return [
            {**vars(notice), "doubt": isinstance(notice, InheritedWarning)}
            for notice in dict.fromkeys(value or ())
        ]

    def process_result_value(self, value: Any, dialect: Dialect) -> list[Notice]:
        return [
            (InheritedWarning if one.get("doubt") else Notice)(one["code"], one["message"]) for one in value
        ]


resources = Table(
    "resources",
    metadata,
    Column("id", Text, primary_key=True),
    Column("position", BigInteger, Identity(), nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    # json rather than jsonb, which would reorder keys and rewrite numbers.
    Column("request", JSON, nullable=False),
    Column("result", JSON(none_as_null=True)),
    Column("warnings", Warnings, nullable=False),
    Column("error", JSON(none_as_null=True)),
    Column("version", Text, nullable=False),
    Column("locked", Boolean, nullable=False, server_default=false()),
    Column("attempt", Integer, nullable=False, server_default="0"),
    Column("job_id", BigInteger),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("finished_at", DateTime(timezone=True)),
    Column("created_by", JSON(none_as_null=True)),
    Column("title", Text, nullable=False, server_default=""),
    Column("files", JSON, nullable=False, server_default="[]"),
    Column("reference", Text),
    Column("revision", Integer, nullable=False, server_default="0"),
    Index("resources_by_kind", "kind", "position"),
    Index("resources_by_reference", "reference", "position", postgresql_where=text("reference IS NOT NULL")),
    Index("resources_untitled", "position", postgresql_where=text("title = ''")),
    Index("resources_unfinished", "created_at", postgresql_where=text("status IN ('queued', 'running')")),
)

arrays = Table(
    "arrays",
    metadata,
    Column("resource_id", Text, ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("npz", LargeBinary, nullable=False),
)

dependencies = Table(
    "dependencies",
    metadata,
    Column("resource_id", Text, ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("input_id", Text, ForeignKey("resources.id", ondelete="RESTRICT"), primary_key=True),
    Index("dependencies_by_input", "input_id"),
)

parts = Table(
    "parts",
    metadata,
    Column("resource_id", Text, ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("attempt", Integer, nullable=False),
    Column("job_id", BigInteger),
    Column("npz", LargeBinary),
    Column("done", Boolean, nullable=False, server_default=false()),
    Column("warnings", Warnings, nullable=False),
    Column("seconds", Double, nullable=False),
)

jobs = table("procrastinate_jobs", column("id"), column("status"))
"""Procrastinate's own, as far as we read it."""

milestones = Table(
    "milestones",
    metadata,
    Column("name", Text, primary_key=True),
    comment="Things done once in a database's life, such as loading the sample",
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("scope", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("revoked_at", DateTime(timezone=True)),
    Index("api_keys_in_use", "name", unique=True, postgresql_where=text("revoked_at IS NULL")),
)

events = Table(
    "events",
    metadata,
    Column("position", BigInteger, Identity(), primary_key=True),
    # A trigger fills these two in at the commit, so that they rise in the order of the commits.
    Column("id", BigInteger, unique=True),
    Column("at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("key", Text),
    Column("action", Text, nullable=False),
    Column("target_id", Text, nullable=False),
    Column("title", Text, nullable=False),
    Index("events_by_target", "target_id", "id"),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("resource_id", Text, ForeignKey("resources.id", ondelete="CASCADE"), nullable=False),
    Index("idempotency_keys_by_resource", "resource_id"),
)

job_times = Table(
    "job_times",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("status", Text, primary_key=True),
    Column("bound", Double, primary_key=True),
    Column("jobs", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)
