"""Noise, jumps and kinks do not pass for minima, and all parts of a result tell one story."""

import math

import numpy as np
import pytest
from likelihoods import negative_binomial
from support import complex_step

import ncg

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("edge", [0.001, 0.003, -0.002])
def test_a_small_jump_beside_the_minimum_is_noise(edge):
    def f(x):
        return 10 + x @ x + 0.001 * (abs(edge) < np.sign(edge) * x.sum())

    res = ncg.minimize(f, [-np.sign(edge), 0], covariance="chi2")
    np.testing.assert_allclose(res.stderr, 1, rtol=0.05)
    np.testing.assert_allclose(ncg.hessian(f, [0.0, 0.0]), 2 * np.eye(2), atol=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_fresh_noise_at_every_call_does_not_stop_a_run_early(seed):
    rng = np.random.default_rng(seed)
    res = ncg.minimize(lambda x: np.cos(x).sum() + 0.001 * rng.normal(), [2, 2.5])
    assert np.cos(res.x).sum() < -1.98


@pytest.mark.parametrize("offset", [200, 3e4])
@pytest.mark.parametrize("start", [1e-10, 1e-14])
def test_a_value_that_cancels_to_zero_at_a_tiny_start_is_no_minimum(offset, start):
    res = ncg.minimize(
        lambda x: (offset + (x[0] - 1) ** 2) - (offset + 1), [start], bounds=(start, None)
    )
    assert (res.success, res.x[0]) == (True, pytest.approx(1, abs=1e-4))


def test_a_largest_error_is_minimised_or_the_kink_is_named():
    t = np.linspace(0, 1, 50)
    res = ncg.minimize(lambda p: np.abs(np.polyval(p, t) - np.exp(2 * t)).max(), np.zeros(3))
    assert res.fun == pytest.approx(0.1223308, rel=1e-6) if res.success else "kink" in res.message


def test_the_errors_of_a_median_are_doubtful_because_of_its_kink():
    res = ncg.minimize(lambda x: np.abs(x - [1, 2, 4]).sum(), [0.0], covariance="nll")
    assert res.x[0] == pytest.approx(2)
    assert not res.stderr_reliable
    assert "kink" in res.message
    assert "does not determine" not in res.message


@pytest.mark.parametrize("jac", [None, lambda x: np.array([2 * (x[0] - 1), np.exp(x[1])])])
def test_an_infimum_at_infinity_is_named(jac):
    res = ncg.minimize(lambda x: 10 + (x[0] - 1) ** 2 + np.exp(x[1]), jac, [0.0, 0.0])
    assert (res.success, res.fun) == (True, pytest.approx(10, abs=1e-6))
    assert "no finite best value" in res.message
    assert ("x[0]" in res.message, "x[1]" in res.message) == (False, True)


def test_a_lost_variable_leaves_the_other_its_error():
    res = ncg.minimize(negative_binomial([4, 4, 4]), [0.0, 0.0], covariance="nll")
    np.testing.assert_allclose(res.stderr, [1 / math.sqrt(12), np.inf], rtol=0.02)


@pytest.mark.parametrize("exact", [True, False])
def test_the_message_the_errors_and_hess_inv_agree(exact):
    t = np.linspace(1, 2, 40)
    design, y = np.vander(t, 5) / 0.01, np.sin(3 * t) / 0.01
    res = ncg.minimize(
        lambda p: np.sum((design @ p - y) ** 2),
        (lambda p: 2 * design.T @ (design @ p - y)) if exact else None,
        np.zeros(5),
        covariance="chi2",
    )
    true = np.linalg.norm(np.linalg.pinv(design), axis=1)
    assert res.success
    assert "does not determine" not in res.message
    np.testing.assert_allclose(res.stderr, true, rtol=0.02)
    np.testing.assert_allclose(np.sqrt(2 * np.diag(res.hess_inv)), true, rtol=0.05)


def test_check_gradient_finds_its_steps_in_any_units():
    t = np.linspace(0, 3e9, 50)

    def misfit(p):
        return p[0] * np.exp(-p[1] * t) - 5e-7 * np.exp(-t / 1e9)

    def g(p):
        return 2 * np.array([np.ones(50), -p[0] * t]) * np.exp(-p[1] * t) @ misfit(p)

    def f(p):
        return misfit(p) @ misfit(p)

    assert ncg.check_gradient(f, g, [1e-7, 0])
    assert ncg.check_gradient(f, lambda p: g(p) * [1, 2], [1e-7, 0]).indices.tolist() == [1]


def helix(x):
    turn = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
    return 100 * ((x[2] - 10 * turn) ** 2 + (np.hypot(x[0], x[1]) - 1) ** 2) + x[2] ** 2


def curves_of_zeros(x):
    return (x[0] * x[1] * (1 - x[0]) * (1 - x[1] - x[0] * (1 - x[0]) ** 5)) ** 2


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("f", "x0"), [(curves_of_zeros, [-1.2, 1]), (helix, [-1, 0, 0])])
def test_a_sum_of_squares_that_reaches_zero_is_a_success(f, x0, seed):
    moved = x0 * (1 + 0.1 * (seed > 0) * np.random.default_rng(seed).uniform(-1, 1, len(x0)))
    res = ncg.minimize(f, moved)
    assert (res.success, res.fun) == (True, pytest.approx(0, abs=1e-15))


@pytest.mark.parametrize("seed", range(4))
def test_errors_are_those_of_the_floor_of_a_very_narrow_valley(seed):
    t = np.linspace(7.4, 12.3, 150)
    true = np.array([-2500, 47, 0.93])

    def model(p):
        return p[0] * (p[1] + t) ** (-1 / p[2])

    data = model(true) + np.random.default_rng(seed).normal(0, 2e-3, t.size)

    def f(p):
        return np.sum((model(p) - data) ** 2)

    g = complex_step(f)
    rough, exact = (ncg.minimize(f, jac, 0.9 * true, covariance="chi2") for jac in (None, g))
    if np.isinf(rough.stderr).all():  # at a condition of 1e9, values may not resolve the floor
        assert not rough.stderr_reliable
    else:
        np.testing.assert_allclose(rough.stderr, exact.stderr, rtol=0.03)
