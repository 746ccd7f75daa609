"""Seeded random contracts with every term. A life names its basis, as a row of a policy file does."""

import calendar
import random
from datetime import date, timedelta

from tests.recorded.bases import TABLES, WITH_TRIALS

BASES = (*TABLES, *WITH_TRIALS)
_DAYS = ("2026-01-01", "2026-04-10", "2026-08-31", "2026-12-31", "2027-02-28", "2028-02-29", "2028-03-30")


def _curve(*points):
    return {"spot_rates": [{"term": term, "rate": rate} for term, rate in points]}


INTEREST = _curve((0.5, 0.045), (2, 0.038), (10, 0.041), (30, 0.035))
INFLATION = {
    "inflation": {"rate": 0.02, "volatility": 0.01},
    "indices": {
        "RPI": _curve((1, 0.055), (3, 0.02), (10, 0.033), (40, 0.03)) | {"volatility": 0.015},
        "CPI": _curve((1, -0.005), (5, 0.03), (20, 0.025)),
    },
}


class Draw(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def between(self, least, most, digits=2):
        return round(self.uniform(least, most), digits)

    def day_before(self, day, years):
        """About so many years before. Half are a month's end, 29 February or an anniversary of `day`."""
        found = day - timedelta(round(365.25 * years))
        last = calendar.monthrange(found.year, found.month)[1]
        special = [
            found.replace(day=last),
            date(found.year - found.year % 4, 2, 29),
            found.replace(day=min(day.day, last)),
            date(found.year, day.month, min(day.day, calendar.monthrange(found.year, day.month)[1])),
        ]
        return str(self.choice(special) if self.chance(0.5) else found)

    def life(self, day, age, basis):
        life = {"basis": basis}
        if self.chance(0.5):
            life["date_of_birth"] = self.day_before(day, age)
        else:
            life["age"] = round(age, self.choice([0, 1, 3]))
        if self.chance(0.15):
            life["age_rating"] = self.choice([-3, 2, self.between(-4, 4)])
        if self.chance(0.3):
            life["mortality_multiplier"] = self.choice([0.8, 1.5, 6, self.between(0.5, 3, 6)])
        if basis == "select":
            life["select_duration"] = self.choice([0, 0, 1, 2, 5])
        return life

    def timetable(self, day, age):
        terms = {"frequency": self.choice([1, 2, 4, 12]), "timing": self.choice(["advance", "arrears"])}
        if self.chance(0.5):
            years = self.choice([self.uniform(0, 2), self.uniform(0, 14), self.uniform(-2, 22)])
            terms["start_date"] = self.day_before(day, years)
        if self.chance(0.2):
            terms["start_age"] = self.choice([60, 65, 67.5, round(age + self.uniform(-5, 10), 2)])
        elif self.chance(0.35):
            any_length = 0.25 if "start_date" in terms else self.between(0, 12)
            terms["deferment_years"] = self.choice([1, 5, 10, 2.5, any_length])
        if self.chance(0.25):
            terms["term_years"] = self.choice([5, 10, 20, 25, self.between(0.1, 30)])
        if self.chance(0.45):
            years = self.choice([1, 5, 10, 15, self.between(0.1, 20)])
            terms["guarantee_years"] = min(years, terms.get("term_years", years))
        return terms

    def rises(self):
        terms = {"revaluation": self.between(-0.01, 0.05, 3)} if self.chance(0.3) else {}
        if self.chance(0.35):
            terms |= self.choice(
                [{"index_linked": True}, {"inflation_index": "RPI"}, {"inflation_index": "CPI"}]
            )
            if self.chance(0.6):
                terms["escalation_floor"] = self.choice([0, 0, 0.01, 0.025])
            if self.chance(0.6):
                terms["escalation_cap"] = self.choice([0.025, 0.03, 0.05])
        elif self.chance(0.5):
            terms["escalation"] = self.choice([0.03, 0.05, self.between(-0.02, 0.08, 4)])
        return terms

    def two_lives(self):
        if self.chance(0.25):
            return {"while_both_live": True}
        terms = {"reversion": self.choice([0, 0.5, 0.5, 2 / 3, 1, 1.5]), "overlap": self.chance(0.35)}
        return terms | ({"proportion_married": self.choice([0, 0.7, 0.85])} if self.chance(0.35) else {})

    def lives(self, day, bases, ages):
        """The first life's age, and one life or two."""
        age, basis = self.uniform(*ages), self.choice(bases)
        lives = [self.life(day, age, basis)]
        if self.chance(0.5):
            other = min(max(age + self.gauss(0, 6), ages[0]), ages[1])
            lives.append(self.life(day, other, basis if self.chance(0.4) else self.choice(bases)))
        return age, lives

    def terms(self, day, age, lives):
        terms = {"annual_amount": round(self.lognormvariate(8.5, 1), 2)}
        terms |= self.timetable(day, age) | self.rises() | (self.two_lives() if lives[1:] else {})
        if self.chance(0.15 if lives[1:] else 0.04):
            terms["first_life_dead"] = True
        if self.chance(0.25):
            terms["deaths_within_year"] = "constant_force"
        if self.chance(0.3):
            terms["expense"] = self.between(10, 200)
        if "guarantee_years" not in terms and self.chance(0.35):
            terms["protected_amount"] = round(terms["annual_amount"] * self.choice([0.4, 5, 12.3, 20]), 2)
        return terms


def quote(number):
    """The same for a number, however many others are drawn. A few are refused, which is recorded too."""
    draw = Draw(number)
    day = date.fromisoformat(draw.choice(_DAYS))
    age, lives = draw.lives(day, BASES, draw.choices([(52, 92), (32, 55), (92, 112)], [16, 2, 2])[0])
    request = draw.terms(day, age, lives) | dict(zip(("life", "second_life"), lives, strict=False))
    if request.get("first_life_dead") and draw.chance(0.3):
        del request["life"]
    if draw.chance(0.15):
        request["premium"] = 15 * request.pop("annual_amount")
    if draw.chance(0.25):
        request["loading"] = draw.between(-0.02, 0.1)
    if "expense" in request:
        request["expense_inflation"] = draw.choice([0, 0.03])
    if "index_linked" in request or "inflation_index" in request:
        request |= INFLATION
    return request | {
        "valuation_date": str(day),
        "interest": draw.choice([INTEREST, INTEREST, {"rate": 0}, {"rate": draw.between(-0.01, 0.08, 4)}]),
        "quantiles": [0.05, 0.5, 0.995],
        "include": ["cash_flows", "duration", "life_expectancy", "lifetime_sd", "shocked_value"],
    }


def policies(members, seed, day, bases, own_multipliers=False):
    """Rows of a portfolio. Some members have several, which share their lives."""
    draw, rows = Draw(seed), []
    for member in range(members):
        age, lives = draw.lives(day, bases, (45, 88))
        if own_multipliers:
            lives = [life | {"mortality_multiplier": draw.between(0.6, 3, 6)} for life in lives]
        dead = draw.chance(0.08)
        for row in range(draw.choice([1, 1, 1, 2, 3])):
            named = lives[:1] if row and draw.chance(0.3) else lives
            policy = {"policy_id": f"P{member}-{row}", "member_id": f"M{member}"} | named[0]
            policy |= {f"second_{name}": value for life in named[1:] for name, value in life.items()}
            rows.append(policy | draw.terms(day, age, named) | {"first_life_dead": dead})
    return rows
