"""Refits on resampled deaths."""

from collections.abc import Callable, Iterator

import numpy as np

from lifetail.errors import Invalid
from lifetail.models.fitting import Fit, fit

_MOST_FAILING = 0.1


def bootstrap(best: Fit, count: int, seed: int, progress: Callable[[float], None]) -> Iterator[Fit]:
    """Refits the model `count` times. Each cell's deaths are drawn as Poisson about those observed. A few
    refits may fail, and are skipped."""
    # RandomState's distributions are frozen, unlike Generator's.
    random, failures = np.random.RandomState(np.random.PCG64(seed)), 0
    for done in range(count):
        progress(done / count)
        try:
            yield fit(best.sample.resampled(random), start=best.effects)
        except Invalid:
            if (failures := failures + 1) > _MOST_FAILING * count:
                detail = (
                    "Over a tenth of the bootstrap refits did not converge. Set uncertainty to drift, or "
                    "fit a simpler model."
                )
                raise Invalid("not_converged", detail, field="uncertainty") from None
