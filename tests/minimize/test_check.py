"""With no tolerance, success means a confirmed minimum. Noise, jumps and kinks are none."""

import math
import pickle

import numpy as np
import pytest
from likelihoods import negative_binomial
from support import START, Recorded, assert_same_run, complex_step, convex, rosen, rosen_fg, rosen_g

import ncg

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
CONFIRMING = ["auto", "BFGS", "L-BFGS-B", "Newton-CG"]


def cosines(x):
    return np.cos(x).sum(), -np.sin(x)


def solve(fg, supply, x0, method=None, **options):
    if supply == "joint":
        return ncg.minimize(fg, True, x0, method, **options)
    g = (lambda x: fg(x)[1]) if supply == "separate" else None
    return ncg.minimize(lambda x: fg(x)[0], g, x0, method, **options)


@pytest.mark.parametrize("method", CONFIRMING)
@pytest.mark.parametrize("supply", ["separate", "joint", "differences"])
@pytest.mark.parametrize("n", [1, 2, 7, 100])
def test_a_maximum_is_left(method, supply, n):
    res = solve(cosines, supply, np.zeros(n), method)
    assert res.success
    assert res.fun == pytest.approx(-n)


@pytest.mark.parametrize("method", ["newton", "Newton-CG"])
def test_newtons_methods_leave_a_maximum_with_their_hessian(method):
    res = solve(cosines, "separate", np.zeros(2), method, hess=lambda x: np.diag(-np.cos(x)))
    assert (res.success, res.fun) == (True, pytest.approx(-2))


@pytest.mark.parametrize("supply", ["separate", "differences"])
@pytest.mark.parametrize("n", [2, 20, 200])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_a_saddle_that_symmetry_leads_to_is_left(supply, n, bounds):
    def fg(x):
        g = 2 * (x - 1)
        g[0] = x[0] ** 3 - x[0]
        return x[0] ** 4 / 4 - x[0] ** 2 / 2 + np.sum((x[1:] - 1) ** 2), g

    res = solve(fg, supply, np.r_[0, np.full(n - 1, 3.0)], bounds=bounds)
    assert res.success
    assert res.fun == pytest.approx(-0.25)


@pytest.mark.parametrize("supply", ["separate", "differences"])
def test_a_saddle_that_no_axis_shows_is_left(supply):
    res = solve(lambda x: ((x[0] * x[1] - 3) ** 2, 2 * (x[0] * x[1] - 3) * x[::-1]), supply, [0, 0])
    assert (res.success, res.fun) == (True, pytest.approx(0, abs=1e-15))


def test_a_given_tolerance_keeps_its_meaning():
    for options in {"gtol": 1e-5}, {"tol": 1e-5}, {"ftol": 1e-9}, {"method": "CG"}:
        res = ncg.minimize(cosines, True, np.zeros(2), **options)
        assert (res.reason, res.nfev) == ("gtol", 1)


FLAT = {
    "unused": (lambda x: (x[0] - 3) ** 2 + (x[2] - x[0]) ** 2, "x[1]:"),
    "a sum": (lambda x: 1 + (x[0] + 2 * x[1] - 7) ** 2 + np.cosh(x[2]), "x[0] and x[1]:"),
    "a product": (lambda x: 1 + (x[0] * x[2] - 7) ** 2 + np.cosh(x[1]), "x[0] and x[2]:"),
    "constant": (lambda x: 3.0, "x[0], x[1] and x[2]:"),
}


@pytest.mark.parametrize("jac", [None, "cs"])
@pytest.mark.parametrize("scale", [1, [1e-6, 1e5, 30]])
@pytest.mark.parametrize("name", FLAT)
def test_what_f_does_not_determine_is_named(name, scale, jac):
    f, names = FLAT[name]
    res = ncg.minimize(lambda x: f(x / scale) + 0 * x[0], jac, np.array([1.0, 2, 3]) * scale)
    assert res.success
    assert f"does not determine {names}" in res.message


def test_an_unused_variable_is_named_in_a_large_problem_and_in_a_batch():
    weights = np.arange(200.0) != 150
    res = ncg.minimize(lambda x: (weights @ x**2, 2 * weights * x), True, np.ones(200))
    assert "does not determine x[150]:" in res.message
    weights = np.array([[1, 1], [1, 0]])
    res = ncg.minimize_batch(
        lambda X, rows: ((weights[rows] * X**2).sum(1), 2 * weights[rows] * X), np.ones((2, 2))
    )
    assert ["does not determine x[1]:" in message for message in res.message] == [False, True]


@pytest.mark.parametrize("n", [2, 9, 40])
def test_a_start_at_the_solution_takes_one_check(n):
    p = convex(n, quartic=0.3)
    x = ncg.minimize(p.f, p.g, p.x0).x
    res = ncg.minimize(p.f, p.g, x)
    assert res.success
    assert res.njev <= 1.25 * n + 3
    res = ncg.minimize(p.f, x)
    assert res.success
    assert res.nfev <= n * n + 7 * n + 12
    assert ncg.minimize(rosen, np.ones(n)).nit == ncg.minimize(rosen, rosen_g, np.ones(n)).nit == 0


