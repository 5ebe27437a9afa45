"""What a run does where a line search cannot help: in rounding, in noise, on a wrong slope."""

import numpy as np
import pytest
from support import Recorded, assert_truthful, chance, convex

import ncg


def badly_rounded(n, seed, error):
    """One entry of the gradient has an error, as a long sum of large terms would leave."""
    p = convex(n, seed)

    def g(x):
        return p.g(x - 5) + error * chance(x) * (np.arange(n) == 0)

    return lambda x: 1 + p.f(x - 5), g, p.x0 + 5


def test_a_tolerance_that_a_neighbouring_point_meets_is_often_met():
    """One point in a hundred meets it. The searches alone find one in 40% of the runs."""
    met = 0
    for seed in range(200):
        f, g, x0 = badly_rounded(3, seed, 1e-8)
        res = ncg.minimize(f, g, x0, gtol=1e-10)
        assert_truthful(res, f, g, 1e-10)
        met += res.success
    assert met > 106


@pytest.mark.parametrize("method", ["auto", "CG"])
def test_with_many_variables_the_neighbours_differ_in_one_and_keep_to_the_bounds(method):
    p = convex(80)
    g = Recorded(lambda x: p.g(x - 5) + np.where(p.g(x - 5) < 0, -2e-10, 2e-10))
    res = ncg.minimize(
        lambda x: 1 + p.f(x - 5), g, p.x0 + 5, method, gtol=1e-10, bounds=(None, 5.5)
    )
    assert res.reason == "rounding"
    neighbours = np.array(g.points[-20:])
    assert np.all(np.sum(neighbours != res.x, axis=1) <= 1)
    assert len(np.unique(neighbours, axis=0)) > 5
    assert np.max(g.points) <= 5.5


def test_a_hopeless_tolerance_is_not_tried_for():
    f, g, x0 = badly_rounded(3, 0, 1e-9)
    tried, at_once = (ncg.minimize(f, g, x0, gtol=gtol) for gtol in (1e-16, 0))
    assert tried.reason == at_once.reason == "rounding"
    assert tried.nfev == at_once.nfev


def test_a_curved_valley_is_followed_through_noise():
    def excess(x):
        return 0.3 * (x[0] - 1) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2

    noise, starts = 1e-4, np.random.default_rng(0).uniform(-1, 0, (300, 2))
    ends = [ncg.minimize(lambda x: 5 + excess(x) + noise * chance(x), x0).x for x0 in starts]
    assert np.median([excess(x) for x in ends]) < 24 * noise  # straight probes leave about 40


@pytest.mark.parametrize("gradient", [False, True])
def test_a_valley_without_noise_is_not_followed_for_negligible_gains(gradient):
    """At a minimum of high order the Hessian is rough too, and its floor falls for ever."""

    def residuals(x):
        a, b, c = x
        return np.array([a**2 + b**3 - c**4, a * b * c, a * b - b * c + a * c])

    def f(x):
        return np.sum(residuals(x) ** 2)

    def g(x):
        return np.array([f(x + step).imag for step in 1e-40j * np.eye(3)]) * 1e40

    for x0 in np.random.default_rng(0).uniform(1, 10, (20, 3)):
        res = ncg.minimize(f, x0, jac=g if gradient else None, maxiter=2000)
        assert res.reason != "maxiter"


def test_a_gradient_of_the_wrong_sign_is_found_out_in_few_calls():
    p = convex(5)
    res = ncg.minimize(lambda x: 1 + p.f(x), lambda x: -p.g(x), p.x0, gtol=1e-6)
    assert res.reason == "bad_gradient"
    assert res.nfev < 70


def test_a_search_by_values_does_not_leap_over_a_minimum_onto_a_plateau():
    """A share that is fitted by its logit, from where f is concave."""

    def f(x):
        return 5 + (0.5 + np.tanh(x[0] / 2) / 2 - 0.9) ** 2

    for start in np.linspace(-4, -2, 9):
        res = ncg.minimize(f, [start], method="L-BFGS-B", tol=1e-7)
        assert res.x[0] == pytest.approx(np.log(9), abs=1e-3)
