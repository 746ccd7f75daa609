"""`python -m benchmarks.standard_backtest [trends|pandemic|long_term_models|choices|models|convergence ...]`
prints the manual's tables.

Most take each sex of eleven HMD populations, from the origins 1989, 1999 and 2009, compared up to 2019.
"""

import sys
from functools import cache
from typing import get_args
from unittest.mock import patch

import numpy as np

from benchmarks.timing import hmd_files, read_experience
from lifetail.analyses.forecasting.backtest import Candidate, try_candidate
from lifetail.analyses.forecasting.candidates import BasisSettings, build
from lifetail.backtest import ANNUITY_AGES, INTEREST, Scores
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.readings import central_rates
from lifetail.errors import Invalid
from lifetail.models.defaults import PANDEMIC_YEARS, YEARS, default_years
from lifetail.models.family import SINGLE_POPULATION, Model
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.projection.tails import AnyTail
from lifetail.resources.library import Context, Library
from lifetail.settings import Settings
from lifetail.spans import Span
from tests.harness import DATA

POPULATIONS = ("AUS", "BEL", "DEUTW", "DNK", "ESP", "FRATNP", "GBR_NP", "ITA", "JPN", "SWE", "USA")
ORIGINS, LAST_YEAR = (1989, 1999, 2009), 2019
TAILS = [get_args(tail.__dataclass_fields__["method"].type)[0] for tail in get_args(AnyTail)]
LONG_TERM = {"trend": {"method": "long_term"}}
SEXES = ("female", "male")
CHOICES = {
    "the paper's method": {"tail": {"method": "polynomial"}, "uncertainty": "process", "drift_years": 29},
    "`uncertainty: process`": {"uncertainty": "process"},
    "`uncertainty: bootstrap`": {"uncertainty": "bootstrap", "refits": 50},
    **{f"`drift_years: {years}`": {"drift_years": years} for years in (10, 15, 25, 29)},
    "`jump_off: observed`": {"jump_off": "observed"},
    "`method: full`": {"method": "full"},
    "`clip_cohorts: 3`": {"clip_cohorts": 3},
    **{f"{years} years": {"window_years": years} for years in (20, 25, 35, 40)},
    **{
        f"ages {low}-{high}": {"ages": {"min": low, "max": high}}
        for low, high in ((40, 95), (50, 95), (60, 95), (55, 90), (55, 99))
    },
}


@cache
def series(population, sex):
    return dataset(population).series(sex)


@cache
def dataset(population):
    return read_experience(**hmd_files(population))


def backtest(settings, sexes=SEXES):
    """The comparisons, and the refusals. The library is never asked for anything, so it never connects."""
    context, candidate = Context(Library(Settings(database_url="postgresql://"))), Candidate(**settings)
    comparisons, refusals = [], []
    for population in POPULATIONS:
        for sex, origin in ((sex, origin) for sex in sexes for origin in ORIGINS):
            try:
                comparisons.append(
                    try_candidate(candidate, series(population, sex), origin, LAST_YEAR, context)
                )
            except Invalid as refusal:
                refusals.append(refusal.code)
    return comparisons, refusals


def line(label, comparisons, *, intervals=False):
    scores = Scores.of(comparisons)
    figures = (
        f"{scores.tail_error:.3f} | {scores.tail_bias:+.3f} | {scores.annuity_error:.2%} | "
        f"{scores.annuity_bias:+.2%} | {scores.coverage:.0%}"
    )
    if intervals:
        figures += (
            f" | {scores.interval_width:.1%} | {scores.interval_score:.1%} | {scores.tail_coverage:.0%}"
        )
    print(f"| {label} | {figures} |", flush=True)


