"""SciPy's names and entry points, and the libraries that call them."""

import pickle
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from support import (
    HESSIAN_METHODS,
    METHODS,
    START,
    Recorded,
    assert_same_run,
    convex,
    rosen,
    rosen_fg,
    rosen_g,
    run,
)

import ncg

optimize = pytest.importorskip("scipy.optimize")


@pytest.mark.parametrize("method", [None, "CG", "sunliu", "L-BFGS-B", "BFGS"])
@pytest.mark.parametrize(("fun", "jac"), [(rosen, rosen_g), (rosen_fg, True), (rosen, None)])
def test_scipy_method_is_the_same_run(method, fun, jac):
    fun = Recorded(fun)
    res = optimize.minimize(fun, START, jac=jac, method=ncg.scipy_method(method), tol=1e-3)
    assert type(res) is optimize.OptimizeResult
    assert res.nfev == fun.calls
    assert_same_run(res, ncg.minimize(fun, START, jac=jac, method=method, gtol=1e-3))
    assert "nfev" in repr(res)


def test_scipy_method_passes_on_options_bounds_and_callbacks():
    seen = []
    method = pickle.loads(pickle.dumps(ncg.scipy_method("hz", maxiter=3, line_search="wolfe")))
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: colour") as caught:
        res = optimize.minimize(
            rosen,
            START,
            jac=rosen_g,
            method=method,
            bounds=[(0, 0.5)] * 2,
            options={"maxiter": 2, "colour": 1},
            callback=lambda intermediate_result: seen.append(type(intermediate_result)),
        )
    assert caught[0].filename == __file__
    assert (res.line_search, seen) == ("wolfe", [optimize.OptimizeResult] * 2)
    assert np.all((res.x >= 0) & (res.x <= 0.5))
    with pytest.raises(ValueError, match="'method'"):
        ncg.scipy_method("nonsense")


@pytest.mark.parametrize("method", [*METHODS, "CG"])
@pytest.mark.parametrize("gtol", [1e-5, 0])
def test_no_two_consecutive_calls_are_at_one_point(method, gtol):
    p = convex(4, quartic=1)
    joint, f, g = Recorded(lambda x: (p.f(x), p.g(x))), Recorded(p.f), Recorded(p.g)
    hess = p.hess if method in HESSIAN_METHODS else None
    for pair in (joint, True), (f, g):
        ncg.minimize(*pair, p.x0, method, gtol=gtol, hess=hess)
    for recorded in joint, f, g:
        assert not any(np.array_equal(a, b) for a, b in pairwise(recorded.points))


def test_ncgs_own_minimize_takes_a_scipy_method():
    method = ncg.scipy_method("L-BFGS-B", memory=5, gtol=1)
    res = ncg.minimize(rosen, rosen_g, START, method, maxcor=2, tol=1e-7)
    assert_same_run(res, ncg.minimize(rosen, rosen_g, START, "L-BFGS-B", memory=2, gtol=1e-7))


def test_the_options_of_l_bfgs_b_and_bfgs():
    p = convex(20)
    theirs = {"maxcor": 3, "maxfun": 20, "maxls": 30, "ftol": 0, "eps": 1e-8, "iprint": -1}
    assert_same_run(
        run(p, "L-BFGS-B", options=theirs), run(p, "L-BFGS-B", memory=3, maxfev=20, ftol=0)
    )
    assert run(p, "BFGS", hess_inv0=np.linalg.inv(p.hess(p.x0))).nit == 1
    with pytest.raises(ValueError, match="positive definite"):
        run(p, "BFGS", hess_inv0=np.diag(np.arange(20)))
    assert run(p, "BFGS", xrtol=1e-2).reason == "xtol"


def test_results_and_callback_arguments_pass_as_scipys():
    seen = []
    res = ncg.minimize(
        rosen, START, callback=lambda intermediate_result: seen.append(intermediate_result)
    )
    for result in res, seen[0], pickle.loads(pickle.dumps(res)), res.__class__(res):
        assert isinstance(result, optimize.OptimizeResult)
        assert type(result) is ncg.Result


