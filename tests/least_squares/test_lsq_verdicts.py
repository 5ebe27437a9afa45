"""Awkward problems: the run gets them right, or says what is wrong."""

import math
import re

import families
import numpy as np
import pytest
from curves import BEST, NOISE, SQUARES, Recorded, T, Y, bell, decay, misses, slopes
from numpy.testing import assert_allclose

import ncg

PLAIN = "The fit has converged."


def solve(f, x0, **options):
    return ncg.least_squares(Recorded(f), x0, **options)


@pytest.mark.parametrize("x0", [(0, 0), (1e-300, 1e-20), (1, 500), (1e-9, 1), (1e9, 1), (-5, -1)])
def test_rough_starts(x0):
    res = solve(misses, x0)
    assert res.message == PLAIN
    assert_allclose(res.x, BEST, rtol=1e-5)


@pytest.mark.parametrize(("size", "jac"), [(1e-100, None), (1e18, None), (1e30, slopes)])
def test_data_far_from_the_scale_of_the_start(size, jac):
    res = solve(lambda p: decay(T, *p) - size * Y, [1, 1], jac=jac)
    assert_allclose(res.x, BEST * [size, 1], rtol=1e-5)


NOISY = {
    "float32": lambda p: decay(T, *p).astype("f4") - Y,
    "a float32 parameter": lambda p: decay(T, p[0], float(np.float32(p[1]))) - Y,
    "a float32 factor": lambda p: p[0] * np.exp(-p[1] * T).astype("f4").astype(float) - Y,
    "three decimals": lambda p: misses(p).round(3),
    "an offset": lambda p: (decay(T, *p) + 1e9) - (Y + 1e9),
    "chaos": lambda p: misses(p) + 1e-5 * np.sin(1e15 * (p[0] + p[1] * T) % 7),
}


@pytest.mark.parametrize("kind", NOISY)
def test_noise_is_measured(kind):
    res = solve(NOISY[kind], [1, 1])
    assert res.success
    hidden = re.search(r"less than (\S+) of the cost", res.message)
    assert hidden or kind != "three decimals"
    assert misses(res.x) @ misses(res.x) < SQUARES * (1 + (float(hidden[1]) if hidden else 1e-5))


def test_a_peak_among_timestamps():
    t = 1.7e9 + 10 * T
    y = bell(t, 2, 1.7e9 + 20, 3)
    res = solve(lambda p: bell(t, *p) - y, [1, 1.7e9 + 18, 5])
    assert_allclose(res.x - [0, 1.7e9, 0], [2, 20, 3], atol=1e-5)


@pytest.mark.parametrize("n", [6, 9])
def test_errors_of_an_ill_conditioned_fit(n):
    A = np.vander(np.linspace(1, 2, 40), n)
    res = solve(lambda p: np.exp(A @ p) - np.exp(NOISE), np.full(n, 1e-3), covariance="chi2")
    exact = np.linalg.norm(np.linalg.pinv(np.exp(A @ res.x)[:, None] * A), axis=1)
    assert res.stderr_reliable == (n == 6)
    if res.stderr_reliable:
        assert_allclose(res.stderr, exact, rtol=1e-3)


SADDLES = {
    "a maximum": (lambda p: [p[0], 1 - p[0] ** 2], [0], {}, 0.75),
    "on a bound": (lambda p: [p[0], 1 - p[0] ** 2], [0], {"bounds": (0, 5)}, 0.75),
    "two zeros": (lambda p: p[0] * (1 - np.exp(-p[1] * T)) - 2 + decay(T, 2, 1), [0, 0], {}, 0),
    "twins": (
        lambda p: decay(T, *p[:2]) + decay(T, *p[2:]) - decay(T, 1, 3) - decay(T, 2, 0.5),
        [1, 1, 1, 1],
        {"jac": lambda p: np.hstack([slopes(p[:2]), slopes(p[2:])])},
        0,
    ),
}


@pytest.mark.parametrize("kind", SADDLES)
def test_saddles_are_left(kind):
    f, x0, options, squares = SADDLES[kind]
    assert_allclose(2 * solve(f, x0, **options).cost, squares, atol=1e-9)


