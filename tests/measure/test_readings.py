"""Noise, slopes and Hessians, against values that are known."""

import numpy as np
import pytest
from meter import EPSILON, measure
from support import Recorded, chance, complex_step


@pytest.mark.parametrize("level", [1e-12, 1e-8, 1e-4])
@pytest.mark.parametrize("seed", range(6))
def test_noise_is_measured_to_within_a_small_factor(level, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=3)
    found = measure("model", lambda p: 1 + (p - x) @ (p - x) + level * rng.normal(), x)
    assert level / 5 < found["noise"] < 20 * level


def test_a_smooth_function_has_only_its_rounding():
    assert measure("model", lambda x: np.cosh(30 * x).sum(), [0, 0])["noise"] < 100 * EPSILON


def test_values_that_were_float32_are_seen_to_be():
    found = measure("model", lambda x: np.float32(1 + (x - 0.3) @ (x - 0.3)), [0.3, 0.3])
    assert 1e-8 < found["noise"] < 1e-6


@pytest.mark.parametrize("noise", [0, 1e-7])
@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1, 1e7])
@pytest.mark.parametrize("at", [0, 0.7, 3])
def test_a_slope_is_as_near_as_its_error_says(at, scale, noise):
    slope, error = measure(
        "slope",
        lambda x: np.exp(min(x[0] / scale, 50)) + noise * chance(x),
        [at * scale],
        direction=np.ones(1),
        accuracy=1e-6,
        expected=0,
    )
    true = np.exp(at) / scale
    assert abs(slope - true) <= 10 * error + 1e-9 * true
    assert error < 1e-2 * true or true <= noise  # within its reach, the noise hides it


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("on_bound", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_hessian_of_a_sum_of_exponentials(seed, on_bound, exact):
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-5, 5, 3)
    rates, x = rng.normal(size=(5, 3)) / scale, scale * rng.uniform(0.2, 1, 3)

    def f(x):
        return np.exp(rates @ x).sum()

    bounds = (x if on_bound else -np.inf, np.inf)
    found = measure("hessian", f, x, complex_step(f) if exact else None, bounds, accuracy=1e-6)
    true = rates.T * np.exp(rates @ x) @ rates
    size = np.sqrt(np.outer(np.diag(true), np.diag(true)))
    np.testing.assert_allclose(found / size, true / size, atol=1e-3 if on_bound else 1e-5)


def test_a_hessian_costs_a_few_gradients_for_each_variable():
    g = Recorded(lambda x: 2 * x)
    found = measure("hessian", lambda x: x @ x, np.ones(300), g, accuracy=1e-6)
    np.testing.assert_allclose(found, 2 * np.eye(300), atol=1e-6)
    assert g.calls < 7 * 300


def test_an_exception_in_f_ends_the_measurement():
    def f(x):
        if x[0] != 1:
            raise KeyError("from f")
        return 1

    with pytest.raises(KeyError, match="from f"):
        measure("model", f, [1.0])


@pytest.mark.parametrize("x", np.geomspace(2e-8, 2e-6, 25))
def test_the_steps_of_a_value_that_cancels_are_its_noise(x):
    found = measure("hessian", lambda x: np.log(np.cosh(x[0])), [x], accuracy=1e-6)
    assert found[0, 0] == pytest.approx(1, abs=1e-3)