@pytest.mark.parametrize("method", [None, "BFGS", "L-BFGS-B", "Nelder-Mead"])
def test_their_pickles_open_without_scipy(method):
    res = ncg.minimize(rosen, START, method=method)
    script = (
        "import sys, pickle; sys.modules['scipy'] = None; import numpy as np;"
        "res = pickle.load(sys.stdin.buffer);"
        "print(res.fun, res.get('hess_inv', np.eye(2)) @ res.x)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(res))
    assert printed.decode().strip() == f"{res.fun} {res.get('hess_inv', np.eye(2)) @ res.x}"


@pytest.mark.parametrize("finish", [ncg.minimize, ncg.fmin_bfgs, ncg.fmin_cg])
def test_finishing_a_brute_force_search(finish):
    x = optimize.brute(lambda x, a: rosen(x - a), [(-2, 2)] * 2, (0.5,), Ns=4, finish=finish)
    np.testing.assert_allclose(x, 1.5, atol=1e-3)


@pytest.mark.parametrize("constraints", [(), optimize.LinearConstraint([1, 0], ub=0.5)])
def test_minimize_itself_polishes_differential_evolution(constraints):
    pytest.importorskip("scipy", minversion="1.17", reason="polish= takes a callable from 1.17")
    bounds = [(-2, 2 if constraints else 0.5), (-2, 2)]
    res = optimize.differential_evolution(
        rosen, bounds, maxiter=3, seed=0, polish=ncg.minimize, constraints=constraints
    )
    np.testing.assert_allclose(res.x, [0.5, 0.25], atol=1e-3)


def frame(rows):
    return pytest.importorskip("pandas").DataFrame(rows, columns=["low", "high"])


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: np.array(rows, float),
        lambda rows: np.array(rows, np.float32).tolist(),
        lambda rows: optimize.Bounds(*np.array(rows, float).T),
        frame,
    ],
)
def test_none_that_has_become_nan_is_no_bound(form):
    rows = [(None, 0.5), (0.125, None)]
    res = ncg.minimize(rosen, rosen_g, START, bounds=form(rows))
    assert_same_run(res, ncg.minimize(rosen, rosen_g, START, bounds=rows))
    np.testing.assert_allclose(res.x, [0.5, 0.25], atol=1e-6)


@pytest.mark.parametrize("strategy", [optimize.BFGS, optimize.SR1])
def test_newton_with_an_update_strategy_is_a_quasi_newton_run(strategy):
    res = ncg.minimize(rosen, START, jac=rosen_g, method="Newton-CG", hess=strategy())
    assert (res.success, res.method, res.nhev) == (True, "lbfgs", 0)
    np.testing.assert_allclose(res.x, 1, atol=1e-4)


def wells(x):
    """Four wells, the deepest at (1, 1), where the value is 0."""
    return np.sum((x**2 - 1) ** 2 + 0.1 * (x - 1) ** 2)


class CountingMethod(type(ncg.scipy_method())):
    """Checks that a client really gets to us, and with its bounds."""

    def __init__(self):
        super().__init__(None, {})
        self.bounds = []

    def __call__(self, *args, **keywords):
        self.bounds.append(keywords.get("bounds"))
        return super().__call__(*args, **keywords)


BOX = [(-2, 1.7)] * 2


def test_basinhopping():
    method = CountingMethod()
    res = optimize.basinhopping(
        wells, [-1.0, -1.0], niter=40, stepsize=1.5, seed=0, minimizer_kwargs={"method": method}
    )
    assert (len(method.bounds), res.minimization_failures) == (41, 0)
    assert res.fun < 1e-9


@pytest.mark.parametrize(
    "client",
    [
        lambda method: optimize.dual_annealing(
            wells, BOX, maxiter=60, seed=0, minimizer_kwargs={"method": method, "bounds": BOX}
        ),
        lambda method: optimize.shgo(
            wells, BOX, n=64, sampling_method="sobol", minimizer_kwargs={"method": method}
        ),
    ],
    ids=["dual_annealing", "shgo"],
)
def test_global_optimisers_with_bounds(client):
    method = CountingMethod()
    assert client(method).fun < 1e-9
    assert method.bounds
    assert all(bounds is not None for bounds in method.bounds)


def test_polishing_differential_evolution():
    scipy = pytest.importorskip(
        "scipy", minversion="1.17", reason="polish= takes a callable from 1.17"
    )
    method = CountingMethod()

    def polish(fun, x0, **keywords):
        return scipy.optimize.minimize(fun, x0, method=method, **keywords)

    res = optimize.differential_evolution(rosen, [(-2, 0.5)] * 2, maxiter=3, seed=0, polish=polish)
    np.testing.assert_allclose(res.x, [0.5, 0.25], atol=1e-6)
    assert method.bounds[0] is not None


