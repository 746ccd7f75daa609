"""Flat contracts as they would stand at a later date, if everyone lived and nothing were amended."""

import numpy as np

from lifetail.arrays import Struct
from lifetail.compiling import compiled
from lifetail.contracts.shorthand import FlatContracts, pay_pension
from lifetail.pricing.calendars import fill_times
from lifetail.pricing.dates import years_between
from lifetail.pricing.growth import fill_amounts
from lifetail.pricing.legs import LEG, PHASE, Legs
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Indices, Market


def aged(before: FlatContracts, lives: Lives, market: Market) -> FlatContracts:
    """At the date of `lives`, which are the same lives grown older."""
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
    """Amounts take their revaluation and their rises, and the payments made come off any protection."""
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
