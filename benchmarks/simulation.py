"""The default projection and a quote with quantiles, each beside two passes of np.exp over as many cells."""

from itertools import count

import numpy as np

from benchmarks.timing import duration, seconds
from lifetail.analyses.forecasting.projection import ResolvedProjectionSettings
from lifetail.analyses.valuation.quote import QuoteRequest, quote
from lifetail.bases.projected import ProjectedBasis
from lifetail.experience.synthetic import synthetic_experience
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.pricing.survival import effective_table
from lifetail.projection.building import frame_of, project
from lifetail.projection.surface import survivors
from lifetail.projection.tails.tapered import TaperedTail
from lifetail.spans import Span
from tests.harness import QUOTE

TRIALS = 5000


def two_passes(years):
    """Over (years, trials), into memory that is allocated already: the least that a simulation could cost."""
    source = np.random.default_rng(1).uniform(-5, 0, (years, TRIALS))
    target = np.empty_like(source)
    return seconds(lambda: np.exp(np.exp(source, out=target), out=target), 101)


def within(work, ours, floor, target):
    return (
        work,
        f"{ours / floor:.1f} times ({duration(ours)} against {duration(floor)})",
        f"{target} times",
        ours <= target * floor,
    )


def run():
    fitted = fit(
        take_sample(synthetic_experience().series("male"), Specification(Span(55, 95), Span(1990, 2019)))
    )
    frame = frame_of(fitted.sample, 150)
    choices = ResolvedProjectionSettings(
        tail=TaperedTail("tapered").resolved(frame), drift_years=20
    ).choices()

    def ready_basis():
        projection = project(fitted, choices)[0]
        return ProjectedBasis(projection, effective_table(ProjectedBasis(projection), frame.cohorts))

    basis, years = ready_basis(), frame.max_age - 70
    # The same price by brute force, for a life that is 70 on the first projected day.
    alive = survivors(1 - basis.projection.simulated.q_along(2019 - 70, 70))
    values = 1.01 ** -np.arange(1.0, len(alive)) @ (alive[1:] / alive[0])
    request = QUOTE | {"life": {"basis_id": "basis", "age": 70}, "valuation_date": "2019-01-01"}

    def quoted(**changes):
        return quote(QuoteRequest(**request | changes), lambda *_, field: basis)

    found = [quantile["value"] for quantile in quoted()["distribution"]["quantiles"]]
    np.testing.assert_allclose(found, np.quantile(values, QUOTE["quantiles"]), rtol=1e-7)
    ages = sum(frame.max_age + 1 - frame.first_age(cohort) for cohort in frame.cohorts.values())
    floor = two_passes(years)
    yield within("Default projection, ready to quote", seconds(ready_basis), floor * ages / years, 8)
    monthly, days = {"frequency": 12}, count()
    yield within("Monthly quote with quantiles", seconds(lambda: quoted(**monthly), 501), floor, 10)

    def unseen():
        day = np.datetime64("2026-01-02") + next(days)
        return quoted(**monthly, valuation_date=str(day))

    yield within("The same, first of its cohort on its date", seconds(unseen, 51), floor, 10)
