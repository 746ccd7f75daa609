"""The amount that a premium buys."""

from collections.abc import Callable

from lifetail.errors import Invalid
from lifetail.pricing.annuity import Annuity
from lifetail.pricing.contracts import Policy
from lifetail.pricing.market import Market


def amount_bought(
    premium: float, loading: float, paying: Callable[[float], Policy], market: Market, valuation: float
) -> float:
    """The annual amount whose whole price is the premium. `paying` gives the policy for any amount."""

    def price(amount: float) -> float:
        annuity = Annuity(paying(amount), market, valuation)
        return annuity.value * (1 + loading) + annuity.expense_value

    unit = paying(1.0)
    protected = unit.contract.protected_amount > 0
    unit.scheduled["protected_amount"] = 0
    plain = Annuity(unit, market, valuation)
    if plain.value < 1e-9:
        detail = (
            "No payment is expected under these terms, so a premium buys no amount. Check the deferment "
            "and the term."
        )
        raise Invalid("nothing_payable", detail, field="premium")
    least = price(0.0) if protected else plain.expense_value
    if least and least >= premium:
        detail = (
            f"Expenses and value protection alone cost {least:,.2f}, which leaves nothing for an annuity. "
            "Raise the premium, or lower them."
        )
        raise Invalid("premium_too_small", detail, field="premium")
    most = (premium - plain.expense_value) / (plain.value * (1 + loading))
    if not protected or price(most) <= premium:
        return most
    # Imported here, since it would slow the start of every process.
    from scipy.optimize import brentq

    return float(brentq(lambda amount: price(amount) - premium, 0, most, xtol=1e-14 * most))
