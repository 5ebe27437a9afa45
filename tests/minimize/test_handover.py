"""What `minimize` hands to SciPy."""

import sys
import warnings

import numpy as np
import pytest
from support import START, Recorded, assert_same_run, convex, rosen, rosen_g

import ncg
from ncg._minimize.handover import HONOURED
from ncg._minimize.settings import SCIPY_ONLY

optimize = pytest.importorskip("scipy.optimize")

P = convex(2)
LEFT_HALF = {"type": "ineq", "fun": lambda x: 0.5 - x[0]}


def derivatives(method):
    if method in ("nelder-mead", "powell", "cobyla", "cobyqa"):
        return {}
    uses_hessian = method.startswith(("trust", "dogleg", "newton"))
    return {"jac": P.g, "hess": P.hess if uses_hessian else None}


@pytest.mark.parametrize("method", sorted(SCIPY_ONLY))
def test_the_run_is_scipys_and_says_so(method):
    call = {"method": method, "tol": 1e-3, "options": {"disp": False}, **derivatives(method)}
    res, expected = ncg.minimize(P.f, P.x0, **call), optimize.minimize(P.f, P.x0, **call)
    assert (type(res), res.method) == (ncg.Result, f"scipy:{method}")
    assert_same_run(res, expected, ("x", "fun", "nfev", "status", "message"))
    assert res.method in repr(res)


@pytest.mark.parametrize(
    "call",
    [
        lambda **given: ncg.minimize(rosen, START, **given),
        lambda **given: ncg.minimize(rosen, rosen_g, START, "auto", **given),
        lambda **given: optimize.minimize(rosen, START, method=ncg.scipy_method(), **given),
    ],
)
@pytest.mark.parametrize("constraints", [LEFT_HALF, [optimize.LinearConstraint([1, 0], ub=0.5)]])
def test_constraints_go_to_scipys_default(call, constraints):
    res = call(constraints=constraints, bounds=[(-2, 2)] * 2)
    assert res.method == "scipy:SLSQP"
    np.testing.assert_allclose(res.x, [0.5, 0.25], atol=1e-3)


@pytest.mark.parametrize("constraints", [(), [], {}, None])
def test_no_constraints_stay_with_us(constraints):
    assert not ncg.minimize(rosen, START, constraints=constraints).method.startswith("scipy")


def test_a_method_of_scipys_that_ignores_constraints_warns_as_it_does_there():
    with pytest.warns(RuntimeWarning, match="cannot handle constraints"):
        assert (
            ncg.minimize(rosen, START, method="BFGS", constraints=LEFT_HALF).method == "scipy:BFGS"
        )


def test_a_custom_method_of_scipys_gets_its_own_options():
    def stay(fun, x0, args, memory, **others):
        return optimize.OptimizeResult(x=x0, fun=fun(x0, *args), nit=memory)

    res = ncg.minimize(lambda x, a: a, START, (7,), stay, options={"memory": 3})
    assert (res.fun, res.nit, res.method) == (7, 3, "scipy:stay")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"history": True, "maxtime": 1}, "cannot honour 'history', 'maxtime'"),
        ({"options": {"line_search": "wolfe"}}, "cannot honour 'line_search'"),
        ({"maxfev": 10}, "cannot honour 'maxfev'"),
        ({"threads": 2}, "cannot honour 'threads'"),
        ({"jac": "2point"}, "Did you mean '2-point'"),
        ({"x0": [1j, 0]}, "must be real"),
    ],
)
def test_what_scipy_would_ignore_is_an_error(given, words):
    f = Recorded(rosen)
    with pytest.raises(ValueError, match=words):
        ncg.minimize(**{"fun": f, "x0": START, "method": "SLSQP"} | given)
    assert f.calls == 0


@pytest.mark.filterwarnings("error")
def test_options_that_are_off_or_that_scipy_only_warns_about_are_no_error():
    res = ncg.minimize(rosen, START, method="Nelder-Mead", maxfev=9, history=False, threads=1)
    assert res.nfev == 9
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: gtol"):
        assert ncg.minimize(rosen, START, method="Nelder-Mead", options={"gtol": 1}).success


@pytest.mark.parametrize("method", HONOURED)
def test_scipy_knows_the_options_that_we_let_through(method):
    values = {"c1": 1e-4, "c2": 0.9, "hess_inv0": np.eye(2), "workers": map, "disp": False}
    counts = {"maxiter", "maxfev", "maxfun", "maxcor", "maxls", "norm", "iprint", "return_all"}
    options = {name: values.get(name, 2 if name in counts else 1e-3) for name in HONOURED[method]}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Unknown solver options")
        res = optimize.minimize(P.f, P.x0, method=method, options=options, **derivatives(method))
    assert res.fun <= P.f(P.x0)


def test_names_and_callbacks_work_there_too():
    seen = []
    res = ncg.minimize(
        lambda p: (p["a"] - 2) ** 2,
        {"a": 1.0},
        method="Powell",
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    assert (type(seen[-1]), seen[-1].x, res.x["a"]) == (ncg.Result, res.x, pytest.approx(2))


def test_ours_can_be_put_in_the_place_of_scipys(monkeypatch):
    monkeypatch.setattr(optimize, "minimize", ncg.minimize)
    assert optimize.minimize(rosen, START, method="Powell").method == "scipy:Powell"


@pytest.mark.parametrize("given", [{"method": "TNC"}, {"method": "BFGS", "constraints": LEFT_HALF}])
def test_without_scipy_the_error_says_to_install_it(given, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize._minimize", None)
    with pytest.raises(ValueError, match="pip install scipy"):
        ncg.minimize(rosen, START, **given)


def test_a_solver_cannot_hand_over():
    with pytest.raises(ValueError, match="only `minimize`"):
        ncg.Solver(START, "Powell")
    with pytest.raises(ValueError, match="constraints"):
        ncg.Solver(START, constraints=LEFT_HALF)


def test_103_cobylas_own_tol_overrides_the_argument():
    given = {"method": "COBYLA", "tol": 1e-9, "options": {"tol": 0.1}}
    ours, theirs = (m.minimize(lambda x: x @ x, [1.0, 2.0], **given) for m in (ncg, optimize))
    assert (ours.nfev, ours.x.tolist()) == (theirs.nfev, theirs.x.tolist())