def test_the_check_of_a_large_problem_has_a_bounded_cost():
    p = convex(300, condition=1e3, quartic=0.1)
    checked, plain = (ncg.minimize(p.f, p.g, p.x0, gtol=gtol) for gtol in (None, 1e-5))
    assert checked.reason == "gtol"
    assert checked.nfev + checked.njev <= 1.1 * (plain.nfev + plain.njev)


@pytest.mark.parametrize("supply", ["separate", "differences"])
@pytest.mark.parametrize("n", [3, 70])
def test_rounding_is_only_for_a_given_tolerance(supply, n):
    p = convex(n, quartic=0.3)

    def fg(x):
        return 1e15 * p.f(x), 1e15 * p.g(x)

    runs = [
        solve(fg, supply, p.x0, method, gtol=gtol)
        for method, gtol in [("auto", None), ("auto", 1e-5), ("L-BFGS-B", 1e-5)]
    ]
    assert [(res.reason, res.status) for res in runs[:2]] == [("minimum", 0), ("rounding", 2)]
    assert runs[2].reason == ("minimum" if runs[2].jac.any() else "gtol")
    assert max(np.abs(p.g(res.x)).max() for res in runs) < 1e-3


@pytest.mark.parametrize("method", ["auto", "CG", "hz", "Newton-CG"])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_is_not_said_where_a_step_would_lower_f(method, seed):
    p = convex(3, seed)
    scale, shift = np.array([1e-9, 1, 1e9]), np.array([1e-5, 0, 0])
    res = ncg.minimize(
        lambda x: p.f((x - shift) / scale),
        lambda x: p.g((x - shift) / scale) / scale,
        p.x0 * scale + shift,
        method,
        gtol=0,
        maxiter=2000,
    )
    assert res.reason != "rounding" or res.fun < p.f(p.x_min) + 1e-6


