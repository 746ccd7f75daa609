"""Bringing a database's schema up to this version."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from psycopg import errors
from sqlalchemy import Connection, Engine, inspect

from lifetail import VERSION
from lifetail.errors import Unavailable
from lifetail.packed import packed_folder
from lifetail.store.database import Lock, hold
from lifetail.store.failures import FAILURES, cause_of

_FIRST_TABLES = ("resources", "milestones")
_NAME_TAKEN = (errors.DuplicateTable, errors.DuplicateObject, errors.DuplicateFunction)
_NOT_ALLOWED = (errors.InsufficientPrivilege, errors.InvalidSchemaName)


def configuration() -> Config:
    config = Config()
    config.set_main_option("script_location", str(packed_folder("migrations")).replace("%", "%%"))
    return config


def _not_ours(sign: str) -> Unavailable:
    return Unavailable(
        "database_not_ours",
        f"Another application uses this database: {sign}. Nothing was changed. Set LIFETAIL_DATABASE_URL to "
        "a database of Lifetail's own.",
    )


def is_current(connection: Connection) -> bool:
    """Whether the schema is this version's. Refuses one from a later version or another application."""
    has_table = inspect(connection).has_table
    if has_table("alembic_version") and not all(map(has_table, _FIRST_TABLES)):
        raise _not_ours("it has a table alembic_version, without Lifetail's tables")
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
    """Brings the schema up to `revision`: all or nothing, and once however many processes start together."""
    try:
        with engine.begin() as connection:
            hold(connection, Lock.MIGRATION)
            if not is_current(connection):
                config = configuration()
                config.attributes["connection"] = connection
                command.upgrade(config, revision)
    except FAILURES as error:
        cause = cause_of(error)
        if isinstance(cause, _NAME_TAKEN):
            raise _not_ours(str(cause.diag.message_primary)) from None
        if isinstance(cause, _NOT_ALLOWED):
            detail = (
                f"The role in LIFETAIL_DATABASE_URL may not create or use Lifetail's tables "
                f"({cause.diag.message_primary}). Use the role that owns them. For a new database, run GRANT "
                "USAGE, CREATE ON SCHEMA public TO the role."
            )
            raise Unavailable("database_forbidden", detail) from None
        raise
