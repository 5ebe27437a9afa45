"""How runs with constraints end when they do not succeed, and what they never do."""

import math

import numpy as np
import pytest
from constrained_cases import ENGINES, ON_LINE, Planted, eq, ineq, needs_scipy, square, twice

import ncg

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("method", ENGINES)
def test_infeasible_names_the_constraints_that_conflict(method):
    constraints = [ineq(lambda x: [9 - x[1], 1 - x @ x]), ineq(lambda x: x[0] - 2)]
    res = ncg.minimize(square, [3.0, 1.0], constraints=constraints, method=method)
    assert (res.success, res.reason, res.status) == (False, "infeasible", 2 if method else 4)
    assert "constraints[0][1] is off" in res.message
    assert "constraints[1] is off" in res.message
    assert "[0][0]" not in res.message
    assert res.maxcv == max(square(res.x) - 1, 2 - res.x[0])


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("bounds", [[(0, 0.2)] * 2, [(0, 0)] * 2])
def test_bounds_can_make_a_constraint_infeasible(method, bounds):
    res = ncg.minimize(square, [3.0, 1.0], constraints=ON_LINE, bounds=bounds, method=method)
    assert (res.reason, res.maxcv) == ("infeasible", pytest.approx(1 - 2 * bounds[0][1]))


@pytest.mark.parametrize("method", ENGINES)
def test_unbounded(method):
    assert (
        ncg.minimize(lambda x: x[0], [3, 1], constraints=ON_LINE, method=method).reason
        == "unbounded"
    )


def test_a_wrong_jacobian_is_named():
    wrong = eq(ON_LINE["fun"], jac=lambda x: [-1, 0.3])
    res = ncg.minimize(square, twice, [3.0, 1.0], constraints=wrong)
    assert (res.reason, "for constraints[0]." in res.message) == ("bad_gradient", True)


def test_a_start_that_is_not_finite_is_named():
    res = ncg.minimize(square, [3.0, 1.0], constraints=[ON_LINE, ineq(lambda x: math.nan)])
    assert (res.reason, "of constraints[1] is" in res.message) == ("not_finite", True)


@pytest.mark.parametrize("method", ENGINES)
def test_budgets_are_kept_and_calls_are_counted(method):
    given, calls = Planted(1).arguments(False), []
    f = given.pop("fun")
    for maxfev in 1, 4, 30, 70:
        calls.clear()
        res = ncg.minimize(lambda x: calls.append(x) or f(x), **given, method=method, maxfev=maxfev)
        assert (res.reason, res.nfev, res.fun) == ("maxfev", len(calls), f(res.x))
        assert res.nfev <= maxfev
    for maxiter in 0, 2:
        res = ncg.minimize(f, **given, method=method, maxiter=maxiter)
        assert (res.reason, res.nit, res.status) == ("maxiter", maxiter, 1 if method else 9)
    assert ncg.minimize(f, **given, method=method, maxtime=0).reason == "maxtime"


@pytest.mark.parametrize("method", ENGINES)
def test_callbacks_see_each_iteration_and_may_stop_the_run(method):
    given, seen = Planted(2).arguments(True) | {"method": method}, []
    res = ncg.minimize(**given, callback=seen.append)
    assert (len(seen), seen[-1].tolist()) == (res.nit, res.x.tolist())

    def stop(intermediate_result):
        seen.append(intermediate_result)
        raise StopIteration

    res = ncg.minimize(**given, callback=stop)
    assert (res.reason, res.status, res.nit) == ("callback", 99, 1)
    assert (res.fun, res.maxcv) == (seen[-1].fun, seen[-1].maxcv)


@pytest.mark.parametrize("method", ENGINES)
def test_exceptions_are_noted_or_caught(method):
    def cliff(x):
        return x[0] + x[1] - 1 + 0 * math.sqrt(x[0] - 0.45)

    given = {"fun": lambda x: square(x - [0, 0.5]), "x0": [3, 1], "method": method}
    with pytest.raises(ValueError, match=r"math domain|nonnegative") as raised:
        ncg.minimize(**given, constraints=eq(cliff))
    assert ["trying the point" in note for note in raised.value.__notes__] == [True]
    assert ncg.last_result().x[0] >= 0.45
    res = ncg.minimize(
        **given, constraints=[eq(cliff), ineq(lambda x: x[0] - 0.5)], catch=ValueError
    )
    assert (res.success, res.x[0]) == (True, pytest.approx(0.5))


@pytest.mark.parametrize("method", ENGINES)
def test_no_function_is_called_outside_the_bounds_and_each_may_overwrite_x(method):
    p = Planted(0)
    lower, upper = p.x - [0.5, 0, -0.1, 1, 1], p.x + np.array([1, 0, 1, 1, 0.01])

    def checked(function):
        def call(x):
            assert ((lower <= x) & (x <= upper)).all()
            value, x[:] = function(x), np.nan
            return value

        return call

    constraints = eq(checked(lambda x: p.c(x)[0]))
    bounds = np.transpose([lower, upper])
    assert ncg.minimize(
        checked(p.f), p.start, bounds=bounds, constraints=constraints, method=method
    ).success


