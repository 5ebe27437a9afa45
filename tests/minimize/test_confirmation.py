"""With no tolerance, success means a confirmed minimum; with one, it keeps its meaning."""

import pickle

import numpy as np
import pytest
from support import START, Recorded, assert_same_run, convex, rosen, rosen_fg, rosen_g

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
        return (x - centre) @ (x - centre) + weight * max(x.sum() - 1, floor) ** 2

    return ncg.minimize(f, rng.normal(size=n)), weight * (centre.sum() - 1) ** 2 / (1 + n * weight)


@pytest.mark.parametrize(("n", "seeds"), [(2, 100), (5, 10), (80, 2)])
def test_the_foot_of_a_steep_penalty_is_no_minimum(n, seeds):
    runs = [solve_with_penalty(n, 1e10, seed, floor=0) for seed in range(seeds)]
    assert not any(res.success and res.fun > 1.0001 * least for res, least in runs)


@pytest.mark.parametrize(("n", "weight", "seed"), [(2, 1e8, 16), (3, 1e8, 73), (2, 1e10, 373)])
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
