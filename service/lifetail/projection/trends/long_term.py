"""Today's pace of improvement, settling to a long-term rate."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.errors import InheritedWarning, Invalid, Notice
from lifetail.models.family import MODELS, orthogonal_polynomials
from lifetail.models.fitting import Fit
from lifetail.models.sample import Sample, Specification
from lifetail.projection.dynamics import Dynamics
from lifetail.projection.trends.base import Trend, Uncertainty
from lifetail.projection.trends.pandemic import JUMP_SD, Pandemic
from lifetail.spans import Span

# Estimated on national populations in the years to 1989.
MOMENTUM = 0.91
SHOCK_SD = np.array([0.004, 0.002, 0.0014])
NOISE_SD = np.array([0.021, 0.010, 0.0035])
_OBSERVED = np.array([1.0, 0.0, 1.0])
_HIGHEST_RATE, _HIGHEST_USUAL_RATE = 0.1, 0.04


class State(NamedTuple):
    """The filter's estimate of level, slope and a pandemic's excess: `mean` is (factors, 3), and `covariance`
    (factors, 3, 3)."""

    mean: FloatArray
    covariance: FloatArray

    def mapped(self, matrix: FloatArray) -> "State":
        return State(self.mean @ matrix.T, matrix @ self.covariance @ matrix.T)

    def shocked(self, sd: FloatArray, direction: tuple[int, int, int]) -> "State":
        return State(self.mean, self.covariance + sd[:, None, None] ** 2 * np.outer(direction, direction))

    def next_year(self, steps: FloatArray, decay: float) -> "State":
        moved = self.mapped(np.array([[1, MOMENTUM, 0], [0, MOMENTUM, 0], [0, 0, decay]]))
        return State(moved.mean + np.outer(steps, [1, 0, 0]), moved.covariance).shocked(SHOCK_SD, (1, 1, 0))

    def variance(self, noise: FloatArray) -> FloatArray:
        """The variance of the year's y, by factor."""
        return self.covariance @ _OBSERVED @ _OBSERVED + noise

    def gain(self, noise: FloatArray) -> FloatArray:
        return _OBSERVED @ self.covariance / self.variance(noise)[:, None]

    def seen(self, y: FloatArray, noise: FloatArray) -> "State":
        gain = self.gain(noise)
        mean = self.mean + gain * (y - self.mean @ _OBSERVED)[:, None]
        return State(mean, self.covariance - gain[:, :, None] * (_OBSERVED @ self.covariance)[:, None])


