"""``M="learned"``: CG methods find the scales of the variables for themselves."""

import pickle

import numpy as np
import pytest
from support import assert_same_run, assert_truthful, convex, methods_where, run

import ncg
from ncg._minimize import settings

RULES = methods_where(keeps_pairs=False, needs_hessian=False, uses_hessian_products=False)


def in_awkward_units(n=12, spread=1e3, dtype=float, seed=0):
    p, scale = convex(n, seed, condition=4, quartic=0.01), np.geomspace(1, spread, n)
    return ncg.problems.Problem(
        "awkward",
        lambda x: p.f(scale * x),
        lambda x: scale * p.g(scale * x),
        (p.x0 / scale).astype(dtype),
    ), scale


def both(p):
    return lambda x: (p.f(x), p.g(x))


@pytest.mark.parametrize("method", [*RULES, "CG", lambda p: p.gy / p.dy])
def test_every_rule_needs_far_fewer_gradients_in_awkward_units(method):
    p, _ = in_awkward_units(40)
    res = run(p, method, M="learned", gtol=1e-4)
    assert res.success
    assert_truthful(res, p.f, p.g, 1e-4)
    assert not run(p, method, gtol=1e-4, maxiter=3 * res.nit).success


@pytest.mark.parametrize("method", ["sunliu", "hz", "CG"])
def test_where_the_coordinates_mean_nothing_the_steps_are_the_plain_ones(method):
    p = convex(200, condition=100)
    assert_same_run(run(p, method, M="learned"), run(p, method))


@pytest.mark.parametrize("method", ["sunliu", "prp+", "CG"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_with_bounds_it_finds_the_minimum_that_lbfgs_finds(method, dtype):
    p, scale = in_awkward_units(40, 300, dtype)
    box = np.column_stack([-0.2 / scale, 0.3 / scale])
    res = run(p, method, M="learned", bounds=box, gtol=1e-3)
    expected = run(in_awkward_units(40, 300)[0], "lbfgs", bounds=box, gtol=1e-8).x
    assert res.success
    assert 5 < np.sum((expected == box[:, 0]) | (expected == box[:, 1])) < 35
    np.testing.assert_allclose(scale * res.x, scale * expected, atol=2e-3)
    assert not run(p, method, bounds=box, gtol=1e-3, maxiter=2 * res.nit).success


def directions_and_metrics(p, method, **options):
    """Each g, with the d that was formed from it and the M that was used."""
    seen = []

    def look(intermediate_result):
        numbers, arrays, *_ = solver._run.get_state()
        if numbers["learned.in_use"] and numbers["course.direction.formed"]:
            metric = arrays["learned_metric"][0].astype(float)
            seen.append((intermediate_result.jac, arrays["direction"][0].copy(), metric))

    solver = ncg.Solver(p.x0, method, M="learned", callback=look, **options)
    while not solver.done:
        solver.tell(*both(p)(solver.ask()))
    return seen


@pytest.mark.parametrize("search", ["goldstein", "armijo", "strong-wolfe"])
@pytest.mark.parametrize("t", [1.1, 2])
@pytest.mark.parametrize("bounds", [None, (-0.01, 0.02)])
def test_sun_and_lius_lemmas_hold_in_the_norm_of_each_iteration(search, t, bounds):
    p, _ = in_awkward_units(30)
    seen = directions_and_metrics(p, "sunliu", t=t, line_search=search, bounds=bounds, maxiter=200)
    assert len(seen) > 20
    assert not np.array_equal(seen[-1][2], seen[-2][2])
    for g, d, m in seen:
        gg = g @ (m * g * (d != 0))  # over the variables that no bound holds
        assert g @ d <= -(1 - 1 / t) * gg * (1 - 1e-9)
        assert bounds or d @ (d / m) <= (1 + 1 / t) ** 2 * gg * (1 + 1e-9)


def test_the_spread_is_bounded():
    p, _ = in_awkward_units(6, spread=1e12)
    metrics = np.array([m for *_, m in directions_and_metrics(p, "sunliu", maxiter=600)])
    assert metrics.max() == np.float32(1e12)
    assert metrics.min() >= np.float32(1e-12)


def test_a_conjugate_method_changes_its_metric_only_at_a_restart():
    seen = directions_and_metrics(in_awkward_units(40)[0], "hz", gtol=1e-8)
    assert len({m.tobytes() for *_, m in seen}) > 2
    # A restart's direction is formed after the callback, so those iterations are missing here.
    h = run(in_awkward_units(40)[0], "hz", M="learned", gtol=1e-8, history=True).history
    assert len({m.tobytes() for *_, m in seen}) <= h.restart.sum() < h.restart.size / 5


@pytest.mark.parametrize("method", ["sunliu", "CG", "bealepowell"])
def test_a_pickled_solver_and_a_batch_take_the_steps_of_the_plain_run(method):
    p, _ = in_awkward_units()
    expected = ncg.minimize(both(p), True, p.x0, method, M="learned")
    solver = ncg.Solver(p.x0, method, M="learned")
    while not solver.done:
        solver.tell(*both(p)(solver.ask()))
        solver = pickle.loads(pickle.dumps(solver))
    assert_same_run(solver.result, expected)

    def rows(X, _):
        return np.array([p.f(x) for x in X]), np.array([p.g(x) for x in X])

    batch = ncg.minimize_batch(rows, [2 * p.x0, p.x0], method, M="learned")
    np.testing.assert_array_equal(batch.x[1], expected.x)


def test_auto_learns_when_it_falls_back_to_cg(monkeypatch):
    p, _ = in_awkward_units(41)
    monkeypatch.setattr(settings, "PAIR_BUDGET", 100)
    monkeypatch.setattr(settings, "_resolve_cached", settings._resolve)
    res = ncg.minimize(both(p), True, p.x0, gtol=1e-5)
    assert_same_run(res, ncg.minimize(both(p), True, p.x0, "CG", M="learned"))
    given = ncg.minimize(both(p), True, p.x0, gtol=1e-5, M=np.ones(41), maxiter=2 * res.nit)
    assert given.reason == "maxiter"
    assert run(p, "auto").fun == pytest.approx(res.fun, abs=1e-9)


def test_under_scipys_names_it_turns_the_diagonal_of_lbfgs_on():
    p, _ = in_awkward_units(100)
    learned, plain = (run(p, "BFGS", M=M, gtol=1e-5) for M in ("learned", None))
    assert learned.nit == run(p, "auto", gtol=1e-5).nit
    assert 2 * (learned.nfev + learned.njev) < plain.nfev + plain.njev


def test_bad_uses_are_refused():
    p = convex(3)
    with pytest.raises(ValueError, match="Did you mean 'learned'"):
        run(p, "CG", M="learnt")
    for method in "newton", "newton-cg":
        with pytest.raises(ValueError, match="cannot take M='learned'"):
            run(p, method, M="learned")
