"""The synthetic sample that a first start loads, under fixed ids."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import insert, select

from lifetail.analyses.registry import ANALYSES
from lifetail.analyses.titling import titled
from lifetail.days import day_of
from lifetail.errors import Doubt, NotFound
from lifetail.jobs import queue
from lifetail.jobs.attempt import SoleAttempt
from lifetail.observed.synthetic import synthetic_experience, synthetic_lives, synthetic_table
from lifetail.resources.datasets import draft_dataset
from lifetail.resources.library import Library
from lifetail.resources.registry import UPLOADS
from lifetail.settings import Settings
from lifetail.spans import Span
from lifetail.store import lifecycle, records
from lifetail.store.database import Lock, hold
from lifetail.store.records import Draft
from lifetail.store.tables import milestones

Parts = dict[str, Callable[[Library], Draft]]
_SYNTHETIC = Doubt(
    "synthetic_data", "This rests on the synthetic sample, which is no real population. Pay no money on it."
)


def _dataset(library: Library) -> Draft:
    return titled(
        draft_dataset(synthetic_experience(), "Synthetic sample population", [_SYNTHETIC]), library.engine
    )


def draft_upload(kind: str, library: Library, **body: Any) -> Draft:
    draft = UPLOADS[kind].from_json(UPLOADS[kind].body.model_validate(body), library.settings)
    return replace(titled(draft, library.engine), warnings=[_SYNTHETIC, *draft.warnings])


def _portfolio(library: Library) -> Draft:
    rows = [
        {"policy_id": f"S{n}", "sex": "male", "age": 60 + 1.5 * n, "annual_amount": 12000} for n in range(20)
    ]
    return draft_upload(
        "portfolio", library, name="Synthetic sample book", frequency=12, timing="advance", rows=rows
    )


def _table(library: Library) -> Draft:
    rows = [{"age": age, "q": q} for age, q in synthetic_table().items()]
    return draft_upload("table", library, name="Synthetic annuitants, men, 2015", base_year=2015, rows=rows)


def _records(library: Library) -> Draft:
    """They die at the sample table's rates in 2015, which fall by 1.5% a year."""
    rates = -np.log1p(-np.array(list(synthetic_table().values()))[:-1])
    lives = synthetic_lives(
        5000, lambda age, year: rates[age - 20] * 0.985 ** (year - 2015), Span(2010, 2019), 1
    )
    columns = {
        "date_of_birth": map(day_of, lives.entry if lives.born is None else lives.born),
        "entry_date": map(day_of, lives.entry),
        "exit_date": map(day_of, lives.exit),
        "died": lives.died.tolist(),
        "annual_amount": np.asarray(lives.amount).tolist(),
    }
    rows = [
        {"life_id": f"S{n}", "sex": "male", **dict(zip(columns, row, strict=True))}
        for n, row in enumerate(zip(*columns.values(), strict=True))
    ]
    return draft_upload("records", library, name="Synthetic pensioners, men, 2010-2019", rows=rows)


def draft_analysis(kind: str, request: dict[str, Any], library: Library) -> Draft:
    return queue.prepare(library, ANALYSES[kind], ANALYSES[kind].request.model_validate(request))


_REBASED = {
    "method": "rebased",
    "table_id": "sample-table",
    "base_year": 2015,
    "projection_id": "sample-long-term",
}
SAMPLE: Parts = {
    "sample-dataset": _dataset,
    "sample-portfolio": _portfolio,
    "sample-fit": partial(draft_analysis, "fit", {"dataset_id": "sample-dataset", "sex": "male"}),
    "sample-projection": partial(draft_analysis, "projection", {"fit_id": "sample-fit"}),
    "sample-long-term": partial(
        draft_analysis, "projection", {"fit_id": "sample-fit", "trend": {"method": "long_term"}}
    ),
    "sample-table": _table,
    "sample-basis": partial(draft_analysis, "basis", _REBASED),
    "sample-records": _records,
    "sample-study": partial(
        draft_analysis, "study", {"records_id": "sample-records", "bases": {"male": "sample-long-term"}}
    ),
}


def _unloaded(library: Library, parts: Parts) -> Parts:
    with library.engine.connect() as connection:
        loaded = set(connection.execute(select(milestones.c.name)).scalars())
    return {resource_id: make for resource_id, make in parts.items() if resource_id not in loaded}


def load_sample(library: Library, parts: Parts) -> None:
    """Each part once in a database's life, so that what is deleted stays deleted. It needs no worker."""
    # The operator's limits are for callers. A low one must not keep the service from starting.
    library = copy(library)
    library.settings = Settings.model_construct()
    for resource_id, make in _unloaded(library, parts).items():
        with library.engine.begin() as guard:
            hold(guard, Lock.SAMPLE)
            loaded = set(guard.execute(select(milestones.c.name)).scalars())
            if resource_id in loaded:
                continue
            # Whoever deleted an earlier release's sample wants none of this one's.
            if "sample-dataset" not in loaded or records.existing(guard, ["sample-dataset"]):
                with suppress(NotFound):
                    _load(library, resource_id, make)
            guard.execute(insert(milestones).values(name=resource_id))


def _load(library: Library, resource_id: str, make: Callable[[Library], Draft]) -> None:
    """An interrupted start may have stored it already."""
    draft = replace(make(library), id=resource_id)
    with library.engine.begin() as connection:
        if not records.existing(connection, [resource_id]):
            records.create(connection, draft)
        claimed = lifecycle.claim(connection, resource_id)
    if claimed:
        SoleAttempt(library, claimed).run()