class Factors(NamedTuple):
    """A fit's period terms as level, slope and curvature in age."""

    loadings: FloatArray  # (ages, factors)
    y: FloatArray  # (fitted years, factors)
    noise: FloatArray  # the variance of the noise in y

    @classmethod
    def of(cls, fit: Fit) -> "Factors":
        sample, effects = fit.sample, fit.effects
        q, period = orthogonal_polynomials(sample.ages, sample.ages), effects.beta @ effects.kappa
        deaths = sample.exposure * np.exp(effects.alpha[:, None] + period)
        information = np.einsum("xi,xt,xj->tij", q, deaths, q) + 1e-9 * np.eye(3)
        noise = NOISE_SD**2 + np.linalg.inv(information).diagonal(axis1=1, axis2=2)
        return cls(q, (q.T @ period / len(q)).T, noise)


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
    pandemic: Pandemic | None = None
    """Treats the pandemic's deaths as an excess that fades. An empty object stands for its defaults. Default:
    none, so that those years are like any others."""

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
        if self.pandemic:
            self.pandemic.check(specification)
        if 0 <= self.rate <= _HIGHEST_USUAL_RATE:
            return []
        message = (
            f"The long-term rate is {self.rate:.1%} a year. Most actuaries use 1% to 2%, and a positive "
            "rate means improvement."
        )
        return [InheritedWarning("unusual_rate", message)]

    def cautions(self, fit: Fit) -> list[Notice]:
        message = (
            f"Out of sample, the 90% intervals of {fit.sample.specification.model} under this trend held "
            "about 80% of the time. cbdx3's held 96%."
        )
        return (
            [InheritedWarning("intervals_too_narrow", message)] if fit.sample.model.long_term_narrow else []
        )

    def fade_age(self, sample: Span) -> int:
        return max(self.taper_ages.max, sample.max + 10)

    @property
    def pandemic_years(self) -> list[int]:
        return self.pandemic.years.values().tolist() if self.pandemic else []

    @property
    def _decay(self) -> float:
        return self.pandemic.decay if self.pandemic else 0.0

    def _unit_steps(self, ages: IntArray, loadings: FloatArray) -> FloatArray:
        """Each factor's long-term step at a rate of 1."""
        return -loadings.T @ np.interp(ages, [self.taper_ages.min, self.taper_ages.max], [1, 0]) / len(ages)

    def filtered(self, sample: Sample, factors: Factors) -> list[State]:
        """The state in each fitted year, by the filter of Kalman (1960)."""
        q, y, noise = factors
        steps = self.rate * self._unit_steps(sample.ages, q)
        jumps = np.outer(np.isin(sample.years, self.pandemic_years), JUMP_SD)
        variances = np.column_stack([noise[0], SHOCK_SD**2 / (1 - MOMENTUM**2), np.zeros(3)])
        # The first year shows only the sum of level and excess.
        states = [
            State(np.outer(y[0], [1, 0, 0]), variances[:, :, None] * np.eye(3)).shocked(jumps[0], (-1, 0, 1))
        ]
        for row, gap in enumerate(np.diff(sample.years), start=1):
            state = states[-1]
            for _ in range(gap):
                state = state.next_year(steps, self._decay)
            states.append(state.shocked(jumps[row], (0, 0, 1)).seen(y[row], noise[row]))
        return states

    def excess(self, fit: Fit) -> dict[int, FloatArray]:
        if not (seen := np.flatnonzero(np.isin(fit.sample.years, self.pandemic_years))).size:
            return {}
        factors = Factors.of(fit)
        by_year = list(zip(fit.sample.years.tolist(), self.filtered(fit.sample, factors), strict=True))
        return {year: factors.loadings @ state.mean[:, 2] for year, state in by_year[seen[0] :]}

    def dynamics(self, fit: Fit, uncertainty: Uncertainty, drift_years: int | None) -> Dynamics:
        q, y, noise = factors = Factors.of(fit)
        unit_steps, drawn = self._unit_steps(fit.sample.ages, q), uncertainty != "process"
        lasting = self.pandemic.lasting if self.pandemic else 0.0
        settling = np.array([[1, 0, lasting], [0, 1, 0], [0, 0, 1 - lasting]])
        state = self.filtered(fit.sample, factors)[-1].mapped(settling)
        forecast = state.next_year(self.rate * unit_steps, self._decay)
        gain = forecast.gain(noise[-1]).T
        # The nudge lets an excess without variance through Cholesky.
        root = drawn * np.linalg.cholesky(state.covariance + np.diag([0, 0, 1e-200])).transpose(1, 2, 0)
        return Dynamics.of(
            fit,
            alpha=fit.effects.alpha + (fit.effects.beta @ fit.effects.kappa)[:, -1] - q @ y[-1],
            beta=q,
            kappa=y.T,
            drift=self.rate * unit_steps,
            shock_root=np.diag(SHOCK_SD),
            drift_root=drawn * self.rate_sd * np.outer(unit_steps, [1, 0, 0]),
            momentum=np.full(3, MOMENTUM),
            noise_sd=NOISE_SD,
            state=state.mean.T[:2] - np.outer([1, 0], y[-1]),
            state_root=root[:2, :2],
            news_root=np.diag(np.sqrt(forecast.variance(noise[-1]))),
            news_gain=np.vstack([gain[:2], np.zeros(3)]),
            excess=state.mean[:, 2],
            excess_decay=np.full(3, self._decay),
            excess_root=root[2],
            excess_gain=gain[2],
        )
