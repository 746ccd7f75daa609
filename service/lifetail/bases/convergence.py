"""A scale that converges to long-term rates, by the rule of the Society of Actuaries' MP scales."""

import re
from collections.abc import Mapping

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.table import OLDEST_AGE, AgeGrid
from lifetail.errors import Invalid

_YEARS_BY_AGE, _YEARS_BY_COHORT, _LAST_AGE = 10, 20, 120
_IMPLAUSIBLE_RATE = 0.1
_PAIR = re.compile(r"\s*([0-9]{1,3})\s*=\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(%?)\s*")


def long_term_by_age(text: str) -> dict[int, float]:
    """Reads `62=0.0135;80=0.011`. Commas serve as well, since curl's -F ends a value at a semicolon."""
    rates, field = dict[int, float](), "long_term_rates"
    for pair in re.split("[;,]", text.strip().rstrip(";,")):
        if not (match := _PAIR.fullmatch(pair)) or int(match[1]) > OLDEST_AGE:
            detail = (
                f"long_term_rates has {pair[:40]!r}. Give whole ages up to {OLDEST_AGE} with their rates, as "
                "in 62=0.0135;80=0.011;115=0."
            )
            raise Invalid("bad_field", detail, field=field)
        age, rate = int(match[1]), float(match[2])
        if age in rates:
            raise Invalid("bad_field", f"long_term_rates gives age {age} twice. Remove one.", field=field)
        if match[3] or abs(rate) >= _IMPLAUSIBLE_RATE:
            detail = (
                f"The long-term rate at age {age} is {match[2]}{match[3]}. Give a fraction below "
                f"{_IMPLAUSIBLE_RATE}: write 0.0135 for 1.35%."
            )
            raise Invalid("rate_not_a_fraction", detail, field=field)
        rates[age] = rate
    return rates


def _eased(start: FloatArray, end: FloatArray, elapsed: IntArray, period: IntArray | int) -> FloatArray:
    """The cubic that is flat at both ends."""
    w = np.minimum(elapsed / period, 1)
    return start + (end - start) * (3 * w**2 - 2 * w**3)


def converge(scale: AgeGrid, jump_off: int, long_term: Mapping[int, float], since: int) -> AgeGrid:
    """The scale up to the year `jump_off`, and then 20 years that lead to `long_term`. A scale by age alone
    is repeated from the year `since`. Ages run to 120 at least, so that the long-term rates reach them."""
    if scale.years and not scale.years.min <= jump_off <= scale.years.max:
        detail = f"converge_from {jump_off} is outside the scale's years, {scale.years}. Choose one of these."
        raise Invalid("jump_off_outside_scale", detail, field="converge_from")
    knots, rates = zip(*sorted(long_term.items()), strict=True)

    def start(ages: IntArray) -> FloatArray:
        return scale.nearest(ages, np.array(jump_off))

    def end(ages: IntArray) -> FloatArray:
        return np.asarray(np.interp(ages, knots, rates))

    ages = np.arange(scale.first_age, max(scale.ages.max, _LAST_AGE, knots[-1]) + 1)[:, None]
    elapsed = np.arange(1, _YEARS_BY_COHORT + 1)
    then = ages - elapsed
    period = np.clip(_LAST_AGE - then, 1, _YEARS_BY_COHORT)
    by_age = _eased(start(ages), end(ages), elapsed, _YEARS_BY_AGE)
    by_cohort = np.where(
        (elapsed >= _YEARS_BY_COHORT) | (then >= _LAST_AGE),
        end(ages),
        _eased(start(then), end(then + period), elapsed, period),
    )
    first_year = scale.years.min if scale.years else min(since, jump_off)
    kept = scale.nearest(ages, np.arange(first_year, jump_off + 1))
    return AgeGrid(scale.first_age, np.hstack([kept, (by_age + by_cohort) / 2]), first_year)
