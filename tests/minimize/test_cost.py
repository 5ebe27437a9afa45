"""Calls are in proportion to what there is to gain."""

import numpy as np
import pytest

import ncg


def test_an_infimum_at_infinity_among_many_variables_is_named_and_left():
    weights = np.arange(1, 95)

    def fg(x):
        root = np.hypot(1, x[0])
        slopes = weights * (x[1:] - 1)
        return 18 + 1 / root + slopes @ (x[1:] - 1) / 2, np.r_[-x[0] / root**3, slopes]

    _, value, info = ncg.fmin_l_bfgs_b(fg, np.full(95, 2.0), maxfun=1000)
    assert (info["warnflag"], value) == (0, pytest.approx(18, abs=1e-3))
    assert info["funcalls"] < 300
    assert "x[0]" in info["task"]


def test_a_value_that_is_already_nothing_is_not_polished_for_ever():
    def fg(point):
        x, y = point
        valley = 10 * x / (x + 0.1) + 2 * y * y
        return x**4 + valley**2, np.array([4 * x**3 + 2 * valley / (x + 0.1) ** 2, 8 * valley * y])

    res = ncg.minimize(fg, True, [3, 1.0])
    assert res.success
    assert res.fun < 1e-9
    assert res.nfev <= 300


def test_a_crawl_ends_and_says_how_slow_it_was():
    h = 1 / 1001
    t = h * np.arange(1, 1001)

    def fg(x):
        misfit = np.convolve(x, [-1, 2, -1], "same") + h * h * (x + t + 1) ** 3 / 2
        pull = np.convolve(misfit, [-1, 2, -1], "same") + 1.5 * (h * (x + t + 1)) ** 2 * misfit
        return misfit @ misfit, 2 * pull

    res = ncg.minimize(fg, True, t * (t - 1))
    assert res.nfev < 10_000
    assert "slowly" in res.message


def factor_analysis(n):
    rng = np.random.default_rng(0)
    loads = rng.uniform(0.3, 0.65, (n, 2)) * np.c_[np.ones(n), rng.choice([-1, 1], n)]
    unique = rng.normal(size=(500, n)) * np.sqrt(1 - (loads**2).sum(1))
    correlation = np.corrcoef((rng.normal(size=(500, 2)) @ loads.T + unique).T)
    return lambda u: np.sum(np.linalg.eigvalsh(correlation - np.diag(u))[:-2] ** 2)


@pytest.mark.parametrize("n", [64, 65])
def test_an_easy_fit_does_not_pay_for_a_whole_hessian(n):
    f = factor_analysis(n)
    res = ncg.minimize(f, np.full(n, 0.5), bounds=(0.005, 1))
    assert res.success
    assert res.nfev <= 975
    assert res.fun == pytest.approx(ncg.minimize(f, res.x, bounds=(0.005, 1), gtol=1e-7).fun)


def test_a_wall_across_two_variables_is_given_up():
    shift = np.array([1, 2, 0, -1])
    res = ncg.minimize(
        lambda x: np.sum((x + shift) ** 2) if x[0] + x[1] >= 1 else np.inf,
        lambda x: 2 * (x + shift),
        np.ones(4),
        gtol=1e-6,
    )
    assert res.reason == "domain_edge"
    assert res.nfev <= 100


@pytest.mark.parametrize("method", ["auto", "CG", "Newton-CG"])
def test_a_wall_straight_ahead_is_given_up(method):
    res = ncg.minimize(
        lambda x: 50 * np.log(x[0]) if x[0] >= 8 else np.inf, lambda x: 50 / x, [8.1], method
    )
    assert (res.reason, res.x[0]) == ("domain_edge", pytest.approx(8, rel=1e-5))
    assert res.nfev <= 100


@pytest.mark.parametrize(("method", "settles"), [("auto", False), ("L-BFGS-B", True)])
def test_only_scipys_names_settle_for_a_crawl_that_the_hessian_calls_no_minimum(method, settles):
    def fg(x):
        """A shallow spiral groove, which has many thousands of turns to go."""
        radius, angle = np.hypot(*x), np.arctan2(x[1], x[0])
        wall = 1e-3 * np.sin(1e3 * radius - angle)
        across = 1e3 * x / radius - np.array([-x[1], x[0]]) / radius**2
        value = 1e-3 * radius + 1e-3 * (1 - np.cos(1e3 * radius - angle))
        return 1 + value, 1e-3 * x / radius + wall * across

    res = ncg.minimize(fg, True, [1.0, 0.0], method, maxiter=12_000)
    assert (res.success, "slowly" in res.message) == (settles, settles)
