"""Answers, multipliers and error bars under constraints, against closed forms."""

import numpy as np
import pytest
from constrained_cases import ENGINES, ON_LINE, Planted, eq, ineq, needs_scipy, square, twice
from numpy.testing import assert_allclose

import ncg

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(("seed", "derivatives"), list(enumerate([True, True, False, False])))
def test_the_answer_is_the_same_in_any_units(method, derivatives, seed):
    p, rng = Planted(seed), np.random.default_rng([seed, 1])
    scale, weights = 10 ** rng.uniform(-6, 6, 5), 10 ** rng.uniform(-6, 6, 4)
    weight, origin = 10 ** rng.uniform(-8, 8), scale * rng.normal(size=5) * 1e4 * (seed % 2)
    res = ncg.minimize(**p.arguments(derivatives, scale, weight, weights, origin), method=method)
    assert (res.success, res.reason) == (True, "minimum")
    assert_allclose((res.x - origin) / scale, p.x, atol=2e-4)
    assert_allclose(res.fun / weight, 3, 1e-7)
    assert_allclose(res.multipliers * weights / weight, p.multipliers, atol=2e-3)


@pytest.mark.parametrize("method", ["sunliu", "hz", "minzigzag", "newton", "newton_cg"])
def test_any_method_of_ours_does_the_inner_runs(method):
    p = Planted(0)
    res = ncg.minimize(**p.arguments(True), method=method)
    assert (res.success, res.method) == (True, f"augmented-lagrangian:{method.replace('_', '-')}")
    assert_allclose(res.x, p.x, atol=2e-4)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("exact", [True, False])
def test_a_saddle_is_left(method, exact):
    """The run heads for (0, 0), where the gradient vanishes along the plane."""
    res = ncg.minimize(
        lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2 + x[2] ** 2,
        [0, 3, -1],
        jac=(lambda x: [4 * x[0] * (x[0] ** 2 - 1), 2 * x[1], 2 * x[2]]) if exact else None,
        constraints=eq(lambda x: x[1] + x[2], jac=lambda x: [0, 1, 1]),
        method=method,
    )
    assert (res.success, abs(res.x[0])) == (True, pytest.approx(1, 1e-3))


@pytest.mark.parametrize("height", [3, 3.4, 4.1])
@pytest.mark.parametrize("method", ENGINES)
def test_a_saddle_on_a_bound_that_pushes_with_no_force_is_left(method, height):
    """Hock and Schittkowski's problem 33. SLSQP stops at -4, and at 0 no constraint has a slope."""
    res = ncg.minimize(
        lambda x: (x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2],
        [0, 0, height],
        bounds=[(0, None), (0, None), (0, 5)],
        constraints=ineq(lambda x: [x[2] ** 2 - x[0] ** 2 - x[1] ** 2, x @ x - 4]),
        method=method,
    )
    assert (res.success, res.fun) == (True, pytest.approx(2**0.5 - 6))


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    ("x0", "constraints", "expected"),
    [
        ([3, 1], [ON_LINE] * 3, [0.5, 0.5]),  # more equalities than variables
        ([0, 0], [ON_LINE], [0.5, 0.5]),  # f, its gradient and x are all zero
        ([0.5, 0.5], [ON_LINE], [0.5, 0.5]),
        ([0, 0], [eq(lambda x: x[0] * x[1] - 4)], [2, 2]),  # so is the constraint's gradient
        ([3, 1], [ineq(lambda x: 9 - x[0])], [0, 0]),
        ([3, 1], [ineq(lambda x: np.zeros(0)), ineq(lambda x: 1.0), ON_LINE], [0.5, 0.5]),
    ],
)
def test_degenerate_starts_and_constraints(method, x0, constraints, expected):
    res = ncg.minimize(square, x0, constraints=constraints, method=method)
    assert res.success
    assert_allclose(np.abs(res.x), expected, atol=1e-4)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("n", [20, 400])
