"""The value of a quote's `benefits`, one payment at a time, from the manual's conventions.

It shares no code with the service. It reads a request as JSON would have it, and checks nothing. A life is a
function from a time to the chance of being alive then. If that gives an array, by trial or by simulated
lifetime, so do the values.
"""

import math
from calendar import monthrange
from datetime import date
from functools import cache
from itertools import count, pairwise
from statistics import NormalDist
from typing import NamedTuple

FOUR_DAYS = 0.011
ROUNDING = 1e-9
NORMAL = NormalDist()

CHANCES = {
    "first_alive": lambda p1, p2, m: p1,
    "second_alive": lambda p1, p2, m: m * p2,
    "both_alive": lambda p1, p2, m: m * p1 * p2,
    "either_alive": lambda p1, p2, m: p1 + m * p2 * (1 - p1),
    "second_only": lambda p1, p2, m: m * p2 * (1 - p1),
    "first_only": lambda p1, p2, m: m * p1 * (1 - p2),
    "always": lambda p1, p2, m: 1,
}


class Point(NamedTuple):
    time: float
    day: date | None = None


class Payment(NamedTuple):
    time: float
    amount: float
    discount: float
    guaranteed: bool = False


def months_after(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


@cache
def years_between(first, last):
    if last < first:
        return -years_between(last, first)
    whole = last.year - first.year - (months_after(first, 12 * (last.year - first.year)) > last)
    before, after = months_after(first, 12 * whole), months_after(first, 12 * whole + 12)
    return whole + (last - before).days / (after - before).days


def on_line(points, x):
    """Linear between the points, and along the last segment beyond them."""
    (x0, y0), (x1, y1) = next((pair for pair in pairwise(points) if x <= pair[1][0]), points[-2:])
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def log_growth(curve, time):
    spots = curve.get("spot_rates") or [{"term": 1, "rate": curve["rate"]}]
    return on_line([(0, 0), *((one["term"], one["term"] * math.log1p(one["rate"])) for one in spots)], time)


def mean_excess(mean, sd, level):
    """The mean of the part of a normal variable that is above `level`."""
    if not sd:
        return max(mean - level, 0)
    z = (mean - level) / sd
    return sd * (z * NORMAL.cdf(z) + NORMAL.pdf(z))


def age_of(life, today):
    if "age" in life:
        return life["age"]
    return years_between(date.fromisoformat(life["date_of_birth"]), today)


def life_on_table(q, age, multiplier=1):
    """Deaths are uniform within each year of age. `q` maps ages to rates, and the last is 1."""
    alive = {min(q): 1.0}
    for x, rate in q.items():
        alive[x + 1] = alive[x] * (0 if rate == 1 else 1 - min(rate * multiplier, 1))

    def survivors(x):
        return alive.get(int(x), 0) * (1 - x % 1) + alive.get(int(x) + 1, 0) * (x % 1)

    return lambda time: survivors(age + time) / survivors(age)


class Oracle:
    """`horizon` is a time in years that no life reaches."""

    def __init__(self, request, horizon):
        self.request = request
        self.today = date.fromisoformat(request["valuation_date"])
        self.now = Point(0, self.today)
        self.benefits = {one["name"]: one for one in request["benefits"]}
        certain = [self.end(one) + 1 for one in request["benefits"] if one.get("when") == "always"]
        self.horizon = max([horizon, *certain])

    def dated(self, day):
        return Point(years_between(self.today, day), day)

    def point(self, given):
        ((form, value),) = given.items()
        if form == "years":
            return Point(value)
        if form == "date":
            return self.dated(date.fromisoformat(value))
        life = self.request["life" if form == "age" else "second_life"]
        if "date_of_birth" in life and abs(value * 12 - round(value * 12)) < 0.01:
            return self.dated(months_after(date.fromisoformat(life["date_of_birth"]), round(value * 12)))
        return Point(value - age_of(life, self.today))

    def start(self, benefit):
        return self.point(benefit["start"]) if "start" in benefit else self.now

    def end(self, benefit):
        return self.point(benefit["end"]).time if "end" in benefit else math.inf

    def discount(self, time, arrears=False):
        interest = self.request["interest"]
        if "segment_rates" not in interest:
            return math.exp(-log_growth(interest, time))
        passed = sum(time > term + (ROUNDING if arrears else -ROUNDING) for term in (5, 20))
        return (1 + interest["segment_rates"][passed]) ** -time

    def index(self, phase):
        name = phase["index"]
        return self.request["inflation"] if name == "inflation" else self.request["indices"][name]

    def log_level(self, index, time):
        """The index is 1 on the valuation date."""
        if time >= 0:
            return log_growth(index, time)
        history = [
            (self.dated(date.fromisoformat(one["date"])).time, math.log(one["level"]))
            for one in index.get("history", [])
        ]
        if not history or time >= history[-1][0]:
            return time * log_growth(index, 1)
        return history[-1][0] * log_growth(index, 1) + on_line(history, time) - history[-1][1]

    def index_ratio(self, phase, first, last):
        index, lag = self.index(phase), phase.get("lag_months", 0) / 12
        return math.exp(self.log_level(index, last - lag) - self.log_level(index, first - lag))

    def revaluation(self, phase, begins, until):
        first, years = begins.time, max(until - begins.time, 0)
        if "year_start" in phase:
            days = self.each_year_after(begins, *map(int, phase["year_start"].split("-")))
            first = next(days).time
            years = next(n for n, day in enumerate(days) if day.time > until + ROUNDING)
        elif phase["steps"] == "whole_years":
            years = math.floor(years + FOUR_DAYS)
        if "rate" in phase:
            return (1 + phase["rate"]) ** years
        factor = self.index_ratio(phase, first, first + years) * (1 + phase.get("margin", 0)) ** years
        if "floor" in phase:
            factor = max(factor, (1 + phase["floor"]) ** years)
        return min(factor, (1 + phase["cap"]) ** years) if "cap" in phase else factor

    def each_year_after(self, point, month, day):
        days = (self.dated(date(year, month, day)) for year in count(self.today.year + int(point.time) - 2))
        return (one for one in days if one.time > point.time + ROUNDING)

    def rise(self, phase, time):
        if "rate" in phase:
            return phase["rate"]
        mean = self.index_ratio(phase, time - 1, time) - 1 + phase.get("margin", 0)
        known = time - phase.get("lag_months", 0) / 12 <= ROUNDING
        sd = 0 if known else self.index(phase).get("volatility", 0)
        rise = phase["floor"] + mean_excess(mean, sd, phase["floor"]) if "floor" in phase else mean
        return rise - mean_excess(mean, sd, phase["cap"]) if "cap" in phase else rise

    def rises(self, phase, anchor, begins, ends):
        """The time and size of each yearly rise in a phase."""
        if "month" in phase:
            times = (one.time for one in self.each_year_after(anchor, phase["month"], 1))
        elif anchor.day:
            times = (self.dated(months_after(anchor.day, 12 * year)).time for year in count(1))
        else:
            times = (anchor.time + year for year in count(1))
        first = next(time for time in times if time > begins.time + ROUNDING)
        share = min(first - anchor.time, 1) if phase.get("proportionate") else 1
        years = range(math.floor(min(ends, self.horizon + 2) + ROUNDING - first) + 1)
        return [(first + year, self.rise(phase, first + year) * (1 if year else share)) for year in years]

    def growth(self, benefit, arrears=False):
        """The function from a payment's time to its multiple of the benefit's amount."""
        stated = benefit.get("amount_date")
        begins = self.dated(date.fromisoformat(stated)) if stated else self.now
        anchor, rises, revaluations = self.start(benefit), [], []
        for phase in benefit.get("growth", []):
            ends = self.point(phase["until"]) if "until" in phase else Point(math.inf)
            ends = ends if ends.time >= begins.time else begins
            if phase.get("steps", "yearly") == "yearly":
                rises += self.rises(phase, anchor, begins, ends.time)
            else:
                revaluations.append((phase, begins, ends.time))
            anchor = begins = ends

        def multiple(time):
            latest = time - FOUR_DAYS if arrears else time + FOUR_DAYS
            return math.prod(1 + rise for day, rise in rises if day <= latest) * math.prod(
                self.revaluation(phase, begins, min(time, ends)) for phase, begins, ends in revaluations
            )

        return multiple

    def next_payment(self, start, frequency, arrears):
        """How many periods after `start` the first payment that is still to come falls, and its time."""
        for periods in count():
            if start.day and start.time < 0:
                time = self.dated(months_after(start.day, periods * 12 // frequency)).time
            else:
                time = start.time + periods / frequency
            if time > -ROUNDING:
                break
        made = arrears and (periods == 0 or time < ROUNDING)
        return periods + made, max(time, 0) + made / frequency

    def annuity(self, benefit):
        frequency, arrears = benefit["frequency"], benefit["timing"] == "arrears"
        if benefit.get("woolhouse"):
            share = (frequency + (-1 if arrears else 1)) / (2 * frequency)
            yearly = benefit | {"woolhouse": False, "frequency": 1}
            for timing, part in (("advance", share), ("arrears", 1 - share)):
                yield from self.annuity(yearly | {"timing": timing, "amount": benefit["amount"] * part})
            return
        certain = round(benefit.get("guarantee_years", 0) * frequency, 9)
        certain = math.floor(certain) if arrears else math.ceil(certain)
        periods, first = self.next_payment(self.start(benefit), frequency, arrears)
        multiple, end = self.growth(benefit, arrears), self.end(benefit)
        for later in count():
            time = first + later / frequency
            if time > min(self.horizon, end + FOUR_DAYS if arrears else end - FOUR_DAYS):
                return
            amount = benefit["amount"] / frequency * multiple(time)
            yield Payment(time, amount, self.discount(time, arrears), periods + later - arrears < certain)

    def lump_sum(self, benefit):
        time = self.start(benefit).time
        if time >= 0:
            yield Payment(time, benefit["amount"] * self.growth(benefit)(time), self.discount(time))

    def repayment(self, loan, house, time):
        forward = house["value"] * math.exp(-house["deferment_rate"] * time) / self.discount(time)
        spread = house["volatility"] * math.sqrt(time)
        if not (spread and loan):
            return min(loan, forward)
        d2 = math.log(forward / loan) / spread - spread / 2
        return loan * NORMAL.cdf(d2) + forward * NORMAL.cdf(-d2 - spread)

    def death(self, benefit):
        multiple, start, end = self.growth(benefit), self.start(benefit).time, self.end(benefit)
        due = sorted(one for name in benefit.get("less", []) for one in self.annuity(self.benefits[name]))
        paid = benefit.get("paid_to_date", 0)
        for month in range(math.ceil(12 * self.horizon)):
            while due and due[0].time <= month / 12 + ROUNDING:
                paid += due.pop(0).amount
            if start <= month / 12 + ROUNDING < end:
                time = (month + 1) / 12
                amount = max(benefit["amount"] * multiple(time) - paid, 0)
                if "property" in benefit:
                    amount = self.repayment(amount, benefit["property"], time)
                yield Payment(time, amount, self.discount(time))

    def payments(self, benefit):
        kinds = {"annuity": self.annuity, "lump_sum": self.lump_sum, "death": self.death}
        return kinds[benefit.get("kind", "annuity")](benefit)

    def expected(self, benefit, first, second=None, married=None):
        """Each payment, with its chance."""
        when, start = benefit.get("when", "first_alive"), self.start(benefit).time
        dead = self.request.get("first_life_dead")
        if married is None:
            married = 1 if dead else self.request.get("proportion_married", 1)

        def chance(time, guaranteed=False):
            p1, p2 = 0 if dead else first(time), second(time) if second else 0
            if guaranteed:
                p1 = 1 if start <= 0 else 0 if dead else first(start)
                p2 = second(max(start, 0)) if when == "both_alive" else p2
            return CHANCES[when](p1, p2, married)

        for one in self.payments(benefit):
            if benefit.get("kind") == "death":
                yield one, chance(max(one.time - 1 / 12, 0)) - chance(one.time)
            else:
                yield one, chance(one.time, one.guaranteed)

    def value(self, benefit, *lives):
        return sum(one.amount * one.discount * chance for one, chance in self.expected(benefit, *lives))

    def values(self, *lives):
        return {name: self.value(benefit, *lives) for name, benefit in self.benefits.items()}

    def expense_value(self, *lives):
        if not self.request.get("expense"):
            return 0
        annuities = [one for one in self.benefits.values() if one.get("kind", "annuity") == "annuity"]
        cost = annuities[0] | {
            "amount": self.request["expense"],
            "amount_date": None,
            "growth": [{"rate": self.request.get("expense_inflation", 0), "steps": "smooth"}],
        }
        if any(one.get("when") in ("second_alive", "either_alive", "second_only") for one in annuities):
            cost["when"] = "either_alive"
        return self.value(cost, *lives)


def on_table(request, q, shock=1):
    """The oracle of a request, and its two lives on the table `q`."""
    today, lives, ages = date.fromisoformat(request["valuation_date"]), [], []
    for life in (request.get("life"), request.get("second_life")):
        if life:
            ages.append(age_of(life, today) + life.get("age_rating", 0))
        ratio = life.get("hazard_ratio", 1) if life else 1
        own = {age: 1 - (1 - rate) ** ratio ** min(max((109.5 - age) / 50, 0), 1) for age, rate in q.items()}
        lives.append(life and life_on_table(own, ages[-1], shock * life.get("mortality_multiplier", 1)))
    return Oracle(request, max(q) + 1 - min(ages)), lives