@pytest.mark.parametrize("method", ["auto", "L-BFGS-B", "CG", "hz"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_infinite_slope_may_press_on_a_bound(method, dtype, sign):
    def fg(x):
        u = sign * x[0] + 0.0
        slope = sign * (0.5 / np.sqrt(u) + 2 * (u - 0.1))
        return np.sqrt(u) + (u - 0.1) ** 2 + rosen(x[1:]), np.r_[slope, rosen_g(x[1:])]

    bounds = [(0, None) if sign > 0 else (None, 0), (None, None), (None, None)]
    x0 = np.array([sign * 0.05, 0.5, 0.5], dtype)
    res = ncg.minimize(
        fg, True, x0, method, bounds=bounds, tol=1e-3 if dtype == np.float32 else None
    )
    assert (res.success, res.x[0], res.jac[0]) == (True, 0, sign * np.inf)
    np.testing.assert_allclose(res.x[1:], 1, atol=1e-2)


def test_the_slope_of_a_fixed_variable_is_not_made_up():
    res = ncg.minimize(rosen, [0, 0.5, 0], bounds=[(None, None), (0.5, 0.5), (None, None)])
    assert res.success
    assert np.isnan(res.jac).tolist() == [False, True, False]


def test_a_ridge_is_no_success():
    def fg(x):
        valley = x[1] - x[0] ** 2
        return 100 * abs(valley) + abs(1 - x[0]), 100 * np.sign(valley) * np.array(
            [-2 * x[0], 1]
        ) - [np.sign(1 - x[0]), 0]

    for supply in "separate", "differences":
        res = solve(fg, supply, START, maxiter=3000)
        assert not res.success or res.fun < 1e-4


def test_the_last_allowed_iterate_is_still_confirmed():
    free = ncg.minimize(rosen, rosen_g, START, "BFGS", history=True)
    first_small = int(np.argmax(free.history.gnorm <= 1e-7))
    assert ncg.minimize(rosen, rosen_g, START, "BFGS", maxiter=first_small).success
    assert ncg.minimize(cosines, True, np.zeros(2), maxiter=0).reason == "maxiter"


def test_a_budget_holds_inside_a_check():
    for jac in None, rosen_g:
        for maxfev in range(1, ncg.minimize(rosen, jac, [0.9, 0.8]).nfev):
            f = Recorded(rosen)
            res = ncg.minimize(f, jac, [0.9, 0.8], maxfev=maxfev)
            assert f.calls == res.nfev <= maxfev
            assert res.fun == rosen(res.x)
            assert res.reason == "maxfev" or res.fun < 1e-12


def plateau(x):
    decay = np.exp(-x[1] * np.arange(1, 4))
    misfit = x[0] * (1 - decay) - [1, 1.5, 1.75]
    return misfit @ misfit, 2 * np.array(
        [misfit @ (1 - decay), misfit @ (x[0] * np.arange(1, 4) * decay)]
    )


@pytest.mark.parametrize(
    ("fg", "x0", "phases"),
    [
        (cosines, np.zeros(2), {"measure", "try"}),
        (cosines, np.zeros(70), {"measure", "try"}),
        (plateau, [1, 900.0], {"measure", "try"}),
        (rosen_fg, START, {"measure"}),
    ],
)
def test_a_solver_can_be_pickled_in_every_phase_of_a_check(fg, x0, phases):
    solver, seen = ncg.Solver(x0), set()
    while not solver.done:
        seen.add(solver.__getstate__()["run"]["numbers"]["run.phase"])
        solver = pickle.loads(pickle.dumps(solver))
        solver.tell(*fg(solver.ask()))
    assert phases <= seen
    assert_same_run(solver.result, ncg.minimize(fg, True, x0))


def solve_with_penalty(n, weight, seed, *, floor):
    """The result, and the least value, of a bowl whose variables are pressed to sum to 1."""
    rng = np.random.default_rng(seed)
    centre = rng.normal(size=n) + 3

    def f(x):
        # No BLAS, whose rounding would send each seed another way on another machine.
        return np.sum((x - centre) ** 2) + weight * max(x.sum() - 1, floor) ** 2

    return ncg.minimize(f, rng.normal(size=n)), weight * (centre.sum() - 1) ** 2 / (1 + n * weight)


@pytest.mark.parametrize(("n", "seeds"), [(2, 100), (5, 10), (80, 2)])
def test_the_foot_of_a_steep_penalty_is_no_minimum(n, seeds):
    runs = [solve_with_penalty(n, 1e10, seed, floor=0) for seed in range(seeds)]
    assert not any(res.success and res.fun > 1.0001 * least for res, least in runs)


@pytest.mark.parametrize(
    ("n", "weight", "seed"),
    [
        (2, 1e8, 16),
        (3, 1e8, 73),
        (2, 1e10, 373),
        pytest.param(2, 1e10, 145, id="the line is straighter than the model"),
        pytest.param(2, 1e10, 689, id="the line is a parabola, but the corners disagree"),
        pytest.param(2, 1e10, 642, id="the bend grows less on the widest rung"),
        pytest.param(2, 1e10, 1892, id="the bend leaps from nothing"),
        pytest.param(2, 1e10, 598, id="three rungs pass for a cubic"),
        pytest.param(2, 1e10, 2092, id="the line is lower on one side, and soars on the other"),
        pytest.param(2, 1e10, 124, id="noise that was blamed silences every axis"),
        pytest.param(3, 1e8, 259, marks=pytest.mark.xfail(strict=True, reason="a known limit")),
    ],
)
def test_a_foot_that_one_line_misses_or_takes_for_smooth_is_no_minimum(n, weight, seed):
    res, least = solve_with_penalty(n, weight, seed, floor=0)
    assert not res.success or res.fun < 1.0001 * least


@pytest.mark.parametrize("seed", range(6))
def test_among_many_variables_a_failed_search_shows_the_foot_of_a_penalty(seed):
    res, least = solve_with_penalty(80, 1e8, seed, floor=0)
    assert not res.success or res.fun < 1.0001 * least


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_valley_among_many_variables_is_followed(seed):
    res, least = solve_with_penalty(80, 1e8, seed, floor=-np.inf)
    assert res.fun == pytest.approx(least, rel=1e-4)


def test_noise_does_not_excuse_a_fall_into_a_wall():
    def f(x):
        value = 5 + (x[0] + 0.02) ** 2 + 3 * (x[1] - x[0] - 1) ** 2
        return value + 1e-6 * np.sin(1e9 * (x[0] + 3 * x[1])) if x[0] > 0 else np.inf

    results = [ncg.minimize(f, [start, 2.0]) for start in np.linspace(0.5, 3, 10)]
    assert not any(res.success for res in results)


@pytest.mark.parametrize("method", CONFIRMING)
def test_a_point_with_no_finite_neighbour_is_no_minimum(method):
    res = ncg.minimize(lambda x: 0.8 if x[0] == 1 else np.nan, np.ones_like, [1.0], method)
    assert not res.success


def test_a_flat_direction_is_not_retraced_twice_to_a_start_at_zero():
    f = Recorded(lambda x: np.logaddexp(x[0] + x[1], x[0]) - x[0] - 0.3 * x[1])
    assert ncg.minimize(f, np.zeros(2)).success
    assert np.diff(f.points, axis=0).any(axis=1).all()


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


@pytest.mark.xfail(strict=True, reason="across the valley, the parabola hides the cubic")
def test_a_start_on_an_inflection_along_no_axis_is_no_minimum():
    def f(x):
        return (x[0] + x[1]) ** 3 + (x[0] - x[1]) ** 2

    def g(x):
        return 3 * (x[0] + x[1]) ** 2 + 2 * (x[0] - x[1]) * np.array([1, -1])

    assert ncg.minimize(f, g, [0.0, 0.0]).reason == "unbounded"