def test_a_portfolio_in_daily_units(method, n):
    rng = np.random.default_rng(n)
    variances, rows = rng.uniform(1e-4, 1e-3, n), np.array([np.ones(n), rng.normal(4e-4, 3e-4, n)])
    wanted = np.array([1, 6e-4])
    multipliers = np.linalg.solve(rows / (2 * variances) @ rows.T, wanted)
    res = ncg.minimize(
        lambda x: variances @ x**2,
        lambda x: 2 * variances * x,
        np.full(n, 1 / n),
        method,
        constraints=eq(lambda x: rows @ x - wanted, jac=lambda x: rows),
    )
    assert res.success
    assert res.method.startswith("scipy" if method is None and n == 20 else "augmented")
    assert_allclose(res.x, multipliers @ rows / (2 * variances), atol=1e-3 / n)
    assert_allclose(res.multipliers, multipliers, 1e-3)


def test_a_plane_that_many_variables_leave_together_has_not_lost_its_slope():
    """Taking it for lost would stiffen the penalty, and the inner runs would crawl."""
    rng, n = np.random.default_rng(0), 50_000
    factors = np.vstack([rng.normal(0.01, 0.003, n), rng.normal(0, 0.003, (9, n))])
    own = (0.02 * rng.lognormal(0, 0.4, n)) ** 2
    res = ncg.minimize(
        lambda x: square(factors @ x) + own @ x**2,
        lambda x: 2 * (factors @ x) @ factors + 2 * own * x,
        np.full(n, 1 / n),
        bounds=[(0, 1)] * n,
        constraints=eq(lambda x: x.sum() - 1, jac=np.ones_like),
    )
    assert (res.success, res.nfev < 350) == (True, True)
    best = np.maximum(res.multipliers[0] / 2 - factors @ res.x @ factors, 0) / own
    assert_allclose(res.x, best, atol=1e-4 * best.max())


def test_a_large_saddle_is_left():
    n = 300
    res = ncg.minimize(
        lambda x: (x[0] ** 2 - 1) ** 2 + x[1:] @ x[1:],
        lambda x: np.append(4 * x[0] * (x[0] ** 2 - 1), 2 * x[1:]),
        np.append(0, np.ones(n)),
        constraints=eq(lambda x: x[1:].sum() - 1, jac=lambda x: np.append(0, np.ones(n))),
    )
    assert (res.success, res.fun) == (True, pytest.approx(1 / n))


@needs_scipy
@pytest.mark.parametrize("form", ["matrix", "function", "pattern"])
def test_a_long_chain_of_sparse_constraints_takes_few_calls(form):
    """The least effort that takes y from 0 to 1, where y' = u, is at u = 1."""
    from scipy import optimize, sparse

    m = 1000
    chain = sparse.hstack([sparse.eye(m) - sparse.eye(m, k=-1), -sparse.eye(m) / m], "csr")
    constraint = {
        "matrix": optimize.LinearConstraint(chain, 0, 0),
        "function": optimize.NonlinearConstraint(chain.dot, 0, 0, lambda x: chain),
        "pattern": optimize.NonlinearConstraint(chain.dot, 0, 0, finite_diff_jac_sparsity=chain),
    }[form]
    weights = np.repeat([0, 1 / m], m)
    res = ncg.minimize(
        lambda x: weights @ x**2,
        lambda x: 2 * weights * x,
        np.zeros(2 * m),
        constraints=[constraint, optimize.LinearConstraint(sparse.eye(1, 2 * m, m - 1), 1, 1)],
        maxfev=500,
    )
    assert res.success
    assert_allclose(res.x[m:], 1, 1e-4)
    assert_allclose(res.multipliers[-1], 2, 1e-3)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("exact", [True, False])
def test_the_errors_of_shares_that_sum_to_one_are_multinomial(method, exact):
    counts = np.array([30, 50, 120, 0])
    res = ncg.minimize(
        lambda p: -counts[:3] @ np.log(p[:3]),
        np.full(4, 0.25),
        jac=(lambda p: np.append(-counts[:3] / p[:3], 0)) if exact else None,
        bounds=[(1e-9, 1)] * 3 + [(0, 1)],
        constraints=eq(lambda p: p.sum() - 1, jac=np.ones_like if exact else None),
        covariance="nll",
        method=method,
    )
    p = counts[:3] / 200
    assert res.stderr_reliable
    assert_allclose(res.covariance[:3, :3], (np.diag(p) - np.outer(p, p)) / 200, 1e-3)
    assert np.isnan(res.stderr[3])
    assert_allclose(res.multipliers, [-200], 1e-4)


