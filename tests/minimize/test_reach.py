"""f is not called far from where it has been, and bounds are not leapt onto."""

import math

import numpy as np
import pytest
from likelihoods import (
    draw_variance_components,
    negative_binomial,
    poisson_least,
    variance_components,
)
from support import Recorded

import ncg

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def solve(fg, exact, x0, method=None):
    f = Recorded(fg if exact else lambda x: fg(x)[0])
    return ncg.minimize(f, exact, x0, method), np.array(f.points)


def growth(points):
    """For each call, the most that a variable's size exceeds the largest that it has had, or 1."""
    sizes = np.maximum(np.abs(points), 1)
    return (sizes[1:] / np.maximum.accumulate(sizes)[:-1]).max(axis=1)


@pytest.mark.parametrize("method", [None, "L-BFGS-B", "BFGS", "CG", "Newton-CG"])
@pytest.mark.parametrize("exact", [True, False])
def test_distance_is_earned(method, exact):
    for seed in range(15):
        fg, x0 = draw_variance_components(np.random.default_rng(seed))
        assert growth(solve(fg, exact, x0, method)[1]).max() <= 16, seed


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("block", range(3))
def test_what_scipy_gets_through_does_not_raise_or_end_higher(block, exact):
    optimize = pytest.importorskip("scipy.optimize")
    compared = higher = 0
    for seed in range(1000 + 30 * block, 1030 + 30 * block):
        fg, x0 = draw_variance_components(np.random.default_rng(seed))
        try:
            peer = optimize.minimize(fg, x0, jac=True, method="L-BFGS-B")
        except OverflowError:
            continue
        res, _ = solve(fg, exact, x0)
        assert res.success, seed
        compared += 1
        higher += int(res.fun > peer.fun + 1e-3) - int(res.fun < peer.fun - 1e-3)
    assert compared > 20
    assert higher <= 0


@pytest.mark.parametrize(("method", "exact"), [("L-BFGS-B", True), (None, True), (None, False)])
def test_a_variance_that_vanishes_is_not_chased(method, exact):
    for seed in range(100):
        data = np.random.default_rng(seed).normal(0, 0.8, 20)
        res, points = solve(variance_components(data, np.ones((20, 1)), 1), exact, [1, 0], method)
        variance = max(data.var(), 1)
        assert res.fun == pytest.approx(10 * (math.log(variance) + data.var() / variance), rel=1e-6)
        assert res.success
        assert np.abs(points).max() < 100


@pytest.mark.parametrize(
    ("f", "y"),
    [(lambda x: 8 + (x[0] - 1) ** 2 + 1 / math.exp(x[1]), 25), (lambda x: (x[0] - 1) ** 2, 1)],
)
def test_a_variable_with_no_effect_is_not_sent_far_to_find_one(f, y):
    f = Recorded(f)
    res = ncg.minimize(f, [0.0, y])
    assert (res.success, res.x[0]) == (True, pytest.approx(1, abs=1e-4))
    assert np.abs(f.points)[:, 1].max() <= 10 * y


@pytest.mark.parametrize("counts", [[1, 2, 3], [4, 4, 4], [5, 6, 6, 7, 5]])
def test_a_run_stops_short_of_where_f_is_garbage(counts):
    res = ncg.minimize(negative_binomial(counts), [0.0, 0.0])
    assert (res.success, res.fun) == (True, pytest.approx(poisson_least(counts), abs=1e-4))


def test_a_minimum_far_away_is_still_reached_in_a_few_steps():
    res = ncg.minimize(lambda x: (np.sum((x - 1e9) ** 2), 2 * (x - 1e9)), True, np.zeros(3))
    assert res.success
    assert res.nfev < 40


@pytest.mark.parametrize("jac", [None, "cs"])
@pytest.mark.parametrize("seed", range(8))
def test_a_mixture_leaves_a_weight_of_one_without_losing_a_width(seed, jac):
    data = np.array([-1, 0, 1, 7, 8, 9.0])

    def f(p):
        first, second = (np.exp(-(((data - p[k]) / p[k + 2]) ** 2) / 2) / p[k + 2] for k in (1, 2))
        return 3 * np.log(2 * np.pi) - np.log(p[0] * first + (1 - p[0]) * second).sum()

    moved = np.r_[0, 0.2 * (seed > 0) * np.random.default_rng(seed).normal(size=4)]
    bounds = [(0, 1), (None, None), (None, None), (1e-6, None), (1e-6, None)]
    res = ncg.minimize(f, jac, np.add([1, 0, 8, 1, 1], moved), bounds=bounds)
    assert (res.success, res.fun) == (True, pytest.approx(11.456, abs=1e-3))


def concentrations(uptake, clearance, saturation):
    """Of a drug that is absorbed, and cleared by an enzyme; by the classical Runge-Kutta rule."""

    def rate(t, level):
        return 2 * uptake * math.exp(-uptake * t) - clearance * level / (saturation + level)

    levels, h = [1.0], 0.5
    for t in np.arange(0, 48, h).tolist():
        level = levels[-1]
        first = rate(t, level)
        second = rate(t + h / 2, level + h / 2 * first)
        third = rate(t + h / 2, level + h / 2 * second)
        fourth = rate(t + h, level + h * third)
        levels.append(level + h / 6 * (first + 2 * second + 2 * third + fourth))
    return np.array(levels)[[0, 4, 8, 16, 24, 48, 96]]


@pytest.mark.parametrize("seed", range(20))
def test_a_step_does_not_switch_a_variable_off_by_zeroing_another(seed):
    rng = np.random.default_rng(seed)
    noise = 0.02 * rng.normal(size=7)
    data = concentrations(0.3, 0.15, 1.5) + noise
    res = ncg.minimize(
        lambda p: np.sum((concentrations(*p.tolist()) - data) ** 2),
        [1, 0.6, 0.7] * rng.uniform(0.9, 1.1, 3),
        bounds=(0, None),
        catch=ArithmeticError,
    )
    assert res.fun <= noise @ noise


@pytest.mark.parametrize("method", ["L-BFGS-B", "BFGS"])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_scipys_names_set_out_as_scipy_does_where_the_units_allow(method, unit):
    def f(x):
        return np.cosh(x / unit - [3, 1]) @ [1, 2]

    res = ncg.minimize(f, np.zeros(2), method=method, history="x")
    downhill = np.sinh([3, 1]) * [1, 2]
    first = res.history.x[1]
    assert (first[0] / first[1] == pytest.approx(downhill[0] / downhill[1], rel=1e-3)) == (
        unit == 1
    )
    np.testing.assert_allclose(res.x / unit, [3, 1], rtol=1e-4)
