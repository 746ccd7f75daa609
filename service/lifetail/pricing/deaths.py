"""What comes off a payment on death."""

from math import exp, log, sqrt

from lifetail.arrays import FloatArray, Struct
from lifetail.compiling import in_place
from lifetail.pricing.calendars import fill_times
from lifetail.pricing.growth import ROUNDING, fill_amounts, normal_cdf
from lifetail.pricing.legs import Legs
from lifetail.pricing.market import Indices


@in_place
def deduct_payments(
    amounts: FloatArray, times: FloatArray, number: int, legs: Legs, indices: Indices, spare: FloatArray
) -> int:
    """Takes off what the legs named by `less` have paid by each month's start. Gives the count of payments up
    to the last that is not nothing. `spare` is room for another leg's times and amounts."""
    leg, first = legs.rows[number], number
    while first and legs.rows[first - 1].policy == leg.policy:
        first -= 1
    for other in legs.rows[first:]:
        if other.policy != leg.policy:
            break
        if leg.less >> other.benefit & 1:
            count = min(other.count, max(int((times[-1] - other.first_time) * other.per_year) + 1, 0))
            fill_times(spare[0, :count], other)
            fill_amounts(spare[1, :count], spare[0, :count], other, legs, indices)
            left, made = amounts[0], 0
            for month in range(1, len(amounts)):
                while made < count and spare[0, made] < times[month - 1] + ROUNDING:
                    left, made = left - spare[1, made], made + 1
                amounts[month] = amounts[month] - amounts[0] + left
    amounts[0], count = 0.0, 0
    for month in range(1, len(amounts)):
        amounts[month] = max(amounts[month] - leg.paid_to_date, 0.0)
        count = month + 1 if amounts[month] else count
    return count


@in_place
def limit_to_house(amounts: FloatArray, times: FloatArray, discounts: FloatArray, leg: Struct) -> None:
    """Limits each payment on death to the house's price, which is lognormal: the amount becomes the mean of
    the lesser of the two (Black 1976)."""
    for month in range(1, len(amounts)):
        loan, sd = amounts[month], leg.house_volatility * sqrt(times[month])
        forward = leg.house * exp(-leg.house_yield * times[month]) / discounts[month]
        if loan and sd:
            d2 = log(forward / loan) / sd - sd / 2
            amounts[month] = loan * normal_cdf(d2) + forward * normal_cdf(-d2 - sd)
        else:
            amounts[month] = min(loan, forward)
