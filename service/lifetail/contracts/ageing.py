"""Contracts as they would stand at a later date, if everyone lived and nothing were amended."""

import numpy as np

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import compiled
from lifetail.contracts.benefit_records import DATE, NO_POINT, YEARS
from lifetail.contracts.benefits import BenefitContracts
from lifetail.contracts.shorthand import FlatContracts, pay_pension
from lifetail.pricing.calendars import fill_times
from lifetail.pricing.dates import years_between
from lifetail.pricing.growth import SAME_DAY, fill_amounts
from lifetail.pricing.legs import LEG, PHASE, Legs
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Indices, Market


def aged_terms(before: FlatContracts, lives: Lives, market: Market) -> FlatContracts:
    """Flat contracts as they would stand at the date of `lives`, which are the same lives grown older."""
    policies, then = before.policies.copy(), before.lives.today
    years = years_between(then, lives.today)
    policies["age"] += years
    new = np.isnan(policies["start_date"]) & np.isnan(policies["start_age"])
    in_months = np.abs(12 * policies["deferment_years"] - np.round(12 * policies["deferment_years"])) <= 0.01
    policies["start_date"][new & in_months] = then
    # A deferment that ends on no calendar date is counted on the policy's own age.
    for name, value in (
        ("start_age", policies["deferment_years"]),
        ("age", years),
        ("date_of_birth", np.nan),
        ("deferment_years", 0),
    ):
        policies[name] = np.where(new & ~in_months, value, policies[name])
    after = FlatContracts(policies, lives, checked=True)
    _take_what_fell_due(
        before.policies, policies, Legs(np.zeros(1, LEG), np.zeros(1, PHASE), then), market.rates.indices
    )
    return after


@compiled
def _take_what_fell_due(before: Struct, after: Struct, spare: Legs, indices: Indices) -> None:
    """Gives the amounts in `after` their revaluation and their rises since `before`, and takes the payments
    made off any protection."""
    leg = spare.rows[0]
    for row in range(len(after)):
        then, now, leg.end_phase = before[row], after[row], 0
        pay_pension(leg, spare.phases, then)
        # A payment of the policy year that has now begun, counted from the first that was then to come.
        current = max(now.paid - now.since_rise - then.paid, -1)
        times, amounts = (
            np.empty(max(current + 1, now.paid - then.paid)),
            np.empty(max(current + 1, now.paid - then.paid)),
        )
        fill_times(times, leg)
        fill_amounts(amounts, times, leg, spare, indices)
        now.annual_amount = now.frequency * (amounts[current] if current >= 0 else leg.amount)
        now.annual_amount /= (1 + now.revaluation) ** now.start
        now.protected_amount = max(
            now.protected_amount - amounts[: min(now.paid - then.paid, then.payments)].sum(), 0.0
        )


def aged_benefits(before: BenefitContracts, lives: Lives, market: Market, later: Market) -> BenefitContracts:
    """Contracts of benefits as they would stand at the date of `lives`, which are the same lives grown older.
    `market` is that of the earlier date, and `later` that of the new one."""
    rows, growth, then = before.benefits.rows.copy(), before.benefits.growth.copy(), before.lives.today
    years = years_between(then, lives.today)
    for records, point in ((rows, "start"), (rows, "end"), (growth, "until")):
        records[point] -= years * (records[f"{point}_by"] == YEARS)
    new = rows["start_by"] == NO_POINT
    # What has ended already keeps an end that is not before its start.
    rows["start_by"][new & (rows["end_time"] >= 0)], rows["start"][new] = DATE, then
    rows["amount_date"] = np.fmin(rows["amount_date"], then)
    rows["woolhouse"] &= rows["start_time"] >= years
    if (refunds := np.flatnonzero(rows["less"])).size:
        legs = before.legs(market)
        paid, policies = _paid_within(years, legs, market.rates.indices), legs.rows["policy"]
        taken = np.zeros(len(refunds))
        for number in np.unique(legs.rows["benefit"]).tolist():
            by_policy = np.bincount(policies, paid * (legs.rows["benefit"] == number), len(lives.records))
            taken += by_policy[rows["policy"][refunds]] * (rows["less"][refunds] >> number & 1)
        rows["paid_to_date"][refunds] = np.nan_to_num(rows["paid_to_date"][refunds]) + taken
    return BenefitContracts(before.benefits._replace(rows=rows, growth=growth), lives, later, checked=True)


@compiled
def _paid_within(years: float, legs: Legs, indices: Indices) -> FloatArray:
    """What each leg pays in the next `years`, as if all its payments were made. One on the last day has been
    made only in arrears, and a leg on death pays nothing."""
    paid = np.zeros(len(legs.rows))
    for number, leg in enumerate(legs.rows):
        periods = (years - leg.first_time + (SAME_DAY if leg.in_arrears else -SAME_DAY)) * leg.per_year
        if not leg.on_death and periods >= 0:
            times, amounts = (
                np.empty(min(int(periods) + 1, leg.count)),
                np.empty(min(int(periods) + 1, leg.count)),
            )
            fill_times(times, leg)
            fill_amounts(amounts, times, leg, legs, indices)
            paid[number] = amounts.sum()
    return paid