@pytest.mark.parametrize("join", [np.add, np.multiply])
@pytest.mark.parametrize("sparsity", [None, np.ones((40, 3))], ids=["dense", "sparse"])
def test_a_redundant_pair_is_named_and_the_rest_keep_their_errors(join, sparsity):
    options = {"covariance": "scatter", "jac_sparsity": sparsity}
    res = solve(lambda p: misses([join(p[0], p[1]), p[2]]), [1, 2, 1], **options)
    whole = solve(misses, [1, 1], covariance="scatter")
    assert "does not determine x[0] and x[1]:" in res.message
    assert_allclose(res.stderr, [np.inf, np.inf, whole.stderr[1]], rtol=1e-4)
    assert np.abs(res.x).max() < 5


@pytest.mark.parametrize("jac", [None, lambda x: 2 * x])
def test_a_minimum_at_which_the_jacobian_vanishes(jac):
    res = solve(lambda x: x**2 + 5, [2], jac=jac)
    assert res.message == PLAIN
    assert_allclose(res.cost, 12.5, rtol=1e-10)


@pytest.mark.parametrize(
    "wrong",
    [lambda J: -J, lambda J: J * [1, -1], lambda J: J + np.array([0, 0.3]), lambda J: J * [1, 0]],
)
def test_a_wrong_jacobian(wrong):
    res = solve(misses, [1, 1], jac=lambda p: wrong(slopes(p)))
    assert (res.success, res.reason, res.status) == (False, "bad_gradient", -1)


def test_a_wall_holds_one_variable_while_the_other_converges():
    res = solve(lambda p: misses(p) if p[1] > 0.9 else np.nan, [1, 1])
    assert (res.success, res.reason) == (False, "domain_edge")
    assert "along x[1]." in res.message
    assert_allclose(res.x, solve(misses, [1, 1], bounds=([0, 0.9], 9)).x, rtol=1e-6)


def test_a_wall_just_beside_the_start_is_no_obstacle():
    res = solve(lambda p: misses(p) if p[1] < 1 + 1e-9 else np.nan, [1, 1])
    assert_allclose(res.x, BEST, rtol=1e-5)


@pytest.mark.parametrize("jac", [None, lambda p: np.diag([0.5 / np.sqrt(p[0]), 1])])
def test_a_root_on_its_bound(jac):
    with np.errstate(divide="ignore"):
        res = solve(lambda p: [np.sqrt(p[0]) + 1, p[1] - 2], [1, 1], jac=jac, bounds=(0, 9))
        assert res.message == PLAIN
        assert_allclose(res.x, [0, 2])
        res = solve(lambda p: [np.sqrt(p[0]) - 1, p[1] - 2], [0, 1], jac=jac, bounds=(0, 9))
        assert_allclose(res.x, [1, 2])


def test_one_kink_is_a_minimum_but_a_ridge_is_in_doubt():
    res = solve(lambda p: [abs(p[0] - 1) + 1, p[0] + p[1] - 2], [3, 3])
    assert res.message == f"{PLAIN} The minimum is at a kink in x[0]."
    assert_allclose(res.x, 1, atol=1e-6)
    res = solve(lambda p: [abs(p[0] - p[1]) + 1, 0.1 * (p[1] - 2)], [5, 3])
    assert (res.success, res.reason) == (False, "line_search")


def test_a_step_onto_a_plateau_is_taken_back():
    t = np.array([1.0, 2, 3, 5, 7, 10])
    y = 200 * (1 - np.exp(-0.5 * t))

    def jac(p):
        return np.transpose([1 - np.exp(-(p[1] - 1e3) * t), p[0] * t * np.exp(-(p[1] - 1e3) * t)])

    res = solve(lambda p: p[0] * (1 - np.exp(-(p[1] - 1e3) * t)) - y, [1, 1001], jac=jac)
    assert_allclose(res.x, [200, 1000.5])


@pytest.mark.parametrize("start", [0.0, 25.0])
def test_a_flat_logarithm_stays_in_range(start):
    f = Recorded(lambda p: [1 + 1 / math.exp(p[0]), p[1] - 1, 0 * p[2]])
    res = ncg.least_squares(f, [start, 3, 1])
    assert "does not determine x[0] and x[2]" in res.message
    assert (np.abs(f.points).max(axis=0) < [150, 10, 10]).all()


