"""The call forms, the options, the result, and the errors for bad arguments."""

import inspect
import pickle
import subprocess
import sys
import time
import types
from fractions import Fraction

import numpy as np
import pytest
from support import (
    START,
    Recorded,
    assert_same_run,
    assert_truthful,
    convex,
    rosen,
    rosen_fg,
    rosen_g,
    run,
)

import ncg

DEFAULT = ncg.minimize(rosen, rosen_g, START, "hz")


def test_every_spelling_is_the_same_run():
    def scaled(function):
        return lambda x, scale: scale * function(x)

    for res in [
        ncg.minimize(rosen, rosen_g, x0=[-1.2, 1], method="HZ"),
        ncg.minimize(f=rosen, g=rosen_g, x0=(-1.2, Fraction(1)), method="hz"),
        ncg.minimize(rosen, START, (), "hz", rosen_g, None, None, None, (), None, None, {}),
        ncg.minimize(fun=rosen, x0=START, jac=rosen_g, method="hz", options={"maxiter": None}),
        ncg.minimize(scaled(rosen), START, 1.0, "hz", scaled(rosen_g)),
        ncg.minimize(scaled(rosen), scaled(rosen_g), START, "hz", args=(1,)),
    ]:
        assert_same_run(res, DEFAULT)


@pytest.mark.parametrize("method", ["sunliu", "minzigzag", "gradientlike"])
def test_a_search_on_values_takes_the_same_steps_with_jac_true(method):
    joint = Recorded(rosen_fg)
    res = ncg.minimize(joint, True, START, method)
    assert_same_run(res, ncg.minimize(rosen, rosen_g, START, method), ("x", "nit", "nfev"))
    assert res.nfev == res.njev == joint.calls


@pytest.mark.parametrize(
    ("x0", "dtype"),
    [
        (3, float),
        (np.float64(3), float),
        (np.array(3), float),
        ([True], float),
        (np.float32([3]), "f4"),
        (np.float16([3]), "f4"),
        (np.longdouble([3]), float),
    ],
)
def test_types_of_x0(x0, dtype):
    res = ncg.minimize(lambda x: (x[0] - 2) ** 2, lambda x: 2 * (x[0] - 2), x0)
    assert (res.x.dtype, res.x.shape, res.jac.shape) == (dtype, (1,), (1,))
    assert res.x[0] == pytest.approx(2, abs=1e-5)


