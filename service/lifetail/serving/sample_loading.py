"""Loading the sample, once in the life of a database."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace

from sqlalchemy import insert, select

from lifetail.errors import NotFound
from lifetail.jobs.attempt import SoleAttempt
from lifetail.resources.library import Library
from lifetail.settings import Settings
from lifetail.store import lifecycle, records
from lifetail.store.database import Lock, hold
from lifetail.store.records import Draft
from lifetail.store.tables import milestones

Samples = dict[str, Callable[[Library], Draft]]


def _unloaded(library: Library, samples: Samples) -> Samples:
    with library.engine.connect() as connection:
        loaded = set(connection.execute(select(milestones.c.name)).scalars())
    return {resource_id: make for resource_id, make in samples.items() if resource_id not in loaded}


def load_sample(library: Library, samples: Samples) -> None:
    """Loads each sample once in a database's life, so what is deleted stays deleted. It needs no worker."""
    # The operator's limits are for callers. A low one must not keep the service from starting.
    library = copy(library)
    library.settings = Settings.model_construct()
    for resource_id, make in _unloaded(library, samples).items():
        with library.engine.begin() as guard:
            hold(guard, Lock.SAMPLE)
            loaded = set(guard.execute(select(milestones.c.name)).scalars())
            if resource_id in loaded:
                continue
            # Whoever deleted an earlier release's sample wants none of this one's.
            if "sample-dataset" not in loaded or records.revisions(guard, ["sample-dataset"]):
                with suppress(NotFound):
                    _load(library, resource_id, make)
            guard.execute(insert(milestones).values(name=resource_id))


def _load(library: Library, resource_id: str, make: Callable[[Library], Draft]) -> None:
    """Stores one sample, unless an interrupted start has already, and runs it if it is an analysis."""
    draft = replace(make(library), id=resource_id)
    with library.engine.begin() as connection:
        if not records.revisions(connection, [resource_id]):
            records.create(connection, draft)
        claimed = lifecycle.claim(connection, resource_id)
    if claimed:
        SoleAttempt(library, claimed).run()
