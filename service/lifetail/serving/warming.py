"""Getting the kernels ready before the first quote. As a program, it compiles them into the cache."""

import os
from contextlib import suppress
from pathlib import Path

from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_examples import QUOTE_EXAMPLES
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.bases.projected import ProjectedBasis
from lifetail.errors import LifetailError
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.observed.synthetic import synthetic_dataset
from lifetail.projection.building import Choices, frame_of, project
from lifetail.projection.tails.formulas import PolynomialTail
from lifetail.resources.library import Library
from lifetail.spans import Span


def _can_write(folder: Path) -> bool:
    """Whether this user can write in a folder, or make it. Unlike pathlib, os.path bears a closed folder and
    a user without a home."""
    nearest = next(one for one in (folder, *folder.parents) if os.path.exists(one))  # noqa: PTH110
    return os.access(nearest, os.W_OK)


def find_room_for_kernels(data_dir: Path) -> None:
    """Keeps compiled kernels in the data folder, for a user who can write neither the package nor a home
    folder. Child processes inherit the choice."""
    beside_source = Path(__file__).parent / "__pycache__"
    home = os.path.expanduser("~")  # noqa: PTH111
    at_home = Path(os.environ.get("XDG_CACHE_HOME") or f"{home}/.cache", "numba")
    if not _can_write(beside_source) and not (at_home.is_absolute() and _can_write(at_home)):
        os.environ.setdefault("NUMBA_CACHE_DIR", str(data_dir.absolute() / "kernels"))


def warm_kernels() -> None:
    """Compiles or loads the kernels of a quote, by pricing a few on a small basis of its own, since the
    sample may have been deleted."""
    sample = take_sample(synthetic_dataset().series("male"), Specification(Span(60, 95), Span(2005, 2019)))
    tail = PolynomialTail("polynomial").resolved(frame_of(sample, 120))
    choices = Choices(tail, 120, 20, 1, "drift", None, jump_off="fitted", graduation="none", refits=None)
    basis = ProjectedBasis(project(fit(sample), choices)[0])
    life = {"basis_id": "warming", "age": 70.5}
    single = {
        "life": life,
        "valuation_date": "2026-01-01",
        "interest": {"rate": 0.03},
        "frequency": 12,
        "timing": "advance",
        "quantiles": [0.05, 0.95],
        "include": ["cash_flows", "duration", "life_expectancy", "lifetime_sd", "shocked_value"],
    }
    joint = single | {
        "second_life": life | {"mortality_multiplier": 0.9},
        "reversion": 0.5,
        "protected_amount": 10,
    }
    listed = QUOTE_EXAMPLES["A deferred member with a spouse"] | {
        "life": life,
        "second_life": life,
        "indices": {"CPI": {"rate": 0.02, "history": [{"date": "2020-01-01", "level": 1}]}},
    }
    for request in (single, joint, listed):
        quote(QuoteRequest.model_validate(request), lambda *_, field: basis)


def warm_sample(library: Library) -> None:
    """Prices the example quote, to cache the sample's paths. A projection's first quote with quantiles
    simulates them, which takes longer than the price."""
    example = QuoteRequest.model_validate(QuoteRequest.model_json_schema()["examples"][0])
    with suppress(LifetailError):
        quote(example, lambda *stored, field: library.open(*stored, field=field).value)


if __name__ == "__main__":
    warm_kernels()
