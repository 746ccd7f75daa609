import numpy as np

from lifetail.exponential import exponentiate


def test_the_exponential_is_numpys_to_the_last_place():
    random = np.random.default_rng(1)
    x = np.concatenate([random.uniform(-706, 709, 50_001), random.normal(0, 2, 50_000), [1e-300, -1e-17]])
    np.testing.assert_array_max_ulp(exponentiate(x.copy()), np.exp(x), 1)


def test_the_exponential_keeps_its_limits_and_missing_values():
    x = np.array([0, -np.inf, -1e300, -1096, 711, np.inf, np.nan] * 9)
    np.testing.assert_array_equal(exponentiate(x), [1, 0, 0, 0, np.inf, np.inf, np.nan] * 9)


def test_the_exponential_takes_any_layout():
    x = np.random.default_rng(2).normal(size=(7, 9))
    for view in (lambda a: a.T, lambda a: a[:, :4], lambda a: a[:0], lambda a: np.broadcast_to(a[0], (2, 9))):
        np.testing.assert_allclose(exponentiate(view(x.copy()), -2), np.exp(-2 * view(x)), rtol=1e-15)
