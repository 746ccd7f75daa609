"""A projection's arrays in the database. Opening one needs its fit, for the past years, but not its data."""

from dataclasses import fields
from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter

from lifetail.analyses.forecasting.fit import FIT
from lifetail.arrays import FloatArray
from lifetail.bases.projected import ProjectedBasis
from lifetail.errors import doubts
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.paths import Frame
from lifetail.projection.surface import History, Projection
from lifetail.projection.tails import AnyTail
from lifetail.resources.library import Library, Stored
from lifetail.store.records import Arrays, Record

TailSettings = Annotated[AnyTail, Field(discriminator="method")]
_FRAME: TypeAdapter[Frame] = TypeAdapter(Frame)
_TAIL: TypeAdapter[AnyTail] = TypeAdapter(TailSettings)


def encode(projection: Projection, effective_q: FloatArray) -> Arrays:
    sets = {"best": projection.best_estimate, "sets": projection.dynamics}
    return {
        "frame": np.array(_FRAME.dump_json(projection.frame)),
        "tail": np.array(_TAIL.dump_json(projection.tail)),  # type: ignore[arg-type]
        "effective_q": effective_q,
        **{
            f"{prefix}_{name}": array
            for prefix, dynamics in sets.items()
            for name, array in vars(dynamics).items()
        },
    }


def _decode(record: Record, arrays: Arrays, library: Library) -> ProjectedBasis:
    best, sets = (
        Dynamics(*(arrays[f"{prefix}_{field.name}"] for field in fields(Dynamics)))
        for prefix in ("best", "sets")
    )
    frame, tail = _FRAME.validate_json(arrays["frame"].item()), _TAIL.validate_json(arrays["tail"].item())
    fit = library.open(record.request["fit_id"], FIT).value
    trials, seed, history = (
        record.request["trials"],
        record.request["seed"],
        History(fit.sample.years, fit.effects.kappa),
    )
    projection = Projection(frame, best, sets, tail, trials, seed, history)
    return ProjectedBasis(projection, arrays["effective_q"], doubts(record.warnings))


PROJECTION = Stored("projection", _decode)