@pytest.mark.parametrize("method", ENGINES)
def test_a_flat_logarithm_at_zero_is_not_thrown_out_of_range(method):
    def f(x):
        return 1 + square(x[:2]) + 1e-7 * (math.exp(x[2]) - 3 * x[2]) * 1e3

    res = ncg.minimize(f, [3, 1, 0], constraints=ON_LINE, method=method)
    assert res.x[2] == pytest.approx(math.log(3), abs=0.01)


@needs_scipy
@pytest.mark.xfail(strict=True, raises=OverflowError, reason="it drifts, and its reach grows")
def test_a_logarithm_with_almost_no_effect_is_not_thrown_out_of_range():
    def f(x):
        return 1 + square(x[:2]) + 1e-8 * (math.exp(x[2]) - 3 * x[2])

    for start in np.random.default_rng(0).uniform(0.5, 3, (100, 2)):
        assert ncg.minimize(f, [*start, 0], constraints=ON_LINE).fun == pytest.approx(1.5, 1e-3)


@pytest.mark.parametrize("method", ENGINES)
def test_a_soft_slope_beside_a_stiff_direction_is_no_minimum(method):
    res = ncg.minimize(
        lambda x: 1e10 * (x[2] - 1) ** 2 + square(x[:2]),
        [3, -2, 2],
        constraints=ON_LINE,
        method=method,
    )
    assert (res.success, res.fun) == (True, pytest.approx(0.5, 1e-5))


@needs_scipy
@pytest.mark.parametrize("spoil", [np.float32, lambda v: v * (1 + 1e-7 * math.sin(1e13 * v))])
def test_coarse_values_still_lead_to_the_minimum(spoil):
    p = Planted(3)
    constraints = [eq(lambda x: p.c(x)[:2]), ineq(lambda x: p.c(x)[2:])]
    res = ncg.minimize(lambda x: spoil(p.f(x)), p.start, constraints=constraints)
    assert (res.success, p.f(res.x)) == (True, pytest.approx(3, abs=1e-4))


@needs_scipy
@pytest.mark.xfail(strict=True, reason="no multipliers exist at a cusp")
def test_a_minimum_at_a_cusp():
    cusp = ineq(lambda x: (1 - x[0]) ** 3 - x[1], jac=lambda x: [-3 * (1 - x[0]) ** 2, -1])
    res = ncg.minimize(
        lambda x: square(x - [2, 0]),
        lambda x: 2 * (x - [2, 0]),
        [0, 0],
        bounds=(0, None),
        constraints=cusp,
        maxfev=100,
    )
    assert res.success


@needs_scipy
def test_a_kink_ends_the_run_soon_and_near_the_minimum():
    res = ncg.minimize(
        lambda x: abs(x - [1, 2, 4]).max(), np.zeros(3), constraints=eq(sum), maxfev=3000
    )
    assert (res.reason, res.fun) == ("line_search", pytest.approx(7 / 3, 1e-4))


@needs_scipy
def test_a_rescue_has_an_allowance():
    """The kink is the constraint's, and the augmented Lagrangian would go on with it for long."""
    target, budget = np.array([3, -2, 0.5, 0.1, -0.2]), ineq(lambda x: 2 - abs(x).sum())
    res = ncg.minimize(lambda x: square(x - target), np.ones(5), constraints=budget, maxfev=8000)
    assert res.reason != "maxfev"
    assert res.fun == pytest.approx(4.8, 1e-3)


@needs_scipy
@pytest.mark.parametrize("seed", range(8))
def test_no_success_short_of_a_cusp_far_from_the_origin(seed):
    """The constraint and the bound nearly oppose each other, and huge multipliers balance any f."""
    origin = np.random.default_rng(seed).uniform(1e3, 1e4, 2)

    def room(x):
        return (1 - (x - origin)[0]) ** 3 - (x - origin)[1]

    res = ncg.minimize(
        lambda x: square(x - origin - [2, 0]),
        lambda x: 2 * (x - origin - [2, 0]),
        origin,
        bounds=[(low, None) for low in origin],
        constraints=ineq(room, jac=lambda x: [-3 * (1 - (x - origin)[0]) ** 2, -1]),
        maxfev=300,
    )
    assert not res.success or res.fun < 1 + 1e-5


@needs_scipy
def test_a_great_fall_excuses_no_long_step_that_is_left():
    weights = np.array([1, 1, 1e12, 30])
    res = ncg.minimize(
        lambda x: weights @ (x - [0, 0, 1, 0]) ** 2, [3, -2, 2, 1], constraints=ON_LINE
    )
    assert (res.success, res.fun) == (True, pytest.approx(0.5, 1e-5))


@needs_scipy
@pytest.mark.parametrize(
    "weight",
    [1e11, pytest.param(1e14, marks=pytest.mark.xfail(strict=True, reason="0.5 passes for zero"))],
)
def test_a_great_fall_excuses_no_shortfall_where_the_minimum_is_not_zero(weight):
    res = ncg.minimize(
        lambda x: weight * (x[2] - 1) ** 2 + square(x[:2]), [0.503, 0.497, 2], constraints=ON_LINE
    )
    assert (res.success, res.fun) == (True, pytest.approx(0.5, 1e-5))