@pytest.mark.parametrize("make", [eq, ineq])
def test_the_errors_allow_for_the_bend_of_a_constraint(make):
    """On the unit circle this chi-squared is 10 - 6 cos t, so t has a variance of 1/3."""
    constraints = [make(lambda x: 1 - x @ x), ineq(lambda x: 5 - x[1])]
    res = ncg.minimize(
        lambda x: square(x - [3, 0]), [0.3, 0.6], constraints=constraints, covariance="chi2"
    )
    assert_allclose(res.stderr, [0, 3**-0.5], atol=1e-3)


def test_errors_that_constraints_fix_are_zero_and_those_that_f_leaves_open_are_infinite():
    fixed = eq(lambda x: x[0] - 2)
    res = ncg.minimize(lambda x: square(x[:2] - 1), [0, 0, 1], constraints=fixed, covariance="chi2")
    assert_allclose(res.stderr, [0, 1, np.inf], 1e-4)
    assert "does not determine x[2]" in res.message
    res = ncg.minimize(square, twice, [1.0], constraints=fixed, covariance="chi2")
    assert res.stderr.tolist() == [0]


@needs_scipy
def test_a_variable_that_scipy_leaves_a_rounding_off_its_bound_has_no_error():
    def ends_at(x):
        return lambda fun, x0, **_: {"x": np.array(x), "fun": fun(np.array(x)), "success": True}

    given = {"x0": [1, 1], "bounds": [(0, None)] * 2, "covariance": "chi2"}
    res = ncg.minimize(lambda x: square(x - [-1, 2]), method=ends_at([3e-16, 2]), **given)
    assert_allclose(res.stderr, [np.nan, 1], 1e-4)
    res = ncg.minimize(lambda x: square(x / [1e-13, 1] - 9), method=ends_at([9e-13, 9]), **given)
    assert_allclose(res.stderr, [1e-13, 1], 1e-4)


def test_a_remote_origin_costs_differences_few_calls():
    def calls(origin):
        def f(x):
            return np.sum(np.cosh(x - origin - [1, 2, 3, 4]))

        sphere = {"type": "eq", "fun": lambda x: np.sum((x - origin) ** 2) - 4}
        res = ncg.minimize(f, origin + np.array([1.5, 0.5, 1, 0.7]), constraints=sphere)
        assert res.success
        return res.nfev

    assert calls(1e4) < 1.4 * calls(0)


