"""Synthetic books of policies, with every kind of contract."""

import random
from datetime import date, timedelta

VALUATION_DATE = date(2026, 4, 10)


def mixed_policies(count, seed=1, frequencies=(12,), impaired=0.0):
    """A third have a second life. The share `impaired` have a multiplier, a rating or a constant force."""
    draw = random.Random(seed)

    def days_ago(least, most):
        return (VALUATION_DATE - timedelta(round(365.25 * draw.uniform(least, most)))).isoformat()

    for number in range(count):
        age = draw.uniform(60, 95)
        policy = {
            "policy_id": f"P{number}",
            "sex": draw.choice(["female", "male"]),
            "date_of_birth": days_ago(age, age),
            "annual_amount": round(draw.lognormvariate(8.5, 0.8), 2),
            "frequency": draw.choice(frequencies),
            "timing": draw.choice(["advance", "arrears"]),
            "guarantee_years": draw.choice([0, 0, 5, 10]),
            "escalation": draw.choice([0, 0, 0.02, 0.03]),
        }
        policy |= draw.choice([{}, {"start_date": days_ago(0, 15)}, {"start_date": days_ago(0, 15)}])
        policy |= draw.choice([{}] * 8 + [{"deferment_years": draw.randint(1, 8)}, {"term_years": 20}])
        if number % 3 == 0:
            policy |= {
                "second_sex": "male" if policy["sex"] == "female" else "female",
                "second_age": round(max(age + draw.gauss(0, 4), 56), 2),
            }
            terms = [
                {"reversion": 0.5},
                {"reversion": 1, "overlap": True},
                {"reversion": 0.6},
                {"while_both_live": True},
                {"reversion": 0.5, "first_life_dead": True},
            ]
            policy |= draw.choices(terms, [5, 1, 2, 1, 1])[0]
        if draw.random() < impaired:
            policy |= draw.choice(
                [{"mortality_multiplier": 1.5}, {"age_rating": 3}, {"deaths_within_year": "constant_force"}]
            )
        yield policy


INDICES = {
    "RPI": {
        "spot_rates": [{"term": 1, "rate": 0.045}, {"term": 10, "rate": 0.033}, {"term": 40, "rate": 0.03}],
        "volatility": 0.015,
    },
    "CPI": {"rate": 0.025},
}


def scheme_policies(count, seed=1, frequencies=(12,)):
    """`mixed_policies` with every further term of a real book that goes with each."""
    draw = random.Random(seed)
    for policy in mixed_policies(count, seed, frequencies):
        index = draw.choice([{"index_linked": True}, {"inflation_index": "RPI"}, {"inflation_index": "CPI"}])
        policy |= index | {
            "escalation": 0,
            "escalation_floor": 0,
            "escalation_cap": draw.choice([0.025, 0.05]),
        }
        policy |= {"expense": 60, "revaluation": 0.025}
        if "deferment_years" not in policy and "start_date" not in policy:
            policy["start_age"] = draw.choice([60, 65, 70])
        if not policy["guarantee_years"]:
            policy["protected_amount"] = round(10 * policy["annual_amount"])
        if "reversion" in policy:
            policy["proportion_married"] = 0.8
        yield policy


def as_quote(policy, bases, **shared):
    """The quote request for one policy of a book."""
    terms = {name: value for name, value in policy.items() if name != "policy_id"}
    life = {
        name: terms.pop(name)
        for name in ("age", "date_of_birth", "age_rating", "mortality_multiplier")
        if name in terms
    }
    terms["life"] = life | {"basis_id": bases[terms.pop("sex")]}
    if "second_sex" in terms:
        terms["second_life"] = {"basis_id": bases[terms.pop("second_sex")], "age": terms.pop("second_age")}
    return terms | shared
