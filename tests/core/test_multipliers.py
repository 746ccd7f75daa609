"""A batch with a multiplier for each life gives what the direct sums over trials give."""

from datetime import date
from functools import cache

import numpy as np
import pytest

from lifetail.bases.basis import Risk
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.days import day_number
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.observed.synthetic import synthetic_dataset
from lifetail.pricing import trials
from lifetail.pricing.lives import DECEASED, LIFE, NOBODY, Lives
from lifetail.projection.building import Choices, frame_of, project
from lifetail.projection.tails.formulas import PolynomialTail
from lifetail.projection.tails.tapered import TaperedTail
from lifetail.spans import Span


@cache
def bases():
    """Two projections that differ in their trials and their tails, and a table."""
    found = []
    for sex, tail, count in (
        ("male", TaperedTail("tapered"), 300),
        ("female", PolynomialTail("polynomial"), 260),
    ):
        sample = take_sample(synthetic_dataset().series(sex), Specification(Span(50, 95), Span(1990, 2024)))
        choices = Choices(
            tail.resolved(frame_of(sample, 125)), 125, count, 1, "drift", None, "fitted", "none", None
        )
        found.append(ProjectedBasis(project(fit(sample), choices)[0]))
    q = np.append(1 - np.exp(-2e-5 * 1.1 ** np.arange(16, 125)), 1)
    return [*found, TableBasis(AgeGrid(16, q[:, None]), None, AgeGrid(0, np.full((1, 1), 0.02)), 2020, [])]


@pytest.mark.parametrize(
    ("age", "lowest", "highest", "year"),
    [
        (49, 0.05, 3, 2026),
        (70, 0.8, 2.5, 2026),
        (94, 0.8, 2.5, 2026),
        (85, 1, 20, 2040),
        (101, 1, 3, 2026),
        (124, 0.5, 2, 2026),
    ],
)
def test_many_multipliers_give_the_direct_sums(monkeypatch, age, lowest, highest, year):
    draw, records = np.random.default_rng(age), np.zeros((160, 2), LIFE)
    records["select_duration"], records["date_of_birth"], records["hazard_ratio"] = -1, np.nan, 1
    records["basis"][:, 0] = draw.choice([0, 1, 2, DECEASED], 160, p=[0.8, 0.1, 0.07, 0.03])
    records["basis"][:, 1] = draw.choice([0, 1, 2, NOBODY], 160, p=[0.05, 0.4, 0.05, 0.5])
    records["age"] = age + draw.uniform(0, 1.5, (160, 2))
    own = draw.uniform(lowest, highest, (160, 2))
    records["mortality_multiplier"] = np.where(draw.random((160, 2)) < 0.1, 1, own)
    # Some are born on the first of January, and so have one cohort.
    records["age"][:10], records["date_of_birth"][:10] = np.nan, day_number(date(year - age, 1, 1))
    lives = Lives(records, bases(), date(year, 4, 10))
    ours = trials.Trials(lives, 0.8)
    monkeypatch.setattr(trials, "FEW_MULTIPLIERS", 1000)
    direct = trials.Trials(lives, 0.8)

    alive = direct.survival.survivors
    np.testing.assert_allclose(ours.survival.survivors, alive, rtol=1e-11, atol=1e-13)
    both = alive[lives.couples[:, 0], :, None] * alive[lives.couples[:, 1], None]
    assert abs(both * (ours.survival.covariances - direct.survival.covariances)).max() < 1e-13
    sides = np.array([[1, life.shares_next] for life in lives.kinds])[lives.kind, :, None]
    single = alive * sides * draw.random(alive.shape)
    for risk in (Risk.ALL, Risk.LEVEL):
        expected = direct.movements(single, both, risk)
        assert ours.movements(single, both, risk) == pytest.approx(expected, abs=1e-11 * (1 + expected.std()))
