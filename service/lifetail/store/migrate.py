"""Bringing a database's schema up to this version."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine

from lifetail import VERSION
from lifetail.errors import Unavailable
from lifetail.store.database import Lock, hold


def configuration() -> Config:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the migrations inside the package; a checkout has them at its root.
    folder = next(
        path for path in (package / "migrations", package.parents[1] / "migrations") if path.is_dir()
    )
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def is_current(connection: Connection) -> bool:
    """Whether the schema is this version's. Refuses one from a later version."""
    scripts = ScriptDirectory.from_config(configuration())
    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in {script.revision for script in scripts.walk_revisions()}:
        detail = (
            f"The database has schema {found}, which is newer than Lifetail {VERSION} knows. Upgrade "
            "Lifetail."
        )
        raise Unavailable("database_is_newer", detail)
    return found == scripts.get_current_head()


def migrate(engine: Engine, revision: str = "head") -> None:
    """All or nothing, and once however many processes start together."""
    with engine.begin() as connection:
        hold(connection, Lock.MIGRATION)
        if not is_current(connection):
            config = configuration()
            config.attributes["connection"] = connection
            command.upgrade(config, revision)
