"""The synthetic sample that a first start loads, under fixed ids."""

from copy import copy
from dataclasses import replace
from typing import Any

from sqlalchemy import insert, select

from lifetail.analyses.registry import ANALYSES
from lifetail.errors import Doubt
from lifetail.experience.synthetic import synthetic_experience
from lifetail.jobs import queue
from lifetail.jobs.attempt import Attempt
from lifetail.resources.datasets import draft_dataset
from lifetail.resources.library import Library
from lifetail.resources.portfolios import PORTFOLIOS, PortfolioBody
from lifetail.settings import Settings
from lifetail.store import lifecycle, records
from lifetail.store.database import Lock, hold
from lifetail.store.records import Draft
from lifetail.store.tables import milestones

_SYNTHETIC = Doubt(
    "synthetic_data", "This rests on the synthetic sample, which is no real population. Pay no money on it."
)
_BOOK = {
    "name": "Synthetic sample book",
    "frequency": 12,
    "timing": "advance",
    "rows": [
        {"policy_id": f"S{n}", "sex": "male", "age": 60 + 1.5 * n, "annual_amount": 12000} for n in range(20)
    ],
}
_ANALYSES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("fit", {"dataset_id": "sample-dataset", "sex": "male"}),
    ("projection", {"fit_id": "sample-fit"}),
)


def load_sample(library: Library) -> None:
    """Once in a database's life, so that a deleted sample stays deleted. It needs no worker."""
    # The operator's limits are for callers. A low one must not keep the service from starting.
    library = copy(library)
    library.settings = Settings.model_construct()
    with library.engine.begin() as guard:
        hold(guard, Lock.SAMPLE)
        if guard.execute(select(milestones).where(milestones.c.name == "sample")).first():
            return
        _ensure(library, draft_dataset(synthetic_experience(), "Synthetic sample population", [_SYNTHETIC]))
        book = PORTFOLIOS.from_json(PortfolioBody.model_validate(_BOOK), library.settings)
        _ensure(library, replace(book, warnings=[_SYNTHETIC]))
        for kind, request in _ANALYSES:
            analysis = ANALYSES[kind]
            _ensure(library, queue.prepare(library, analysis, analysis.request.model_validate(request)))
            with library.engine.begin() as connection:
                claimed = lifecycle.claim(connection, f"sample-{kind}")
            if claimed:
                Attempt(library, claimed).run()
        guard.execute(insert(milestones).values(name="sample"))


def _ensure(library: Library, draft: Draft) -> None:
    """An interrupted first start may have stored it already."""
    with library.engine.begin() as connection:
        if not records.existing(connection, [resource_id := f"sample-{draft.kind}"]):
            records.create(connection, replace(draft, id=resource_id))
