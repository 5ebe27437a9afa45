"""``catch=``, against the same function returning NaN, and the note on what is not caught."""

import ctypes
import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import START, Recorded, assert_same_run, rosen, rosen_fg, rosen_g

import ncg

DATA = np.array([1.0, 2, 3])
BEST = [2, math.sqrt(2 / 3)]


def nll(p):
    return 3 * math.log(p[1]) + np.sum((DATA - p[0]) ** 2) / (2 * p[1] ** 2)


def nll_g(p):
    math.log(p[1])
    return np.array([np.sum(p[0] - DATA), 3 * p[1] - np.sum((DATA - p[0]) ** 2) / p[1]]) / p[1] ** 2


def nll_fg(p):
    return nll(p), nll_g(p)


def walled(x):
    """Falls right up to the edge of its domain, so every method meets that."""
    if x[0].real > 1:
        raise OverflowError("beyond the wall")
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def walled_g(x):
    walled(x)
    return 2 * (x - [2, 1])


def walled_fg(x):
    return walled(x), walled_g(x)


def caught(res):
    found = re.search(r"Caught (\d+) exceptions? \(", res.message)
    return int(found[1]) if found else 0


def failing(function, call, error=ZeroDivisionError):
    """It spoils its argument first, as f is allowed to."""
    recorded = Recorded(function)

    def fail(x, *args):
        answer = recorded(x, *args)
        if recorded.calls == call:
            x[...] = 77
            raise error("failed")
        return answer

    fail.points = recorded.points
    return fail


@pytest.mark.parametrize(("f", "jac"), [(nll, None), (nll, nll_g), (nll_fg, True)])
def test_79_a_likelihood_written_with_math_log(f, jac):
    res = ncg.minimize(f, [2, 3], jac=jac, catch=ValueError, covariance="nll")
    assert res.success
    np.testing.assert_allclose(res.x, BEST, rtol=1e-5)
    np.testing.assert_allclose(res.stderr, BEST[1] / np.sqrt([3, 6]), rtol=1e-3)


@pytest.mark.parametrize("method", ["auto", "sunliu", "newton-cg"])
@pytest.mark.parametrize("jac", [None, "3-point", "cs", True, "callable"])
def test_a_catch_is_a_nan_and_is_counted(method, jac):
    outside = []

    def quiet(function, undefined):
        return lambda x: outside.append(x) or undefined if x[0].real > 1 else function(x)

    def run(f, g, **options):
        fun = (lambda x: (f(x), g(x))) if jac is True else f
        return ncg.minimize(fun, g if jac == "callable" else jac, [0, 0], method, **options)

    expected = run(quiet(walled, np.nan), quiet(walled_g, np.full(2, np.nan)), maxiter=30)
    res = run(walled, walled_g, maxiter=30, catch=(KeyError, ArithmeticError))
    assert_same_run(res, expected)
    assert caught(res) == len(outside) // (2 if jac is True else 1) > 0
    assert res.message.startswith(expected.message.rstrip("."))
    assert "(OverflowError)" in res.message


@pytest.mark.parametrize("workers", ["processes", "threads"])
def test_workers_catch_and_count_as_the_caller_does(workers):
    options = {"catch": OverflowError, "maxiter": 2}
    expected = ncg.minimize(walled, [1, 0], **options)
    with ThreadPoolExecutor(2) as pool:
        res = ncg.minimize(
            walled, [1, 0], workers=pool.map if workers == "threads" else 2, **options
        )
    assert_same_run(res, expected)
    assert caught(res) == caught(expected) > 0


@pytest.mark.parametrize(
    ("method", "name"), [("newton", "hess"), ("newton-cg", "hess"), ("newton-cg", "hessp")]
)
def test_second_derivatives(method, name):
    p = ncg.problems.rosenbrock()
    second = p.hess if name == "hess" else lambda x, v: p.hess(x) @ v
    res = ncg.minimize(p.f, p.g, p.x0, method, catch=ArithmeticError, **{name: failing(second, 6)})
    assert (res.success, caught(res)) == (True, 1)
    with pytest.raises(ZeroDivisionError, match="trying the point"):
        ncg.minimize(p.f, p.g, p.x0, method, **{name: failing(second, 6)})
    with pytest.raises(ZeroDivisionError, match=r"^failed$"):
        ncg.minimize(p.f, p.g, p.x0, method, catch=ArithmeticError, **{name: failing(second, 1)})


def test_the_error_bars_catch_and_note():
    calls = ncg.minimize(rosen, rosen_g, START).nfev
    with pytest.raises(ZeroDivisionError, match="trying the point"):
        ncg.minimize(failing(rosen, calls + 2), rosen_g, START, covariance="nll")
    res = ncg.minimize(failing(rosen, calls + 2), rosen_g, START, covariance="nll", catch=Exception)
    assert (res.success, caught(res)) == (True, 1)


