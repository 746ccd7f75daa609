"""What a premium buys."""

import numpy as np

from lifetail.arrays import BoolArray, FloatArray
from lifetail.errors import Invalid
from lifetail.pricing.book import Book
from lifetail.pricing.legs import Legs
from lifetail.pricing.lives import Lives
from lifetail.pricing.market import Market


def scaled(legs: Legs, bought: BoolArray, factor: float) -> Legs:
    rows = legs.rows.copy()
    rows["amount"][bought] *= factor
    return legs._replace(rows=rows)


def factor_bought(
    premium: float, loading: float, legs: Legs, bought: BoolArray, lives: Lives, market: Market
) -> float:
    """The factor on the amounts of the legs marked `bought` that makes the premium the whole price."""

    def prices(factor: float) -> FloatArray:
        values = Book(scaled(legs, bought, factor), lives, market).ledger.values
        return values * np.where(legs.rows["is_cost"], 1, 1 + loading)

    at_one, refunds = prices(1.0), legs.rows["less"] != 0
    if (unit := at_one[bought].sum()) < 1e-9 * (1 + loading):
        detail = (
            "No payment is expected under these terms, so a premium buys no amount. Check when the annuity "
            "starts and ends."
        )
        raise Invalid("nothing_payable", detail, field="premium")
    fixed = at_one[~bought & ~refunds].sum()
    least = prices(0.0).sum() if refunds.any() else fixed
    if least and least >= premium:
        detail = (
            f"Expenses and what is not an annuity alone cost {least:,.2f}, which leaves nothing for one. "
            "Raise the premium, or lower them."
        )
        raise Invalid("premium_too_small", detail, field="premium")
    most = float((premium - fixed) / unit)
    if not refunds.any() or prices(most).sum() <= premium:
        return most
    # Imported here, since it would slow the start of every process.
    from scipy.optimize import brentq

    return float(brentq(lambda factor: prices(factor).sum() - premium, 0, most, xtol=1e-14 * most))
