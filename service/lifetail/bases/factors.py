"""Rating factors: what a study found of them, and the terms z by which a life's own values move its
hazard."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import Invalid
from lifetail.spelling import suggestion

AMOUNT = "annual_amount"
MISSING, UNSEEN = -1, -2
_NUMBER = re.compile(r"[-+]?\d{1,15}(\.\d*)?", re.ASCII)


def comparable(value: object) -> str:
    """A factor's name or value in a form to compare, without regard to case, spaces at the ends, or a
    number's spelling."""
    text = "" if value is None else str(value).strip().casefold()
    return repr(float(text)) if _NUMBER.fullmatch(text) else text


class Factor(NamedTuple):
    name: str
    values: tuple[str, ...]
    """One z for each, with "" for a blank. The amount has one z, and no values."""


@dataclass(frozen=True, eq=False)
class RatingFactors:
    """The fitted rating factors of one key of a study. The z are in the order of the factors, and within each
    of its values."""

    factors: tuple[Factor, ...]
    means: FloatArray
    """What is taken off each z, so that a life with none is the book's average."""
    mode: FloatArray
    """The c of each z."""
    covariance: FloatArray
    """The covariance of a, b and then the c."""
    log_amounts: tuple[float, float] = (0.0, 0.0)
    """Between which the log of an amount is held."""

    @cached_property
    def _columns(self) -> dict[str, slice]:
        ends = np.cumsum([len(one.values) or 1 for one in self.factors]).tolist()
        return {
            one.name: slice(end - (len(one.values) or 1), end)
            for one, end in zip(self.factors, ends, strict=True)
        }

    def places(self, factor: Factor, values: Sequence[object]) -> IntArray:
        """The position of each value among the factor's. A blank that the study lacks is MISSING, and any
        other value UNSEEN."""
        known = {"": MISSING} | {comparable(value): place for place, value in enumerate(factor.values)}
        return np.array([known.get(comparable(value), UNSEEN) for value in values], np.int64)

    def terms(self, count: int, given: Mapping[str, Any]) -> FloatArray:
        """The z of so many lives, as (lives, z). `given` has by factor their `places`, or their amounts.
        Those of a factor that a life lacks are 0."""
        terms = np.zeros((count, len(self.mode)))
        for name, own in given.items():
            columns = self._columns[name]
            if name == AMOUNT:
                logs = np.clip(np.log(np.maximum(own, 1e-300)), *self.log_amounts)
                terms[:, columns.start] = np.where(own > 0, logs - self.means[columns], 0)
            else:
                known = np.flatnonzero(own >= 0)
                terms[known, columns] = -self.means[columns]
                terms[known, columns.start + own[known]] += 1
        return terms

    def terms_of(self, values: Mapping[str, object], field: str) -> tuple[FloatArray, list[str]]:
        """The `terms` of one life, from its values by name, and the factors that it lacks."""
        named, given = {comparable(one.name): one for one in self.factors}, dict[str, Any]()
        for name, value in values.items():
            if (factor := named.get(comparable(name))) is None or factor.name in given:
                names = [one.name for one in self.factors]
                detail = f"The study's factors are {', '.join(names)}. Give each once, and remove {name!r}."
                raise Invalid(
                    "unknown_factor", detail + suggestion(name, names), field=f"{field}.{name}", choices=names
                )
            if factor.values:
                given[factor.name] = self.places(factor, [value])
                if given[factor.name][0] == UNSEEN:
                    raise unseen_value(factor, value, f"{field}.{name}")
            elif value is None or (
                isinstance(value, int | float) and not isinstance(value, bool) and value > 0
            ):
                given[factor.name] = np.array([value or MISSING], float)
            else:
                detail = f"{AMOUNT} is money a year. Give a number above 0."
                raise Invalid("invalid_request", detail, field=f"{field}.{name}")
        lacking = [one.name for one in self.factors if one.name not in given or given[one.name][0] < 0]
        return self.terms(1, given), lacking

    def departures(self, level: FloatArray, shocks: FloatArray) -> FloatArray:
        """Draws the factors' coefficients c less their mode, as (z, trials). It takes the same departures of
        a and b, (2, trials), and a standard normal for each c."""
        slopes = np.linalg.solve(self.covariance[:2, :2], self.covariance[:2, 2:]).T
        rest = self.covariance[2:, 2:] - slopes @ self.covariance[:2, 2:]
        return slopes @ level + np.linalg.cholesky(rest) @ shocks


def unseen_value(factor: Factor, value: object, field: str, where: str = "") -> Invalid:
    seen = [one for one in factor.values if one]
    detail = (
        f"The study never saw {str(value)[:40]!r} in {factor.name}{where}, so it has no ratio for it. Give "
        f"one of {', '.join(seen[:20])}, or leave it blank."
    )
    return Invalid("unknown_factor_value", detail, field=field, choices=seen)