class Foreign:
    """Stands for another library's array."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.values, dtype)


@pytest.mark.parametrize(
    "as_value", [np.array, np.atleast_2d, lambda v: [v], Foreign, Fraction, complex]
)
@pytest.mark.parametrize(
    "as_gradient", [list, Foreign, lambda g: g[:, None], lambda g: g.astype(">f8"), np.ma.array]
)
def test_answers_may_be_anything_that_numpy_converts(as_value, as_gradient):
    res = ncg.minimize(lambda x: as_value(rosen(x)), lambda x: as_gradient(rosen_g(x)), START, "hz")
    assert_same_run(res, DEFAULT)
    assert (type(res.fun), type(res.jac)) == (float, np.ndarray)


def test_a_gradient_that_is_its_argument():
    assert not ncg.minimize(lambda x: x @ x / 2, lambda x: x, [3.0, 4.0]).x.round(9).any()


def test_a_transposed_gradient_is_refused():
    with pytest.raises(ValueError, match=r"shape \(2, 3\)"):
        ncg.minimize(lambda X: np.sum(X**2), lambda X: 2 * X.T, np.ones((3, 2)))


@pytest.mark.parametrize("method", ["auto", "CG", "sunliu"])
@pytest.mark.parametrize(
    ("option", "holds"),
    [
        ({"gtol": 1e-3}, lambda h, v: h.gnorm <= v),
        ({"grtol": 1e-4}, lambda h, v: h.gnorm <= v * h.gnorm[0]),
        ({"ftol": 1e-6}, lambda h, v: -np.diff(h.fun) <= v * np.maximum(abs(h.fun[1:]), 1)),
        ({"xtol": 1e-3}, lambda h, v: abs(np.diff(h.x, axis=0)).max(axis=1) <= v),
    ],
    ids=["gtol", "grtol", "ftol", "xtol"],
)
def test_each_tolerance_ends_the_run_when_it_first_holds(method, option, holds):
    [(name, value)] = option.items()
    res = run(convex(30), method, history="x", **{"gtol": 0} | option)
    assert (res.success, res.status, res.reason) == (True, 0, name)
    *before, last = holds(res.history, value)
    assert last
    assert not any(before)


def test_tol_fills_gtol_only_if_that_is_absent():
    p = convex(30)
    assert_same_run(run(p, "hz", tol=0.1), run(p, "hz", gtol=0.1))
    assert_same_run(run(p, "hz", tol=0.1, options={"gtol": 1e-7}), run(p, "hz", gtol=1e-7))


def test_maxiter():
    for maxiter, nit in [
        (0, 0),
        (3.0, 3),
        (2.5, 3),
        (np.int8(4), 4),
        (np.array(4.5), 5),
        (True, 1),
    ]:
        res = ncg.minimize(rosen, rosen_g, START, maxiter=maxiter)
        assert (res.nit, res.status, res.reason) == (nit, 1, "maxiter")
    for maxiter in DEFAULT.nit, np.inf, 10**400:
        assert_same_run(ncg.minimize(rosen, rosen_g, START, "hz", maxiter=maxiter), DEFAULT)


def test_maxtime():
    def slow(x):
        time.sleep(0.002)
        return rosen(x)

    res = ncg.minimize(slow, rosen_g, np.zeros(500), maxtime=0.02)
    assert (res.status, res.reason) == (1, "maxtime")
    assert res.nfev <= 13
    assert_truthful(res, rosen, rosen_g)


@pytest.mark.parametrize("method", ["auto", "CG", "sunliu", "newton-cg"])
def test_observers_see_each_iteration_and_change_nothing(method):
    p = convex(30, quartic=0.01)
    f, g, seen = Recorded(p.f), Recorded(p.g), []

    def callback(intermediate_result):
        seen.append(pickle.loads(pickle.dumps(intermediate_result)))
        intermediate_result.x[:] = intermediate_result.jac[:] = np.nan
        return True

    res = ncg.minimize(f, g, p.x0, method, callback=callback, history="x")
    h = res.history
    assert_same_run(res, run(p, method))
    assert (res.nfev, res.njev) == (f.calls, g.calls)
    assert [step.nit for step in seen] == list(range(1, res.nit + 1))
    for name in "x", "fun", "nfev", "estimated":
        np.testing.assert_array_equal([step[name] for step in seen], h[name][1:])
    assert set(h) == {
        "fun",
        "gnorm",
        "step",
        "beta",
        "slope",
        "dnorm",
        "restart",
        "nfev",
        "njev",
        "estimated",
        "x",
    }
    assert (h.fun[0], h.fun[-1]) == (p.f(p.x0), res.fun)
    assert h.fun[~h.estimated].tolist() == [p.f(x) for x in h.x[~h.estimated]]
    np.testing.assert_allclose(
        [step.jac for step in seen], [p.g(x) for x in h.x[1:]], atol=0.05 * h.gnorm[0]
    )
    np.testing.assert_allclose(
        h.step[1:] * h.dnorm[1:], np.linalg.norm(np.diff(h.x, axis=0), axis=1), rtol=1e-6
    )


@pytest.mark.parametrize("method", ["auto", "CG", "hz"])
@pytest.mark.parametrize("nit", [1, 4, 9])
def test_stop_iteration_ends_as_maxiter_would(method, nit):
    def stop(x):
        if callback.calls == nit:
            raise StopIteration

    callback, p = Recorded(stop), convex(30)
    res = run(p, method, callback=callback, history=True)
    assert (res.status, res.success, res.reason) == (99, False, "callback")
    assert_same_run(res, run(p, method, maxiter=nit), ("x", "fun", "jac", "nit", "nfev"))
    assert (res.history.fun[-1], res.history.estimated[-1]) == (res.fun, False)


@pytest.mark.parametrize("method", ["auto", "CG"])
def test_after_an_exception_the_history_ends_at_the_result(method):
    def fg(x, answers):
        next(answers)
        return p.f(x), p.g(x)

    p, stood_in = convex(30), 0
    for calls in range(1, ncg.minimize(fg, True, p.x0, method, args=iter(range(999))).nfev):
        with pytest.raises(StopIteration):
            ncg.minimize(fg, True, p.x0, method, args=iter(range(calls)), history="x")
        res = ncg.last_result()
        h = res.history
        assert (len(h.fun), h.fun[-1], h.estimated[-1]) == (res.nit + 1, p.f(res.x), False)
        np.testing.assert_array_equal(h.x[-1], res.x)
        stood_in += np.isnan(h.gnorm[-1])
    assert stood_in


def test_last_result():
    def fail(x):
        raise LookupError

    with pytest.raises(LookupError):
        ncg.minimize(fail, rosen_g, START)
    assert ncg.last_result() is None
    with pytest.raises(LookupError):
        ncg.minimize(rosen, rosen_g, START, "hz", callback=fail)
    assert_same_run(
        ncg.last_result(), ncg.minimize(rosen, rosen_g, START, "hz", maxiter=1), ("x", "fun", "jac")
    )
    res = ncg.minimize(rosen, rosen_g, START)
    assert ncg.last_result() is res


def test_auto_falls_to_plain_cg_when_pairs_would_not_fit(monkeypatch):
    p = convex(17)
    assert run(p, None).method == "lbfgs"
    monkeypatch.setattr(ncg._minimize.settings, "PAIR_BUDGET", 4 * p.x0.nbytes)
    res = run(p, None, gtol=np.float64(1e-5))  # a NumPy scalar goes past the cache of settings
    assert_same_run(res, run(p, "CG"), ("x", "method", "line_search"))


def test_the_result_is_a_dict_that_pickles():
    res = ncg.minimize(rosen, rosen_g, START, history=True)
    restored = pickle.loads(pickle.dumps(res))
    assert isinstance(res, dict)
    assert (type(restored), type(restored.reason)) == (ncg.Result, ncg.Reason)
    assert_same_run(restored, res)
    assert restored.history.fun.tolist() == res["history"]["fun"].tolist()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"fun": 3}, TypeError, "'fun' must be callable"),
        ({"jac": "2point"}, ValueError, "Did you mean '2-point'"),
        ({"jac": np.ones(2)}, TypeError, "'jac' must be"),
        ({"x0": []}, ValueError, "'x0' must not be empty"),
        ({"x0": [1, np.nan]}, ValueError, "'x0' must be finite"),
        ({"x0": ["a", "b"]}, TypeError, "'x0' must be numeric"),
        ({"x0": [1, None]}, TypeError, "'x0' must be numeric"),
        ({"x0": [[1], [2, 3]]}, TypeError, "'x0' must be numeric"),
        ({"method": "sunlui"}, ValueError, "Did you mean 'sunliu'"),
        ({"method": "custom"}, ValueError, "'method' must be"),
        ({"method": 3}, TypeError, "'method' must be"),
        ({"method": "hz", "constraints": {"fun": sum}}, ValueError, "constraints.0. has no 'type'"),
        ({"options": [1]}, TypeError, "'options' must be a dict"),
        ({"gtol": 1, "options": {"gtol": 2}}, TypeError, "'gtol' is given both"),
        ({"gtol": -1}, ValueError, "'gtol' must lie in"),
        ({"gtol": np.nan}, ValueError, "'gtol' must lie in"),
        ({"tol": "small"}, TypeError, "'tol' must be a real number"),
        ({"norm": 0}, ValueError, "'norm'"),
        ({"maxiter": -1}, ValueError, "'maxiter'"),
        ({"maxfev": 0}, ValueError, "'maxfev'"),
        ({"maxtime": -1}, ValueError, "'maxtime'"),
        ({"memory": 2.5}, ValueError, "'memory' must be a whole number"),
        ({"method": "sunliu", "t": 1}, ValueError, "'t' must lie in"),
        ({"method": "sunliu", "mu1": 0.8}, ValueError, "'mu1' must be below 'mu2'"),
        ({"method": "gradientlike", "tau": 1}, ValueError, "'tau'"),
        ({"c1": 0.5, "c2": 0.4}, ValueError, "'c1' and 'c2'"),
        ({"c2": 1}, ValueError, "'c1' and 'c2'"),
        ({"c1": 0}, ValueError, "'c1' and 'c2'"),
        ({"min_step": 2, "max_step": 1}, ValueError, "'min_step'"),
        ({"line_search": "wolf"}, ValueError, "Did you mean 'wolfe'"),
        ({"first_step": 0}, ValueError, "'first_step'"),
        ({"restart": 0}, ValueError, "'restart'"),
        ({"restart": True}, TypeError, "'restart'"),
        ({"safeguards": "no"}, TypeError, "'safeguards'"),
        ({"history": "all"}, ValueError, "'history'"),
        ({"callback": 1}, TypeError, "'callback'"),
        ({"threads": 0}, ValueError, "'threads'"),
        ({"M": np.ones(3)}, ValueError, "'M' must have 2 entries"),
        ({"M": np.eye(3)}, ValueError, "'M' must have shape"),
        ({"M": "jacobi"}, TypeError, "'M'"),
        ({"comm": 1}, TypeError, "'comm'"),
        ({"jac": None, "eps": [1, 2, 3]}, ValueError, "'eps'"),
        ({"jac": None, "workers": 0}, ValueError, "'workers'"),
    ],
)
def test_bad_arguments_are_named_before_any_evaluation(arguments, error, words):
    f = Recorded(rosen)
    with pytest.raises(error, match=words):
        ncg.minimize(**{"fun": f, "x0": START, "jac": rosen_g} | arguments)
    assert f.calls == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gtoll": 1, "options": {"colour": 2}}, "Unknown solver options: gtoll, colour"),
        ({"t": 3, "trial": "bisect"}, "not used by method 'hz'.*: t, trial"),
        ({"hess": np.eye}, "does not use Hessian"),
    ],
)
def test_idle_options_draw_one_warning_at_the_callers_line(options, words):
    for _ in range(2):  # the second time from the cache of settings
        with pytest.warns(Warning, match=words) as caught:
            res = ncg.minimize(rosen, rosen_g, START, "hz", **options)
        assert [warning.filename for warning in caught] == [__file__]
        assert_same_run(res, DEFAULT)


def test_numpy_is_all_that_a_solve_imports():
    script = (
        "import sys, ncg; ncg.minimize(lambda x: x @ x, [1.0], method='L-BFGS-B');"
        "print(*{'scipy', 'matplotlib', 'pandas', 'tqdm', 'mpi4py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


P = ncg.problems.beale()
SOURCE = """
def callback(intermediate_result: Missing) -> Missing:
    seen.append(intermediate_result.nit)

def rule(s: Missing) -> Missing:
    return s.gg / s.dy
"""


@pytest.fixture
def user(monkeypatch):
    """The user's module. Before Python 3.14, `inspect` is made to behave as it does from then."""
    module = types.SimpleNamespace(seen=[])
    if sys.version_info < (3, 14):
        eager = inspect.signature

        def lazy(function, *, annotation_format="value"):
            if annotation_format == "value":
                raise NameError("name 'Missing' is not defined")
            return eager(function)

        module.Missing = None
        formats = types.SimpleNamespace(Format=types.SimpleNamespace(STRING="string"))
        monkeypatch.setitem(sys.modules, "annotationlib", formats)
        newer = types.SimpleNamespace(version_info=(3, 14))
        monkeypatch.setattr("ncg._common.signatures.sys", newer)
        monkeypatch.setattr(inspect, "signature", lazy)
    exec(SOURCE, vars(module))
    return module


def test_a_callback_still_gets_the_result(user):
    res = ncg.minimize(P.f, P.g, P.x0, "hz", callback=user.callback)
    assert user.seen == list(range(1, res.nit + 1))


def test_a_beta_rule_still_runs(user):
    assert ncg.minimize(P.f, P.g, P.x0, user.rule).success
