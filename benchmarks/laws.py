"""1,632 gamma-Gompertz fits side by side, beside a loop of SciPy's Nelder-Mead."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.standard_backtest import series
from benchmarks.timing import duration, once, seconds
from lifetail.oldage.laws import Counts, fit_gamma_gompertz
from lifetail.spans import Span

POPULATIONS = ("AUS", "BEL", "DEUTW", "DNK", "ESP", "FRATNP", "GBR_NP", "ISL", "ITA", "JPN", "SWE", "USA")
AGES = np.arange(80.0, 110)


def nelder_mead(deaths, exposure):
    def loss(point):
        b, modal_age, gamma = point
        if b <= 0 or gamma < 0:
            return 1e300
        hazard = (
            b * np.exp(b * (AGES - modal_age)) / (1 + gamma * np.exp(-b * modal_age) * np.expm1(b * AGES))
        )
        return exposure @ hazard - deaths @ np.log(hazard)

    return -minimize(loss, [0.12, 85, 0.1], method="Nelder-Mead").fun


def run():
    cells = [
        series(population, sex).select(Span(80, 109), Span(1960, 2019)).counts()
        for population in POPULATIONS
        for sex in ("female", "male", "total")
    ]
    counts = Counts(AGES, *np.ascontiguousarray(np.concatenate(cells, axis=2).transpose(0, 2, 1)[:, :1632]))
    ours = seconds(lambda: fit_gamma_gompertz(counts))
    theirs, kernels = once(
        lambda: [nelder_mead(*pair) for pair in zip(counts.deaths, counts.exposure, strict=True)]
    )
    assert (fit_gamma_gompertz(counts).kernel >= np.array(kernels) - 1e-6).all(), "a likelihood is worse"
    measured = f"{theirs / ours:.0f} times faster ({duration(ours)}), no likelihood worse"
    yield "1,632 gamma-Gompertz fits, beside Nelder-Mead", measured, "100 times", theirs / ours >= 100
