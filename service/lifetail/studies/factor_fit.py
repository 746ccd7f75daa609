"""The joint posterior mode of a study's level and its rating factors, for the lives of one key."""

from typing import NamedTuple

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.experienced import fading_weights
from lifetail.compiling import compiled
from lifetail.errors import Invalid
from lifetail.studies.adjustment import PRIOR_SD
from lifetail.studies.exposure import ByAge

FACTOR_PRIOR_SD = 0.3
_MOST_STEPS = 200


class Terms(NamedTuple):
    """The rating factors' terms z that are not 0, before their means are taken off. Both are
    (spells, factors), and `places` are those among all the z."""

    places: IntArray
    values: FloatArray


@compiled
def total_of(terms: Terms, weights: FloatArray, count: int) -> FloatArray:
    """The weighted sum over spells of each of the `count` z."""
    places, values, total = terms.places, terms.values, np.zeros(count)
    for spell in range(len(places)):
        for factor in range(places.shape[1]):
            total[places[spell, factor]] += weights[spell] * values[spell, factor]
    return total


@compiled
def scores_of(terms: Terms, coefficients: FloatArray) -> FloatArray:
    """Each spell's sum of c z."""
    places, values, scores = terms.places, terms.values, np.zeros(len(terms.places))
    for spell in range(len(places)):
        for factor in range(places.shape[1]):
            scores[spell] += coefficients[places[spell, factor]] * values[spell, factor]
    return scores


class JointFit(NamedTuple):
    """The joint fit. `mode` and `covariance` are of the level's a and b, and then the factors' coefficients
    c."""

    mode: FloatArray
    covariance: FloatArray
    spread: FloatArray
    """The covariance of the z among the spells, each weighted by what it tells of a."""


@compiled
def _fitted_sums(
    terms: Terms, expected: ByAge, shapes: FloatArray, point: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fitted deaths at `point` times each of u, v and z u, and times each pair of those. A spell's ages are
    summed first, since its z are the same at all of them."""
    sums, pairs = np.zeros(len(point)), np.zeros((len(point), len(point)))
    places, values = terms.places, terms.values
    deaths, bounds, youngest = expected.deaths, expected.bounds, expected.youngest
    of_b = np.exp(point[1] * shapes[:, 1])
    for spell in range(len(places)):
        score = point[0]
        for factor in range(places.shape[1]):
            score += point[2 + places[spell, factor]] * values[spell, factor]
        by_u, by_v, by_uu, by_uv, by_vv = 0.0, 0.0, 0.0, 0.0, 0.0
        # u falls by the same amount at most ages, so one exponential serves them all.
        last_u, fall, of_fall, of_score = 0.0, 0.0, 1.0, 1.0
        for at in range(bounds[spell], bounds[spell + 1]):
            age = youngest[spell] + at - bounds[spell]
            u, v = shapes[age, 0], shapes[age, 1]
            if abs(last_u - u - fall) > 1e-15:
                fall = last_u - u
                of_fall = np.exp(-score * fall)
            last_u, of_score = u, of_score * of_fall
            fitted = deaths[at] * of_score * of_b[age]
            by_u += fitted * u
            by_v += fitted * v
            by_uu += fitted * u * u
            by_uv += fitted * u * v
            by_vv += fitted * v * v
        sums[0] += by_u
        sums[1] += by_v
        pairs[0, 0] += by_uu
        pairs[1, 0] += by_uv
        pairs[1, 1] += by_vv
        for factor in range(places.shape[1]):
            row, z = 2 + places[spell, factor], values[spell, factor]
            sums[row] += by_u * z
            pairs[row, 0] += by_uu * z
            pairs[row, 1] += by_uv * z
            for other in range(factor + 1):
                pairs[row, 2 + places[spell, other]] += by_uu * z * values[spell, other]
    return sums, pairs


def fit_jointly(
    terms: Terms, expected: ByAge, dead: Terms, death_ages: IntArray, means: FloatArray, level: FloatArray
) -> JointFit:
    """Estimates the level (a, b) and the factors' coefficients together. Newton's method on a concave
    function, with steps short enough for exp. a and b start from `level`."""
    count, at_death = len(means), fading_weights(death_ages)
    shapes = fading_weights(np.arange((expected.youngest + np.diff(expected.bounds)).max()))
    actual = np.concatenate([at_death.sum(axis=0), total_of(dead, at_death[:, 0], count)])
    precision = np.diag(np.append(PRIOR_SD, np.full(count, FACTOR_PRIOR_SD)) ** -2)
    # Taking the means off the z is the same as taking the sum of c times mean off a, and keeps them sparse.
    uncentred = np.eye(2 + count)
    uncentred[0, 2:] = -means
    mode = np.append(level, np.zeros(count))
    for _ in range(_MOST_STEPS):
        fitted, lower = _fitted_sums(terms, expected, shapes, uncentred @ mode)
        if not np.isfinite(lower).all():
            break
        pairs = uncentred.T @ (lower + np.tril(lower, -1).T) @ uncentred
        covariance = np.linalg.inv(pairs + precision).astype(float)
        gradient = uncentred.T @ (actual - fitted) - precision @ mode
        step = covariance @ gradient
        # What is left is then under a millionth of a standard deviation.
        if gradient @ step < 1e-12:
            among = pairs[2:] / max(pairs[0, 0], 1e-300)
            spread = among[:, 2:] - np.outer(among[:, 0], among[:, 0])
            return JointFit(mode + step, (covariance + covariance.T) / 2, spread)
        change = np.abs(scores_of(terms, step[2:]) + uncentred[0] @ step).max() + abs(step[1])
        mode = mode + step / max(change, 1)
    detail = (
        "The fit of the factors did not converge. Check that the deaths and the basis are of the same kind "
        "of lives, or remove a factor."
    )
    raise Invalid("not_converged", detail, field="factors")
