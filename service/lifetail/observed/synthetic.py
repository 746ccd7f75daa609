"""An invented population with the features of real ones, for the sample and for tests."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.days import day_number
from lifetail.observed.dataset import OPEN, Dataset
from lifetail.observed.life_records import Category, LifeRecords
from lifetail.spans import Span

_TOP_AGE = 110
_YEAR = 365.25


def synthetic_dataset(births: float = 60_000, last_year: int = 2024, seed: int = 1) -> Dataset:
    """Fifty years of women and men: a logistic law, uneven improvement, a cohort wave and Poisson noise."""
    # The legacy generator's stream is frozen, so every installation gets the same sample.
    random = np.random.RandomState(seed)
    ages, years = np.arange(_TOP_AGE + 1), np.arange(last_year - 49, last_year + 1)
    age, cohort = ages[:, None], years - ages[:, None]
    progress = np.cumsum(1 + random.normal(0, 0.9, len(years)))
    pace = np.interp(age, [0, 70, 90, 105], [0.024, 0.02, 0.011, 0.002])
    tilt = np.cumsum(random.normal(0, 0.006, len(years))) * np.clip(age - 75, -20, 20) / 20
    change = -pace * (progress - progress[-1]) + tilt - 0.04 * np.exp(-(((cohort - 1935) / 7) ** 2))
    sizes = births * np.exp(random.normal(0, 0.03, np.ptp(cohort) + 1))[cohort - cohort.min()]

    odds = np.stack([np.exp(0.125 * (age - 104.0)), np.exp(0.112 * (age - 102.5))])
    level = odds / (1 + odds) + np.array([3e-4, 6e-4])[:, None, None] + 0.003 * np.exp(-2.0 * age)
    rates = level * np.exp(change)
    exposure = np.round(sizes * np.exp(rates / 2 - np.cumsum(rates, axis=1)), 2)
    deaths = random.poisson(rates * exposure).astype(float)
    return Dataset(
        kind="period",
        sexes=("female", "male"),
        ages=ages,
        widths=np.where(ages == _TOP_AGE, OPEN, 1),
        years=years,
        deaths=deaths,
        exposure=exposure,
        rates=np.full(deaths.shape, np.nan),
        listed=np.ones(deaths.shape, dtype=bool),
    )


def synthetic_table() -> dict[int, float]:
    """q by age for invented male annuitants, who outlive the population most at the younger ages."""
    ages = np.arange(20, 121)
    odds = np.exp(0.122 * (ages - 101.5))
    q = np.append(-np.expm1(-(odds / (1 + odds) + 5e-4))[:-1], 1).round(6)
    return dict(zip(ages.tolist(), q.tolist(), strict=True))


def synthetic_lives(
    count: int, hazard: Callable[[IntArray, int], FloatArray], years: Span, seed: int
) -> LifeRecords:
    """Invented male pensioners who die at `hazard(age, year)`. A third retire during `years`."""
    random = np.random.RandomState(seed)
    opens, closes = day_number(date(years.min, 1, 1)), day_number(date(years.max, 12, 31))
    new = random.uniform(size=count) < 1 / 3
    entry = np.where(new, random.randint(int(opens), int(closes), count), opens).astype(float)
    age = np.where(new, random.uniform(60, 67, count), random.triangular(60, 66, 101, count))
    born, left, death = np.floor(entry - age * _YEAR), random.exponential(size=count), np.full(count, np.inf)
    for year in years.values().tolist():
        first, last = day_number(date(year, 1, 1)), day_number(date(year + 1, 1, 1))
        reached = np.floor((first - born) / _YEAR).astype(int)
        birthday = np.minimum(born + (reached + 1) * _YEAR, last)
        for start, stop, at in ((first, birthday, reached), (birthday, last, reached + 1)):
            start, daily = np.maximum(start, entry), hazard(at, year) / _YEAR
            spent = daily * np.maximum(stop - start, 0)
            dying = (left >= 0) & (left < spent)
            death[dying], left = np.floor(start[dying] + left[dying] / daily[dying]), left - spent
    sex = Category(["male"], np.zeros(count, dtype=int))
    return LifeRecords(
        life=np.arange(count),
        sex=sex,
        key=sex,
        dated=True,
        born=born,
        entry=entry,
        exit=np.minimum(death, closes),
        died=np.isfinite(death),
        amount=np.round(random.lognormal(8.8, 0.8, count)),
        columns={"scheme": Category(["staff", "works"], random.randint(0, 2, count))},
    )


def synthetic_oldest_lives(count: int, hazard: float, seed: int) -> tuple[FloatArray, FloatArray]:
    """The days of birth and death of invented people who reach 105 in 1970-2019, 6% more of them each year,
    and then die at a constant `hazard`."""
    random = np.random.RandomState(seed)
    reached = np.log1p(random.uniform(size=count) * np.expm1(0.06 * 50)) / 0.06
    born = np.floor(day_number(date(1970, 1, 1)) + (reached - 105) * _YEAR)
    return born, born + np.round((105 + random.exponential(1 / hazard, count)) * _YEAR)


class Traits(NamedTuple):
    """What tells some invented lives apart."""

    female: BoolArray
    smoker: BoolArray
    amount: FloatArray
    hazard_ratio: FloatArray
    """Smoking multiplies it by 1.8, and it goes as the amount to the power -0.2."""


def synthetic_traits(count: int, seed: int) -> Traits:
    random = np.random.RandomState(seed)
    female, smoker = random.uniform(size=(2, count)) < np.array([[0.5], [0.2]])
    amount = np.round(random.lognormal(8.8, 0.8, count))
    return Traits(female, smoker, amount, np.where(smoker, 1.6, 1.6 / 1.8) * (amount / np.exp(8.8)) ** -0.2)