@pytest.mark.parametrize("catch", [None, ZeroDivisionError])
@pytest.mark.parametrize("culprit", ["f", "g", "pair", "differenced"])
def test_at_the_start_it_propagates_without_a_note(culprit, catch):
    f, g = {
        "f": (failing(rosen, 1), rosen_g),
        "g": (rosen, failing(rosen_g, 1)),
        "pair": (failing(rosen_fg, 1), True),
        "differenced": (failing(rosen, 1), None),
    }[culprit]
    with pytest.raises(ZeroDivisionError, match=r"^failed$"):
        ncg.minimize(f, g, START, catch=catch)


def test_only_what_is_named_is_caught_and_only_from_f_and_its_derivatives():
    with pytest.raises(KeyError):
        ncg.minimize(failing(rosen, 3, KeyError), rosen_g, START, catch=ValueError)
    with pytest.raises(ZeroDivisionError, match=r"^failed$"):
        ncg.minimize(rosen, rosen_g, START, callback=failing(len, 2), catch=ZeroDivisionError)
    assert ncg.minimize(rosen, rosen_g, START, catch=ValueError).message.count("Caught") == 0


@pytest.mark.parametrize("error", [OverflowError, ValueError, np.linalg.LinAlgError])
@pytest.mark.parametrize("culprit", ["f", "g", "pair", "differenced", "mapped"])
def test_the_note_gives_the_point_as_it_was(culprit, error):
    bad = failing({"g": rosen_g, "pair": rosen_fg}.get(culprit, rosen), 3, error)
    f, g = {"f": (bad, rosen_g), "g": (rosen, bad), "pair": (bad, True)}.get(culprit, (bad, None))
    with pytest.raises(error) as raised:
        ncg.minimize(f, g, START, workers=map if culprit == "mapped" else None)
    (note,) = raised.value.__notes__
    assert "x[0] = {}, x[1] = {}.".format(*bad.points[-1]) in note
    assert "'bounds'" in note
    assert f"catch={error.__name__}" in note


def test_the_note_has_the_names_and_stays_short():
    with pytest.raises(OverflowError, match=r"point edge = \d.*, other = "):
        ncg.minimize(lambda p: walled([p["edge"], p["other"]]), {"edge": 0, "other": 0})
    with pytest.raises(ZeroDivisionError, match=r"x\[499\] = .*largest of 500") as raised:
        ncg.minimize(failing(rosen, 2), rosen_g, np.linspace(0, 900, 500))
    assert len(raised.value.__notes__[0]) < 600


def test_other_errors_get_no_note():
    with pytest.raises(TypeError, match=r"^failed$"):
        ncg.minimize(failing(rosen, 3, TypeError), rosen_g, START)


@pytest.mark.parametrize("name", ["fmin_cg", "fmin_bfgs", "fmin_ncg", "fmin_l_bfgs_b"])
def test_the_older_functions(name):
    answer = getattr(ncg, name)(failing(rosen, 3), START, rosen_g, disp=0, catch=ArithmeticError)
    np.testing.assert_allclose(answer[0] if name == "fmin_l_bfgs_b" else answer, 1, atol=1e-3)


def test_through_scipy_whose_cache_an_exception_leaves_stale():
    optimize = pytest.importorskip("scipy.optimize")
    method = ncg.scipy_method("CG", catch=OverflowError)
    res = optimize.minimize(walled_fg, [0.0, 0], jac=True, method=method)
    expected = ncg.minimize(walled_fg, True, [0, 0], "CG", catch=OverflowError)
    assert_same_run(res, expected)
    assert caught(res) == caught(expected) > 0


@pytest.mark.parametrize("given", [ValueError(), "ValueError", [ValueError], KeyboardInterrupt, 1])
def test_what_is_no_class_of_error_is_refused(given):
    with pytest.raises(TypeError, match="'catch' must be"):
        ncg.minimize(rosen, rosen_g, START, catch=given)


def test_where_it_cannot_work_it_is_refused():
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, *[ctypes.c_void_p] * 3)
    for call in (
        lambda **catch: ncg.Solver(START, **catch),
        lambda **catch: ncg.minimize_batch(len, np.eye(2), **catch),
        lambda **catch: ncg.minimize(ncg.compiled(prototype(len)), True, START, **catch),
    ):
        with pytest.raises(ValueError, match="'catch': "):
            call(catch=ValueError)
    pytest.importorskip("scipy")
    with pytest.raises(ValueError, match="cannot honour 'catch'"):
        ncg.minimize(rosen, START, method="Powell", catch=ValueError)
