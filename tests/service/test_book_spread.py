"""A book's spread against a slow, plain sum over every payment of every policy in every trial."""

from datetime import date
from functools import cache

import numpy as np
import pytest

from lifetail.bases.basis import Risk
from lifetail.bases.projected import ProjectedBasis
from lifetail.resources.schema import DEFAULT_SEED
from lifetail.spans import Span
from tests.core.test_projection import fitted, projected

TRIALS, TODAY = 300, date(2026, 1, 1)


def book(seed):
    random = np.random.default_rng(seed)
    for number in range(40):
        age = round(random.uniform(60, 92), 3)
        policy = {"policy_id": f"P{number}", "sex": ("male", "female")[number % 2], "age": age}
        policy |= {"annual_amount": float(random.integers(1000, 9000)), "frequency": 12, "timing": "advance"}
        policy |= {
            "mortality_multiplier": round(random.uniform(0.7, 2), 3),
            "escalation": 0.01 * (number % 4),
        }
        policy |= {"guarantee_years": 5 * (number % 3), "deferment_years": 3.5 * (number % 5 == 0)}
        if number % 3 != 1:
            policy |= {
                "second_sex": ("female", "male")[number % 2],
                "second_age": age - 2.6,
                "reversion": 0.6,
            }
        yield policy


def test_a_books_spread_is_that_of_valuing_each_trial_directly(api, synthetic):
    ids, bases = {}, {}
    for sex in ("male", "female"):
        fit = api.create("fits", dataset_id="sample-dataset", sex=sex, years={"min": 1990, "max": 2019})
        ids[sex] = api.create("projections", fit_id=fit["id"], trials=TRIALS)["id"]
        choices = {"trials": TRIALS, "seed": DEFAULT_SEED, "uncertainty": "drift", "drift_years": 20}
        bases[sex] = ProjectedBasis(projected(fitted(synthetic, sex), **choices))

    @cache
    def q(sex, cohort, age):
        return 1 - np.exp(-bases[sex].hazard(cohort, Span(age, 150), Risk.ALL))

    def alive(sex, age, multiplier, times):
        total, birth = 0, TODAY.year - age
        for cohort, share in ((int(birth), 1 - birth % 1), (int(birth) + 1, birth % 1)):
            p = np.vstack([np.ones(TRIALS), 1 - np.minimum(multiplier * q(sex, cohort, int(age)), 1)])
            ages, survivors = int(age) + np.arange(len(p)), np.cumprod(p, axis=0).T
            total += share * np.array(
                [np.interp(age + times, ages, one) / np.interp(age, ages, one) for one in survivors]
            )
        return total

    policies, direct = list(book(1)), np.zeros(TRIALS)
    for policy in policies:
        numbers = np.arange(12 * 70)
        times = policy["deferment_years"] + numbers / 12
        paid = alive(policy["sex"], policy["age"], policy["mortality_multiplier"], times)
        paid[:, : 12 * policy["guarantee_years"]] = paid[:, :1]
        if "reversion" in policy:
            paid += (
                policy["reversion"] * (1 - paid) * alive(policy["second_sex"], policy["second_age"], 1, times)
            )
        direct += paid @ (
            policy["annual_amount"] / 12 * (1 + policy["escalation"]) ** (numbers // 12) * 1.03**-times
        )

    request = {
        "portfolio_id": api.create("portfolios", rows=policies)["id"],
        "bases": ids,
        "quantiles": [0.05, 0.95],
    }
    found = api.create("valuations", **request, valuation_date=str(TODAY), interest={"rate": 0.03})["result"]
    assert found["net_value"] == pytest.approx(direct.mean(), rel=1e-3)
    assert found["distribution"]["sd"] == pytest.approx(direct.std(ddof=1), rel=0.05)
    quantiles = np.array([one["value"] for one in found["distribution"]["quantiles"]])
    assert quantiles - found["net_value"] == pytest.approx(
        np.quantile(direct, [0.05, 0.95]) - direct.mean(), rel=0.05
    )
