"""What a premium buys."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import BoolArray, FloatArray
from lifetail.errors import Invalid
from lifetail.pricing.book import Book
from lifetail.pricing.legs import Legs
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Market

_MOST_STEPS, _TOLERANCE = 200, 4e-15


def scaled(legs: Legs, bought: BoolArray, factors: FloatArray) -> Legs:
    """A copy of the legs, with the amounts of those marked `bought` times their policy's factor."""
    rows = legs.rows.copy()
    rows["amount"] *= np.where(bought, factors[rows["policy"]], 1)
    return legs._replace(rows=rows)


class Purchase(NamedTuple):
    """What a premium buys, by policy."""

    factors: FloatArray
    """The factors on the bought amounts that make the premium the whole price. NaN where none does."""
    least: FloatArray
    """The price at a factor of nothing. NaN where no factor would raise it."""

    def refusal(self, policy: int) -> Invalid:
        if np.isnan(least := self.least[policy]):
            detail = (
                "No payment is expected under these terms, so a premium buys no amount. Check when the "
                "annuity starts and ends."
            )
            return Invalid("nothing_payable", detail, field="premium")
        detail = (
            f"Expenses and what is not an annuity alone cost {least:,.2f}, which leaves nothing for one. "
            "Raise the premium, or lower them."
        )
        return Invalid("premium_too_small", detail, field="premium")


def purchase(
    premium: float, loading: float, legs: Legs, bought: BoolArray, lives: Lives, market: Market
) -> Purchase:
    """Finds for each policy the factor on its legs marked `bought` that makes its price equal the premium."""
    policies, count = legs.rows["policy"], len(lives.records)

    def prices(factors: FloatArray) -> FloatArray:
        values = Book(scaled(legs, bought, factors), lives, market).ledger.values
        return values * np.where(legs.rows["is_cost"], 1, 1 + loading)

    def excess(factors: FloatArray) -> FloatArray:
        return np.bincount(policies, prices(factors), count).astype(float) - premium

    at_one, refunds = prices(np.ones(count)), legs.rows["less"] != 0
    unit, fixed = (np.bincount(policies, at_one * which, count) for which in (bought, ~bought & ~refunds))
    least = excess(np.zeros(count)) + premium if refunds.any() else fixed
    least = np.where(unit < 1e-9 * (1 + loading), np.nan, least)
    buys = (least < premium) | (least == 0)
    high = np.divide(premium - fixed, unit, out=np.zeros(count), where=buys)
    if refunds.any():
        # A refund falls as the annuity rises. The Illinois method (Dowell and Jarratt 1971).
        other, at_other, at_high = np.zeros(count), least - premium, excess(high)
        for _ in range(_MOST_STEPS):
            going = buys & (abs(at_high) > _TOLERANCE * premium) & (abs(high - other) > _TOLERANCE * high)
            if not going.any():
                break
            step = np.divide(at_high * (high - other), at_high - at_other, out=np.zeros(count), where=going)
            found = excess(high - step)
            crossed = found * at_high < 0
            other, at_other = np.where(crossed, high, other), np.where(crossed, at_high, at_other / 2)
            high, at_high = high - step, found
    return Purchase(np.where(buys, high, np.nan), least.astype(float))
