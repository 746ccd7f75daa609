"""Alembic's entry point. `lifetail.store.migrate` supplies the connection."""

from alembic import context

from lifetail.store.tables import metadata


def is_ours(name: str | None, kind: str, parents: object) -> bool:
    return not (name or "").startswith("procrastinate_")


context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, include_name=is_ours
)
with context.begin_transaction():
    context.run_migrations()
