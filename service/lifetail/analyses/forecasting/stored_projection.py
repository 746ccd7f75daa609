"""A projection's arrays in the database. Opening one needs its fit, for the past years."""

from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter

from lifetail.analyses.forecasting.fit import FIT
from lifetail.arrays import FloatArray
from lifetail.bases.projected import ProjectedBasis
from lifetail.errors import inherited
from lifetail.projection.building import graduates
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.graduation import graduate
from lifetail.projection.paths import Frame
from lifetail.projection.surface import Projection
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
        Dynamics(
            **{name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        )
        for prefix in ("best_", "sets_")
    )
    frame, tail = _FRAME.validate_json(arrays["frame"].item()), _TAIL.validate_json(arrays["tail"].item())
    opened = library.open(record.request["fit_id"], FIT)
    fit, request = opened.value, record.request
    past = graduate(fit) if graduates(fit, request["graduation"], tail) else fit
    risks = request.get("tail_sd", 0.0), request["uncertainty"] == "one_year"
    projection = Projection(frame, best, sets, tail, request["trials"], request["seed"], past, *risks)
    basis = ProjectedBasis(projection, arrays["effective_q"], inherited(record.warnings))
    basis.sex = opened.record.request["sex"]
    return basis


PROJECTION = Stored("projection", _decode)
