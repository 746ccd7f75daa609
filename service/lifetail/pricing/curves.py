"""Discounting. All rates compound yearly."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log1p
from typing import Any, NamedTuple

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.errors import InheritedWarning, Invalid, Notice

LONGEST_TERM = 300.0
SEGMENT_ENDS = (5.0, 20.0)
"""The terms at which the first and the second of three segment rates end."""
_HORIZON = 1000.0
_LOWEST_USUAL_RATE, _HIGHEST_USUAL_RATE = -0.05, 0.15
_BASIS_POINT = 1e-4
# How far the last forward rate may lie from those before it, where the last two terms are close or far apart.
_CLOSE_ALLOWANCE, _FAR_ALLOWANCE = 0.003, 0.02


class Discounting(NamedTuple):
    """The log of the discount factor, linear between `terms`, which run from zero to beyond any payment. A
    term that is listed twice is a jump."""

    terms: FloatArray
    log_discount: FloatArray


def check_rate(rate: float, field: str | None, **where: object) -> None:
    """Refuse a yearly rate that is more likely a percentage."""
    if is_percentage(rate) or rate != rate:
        raise percentage_refusal(rate, field, **where)


def is_percentage(rate: Any) -> Any:
    return (rate <= -0.2) | (rate >= 0.5)


def percentage_refusal(rate: float, field: str | None, **where: object) -> Invalid:
    detail = f"{rate:g} would be {rate * 100:g}% a year, not between -20% and 50%. Rates are fractions:"
    return Invalid(
        "rate_not_a_fraction", f"{detail} write {rate / 100:g} for {rate:g}%.", field=field, **where
    )


def is_unusual(rate: Any) -> Any:
    return (rate < _LOWEST_USUAL_RATE) | (rate > _HIGHEST_USUAL_RATE)


def warn_of_rate(rate: float, what: str) -> tuple[Notice, ...]:
    """A warning for a yearly rate that is possible, but may be a percentage."""
    if not is_unusual(rate):
        return ()
    message = f"{what} is {rate:.0%} a year. If percentages were meant, divide them by 100."
    return (InheritedWarning("unusual_rate", message),)


def _warn_of_forward_rates(times: FloatArray, logs: FloatArray) -> tuple[Notice, ...]:
    """A warning for an unusual forward rate. `logs` are the log discount factors at `times`, from 0."""
    gaps = np.diff(times)
    forces = -np.diff(logs) / gaps
    # Between close terms, a step of one basis point makes a large forward rate. Only the last one lasts.
    rounding = np.append(_BASIS_POINT * times[1:-1] / gaps[:-1], 0) + 1e-9
    unusual = np.flatnonzero(
        (forces < log1p(_LOWEST_USUAL_RATE) - rounding) | (forces > log1p(_HIGHEST_USUAL_RATE) + rounding)
    )
    if not unusual.size:
        return ()
    at = unusual[-1]
    forward = np.expm1(min(forces[at], 9))
    held = f", and is held for ever from term {times[-1]:g}" if at == len(gaps) - 1 else ""
    message = (
        f"The forward rate between the terms {times[at]:g} and {times[at + 1]:g} is {forward:.2%} a "
        f"year{held}. Check the spot rates at those terms."
    )
    return (InheritedWarning("unusual_rate", message),)


def _warn_of_held_rate(times: FloatArray, logs: FloatArray) -> tuple[Notice, ...]:
    """A warning where the last forward rate neither stays near the earlier ones nor follows their trend.
    Those are taken over tenths of the curve, which are long enough for rounding to cancel."""
    before, last = times[-2:]
    if before <= last / 2:
        return ()
    tenth = last / 10
    ends = np.array([before - 2 * tenth, before - tenth, before, last])
    earlier, recent, held = np.expm1(-np.diff(np.interp(ends, times, logs)) / np.diff(ends))
    low, high = sorted((recent, 2 * recent - earlier))
    allowance = _CLOSE_ALLOWANCE if last - before < tenth else _FAR_ALLOWANCE
    if low - allowance <= held <= high + allowance:
        return ()
    message = (
        f"A forward rate of {held:.2%} is held for ever from term {last:g}. It comes from the last two spot "
        f"rates alone, and is out of line with the {recent:.2%} between the terms {ends[1]:.4g} and "
        f"{before:.4g}. Check those two rates and give them more digits, or add a later term."
    )
    return (InheritedWarning("held_forward_in_doubt", message),)


@dataclass(frozen=True)
class Curve:
    discounting: Discounting
    notices: tuple[Notice, ...] = ()
    segment_rates: tuple[float, ...] = ()
    """The segment rates that the curve was made from, if any. It then jumps at `SEGMENT_ENDS`."""

    def shifted(self, shift: float) -> "Curve":
        """The curve with `shift` added to every spot rate."""
        if not shift:
            return self
        if self.segment_rates:
            return Curve.from_segment_rates([rate + shift for rate in self.segment_rates])
        terms, logs = (part[1 : max(len(part) - 1, 2)] for part in self.discounting)
        rates = np.expm1(-logs / terms) + shift
        return Curve.flat(rates[0]) if len(terms) == 1 else Curve.from_spot_rates(terms, rates)

    @property
    def last_forward_rate(self) -> float:
        """The yearly rate that is held beyond the last term."""
        terms, logs = self.discounting
        return float(np.expm1((logs[-2] - logs[-1]) / (terms[-1] - terms[-2])))

    def discount(self, times: FloatArray) -> FloatArray:
        """The discount factor at each time. At a jump, it is the one after the jump."""
        return np.exp(np.interp(times, *self.discounting))

    @classmethod
    def flat(cls, rate: float, what: str = "The interest rate") -> "Curve":
        logs = np.array([0, -_HORIZON * log1p(rate)])
        return cls(Discounting(np.array([0, _HORIZON]), logs), warn_of_rate(rate, what))

    @classmethod
    def from_segment_rates(cls, rates: Sequence[float]) -> "Curve":
        """The curve that discounts a payment, over its whole time, at the rate of the segment it falls in."""
        terms = np.array([0, *np.repeat(SEGMENT_ENDS, 2), _HORIZON])
        logs = -terms * np.repeat(np.log1p(rates), 2)
        unusual = warn_of_rate(max(rates), "The highest segment rate") or warn_of_rate(
            min(rates), "The lowest segment rate"
        )
        return cls(Discounting(terms, logs), unusual, tuple(rates))

    @classmethod
    def from_spot_rates(
        cls, terms: Sequence[float] | FloatArray, rates: Sequence[float] | FloatArray
    ) -> "Curve":
        """The curve through these spot rates. The last forward rate is held beyond the last term."""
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
        unusual = (
            warn_of_rate(max(rates), "The highest spot rate")
            or warn_of_rate(min(rates), "The lowest spot rate")
            or _warn_of_forward_rates(times, logs)
        )
        return cls(
            Discounting(
                np.append(times, _HORIZON), np.append(logs, logs[-1] - forward * (_HORIZON - times[-1]))
            ),
            unusual + _warn_of_held_rate(times, logs),
        )