def test_a_minimum_that_is_no_parabola_is_not_crept_towards():
    def f(x):
        return (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6

    rows = np.array([[1, 1, 1, 4, 0], [0, 0, 1, 0, 5]])
    planes = {"type": "eq", "fun": lambda x: rows @ (x - 1)}
    res = ncg.minimize(f, [10, 7, 2, -3, 0.8], constraints=planes)
    assert (res.success, res.fun < 1e-9, res.nfev < 600) == (True, True, True)


def test_inner_runs_do_not_chase_the_errors_of_differences():
    """Hock and Schittkowski's problems 27 and 42. Searches that chase them take thousands."""
    valley = ncg.minimize(
        lambda x: (x[0] - 1) ** 2 / 100 + (x[1] - x[0] ** 2) ** 2,
        [2.0, 2.0, 2.0],
        method="lbfgs",
        constraints=eq(lambda x: x[0] + x[2] ** 2 + 1),
    )
    circle = ncg.minimize(
        lambda x: square(x - [1, 2, 3, 4]),
        np.ones(4),
        method="lbfgs",
        constraints=eq(lambda x: [x[0] - 2, square(x[2:]) - 2]),
    )
    assert (valley.fun, circle.fun) == pytest.approx((0.04, 28 - 10 * 2**0.5))
    assert (valley.success, circle.success) == (True, True)
    assert valley.nfev + circle.nfev < 2500


@needs_scipy
def test_newtons_step_finishes_a_narrow_valley_that_slsqp_leaves():
    """Fresh rounds of SLSQP alone end about 3e-3 from the answer."""
    errors = []
    for seed in range(9):
        rng = np.random.default_rng(seed)
        root = np.logspace(0, -3.5, 6)[:, None] * np.linalg.qr(rng.normal(size=(6, 6)))[0]
        best = rng.uniform(1, 2, 6)
        res = ncg.minimize(
            lambda x, root=root, best=best: square(root @ (x - best)) + 1e-3,
            rng.uniform(0.5, 3, 6),
            constraints=eq(lambda x, best=best: np.sum(x - best)),
        )
        assert res.success
        errors.append(np.abs(res.x - best).max())
    assert np.median(errors) < 2e-4


@needs_scipy
@pytest.mark.parametrize("seed", range(3))
def test_a_flat_minimum_is_searched_for_a_way_out_in_few_calls(seed):
    """The least cosh(1 - u) + exp(u) is where exp(2u) = e / (2 + 1/e)."""
    res = ncg.minimize(
        lambda x: (x[0] * x[1] - 2) ** 2 + np.cosh(x[2]) + np.exp(x[3]),
        np.random.default_rng(seed).uniform(0.5, 3, 5),
        constraints=eq(lambda x: x[2] + x[3] - 1),
    )
    assert (res.success, res.fun) == (True, pytest.approx((2 * np.e + 1) ** 0.5))
    assert res.nfev < 650


def from_the_centre_of_a_ball(radius, seed, method, level=0):
    """The calls, and the farthest in radii. The ball's gradient is zero at the start."""
    slope, lengths = np.random.default_rng(seed).normal(size=3), []

    def f(x):
        lengths.append(np.linalg.norm(x) / radius)
        return level * radius + slope @ x + 0.01 * square(x) / radius

    ball = ineq(lambda x: radius**2 - square(x))
    res = ncg.minimize(f, np.zeros(3), constraints=ball, method=method)
    assert res.success
    assert_allclose(res.x / radius, -slope / np.linalg.norm(slope), atol=1e-3)
    return res.nfev, max(lengths)


@needs_scipy
@pytest.mark.parametrize("radius", [0.5, 1, 2])
def test_the_error_of_a_difference_is_not_taken_for_a_slope_that_sets_the_units(radius):
    assert max(from_the_centre_of_a_ball(radius, seed, None)[1] for seed in range(4)) < 15


@pytest.mark.parametrize("radius", [0.3, 1, 30, 1000])
@pytest.mark.parametrize("level", [0, 1])
def test_the_penalty_of_a_ball_is_neither_a_wall_nor_stiffened_in_vain(radius, level):
    calls = [from_the_centre_of_a_ball(radius, seed, "lbfgs", level)[0] for seed in range(6)]
    assert max(calls) < 1000


@needs_scipy
def test_slsqp_does_not_search_on_where_only_the_errors_of_differences_are_left():
    """Hock and Schittkowski's problem 22, whose answer is (1, 1), far from the origin."""
    calls = []
    for origin in np.random.default_rng(0).uniform(1e4, 3e4, (12, 2)):
        res = ncg.minimize(
            lambda x, o=origin: square(x - o - [2, 1]),
            origin + 2,
            constraints=ineq(lambda x, o=origin: [2 - sum(y := x - o), y[1] - y[0] ** 2]),
        )
        assert res.success
        assert_allclose(res.x - origin, 1, 1e-6)
        calls.append(res.nfev)
    assert np.mean(calls) < 45


@needs_scipy
def test_a_violation_that_slsqp_leaves_is_excused_only_after_the_other_engine(monkeypatch):
    def stalls(self, *_):
        return self.functions.at(np.array([0.5, 0.5 + 1e-7]))

    monkeypatch.setattr("ncg._constraints.slsqp.Slsqp.run", stalls)
    res = ncg.minimize(square, twice, [2.0, 1.0], constraints=ON_LINE)
    assert (res.success, res.maxcv < 1e-8) == (True, True)
