"""Each test fails if one safeguard is taken out.

A single run can go either way by rounding, so outcomes are summed over several starts, and each
limit on a sum lies between the figures with and without the safeguard.
"""

import zlib

import numpy as np
import pytest
import twins
from support import Recorded, convex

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
