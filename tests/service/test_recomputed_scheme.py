"""The synthetic scheme's value, worked out again from the manual and the service's exports alone.

It covers the terms that the scheme has: monthly in advance for life, with a guarantee, rises, revaluation and
a reversion. The conventions are those of "Recomputing a value" in docs/pricing.md.
"""

from calendar import monthrange
from datetime import date
from functools import cache

import numpy as np
import pytest

from tests.harness import ROOT, body

SEXES = ("male", "female")
LAST_FITTED_YEAR, YOUNGEST_FITTED_AGE = 2024, 55
ROUNDING = 1e-12


def spot(rates):
    return {"spot_rates": [{"term": term, "rate": rate} for term, rate in rates.items()]}


# Inflation meets both caps and the floor, and some deferred members have reached their retirement age.
TERMS = {
    "valuation_date": "2028-08-17",
    "interest": spot({1: 0.02, 5: 0.03, 20: 0.045, 30: 0.04}),
    "indices": {
        "RPI": spot({1: 0.06, 3: 0.055, 10: 0.035, 25: 0.03}),
        "CPI": spot({1: -0.01, 5: 0.015, 20: 0.026}),
    },
}


def months_after(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def years_between(first, last):
    whole = last.year - first.year
    whole -= months_after(first, 12 * whole) > last
    before, after = months_after(first, 12 * whole), months_after(first, 12 * whole + 12)
    return whole + (last - before) / (after - before)


def accumulation(curve, times):
    points = curve.get("spot_rates") or [{"term": 1, "rate": curve["rate"]}]
    terms = np.array([0, *(point["term"] for point in points)])
    logs = terms * np.log1p([0, *(point["rate"] for point in points)])
    first_year, last_forward = np.interp(1, terms, logs), np.diff(logs)[-1] / np.diff(terms)[-1]
    outside = first_year * np.minimum(times, 0) + last_forward * np.maximum(times - terms[-1], 0)
    return np.exp(np.interp(times, terms, logs) + outside)


def lives(policy):
    return [(policy[f"{life}basis"], policy[f"{life}date_of_birth"]) for life in ("", "second_")]


def alive(survivors, life, today, times):
    """`survivors(key, cohort, age)` is the cohort's survivors at that whole age and each later one."""
    key, born = life[0], date.fromisoformat(life[1])
    age, late = years_between(born, today), years_between(date(born.year, 1, 1), born)
    chance = 0
    for cohort, weight in ((born.year, 1 - late), (born.year + 1, late)):
        left = survivors(key, cohort, int(age))
        ages = int(age) + np.arange(len(left))
        chance += weight * np.interp(age + times, ages, left, right=0) / np.interp(age, ages, left)
    return chance


def rises(policy, indices, times):
    if not policy["index_linked"]:
        return np.full(len(times), policy["escalation"])
    curve = indices[policy["inflation_index"]]
    inflation = accumulation(curve, times) / accumulation(curve, times - 1) - 1
    floor, cap = policy["escalation_floor"], policy["escalation_cap"]
    return np.clip(inflation, -np.inf if floor is None else floor, np.inf if cap is None else cap)


def net_value(policy, terms, survivors, dependence):
    today = date.fromisoformat(terms["valuation_date"])
    if policy["start_date"]:
        start = date.fromisoformat(policy["start_date"])
    else:
        start = months_after(date.fromisoformat(policy["date_of_birth"]), round(12 * policy["start_age"]))
    made = max(0, 12 * (today.year - start.year) + today.month - start.month)
    made += months_after(start, made) < today
    payments = made + np.arange(12 * 135)
    times = years_between(today, months_after(start, made)) + (payments - made) / 12
    deferment = times[0] if start > today else 0

    rising = (payments % 12 == 0) & (payments // 12 > max(0, years_between(start, today)))
    growth = np.ones(len(times))
    growth[rising] += rises(policy, terms["indices"], times[rising])
    amounts = policy["annual_amount"] / 12 * (1 + policy["revaluation"]) ** deferment * growth.cumprod()

    # Within the guarantee, the first life need only have reached the end of the deferment.
    needed_until = np.where(payments < 12 * policy["guarantee_years"], deferment, times)
    first, second = lives(policy)
    chances = alive(survivors, first, today, needed_until)
    if share := policy["reversion"] * policy["proportion_married"]:
        widowed = 1 - chances * dependence(first, second, needed_until)
        chances = chances + share * alive(survivors, second, today, times) * widowed
    return (amounts * chances / accumulation(terms["interest"], times)).sum()


def independent(first, second, times):
    return 1


@pytest.fixture(scope="module")
def bases(api):
    """The synthetic records are all men's, so every second life is relabelled as a woman."""
    rows = api.get("/v1/records/sample-records/rows", params={"format": "csv"}).text.splitlines()
    rows[2::2] = [row.replace("male", "female") for row in rows[2::2]]
    records = api.upload("records", {"extract_date": "2020-09-30"}, file="\n".join(rows))
    nation = {}
    for sex in SEXES:
        fit = api.create("fits", dataset_id="sample-dataset", sex=sex)
        projection = api.create("projections", fit_id=fit["id"], trend={"method": "long_term"}, trials=500)
        nation[sex] = projection["id"]
    study = api.create(
        "studies", records_id=records["id"], bases=nation, end_date="2019-12-31", weight="amounts"
    )
    return {
        sex: api.create("bases", method="experience", study_id=study["id"], key=sex)["id"] for sex in SEXES
    }


@pytest.fixture(scope="module")
def scheme(api):
    fields = {"frequency": 12, "timing": "advance", "proportion_married": 0.8, "spouse_age_gap": 3}
    return api.upload("portfolios", fields, file=ROOT / "examples" / "scheme.xlsx")["id"]


@pytest.fixture(scope="module")
def policies(api, scheme):
    return api.read(f"/v1/portfolios/{scheme}/policies")["rows"]


@pytest.fixture(scope="module")
def mean_survivors(api, bases):
    @cache
    def reading(key, cohort, first_age):
        rows = api.read(f"/v1/bases/{bases[key]}/cohort", age=first_age, year=cohort + first_age)["rows"]
        return np.array([*(row["survival_mean"] for row in rows), 0])

    def survivors(key, cohort, age):
        # A cohort's readings are in proportion on either side of the fit's youngest age, so one serves many.
        first_age = max(LAST_FITTED_YEAR - cohort, YOUNGEST_FITTED_AGE if age >= YOUNGEST_FITTED_AGE else 16)
        return reading(key, cohort, first_age)[age - first_age :]

    return survivors


def quoted_dependence(api, bases, policies, terms, survivors):
    """No export has the trials, so D is a quote's chance that both live, over the product of our own two."""
    today = date.fromisoformat(terms["valuation_date"])

    couples = sorted({tuple(lives(policy)) for policy in policies if policy["reversion"]})
    quotes = [
        {
            "life": {"basis_id": bases[first[0]], "date_of_birth": first[1]},
            "second_life": {"basis_id": bases[second[0]], "date_of_birth": second[1]},
            "while_both_live": True,
            "frequency": 1,
            "timing": "advance",
            "valuation_date": terms["valuation_date"],
            "interest": {"rate": 0},
            "include": ["cash_flows"],
        }
        for first, second in couples
    ]
    answers = body(api.post("/v1/quotes/batch", json={"quotes": quotes}), 200)["items"]
    at_whole_years = {}
    for couple, answer in zip(couples, answers, strict=True):
        years, both = np.array(
            [(flow["time"], flow["probability"]) for flow in answer["result"]["cash_flows"]]
        ).T
        p1, p2 = (alive(survivors, life, today, years) for life in couple)
        at_whole_years[couple] = years, both / (p1 * p2)
    return lambda first, second, times: np.interp(times, *at_whole_years[first, second])


def test_scheme_on_experience_bases_is_recomputed_from_mean_survival(
    api, scheme, policies, bases, mean_survivors
):
    valuation = api.create("valuations", portfolio_id=scheme, bases=bases, **TERMS)
    total = valuation["result"]["net_value"]
    values = np.array([row["net_value"] for row in api.read(valuation["links"]["policies"])["rows"]])

    dependence = quoted_dependence(api, bases, policies, TERMS, mean_survivors)
    ours = np.array([net_value(policy, TERMS, mean_survivors, dependence) for policy in policies])
    assert len(ours) == 403
    assert values == pytest.approx(ours, rel=ROUNDING)
    assert total == pytest.approx(ours.sum(), rel=ROUNDING)

    # The quotes would hide a wrong D, so its effect is held to the sign and size that the manual gives.
    without = np.array([net_value(policy, TERMS, mean_survivors, independent) for policy in policies])
    excess = (without / values - 1)[[policy["reversion"] > 0 for policy in policies]]
    assert excess.min() > 0
    assert excess.max() == pytest.approx(0.0027, abs=0.00005)
    assert without.sum() / total - 1 == pytest.approx(0.0009, abs=0.00005)
