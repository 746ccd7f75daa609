"""Seeded quotes with every field of a benefit, and with dates on or near the edges of its conventions."""

from datetime import date, timedelta
from functools import partial
from random import Random

from tests.benefit_oracle import CHANCES, Oracle, age_of, months_after

DAYS = [date(2026, 5, 1), date(2026, 4, 6), date(2027, 1, 31), date(2028, 2, 29), date(2026, 12, 29)]
ON_DEATH = ["first_alive", "second_alive", "both_alive", "either_alive"]


class Draws(Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.today = self.choice([*DAYS, date(2026, 1, 1) + timedelta(self.randrange(1000))])
        self.lives = {"life": self.life(), "second_life": self.life()}
        self.oracle = Oracle({"valuation_date": str(self.today), "benefits": []} | self.lives, 0)

    def some(self, chance=0.4, **fields):
        return {name: value for name, value in fields.items() if self.random() < chance}

    def day(self, least, most):
        """Between those years from today."""
        day = months_after(self.today, self.randint(12 * least, 12 * most))
        near = day + timedelta(self.randint(-6, 6))
        anniversary = months_after(self.today, 12 * self.randint(least, most))
        last = months_after(day.replace(day=1), 1) - timedelta(1)
        return self.choice([day, near, near, anniversary, day.replace(day=1), last])

    def life(self):
        born = self.choice([{"date_of_birth": str(self.day(-92, -50))}, {"age": self.years(50, 92)}])
        return born | self.some(
            0.15, age_rating=self.years(-3, 3), mortality_multiplier=self.uniform(0.7, 1.5)
        )

    def years(self, least, most):
        return self.choice(
            [self.randint(least, most), self.randint(12 * least, 12 * most) / 12, self.uniform(least, most)]
        )

    def point(self, least, most):
        form = self.choice(["years", "date", "date", "age", "second_age"])
        if form == "date":
            return {"date": str(self.day(least, most))}
        age = (
            0
            if form == "years"
            else age_of(self.lives["life" if form == "age" else "second_life"], self.today)
        )
        return {form: min(round(age) + self.years(least, most), 120)}

    def time(self, point):
        return self.oracle.point(point).time

    def curve(self):
        rate = self.uniform(-0.005, 0.05)
        spots = [{"term": term, "rate": rate + self.uniform(-0.004, 0.004)} for term in (1, 2, 10, 40)]
        return self.choice([{"rate": rate}, {"spot_rates": spots}])

    def index(self):
        days = [self.today - timedelta(days + self.randrange(100)) for days in (15000, 7000, 2500, 900, 400)]
        days += self.choice([[], [self.today], [self.today - timedelta(50)]])
        history = [
            {
                "date": str(day),
                "level": 100 * 1.03 ** ((day - self.today).days / 365) * self.uniform(0.97, 1.03),
            }
            for day in days
        ]
        return self.curve() | {"history": history} | self.some(0.6, volatility=self.uniform(0, 0.03))

    def phase(self):
        steps = self.choice(["smooth", "whole_years", "yearly", "yearly"])
        phase = {"rate": self.uniform(-0.01, 0.07)}
        if self.random() < 0.6:
            phase = {"index": self.choice(["CPI", "RPI", "inflation"])} | self.some(
                margin=self.uniform(-0.01, 0.015),
                floor=self.choice([0, 0.02]),
                cap=self.choice([0.025, 0.05]),
                lag_months=self.randint(1, 12),
            )
        if steps == "yearly":
            return phase | self.some(steps=steps, month=self.randint(1, 12), proportionate=True)
        if steps == "whole_years":
            phase |= self.some(year_start=self.choice(["04-06", "01-01", "05-01", "12-31"]))
        return phase | {"steps": steps}

    def growth(self):
        phases = [self.phase() for _ in range(self.choice([0, 1, 1, 2, 2, 3, 4]))]
        for number, phase in enumerate(phases[:-1]):
            phase["until"] = self.point(-10 + 6 * number, 10 + 6 * number)
        stated = self.some(amount_date=str(min(self.day(-25, 0), self.today)))
        return {"growth": phases} | stated if phases else {}

    def span(self):
        span = self.some(0.7, start=self.point(-12, 15))
        end = self.point(-2, 28)
        if self.random() < 0.4 and self.time(end) > self.time(span.get("start", {"years": 0})) + 0.02:
            span["end"] = end
        return span

    def annuity(self):
        when = self.choice(list(CHANCES))
        terms = {"when": when, "frequency": self.choice([1, 2, 4, 12])} | self.span()
        terms["timing"] = self.choice(["advance", "arrears"])
        guarantee = self.years(1, 15)
        if self.random() < 0.12:
            start, guarantee = self.years(0, 10), round(guarantee)
            terms |= {
                "woolhouse": True,
                "start": {"years": start},
                "end": {"years": start + self.randint(15, 45)},
            }
        if when == "always":
            return {"end": {"years": 30}} | terms
        length = self.oracle.end(terms) - self.oracle.start(terms).time
        if when != "second_alive" and guarantee <= length:
            terms |= self.some(0.5, guarantee_years=guarantee)
        return terms

    def lump_sum(self):
        return {"kind": "lump_sum", "when": self.choice(list(CHANCES)[:-1])} | self.some(
            0.9, start=self.point(-2, 25)
        )

    def death(self, annuities):
        terms = {
            "kind": "death",
            "when": self.choice(ON_DEATH),
            "amount": self.uniform(1e3, 2e5),
        } | self.span()
        if annuities and self.random() < 0.5:
            less = self.sample(annuities, self.randint(1, min(len(annuities), 2)))
            return terms | {"less": less, "paid_to_date": self.uniform(0, 2e4)}
        house = {
            "value": self.uniform(5e4, 4e5),
            "deferment_rate": self.uniform(0, 0.04),
            "volatility": self.uniform(0.01, 0.2),
        }
        return terms | self.some(property=house)

    def benefits(self):
        found, annuities = [], []
        for name in "abcde"[: self.randint(1, 5)]:
            kind = self.choice([self.annuity, self.annuity, self.lump_sum, partial(self.death, annuities)])
            found.append({"name": name, "amount": self.uniform(100, 9000)} | kind() | self.growth())
            annuities += [] if "kind" in found[-1] else [name]
        self.shuffle(found)
        return found


def random_request(seed):
    """Its lives lack a `basis_id`."""
    draws = Draws(seed)
    segments = {"segment_rates": [draws.uniform(0.01, 0.07) for _ in range(3)]}
    request = draws.lives | {
        "valuation_date": str(draws.today),
        "interest": draws.choice([draws.curve(), draws.curve(), segments]),
        "inflation": draws.index(),
        "indices": {"CPI": draws.index(), "RPI": draws.index()},
        "benefits": draws.benefits(),
    }
    request |= draws.some(proportion_married=draws.uniform(0.3, 1)) | draws.some(0.1, first_life_dead=True)
    if any("kind" not in one for one in request["benefits"]) and draws.random() < 0.4:
        request |= {"expense": draws.uniform(10, 90), "expense_inflation": draws.uniform(0, 0.04)}
    return request
