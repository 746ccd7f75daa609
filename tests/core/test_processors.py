"""A Li-Lee fit has the same digits whichever kernels the BLAS library picks for the processor."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from lifetail.models.fitting import fit
from lifetail.models.reference import with_reference
from lifetail.models.sample import Specification, take_sample
from lifetail.observed.synthetic import synthetic_dataset
from lifetail.spans import Span
from tests.harness import ROOT

AGES = Span(50, 95)


def fits():
    """Departures that are pure noise, whose likelihood is flattest."""
    specification = Specification(AGES, Span(2005, 2019), model="li_lee", method="full")
    series = [synthetic_dataset(seed=seed).series("male", AGES) for seed in range(1, 8)]
    return [fit(with_reference(take_sample(series[0], specification), group)) for group in series[1:]]


def parameters():
    return [
        np.concatenate([one.effects.alpha, *one.effects.beta, *one.effects.kappa]).tolist() for one in fits()
    ]


def test_li_lee_solves_its_likelihood_equations_to_rounding():
    for one in fits():
        missed, effects = one.sample.deaths - one.fitted_deaths, one.effects
        beta, kappa = (vector / np.abs(vector).max() for vector in (effects.beta[:, 1], effects.kappa[1]))
        scores = np.concatenate([missed.sum(axis=1), beta @ missed, missed @ kappa])
        assert np.abs(scores).max() < 1e-14 * one.sample.deaths.sum()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="The kernels named are those of x86-64.")
@pytest.mark.parametrize("kernel", ["Nehalem", "Sandybridge", "Haswell"])
def test_li_lee_is_the_same_under_another_blas_kernel(kernel):
    expected = parameters()
    settings = {"OPENBLAS_CORETYPE": kernel, "OPENBLAS_L2_SIZE": "512", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "tests.core.test_processors"]
    used, found = json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | settings))
    if kernel not in used:
        pytest.skip(f"The BLAS library has no {kernel} kernel.")
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-10)


if __name__ == "__main__":
    json.dump([[pool.get("architecture") for pool in threadpool_info()], parameters()], sys.stdout)