@pytest.mark.parametrize("seed", range(10))
def test_no_point_is_beyond_the_reach_of_an_earlier_one(seed):
    rng = np.random.default_rng(seed)
    f = Recorded(lambda p: misses([np.exp(p[0]), np.exp(p[1]) + np.exp(p[2])]))
    ncg.least_squares(f, rng.uniform(-8, 3, 3))
    seen = np.maximum.accumulate(np.maximum(np.abs(f.points), 1))
    assert (seen[1:] <= 9 * seen[:-1]).all()


# The mean number of calls that each may take. Most go wrong, or take far more, without the
# safeguard that their name suggests.
FAMILIES = {
    families.narrow_valley_in_float32: 250,
    families.pole_across_zero: 190,
    families.shifted_rate_beside_a_plateau: 60,
    families.one_parameter_in_float32: 150,
    families.scale_changes_on_the_way: 200,
    families.creeping: 250,
}


@pytest.mark.parametrize("family", FAMILIES)
def test_awkward_families(family):
    calls = []
    for seed in range(8):
        case = family(np.random.default_rng(seed))
        f = Recorded(case.f)
        res = ncg.least_squares(f, case.x0, **case.options)
        assert res.success
        assert np.sum(np.square((case.exact or case.f)(res.x))) <= case.enough
        assert ("in ten iterations" in res.message) == (family is families.creeping)
        calls.append(len(f.points))
    assert np.mean(calls) < FAMILIES[family]


@pytest.mark.parametrize("side", [-1, 1])
def test_a_jump_beside_the_start_is_not_noise(side):
    res = solve(lambda p: [p[0] - 2, 9 * (side * (p[1] - 3) > 0) + p[1] - 3 + side, 1], [1, 3])
    assert_allclose(res.x, [2, 3 - side])
    assert res.message == PLAIN


def test_an_inflection_does_not_pass_for_a_straight_line():
    J = np.array([[1, 1], [1, 1 + 1e-6], [2, 2]])
    res = solve(lambda p: (J @ p + [np.sin(p[0]) - p[0], 0, 0] + 5) - 5, [0, 0], covariance="chi2")
    assert_allclose(res.stderr, np.linalg.norm(np.linalg.pinv(J), axis=1), rtol=1e-3)


def test_a_valley_that_noise_hides_is_no_plain_success():
    def f(x):
        noise = 1e-4 * np.sin(1e15 * (x[0] + x[1] * np.arange(1, 4)) % 7)
        return np.array([2e4 * (x[1] - x[0] ** 2), 1 - x[0], 1]) + noise

    runs = [solve(f, [start, 1]) for start in np.linspace(-3, -1, 30)]
    assert "rounding" in [res.reason for res in runs]
    for res in runs:
        assert not res.success or "determine" in res.message or abs(res.x[0] - 1) < 0.1


@pytest.mark.xfail(strict=True, reason="no variable has any effect within its reach")
def test_data_thirty_orders_above_the_start_without_a_jacobian():
    assert_allclose(solve(lambda p: decay(T, *p) - 1e30 * Y, [1, 1]).x[1], BEST[1], rtol=1e-4)


def test_a_far_answer_costs_a_call_for_each_step_on_the_way():
    f = Recorded(lambda x: np.array([[1, 2], [2, 1]]) @ (x / [115, 85000]) - [7, 5])
    assert_allclose(ncg.least_squares(f, [0, 0]).x, [115, 255000])
    assert len(f.points) < 60


def test_a_long_valley_in_which_an_amplitude_falls_by_fifty_orders():
    t = np.arange(50, 130, 5)  # Meyer's problem

    def model(p):
        return p[0] * np.exp(p[1] / (t + p[2]))

    for unit in 1, 1.8e-6:
        res = solve(
            lambda p, u=unit: model(p / [u, 1, 1]) - model([0.0056, 6181, 345]),
            [2 * unit, 4e5, 2.5e4],
        )
        assert_allclose(res.x, [0.0056 * unit, 6181, 345], rtol=1e-6)