@pytest.mark.filterwarnings("ignore:The optimal value found")
@pytest.mark.parametrize("longest", [100, 0.5])
def test_scikit_learns_gaussian_process(longest):
    pytest.importorskip("sklearn")
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    def optimizer(objective, theta, bounds):
        res = optimize.minimize(
            objective, theta, jac=True, bounds=bounds, method=ncg.scipy_method()
        )
        assert res.success
        return res.x, res.fun

    rng = np.random.default_rng(0)
    X = rng.uniform(0, 6, (40, 1))
    y = np.sin(X[:, 0]) + 0.1 * rng.standard_normal(40)
    kernel = 1.0 * kernels.RBF(0.3, (0.01, longest)) + kernels.WhiteKernel(0.1)
    ours = GaussianProcessRegressor(kernel, optimizer=optimizer).fit(X, y)
    theirs = GaussianProcessRegressor(kernel).fit(X, y)
    np.testing.assert_allclose(ours.kernel_.theta, theirs.kernel_.theta, atol=1e-3)


def test_a_statsmodels_likelihood_fit():
    pytest.importorskip("statsmodels")
    from statsmodels.datasets import spector
    from statsmodels.discrete.discrete_model import Probit

    data = spector.load()
    model = Probit(data.endog, data.exog.assign(constant=1))
    method = CountingMethod()
    ours = model.fit(method="minimize", min_method=method, maxiter=200, gtol=1e-9, disp=False)
    assert ours.mle_retvals["converged"]
    assert len(method.bounds) == 1
    np.testing.assert_allclose(ours.params, model.fit(disp=False).params, rtol=1e-6)


@pytest.fixture
def divert(monkeypatch):
    def divert():
        for name in "minimize", "fmin_bfgs", "fmin_cg", "fmin_l_bfgs_b", "fmin_ncg":
            monkeypatch.setattr(optimize, name, getattr(ncg, name))

    return divert


@pytest.fixture
def sm():
    return pytest.importorskip("statsmodels.api")


@pytest.mark.parametrize("method", ["L-BFGS-B", "BFGS", "Newton-CG", "CG"])
@pytest.mark.parametrize("gtol", [None, 1e-6])
def test_x_does_not_move_where_f_is_flat(method, gtol):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 3)) * [1, 10, 100]
    y = rng.random(200) < (1 + np.tanh(X @ [0.5, 0.05, 0.005])) / 2
    X = np.column_stack([X, X[:, 0] + X[:, 2]])

    def loss(x):
        eta = X @ x
        return np.sum(np.logaddexp(0, eta) - y * eta), X.T @ ((1 + np.tanh(eta / 2)) / 2 - y)

    res = ncg.minimize(loss, np.zeros(4), jac=True, method=method, tol=gtol)
    assert res.success
    assert abs(res.x @ [1, 0, 1, -1]) < 1e-6


def test_scikit_learns_intercepts_sum_to_zero(divert):
    pytest.importorskip("sklearn")
    from sklearn import datasets, linear_model

    divert()
    model = linear_model.LogisticRegression(max_iter=500).fit(*datasets.load_iris(return_X_y=True))
    assert abs(model.intercept_.sum()) < 1e-8 * np.ptp(model.intercept_)


@pytest.mark.filterwarnings("ignore")  # a group effect this small is often estimated as none
@pytest.mark.parametrize("seed", range(6))
def test_a_mixed_model_gets_scipys_likelihood(sm, divert, seed):
    rng = np.random.default_rng(seed)
    groups, x = np.repeat(np.arange(20), 8), rng.standard_normal(160)
    y = x + 0.15 * rng.standard_normal(20)[groups] + rng.standard_normal(160)
    theirs = sm.MixedLM(y, sm.add_constant(x), groups).fit()
    divert()
    ours = sm.MixedLM(y, sm.add_constant(x), groups).fit()
    assert np.isfinite(ours.llf)
    assert ours.llf > theirs.llf - 1e-4
    assert ours.converged >= theirs.converged


@pytest.mark.parametrize("method", ["bfgs", "lbfgs", "cg", "ncg"])
def test_each_of_statsmodels_optimisers(sm, divert, method):
    data = sm.datasets.spector.load()
    model = sm.Logit(data.endog, sm.add_constant(data.exog))
    divert()
    ours = model.fit(method=method, maxiter=500, disp=False)
    assert ours.mle_retvals["converged"]
    np.testing.assert_allclose(ours.params, model.fit(disp=False).params, rtol=1e-2)
