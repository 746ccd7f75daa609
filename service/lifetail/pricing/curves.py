"""Discounting. All rates compound yearly."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log1p

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import Doubt, Invalid, Notice
from lifetail.pricing.payments import Discounting

LONGEST_TERM = 300.0
_HORIZON = 1000.0
_LOWEST_USUAL_RATE, _HIGHEST_USUAL_RATE = -0.05, 0.15


def check_rate(rate: float, field: str | None, **where: object) -> None:
    """Refuse a yearly rate that is more likely a percentage."""
    if not -0.2 < rate < 0.5:
        detail = f"{rate:g} would be {rate * 100:g}% a year, not between -20% and 50%. Rates are fractions:"
        raise Invalid(
            "rate_not_a_fraction", f"{detail} write {rate / 100:g} for {rate:g}%.", field=field, **where
        )


def doubt_rate(rate: float, what: str) -> tuple[Notice, ...]:
    """A warning for a yearly rate that is possible, but may be a percentage."""
    if _LOWEST_USUAL_RATE <= rate <= _HIGHEST_USUAL_RATE:
        return ()
    message = f"{what} is {rate:.0%} a year. If percentages were meant, divide them by 100."
    return (Doubt("unusual_rate", message),)


@dataclass(frozen=True)
class Curve:
    discounting: Discounting
    notices: tuple[Notice, ...] = ()

    def shifted(self, shift: float) -> "Curve":
        """With `shift` added to every spot rate."""
        if not shift:
            return self
        terms, logs = (part[1 : max(len(part) - 1, 2)] for part in self.discounting)
        rates = np.expm1(-logs / terms) + shift
        return Curve.flat(rates[0]) if len(terms) == 1 else Curve.from_spot_rates(terms, rates)

    def discount(self, times: FloatArray) -> FloatArray:
        return np.exp(np.interp(times, *self.discounting))

    @classmethod
    def flat(cls, rate: float, what: str = "The interest rate") -> "Curve":
        logs = np.array([0, -_HORIZON * log1p(rate)])
        return cls(Discounting(np.array([0, _HORIZON]), logs), doubt_rate(rate, what))

    @classmethod
    def from_spot_rates(
        cls, terms: Sequence[float] | FloatArray, rates: Sequence[float] | FloatArray
    ) -> "Curve":
        """The last forward rate is held beyond the last term."""
        order = np.argsort(terms)
        times = np.append(0.0, np.asarray(terms)[order])
        if not np.diff(times).all():
            twice = times[1:][np.diff(times) == 0][0]
            raise Invalid(
                "duplicate_term",
                f"The term {twice:g} has two rates. Give each term once.",
                field="spot_rates",
            )
        logs = -times * np.log1p(np.append(0.0, np.asarray(rates)[order]))
        forward = (logs[-2] - logs[-1]) / (times[-1] - times[-2])
        if not -0.25 < forward < 1:
            detail = (
                f"The last two spot rates imply a forward rate of {np.expm1(min(forward, 9)):.0%}, which "
                "would be held for ever."
            )
            raise Invalid(
                "implausible_forward_rate", f"{detail} Check them, or add a later term.", field="spot_rates"
            )
        return cls(
            Discounting(
                np.append(times, _HORIZON), np.append(logs, logs[-1] - forward * (_HORIZON - times[-1]))
            ),
            doubt_rate(max(rates), "The highest spot rate") or doubt_rate(min(rates), "The lowest spot rate"),
        )
