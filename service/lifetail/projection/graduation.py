"""Smoothing the effects of thin data, so that chance in a few deaths does not become a basis."""

from dataclasses import replace

import numpy as np

from lifetail.arrays import FloatArray
from lifetail.models.fitting import Fit

# Younger ages have real kinks, in infancy and at the accident hump.
_YOUNGEST = 35
# An age effect on fewer deaths has a standard error above 2%, a fifth of a year's aging.
_ENOUGH_DEATHS = 2500
_PENALTIES = 10 ** np.arange(0, 9.1, 0.5)


def is_thin(fit: Fit) -> bool:
    deaths = fit.sample.deaths[fit.sample.ages >= _YOUNGEST].sum(axis=1)
    return len(deaths) >= 5 and bool(deaths.min() < _ENOUGH_DEATHS)


def graduate(fit: Fit) -> Fit:
    """Smooths a fit: Whittaker-Henderson on alpha and a free beta, and each cohort effect weighted by its
    credibility."""
    sample, effects, adult = fit.sample, fit.effects, fit.sample.ages >= _YOUNGEST
    alpha, beta, deaths = effects.alpha.copy(), effects.beta.copy(), fit.fitted_deaths[adult]
    if sample.model.age_effect:
        alpha[adult] = whittaker(alpha[adult], deaths.sum(axis=1))
    # A loading is as precise as the deaths that it was estimated from.
    sources = [sample.reference.deaths[adult], deaths] if sample.reference else [deaths]
    for factor, source in enumerate(sources if sample.model.bilinear else ()):
        kappa = effects.kappa[factor, : source.shape[1]]
        beta[adult, factor] = whittaker(beta[adult, factor], source @ kappa**2)
    information = sample.by_cohort(fit.fitted_deaths * sample.cohort_loading[:, None] ** 2)
    gamma = effects.gamma
    if (trusted := fit.trusted).any():
        # The spread of the true effects: what is seen, less what chance alone would give.
        spread = max((information * gamma**2 - 1)[trusted].sum() / information[trusted].sum(), 0)
        gamma = gamma * spread * information / (spread * information + 1)
    return replace(fit, effects=replace(effects, alpha=alpha, beta=beta, gamma=gamma))


def whittaker(values: FloatArray, precision: FloatArray) -> FloatArray:
    """Whittaker-Henderson smoothing on third differences, with the penalty chosen by BIC."""
    root = np.sqrt(np.maximum(precision, 1e-9))
    differences = np.diff(np.eye(len(values)), 3, axis=0) / root
    roughness, shapes = np.linalg.eigh(differences.T @ differences)
    scores = shapes.T @ (root * values)
    kept = 1 / (1 + _PENALTIES[:, None] * np.maximum(roughness, 0))
    best = np.argmin((((1 - kept) * scores) ** 2).sum(axis=1) + np.log(len(values)) * kept.sum(axis=1))
    return shapes @ (kept[best] * scores) / root
