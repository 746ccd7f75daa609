"""Today's pace of improvement, settling to a long-term rate."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import Doubt, Invalid, Notice
from lifetail.models.family import MODELS, orthogonal_polynomials
from lifetail.models.fitting import Fit
from lifetail.models.sample import Specification
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.trends.base import Trend, Uncertainty
from lifetail.spans import Span

# Estimated on national populations in the years to 1989.
MOMENTUM = 0.91
SHOCK_SD = np.array([0.004, 0.002, 0.0014])
NOISE_SD = np.array([0.021, 0.010, 0.0035])
_TRANSITION = np.array([[1, MOMENTUM], [0, MOMENTUM]])
_HIGHEST_RATE, _HIGHEST_USUAL_RATE = 0.1, 0.04


class State(NamedTuple):
    """Of level and slope: `mean` is (factors, 2), and `covariance` (factors, 2, 2)."""

    mean: FloatArray
    covariance: FloatArray

    def next_year(self, steps: FloatArray) -> "State":
        covariance = _TRANSITION @ self.covariance @ _TRANSITION.T + SHOCK_SD[:, None, None] ** 2
        return State(self.mean @ _TRANSITION.T + np.outer(steps, [1, 0]), covariance)

    def gain(self, noise: FloatArray) -> FloatArray:
        return self.covariance[:, 0] / (self.covariance[:, 0, 0] + noise)[:, None]

    def seen(self, y: FloatArray, noise: FloatArray) -> "State":
        gain = self.gain(noise)
        mean = self.mean + gain * (y - self.mean[:, 0])[:, None]
        return State(mean, self.covariance - gain[:, :, None] * self.covariance[:, None, 0])


def filtered(years: IntArray, y: FloatArray, noise: FloatArray, steps: FloatArray) -> State:
    """The filter of Kalman (1960). `y` and its noise variance are (years, factors)."""
    variances = np.column_stack([noise[0], SHOCK_SD**2 / (1 - MOMENTUM**2)])
    state = State(np.outer(y[0], [1, 0]), variances[:, :, None] * np.eye(2))
    for gap, observed, variance in zip(np.diff(years), y[1:], noise[1:], strict=True):
        for _ in range(gap):
            state = state.next_year(steps)
        state = state.seen(observed, variance)
    return state


@dataclass(frozen=True)
class LongTermTrend(Trend):
    """Improvement starts at today's pace, filtered of single bad years, and settles to a long-term rate."""

    method: Literal["long_term"]
    """Names the trend."""
    rate: float = 0.02
    """The long-term yearly fall in ln m, as a fraction: 0.02 is 2%. It is your judgement."""
    rate_sd: float = field(default=0.004, metadata={"ge": 0})
    """Standard deviation of that rate between trials, as a fraction."""
    taper_ages: Span = field(default=Span(80, 105))
    """The rate holds up to the first of these ages, and falls linearly to nothing at the second."""

    has_drift: ClassVar[bool] = False
    tail_sd: ClassVar[float] = 0.15

    def check(self, specification: Specification) -> list[Notice]:
        for name, value in (("rate", self.rate), ("rate_sd", self.rate_sd)):
            if abs(value) >= _HIGHEST_RATE:
                detail = (
                    f"{name} {value:g} would be {value * 100:g}% a year. Rates are fractions: write "
                    f"{value / 100:g} for {value:g}%."
                )
                raise Invalid("rate_not_a_fraction", detail, field=f"trend.{name}")
        if len(self.taper_ages) < 2 or self.taper_ages.max > 150:
            detail = (
                f"taper_ages {self.taper_ages} must span a year or more, and end by 150. Write them as in "
                f"{Span(80, 105)}."
            )
            raise Invalid("trend_setting_out_of_range", detail, field="trend.taper_ages")
        if specification.link != "log":
            detail = (
                f"The long-term trend moves ln m, and this {specification.model} fit has the logit link. "
                "Fit with link log, or use the random walk."
            )
            raise Invalid("trend_unsuited", detail, field="trend.method")
        if not MODELS[specification.model].takes_long_term:
            suited = ", ".join(name for name, model in MODELS.items() if model.takes_long_term)
            detail = (
                f"The long-term trend is not sound on {specification.model}. Use the random walk, or fit "
                f"one of {suited}."
            )
            raise Invalid("trend_unsuited", detail, field="trend.method")
        if 0 <= self.rate <= _HIGHEST_USUAL_RATE:
            return []
        message = (
            f"The long-term rate is {self.rate:.1%} a year. Most actuaries use 1% to 2%, and a positive "
            "rate means improvement."
        )
        return [Doubt("unusual_rate", message)]

    def cautions(self, fit: Fit) -> list[Notice]:
        message = (
            f"Out of sample, the 90% intervals of {fit.sample.specification.model} under this trend held "
            "about 80% of the time. cbdx3's held 96%."
        )
        return [Doubt("intervals_too_narrow", message)] if fit.sample.model.long_term_narrow else []

    def fade_age(self, sample: Span) -> int:
        return max(self.taper_ages.max, sample.max + 10)

    def dynamics(self, fit: Fit, uncertainty: Uncertainty, drift_years: int | None) -> Dynamics:
        sample, effects = fit.sample, fit.effects
        q, period = orthogonal_polynomials(sample.ages, sample.ages), effects.beta @ effects.kappa
        y = q.T @ period / len(q)
        unit_steps = (
            -q.T @ np.interp(sample.ages, [self.taper_ages.min, self.taper_ages.max], [1, 0]) / len(q)
        )
        deaths = sample.exposure * np.exp(effects.alpha[:, None] + period)
        information = np.einsum("xi,xt,xj->tij", q, deaths, q) + 1e-9 * np.eye(3)
        noise = NOISE_SD**2 + np.linalg.inv(information).diagonal(axis1=1, axis2=2)
        state = filtered(sample.years, y.T, noise, self.rate * unit_steps)
        forecast, drawn = state.next_year(self.rate * unit_steps), uncertainty != "process"
        return Dynamics.of(
            fit,
            alpha=effects.alpha + period[:, -1] - q @ y[:, -1],
            beta=q,
            kappa=y,
            drift=self.rate * unit_steps,
            shock_root=np.diag(SHOCK_SD),
            drift_root=drawn * self.rate_sd * np.outer(unit_steps, [1, 0, 0]),
            momentum=np.full(3, MOMENTUM),
            noise_sd=NOISE_SD,
            state=state.mean.T - np.outer([1, 0], y[:, -1]),
            state_root=drawn * np.linalg.cholesky(state.covariance).transpose(1, 2, 0),
            news_root=np.diag(np.sqrt(forecast.covariance[:, 0, 0] + noise[-1])),
            news_gain=np.vstack([forecast.gain(noise[-1]).T, np.zeros(3)]),
        )