def head(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")


SCORES = ("Tail error", "Tail bias", "Annuity error", "Annuity bias", "Coverage")
INTERVALS = ("Width", "Interval score", "Tail coverage")


def trends():
    head("Trend", "Sex", *SCORES, *INTERVALS)
    for trend, settings in (("random_walk", {}), ("long_term", LONG_TERM)):
        women, men = (backtest(settings, (sex,))[0] for sex in SEXES)
        for label, comparisons in (("both", women + men), ("women", women), ("men", men)):
            line(f"`{trend}` | {label}", comparisons, intervals=True)


def year_after_pandemic(data, settings):
    """Actual over expected deaths at 65-95 in 2023, and annuities after that year is added over before."""
    context, ages, year = (
        Context(Library(Settings(database_url="postgresql://"))),
        Span(65, 95),
        Span(2023, 2023),
    )
    before, after = (
        build(BasisSettings(years=Span(last - YEARS + 1, last), **settings), data, context)
        for last in (2022, 2023)
    )
    deaths, exposure = data.select(ages, year).counts()

    def annuity(projection, age):
        alive = np.cumprod(1 - projection.central.q_along(2024 - age, age)[:, 0])
        return alive @ (1 + INTEREST) ** -np.arange(1.0, len(alive) + 1)

    return (
        deaths.sum() / (exposure * central_rates(ProjectedBasis(before), ages, year)).sum(),
        np.mean([annuity(after, age) / annuity(before, age) for age in ANNUITY_AGES]),
    )


def pandemic():
    """Each sex of every population that reaches 2023, on the central path."""
    folders = sorted(path.name for path in (DATA / "hmd").iterdir())
    reaching = [name for name in folders if series(name, "male").years[-1] >= 2023]
    print(f"\n{', '.join(reaching)}")
    head(
        "2020-2022", "Deaths: bias", "Deaths: mean error", "Annuity: mean move", "Annuity: mean size of move"
    )
    for label, settings in (
        ("Left out", LONG_TERM | {"exclude_years": list(PANDEMIC_YEARS)}),
        ("Fading excess", {"trend": {"method": "long_term", "pandemic": {}}}),
    ):
        ratios = [year_after_pandemic(series(name, sex), settings) for name in reaching for sex in SEXES]
        figures = (
            f"{errors.mean():+.1%} | {np.abs(errors).mean():.1%}" for errors in np.transpose(ratios) - 1
        )
        print(f"| {label} | {' | '.join(figures)} |", flush=True)


def long_term_models():
    """Also the models that refuse the trend, since this is the evidence for refusing. Renshaw-Haberman is
    left out: its fits fail too often, whatever the trend."""
    head("Model", "Fits failed of 66", *SCORES, *INTERVALS)
    for name in (name for name in SINGLE_POPULATION if name != "renshaw_haberman"):
        with patch.object(Model, "takes_long_term", True):
            comparisons, refusals = backtest(LONG_TERM | {"model": name, "link": "log", "trials": 300})
        line(f"`{name}` | {len(refusals)}", comparisons, intervals=True)


def choices():
    head("Setting", *SCORES)
    for label, settings in CHOICES.items():
        line(label, backtest(settings)[0])


def models():
    head("Model", "Tail", "Fits failed of 66", *SCORES)
    for model in SINGLE_POPULATION:
        for tail in TAILS:
            comparisons, refusals = backtest({"model": model, "tail": {"method": tail}})
            if "tail_unsuited" not in refusals:
                line(f"`{model}` | `{tail}` | {len(refusals)}", comparisons)


def convergence():
    """Every population and sex at ages 55-95, on the default years, by full maximum likelihood."""
    head("Model", "Link", "Fits", "Failed")
    every = [
        (path.name, sex) for path in sorted((DATA / "hmd").iterdir()) for sex in ("female", "male", "total")
    ]
    for model, link in ((model, link) for model in SINGLE_POPULATION for link in ("log", "logit")):
        failed = []
        for population, sex in every:
            years = default_years(series(population, sex), None)
            excluded = tuple(year for year in PANDEMIC_YEARS if year <= years.max)
            try:
                fit(
                    take_sample(
                        series(population, sex),
                        Specification(Span(55, 95), years, excluded, model, link, "full", 0, 110),
                    )
                )
            except Invalid:
                failed.append(f"{population} {sex}")
        print(
            f"| `{model}` | {link} | {len(every)} | {len(failed)}{': ' * bool(failed)}{', '.join(failed)} |",
            flush=True,
        )


if __name__ == "__main__":
    tables = {
        table.__name__: table for table in (trends, pandemic, long_term_models, choices, models, convergence)
    }
    for name in sys.argv[1:] or tables:
        tables[name]()
