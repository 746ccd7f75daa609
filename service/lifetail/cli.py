"""The command line. Each command imports what it needs, so that the light ones start quickly."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError
from sqlalchemy import Connection

from lifetail.describing import describe_fields
from lifetail.errors import LifetailError, Unavailable
from lifetail.logs import configure_logs
from lifetail.serving.database import reach_database
from lifetail.settings import Settings
from lifetail.store import keys, rights
from lifetail.store.backup import back_up
from lifetail.store.backup import restore as restore_database
from lifetail.store.database import connect
from lifetail.store.embedded import running_url
from lifetail.store.failures import FAILURES, Away, cause_of, refusal_by_database
from lifetail.store.migrate import migrate as migrate_database

app = typer.Typer(
    help="Mortality projections and annuity pricing.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
key_commands = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)
app.add_typer(key_commands, name="keys")
DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Folder of the embedded database. Default: your user data folder; as root, /var/lib/lifetail."
    ),
]


def _settings(**flags: Any) -> Settings:
    settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    configure_logs(settings.log_level)
    return settings


def _has_database(settings: Settings) -> bool:
    return bool(settings.database_url) or (settings.data_dir / "postgres").exists()


def _existing(data_dir: Path | None) -> Settings:
    """The settings of a database that must exist already. A mistyped folder would else give the command a
    new, empty one."""
    if not _has_database(settings := _settings(data_dir=data_dir)):
        raise Unavailable(
            "no_database", f"There is no database in {settings.data_dir}. Name its folder with --data-dir."
        )
    return settings


@contextmanager
def _transaction(settings: Settings) -> Iterator[Connection]:
    """Reaches the database, migrates it, and opens a transaction on it."""
    with reach_database(settings) as url:
        migrate_database(engine := connect(url))
        with engine.begin() as connection:
            yield connection
        engine.dispose()


@app.command()
def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on. Default: 127.0.0.1.")] = None,
    port: Annotated[
        int | None, typer.Option(help="Port to listen on; 0 takes a free one. Default: 8000.")
    ] = None,
    data_dir: DataDir = None,
    workers: Annotated[int | None, typer.Option(help="Worker processes; 0 is allowed. Default: 2.")] = None,
) -> None:
    """Migrate the database, then run the API and its workers."""
    from lifetail.serving.server import serve

    serve(_settings(host=host, port=port, data_dir=data_dir, workers=workers))


@app.command()
def worker(data_dir: DataDir = None, parent: Annotated[int | None, typer.Option(hidden=True)] = None) -> None:
    """Run one worker, on LIFETAIL_DATABASE_URL or beside a running `serve`."""
    import asyncio

    from lifetail.jobs.worker import Worker
    from lifetail.processes import exit_with_parent, yield_to_quotes
    from lifetail.resources.library import Library
    from lifetail.serving.warming import find_room_for_kernels

    settings = _settings(data_dir=data_dir)
    find_room_for_kernels(settings.data_dir)
    if not (url := settings.database_url or running_url(settings.data_dir)):
        raise Unavailable(
            "no_database",
            "A worker needs a database. Set LIFETAIL_DATABASE_URL, or start `lifetail serve` first.",
        )
    library = Library(settings.model_copy(update={"database_url": url}))
    if parent:
        exit_with_parent(parent)
    else:
        migrate_database(library.engine)
    yield_to_quotes()
    asyncio.run(Worker(library).run())


@app.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to this version."""
    with _transaction(_settings(data_dir=data_dir)):
        typer.echo("The database is up to date.", err=True)


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The file to write.")], data_dir: DataDir = None
) -> None:
    """Write everything that is stored to one file. The service may be running."""
    with reach_database(_existing(data_dir)) as url:
        back_up(url, file)
    typer.echo(f"The backup is in {file}.", err=True)


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file from `lifetail backup`.", exists=True, dir_okay=False)],
    data_dir: DataDir = None,
) -> None:
    """Load a backup into a new data folder or an empty database."""
    with reach_database(_settings(data_dir=data_dir)) as url:
        restore_database(url, file)
    typer.echo("The backup is restored.", err=True)


@key_commands.command("create")
def create_key(
    name: Annotated[str, typer.Argument(help="Who or what will use the key.")],
    scope: Annotated[
        rights.Scope,
        typer.Option(
            help="monitor may read the metrics; sell may quote and store through products; quote may quote "
            "and store quotes; read may quote and read; approve may also approve a label's entry; analyse "
            "may upload and run, and sees no persons; write may do everything."
        ),
    ] = "write",
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it, this once. From the first key on, every request needs one."""
    settings = _settings(data_dir=data_dir)
    which = "the" if _has_database(settings) else "a NEW"
    with _transaction(settings) as connection:
        secret = keys.create(connection, name, scope)
    typer.echo(secret)
    if not settings.database_url:
        typer.echo(f"The key is for {which} database in {settings.data_dir}, and no other.", err=True)


@key_commands.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, scope, dates and name."""
    with _transaction(_existing(data_dir)) as connection:
        typer.echo(f"{'id':12}  {'scope':7}  {'created':10}  {'revoked':10}  name")
        for key in keys.every(connection):
            revoked = f"{key.revoked_at:%F}" if key.revoked_at else "-"
            typer.echo(f"{key.id}  {key.scope:7}  {key.created_at:%F}  {revoked:10}  {key.name}")


@key_commands.command("revoke")
def revoke_key(
    name: Annotated[str, typer.Argument(help="The key's name or id.")], data_dir: DataDir = None
) -> None:
    """Revoke a key. Every node refuses it within 5 seconds."""
    with _transaction(_existing(data_dir)) as connection:
        keys.revoke(connection, name)
    typer.echo("The key is revoked.", err=True)


@app.command()
def openapi(
    pricing: Annotated[bool, typer.Option("--pricing", help="Only what a policy system calls.")] = False,
) -> None:
    """Print the OpenAPI document."""
    describe_fields()
    from lifetail.api.app import create_app
    from lifetail.api.openapi import document
    from lifetail.api.pricing_document import pricing_document

    whole = document(create_app())
    typer.echo(json.dumps(pricing_document(whole) if pricing else whole, indent=1))


def run() -> None:
    try:
        app(prog_name="lifetail")
    except LifetailError as refusal:
        sys.exit(f"lifetail: {refusal.detail}")
    except ValidationError as error:
        faults = (
            f"LIFETAIL_{str(fault['loc'][0]).upper()} or its flag: {fault['msg']}" for fault in error.errors()
        )
        sys.exit(f"lifetail: {'; '.join(faults)}.")
    except FAILURES as error:
        cause = " ".join(str(cause_of(error)).split())
        if isinstance(refusal_by_database(error), Away):
            sys.exit(f"lifetail: The database cannot be reached ({cause}). Check LIFETAIL_DATABASE_URL.")
        sys.exit(f"lifetail: The database refused the work ({cause}).")
