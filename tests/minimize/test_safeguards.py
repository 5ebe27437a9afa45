"""Each test fails if one safeguard, or one last resort after a failed search, is taken out.

A single run can go either way by rounding, so outcomes are summed over several starts, and each
limit on a sum lies between the figures with and without the safeguard.
"""

import zlib

import numpy as np
import pytest
import twins
from support import Recorded, assert_truthful, chance, convex

import ncg

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def generators(count):
    return [np.random.default_rng(seed) for seed in range(count)]


def jitter(x):
    """Between -1 and 1, and unrelated at any two points however near."""
    return zlib.crc32(x.tobytes()) / 2**31 - 1


def bowl(x, condition=100, quartic=0):
    weighted = condition ** (np.arange(x.size) / (x.size - 1)) * x
    return weighted @ x / 2 + quartic * np.sum(x**4), weighted + 4 * quartic * x**3


def solve_from_many(fg, n, count, method="CG", gtol=1e-6):
    starts = [2 * rng.normal(size=n) for rng in generators(count)]
    return [ncg.minimize(fg, True, x0, method, gtol=gtol) for x0 in starts]


def successes(results):
    return sum(res.success for res in results)


def calls(results):
    return sum(res.nfev for res in results)


def called_flat(results):
    return sum("does not determine" in res.message for res in results)


def test_lbfgs_restricts_its_older_pairs_to_the_variables_that_are_now_free():
    problem, memory, M = convex(20, condition=300), 5, np.ones(20)
    options = {"bounds": (-0.05, np.inf), "M": M, "memory": memory, "line_search": "wolfe"}
    x0 = np.abs(problem.x0)
    h = ncg.minimize(problem.f, problem.g, x0, "lbfgs", gtol=1e-3, history="x", **options).history
    gradients = np.array([problem.g(x) for x in h.x])
    free = (h.x > -0.05) | (gradients < 0)
    steps, changes = np.diff(h.x, axis=0), np.diff(gradients, axis=0)
    assert np.diff(free[2:-1], axis=0).any(axis=1).sum() >= 3
    for k in range(1, len(steps)):
        pairs = [(free[k] * steps[i], free[k] * changes[i]) for i in range(k)[-memory:]]
        s, y = pairs[-1]
        inverse = twins.bfgs_inverse(pairs, np.diag(M) * (s @ y) / (y @ y))
        moved = h.x[k] - h.step[k + 1] * inverse @ (free[k] * gradients[k])
        np.testing.assert_allclose(h.x[k + 1], np.maximum(moved, -0.05), atol=1e-9)


def test_a_search_starts_beyond_the_trials_of_a_failed_search():
    def repeated_calls(rng):
        centre = rng.random(6) / 3
        fg = Recorded(lambda x: bowl(x - 1 - centre, condition=10))
        ncg.minimize(fg, True, rng.normal(size=6), "hz", gtol=0)
        return fg.calls - len(np.unique(fg.points, axis=0))

    assert sum(map(repeated_calls, generators(80))) < 22


def test_a_trial_that_converges_is_taken_though_its_slope_is_noise():
    def fg(x):
        value, gradient = bowl(x)
        return 1 + value, gradient + 1e-6 * np.sin(1e15 * (x + 0.7 * x[::-1]))

    results = solve_from_many(fg, 10, 60)
    assert successes(results) >= 57
    assert calls(results) < 4800


@pytest.mark.parametrize("n", [10, 100, 10_001])  # CG checks its minimum up to 10,000
def test_slopes_take_over_once_the_noise_is_measured(n):
    weights = np.geomspace(1, 10, n) / n

    def fg(x):
        root = np.sqrt(1 + x * x)
        return weights @ (root - 1) + 1e-6 * jitter(x), weights * x / root

    assert successes(solve_from_many(fg, n, 5, gtol=1e-7 / n)) >= 3


def test_noise_that_one_search_finds_is_known_to_the_next():
    def fg(x):
        value, gradient = bowl(x, quartic=1)
        return 1 + value + 1e-8 * jitter(x), gradient

    results = solve_from_many(fg, 10, 12)
    assert successes(results) >= 11
    assert calls(results) < 1600


def test_a_search_allows_for_the_error_of_an_estimated_value():
    def fg(x):
        value, gradient = bowl(x)
        return value + 1e-8 * jitter(x), gradient

    results = solve_from_many(fg, 10, 20)
    assert calls(results) < 1250


def test_a_search_that_meets_a_kink_settles_for_the_weak_condition():
    def fg(x):
        value, gradient = bowl(x, condition=30)
        return value + 1000 * np.maximum(x - 0.1, 0).sum(), gradient + 1000 * (x > 0.1)

    results = solve_from_many(fg, 70, 20)
    assert successes(results) == 20
    assert calls(results) < 6000


def test_a_sharp_bend_is_not_taken_for_noise():
    errors = []
    for rng in generators(24):
        price = 1 + rng.random(2)
        res = ncg.minimize(lambda x, price=price: np.sum(price * x - 1e-7 * np.log(x)), [1, 1])
        errors.append(np.abs(res.x * price / 1e-7 - 1).max())
    assert np.sum(np.greater(errors, 1e-4)) <= 5


def test_a_jump_that_stops_a_search_counts_as_noise():
    def solve_beside_a_jump(rng):
        centre, way = rng.normal(size=(2, 2))
        way /= np.linalg.norm(way)

        def f(x):
            return 1 + np.sum((x - centre) ** 2) + 1e-6 * (way @ (x - centre) < 3e-4)

        return ncg.minimize(f, centre + 8e-4 * way + 1e-4 * rng.normal(size=2))

    assert successes(map(solve_beside_a_jump, generators(20))) >= 12


@pytest.mark.parametrize("n", [3, 80])
def test_a_check_calls_f_first_for_a_gradient_that_reads_what_f_left_behind(n):
    kept = {}

    def f(x):
        kept["gradient"] = -np.sin(x)
        return np.cos(x).sum()

    res = ncg.minimize(f, lambda x: kept["gradient"], np.zeros(n))
    assert (res.success, res.fun) == (True, pytest.approx(-n))
    assert res.nfev < 200


def test_a_curvature_that_rounding_hides_is_measured_over_wider_steps():
    t = np.linspace(1, 2, 30)
    powers = np.vander(t, 5)

    def fit(rng):
        y = np.sin(3 * t) + 0.1 * rng.normal(size=t.size)
        return ncg.minimize(lambda x: np.sum((powers @ x - y) ** 2), np.zeros(5))

    results = [fit(rng) for rng in generators(8)]
    assert successes(results) == 8
    assert called_flat(results) <= 2


def test_a_narrow_valley_is_judged_from_its_floor():
    def f(x):
        return 1000 + 1e5 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    results = [ncg.minimize(f, rng.normal(size=2)) for rng in generators(40)]
    assert successes(results) == 40
    assert called_flat(results) <= 9


def test_a_check_far_from_the_origin_steps_over_the_roundings_of_x():
    def solve(rng):
        A, x0 = rng.normal(size=(3, 3)), 1e6 * (1 + rng.random(3))
        b = A @ x0 + rng.normal(size=3)
        return ncg.minimize(lambda x: (np.sum((A @ x - b) ** 2), 2 * A.T @ (A @ x - b)), True, x0)

    results = [solve(rng) for rng in generators(40)]
    assert successes(results) == 40
    assert np.median([res.nfev for res in results]) < 19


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
