"""A book as it would stand at a later date, if everyone lived and nothing were amended."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from lifetail.arrays import Struct
from lifetail.bases.basis import Basis
from lifetail.compiling import compiled
from lifetail.days import day_number
from lifetail.pricing.dates import years_between
from lifetail.pricing.payments import MarketRates, payments_of, rises
from lifetail.pricing.placing import DECEASED, PlacedBook


def aged(
    policies: Struct, lives: Struct, bases: Sequence[Basis], then: date, now: date, rates: MarketRates
) -> PlacedBook:
    """From records as they were given for `then`. A life that has passed the end of its basis is dead."""
    before = PlacedBook.on(then, policies.copy(), lives.copy(), bases)
    years = years_between(day_number(then), day_number(now))
    lives["age"] += years
    policies["age"] += years
    new = np.isnan(policies["start_date"]) & np.isnan(policies["start_age"])
    in_months = np.abs(12 * policies["deferment_years"] - np.round(12 * policies["deferment_years"])) <= 0.01
    policies["start_date"][new & in_months] = day_number(then)
    # A deferment that ends on no calendar date is counted on the policy's own age.
    for name, value in (
        ("start_age", policies["deferment_years"]),
        ("age", years),
        ("date_of_birth", np.nan),
        ("deferment_years", 0),
    ):
        policies[name] = np.where(new & ~in_months, value, policies[name])
    after = PlacedBook.on(now, policies, lives, bases)
    _take_what_fell_due(before.policies, policies, years, rates)
    birthdays = (lives["age"] // 1 - before.lives["age"] // 1).astype(np.int64)
    lives["select_duration"] += np.where(lives["select_duration"] >= 0, birthdays, 0)
    for code, basis in enumerate(bases):
        lives["basis"][(lives["basis"] == code) & (lives["age"] >= basis.ages.max + 1)] = DECEASED
    lives["age"][lives["basis"] == DECEASED] = lives["birth"][lives["basis"] == DECEASED] = 0
    return after


@compiled
def _take_what_fell_due(before: Struct, after: Struct, years: float, rates: MarketRates) -> None:
    """Amounts take their revaluation and their rises, and the payments made come off any protection."""
    for row in range(len(after)):
        then, now = before[row], after[row]
        count = ((now.paid - now.phase) - (then.paid - then.phase)) // now.frequency
        now.annual_amount *= (1 + now.revaluation) ** (then.start - now.start) * (
            1 + rises(then, count, rates)
        ).prod()
        if now.protected_amount:
            made = payments_of(then, years + 1, rates).amounts[: now.paid - then.paid].sum()
            now.protected_amount = max(now.protected_amount - made, 0.0)
