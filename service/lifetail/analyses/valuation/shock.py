"""Warnings about taking `shocked_value` for Solvency II's longevity capital."""

from lifetail.arrays import FloatArray
from lifetail.errors import Notice

_ROUNDING = 1e-9


def shock_notices(net: FloatArray, shocked: FloatArray, expense_value: float) -> list[Notice]:
    """Warnings about the shock, from each policy's values. Article 138(2) of Delegated Regulation 2015/35
    shocks only the policies whose value rises."""
    notices = []
    if (falls := shocked < net * (1 - _ROUNDING)).any():
        message = (
            f"Policies whose value falls when lives are longer: {falls.sum():,}. shocked_value nets them "
            "against any others. Solvency II shocks only those that rise, which gives "
            f"{shocked[~falls].sum() + net[falls].sum():,.2f} for {shocked.sum():,.2f}."
        )
        notices.append(Notice("shock_lowers_value", message))
    if expense_value:
        message = (
            "shocked_value leaves out expenses, which longer lives also raise. For their shocked value, "
            "value again with a mortality_multiplier of 0.8."
        )
        notices.append(Notice("shock_leaves_out_expenses", message))
    return notices
