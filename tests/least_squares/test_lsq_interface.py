"""The arguments and the results of `least_squares` and `leastsq`."""

import collections
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from curves import BEST, INVERSE, Recorded, T, Y, misses, rosenbrock, slopes
from numpy.testing import assert_allclose, assert_array_equal

import ncg


def named(p):
    return misses([p["height"], p["rate"]])


def named_slopes(p):
    return dict(zip(p, slopes([*p.values()]).T, strict=True))


@pytest.mark.parametrize("jac", ["2-point", named_slopes])
def test_named_variables(jac):
    seen = []
    options = {"covariance": "chi2", "history": "x", "callback": seen.append}
    res = ncg.least_squares(named, {"height": 1, "rate": 1}, jac, {"rate": (0, 5)}, **options)
    assert_allclose([*res.x.values()], BEST, rtol=1e-6)
    assert_allclose(res.stderr["rate"] ** 2, INVERSE[1, 1], rtol=1e-4)
    assert seen[-1] == res.x
    assert res.history.x["rate"].shape == res.history.fun.shape == (res.nit + 1,)
    assert (np.diff(res.history.fun) <= 1e-15).all()
    assert pickle.loads(pickle.dumps(res)).x == res.x
    assert "height" in repr(res)


def test_a_start_that_the_residuals_read_by_name():
    Pair = collections.namedtuple("Pair", "height rate")
    for x0 in Pair(1.0, 2.0), pd.Series({"height": 1.0, "rate": 2.0}):
        res = ncg.least_squares(lambda p: misses([p.height, p.rate]), x0)
        assert_allclose([res.x.height, res.x.rate], BEST, rtol=1e-6)


@pytest.mark.parametrize("library", ["jax", "torch", "autograd"])
def test_automatic_jacobians(library):
    module = pytest.importorskip(
        {"jax": "jax.numpy", "autograd": "autograd.numpy"}.get(library, library)
    )
    t, y = (module.from_numpy(a) if library == "torch" else a for a in (T, Y))
    res = ncg.least_squares(
        lambda p, t: p["height"] * module.exp(-p["rate"] * t) - y,
        {"height": 1.0, "rate": 1.0},
        library,
        args=(t,),
    )
    assert_allclose([*res.x.values()], BEST, rtol=1e-7)
    assert_allclose(res.jac, slopes([*res.x.values()]), rtol=1e-12)


def test_automatic_jacobians_of_many_variables_and_of_curves():
    anp = pytest.importorskip("autograd.numpy")
    res = ncg.least_squares(lambda x: anp.sinh(x) - 1, np.zeros(300), "autograd")
    assert_allclose(res.x, np.arcsinh(1))
    popt, _ = ncg.curve_fit(lambda t, a, k: a * anp.exp(-k * t), T, Y, jac="autograd")
    assert_allclose(popt, BEST, rtol=1e-7)


@pytest.mark.parametrize(("name", "status"), [("ftol", 2), ("xtol", 3), ("gtol", 1)])
def test_a_tolerance_keeps_its_meaning(name, status):
    options = dict.fromkeys(["ftol", "xtol", "gtol"]) | {name: 1e-3}
    res = ncg.least_squares(misses, [1, 1], slopes, history="x", **options)
    before, after = res.history.fun[-2:]
    measures = {
        "ftol": 1 - after / before,
        "xtol": res.history.step[-1] / np.linalg.norm(res.x),
        "gtol": np.abs(slopes(res.x).T @ misses(res.x)).max(),
    }
    assert (res.reason, res.status) == (name, status)
    assert measures[name] < 1e-3
    assert res.nit < ncg.least_squares(misses, [1, 1], slopes, ftol=1e-15).nit


@pytest.mark.parametrize("budget", range(1, 30, 2))
def test_budgets_are_exact(budget):
    f = Recorded(rosenbrock)
    res = ncg.least_squares(f, [-1.2, 1], max_nfev=budget)
    assert res.nfev <= budget
    assert res.success or (res.status, res.nfev) == (0, budget)
    assert_allclose(res.jac, [[-20 * res.x[0], 10], [-1, 0]], atol=1e-5)
    f.points.clear()
    _, _, info, _, ier = ncg.leastsq(f, [-1.2, 1], maxfev=budget, full_output=True)
    assert len(f.points) == info["nfev"] <= budget
    assert ier == 1 or (ier, info["nfev"]) == (5, budget)


def test_stopping_early():
    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    res = ncg.least_squares(rosenbrock, [-1.2, 1], callback=stop)
    assert (res.reason, res.status, res.nit) == ("callback", -2, 2)
    assert ncg.least_squares(rosenbrock, [-1.2, 1], maxtime=0).reason == "maxtime"


def test_printing(capsys):
    ncg.least_squares(misses, [1, 1], verbose=2, progress=True)
    out, err = capsys.readouterr()
    assert "Optimality" in out
    assert "converged" in out
    assert "least squares: iteration" in err


def test_leastsq_against_scipy():
    for given in {}, {"Dfun": slopes}, {"Dfun": lambda p: slopes(p).T, "col_deriv": True}:
        x, cov_x, info, _, ier = ncg.leastsq(misses, [[1, 1]], full_output=True, **given)
        assert ier == 1
        assert_allclose(x, BEST, rtol=1e-6)
        assert_allclose(cov_x, INVERSE, rtol=1e-4)
        theirs = scipy.optimize.leastsq(misses, [1, 1], full_output=True, **given)[2]
        assert info.keys() == theirs.keys()
        assert info["fjac"].shape == theirs["fjac"].shape
        R = np.triu(info["fjac"].T[:2]) @ np.eye(2)[info["ipvt"]]
        assert_allclose(np.linalg.inv(R.T @ R), INVERSE, rtol=1e-4)
    assert ncg.leastsq(lambda p: misses([p[0], 1]), [1, 1], full_output=True)[1] is None
    assert ncg.leastsq(lambda p: Y, [], full_output=True)[-1] == 0
    with pytest.warns(RuntimeWarning, match="maxfev"):
        assert ncg.leastsq(rosenbrock, [-1.2, 1], maxfev=5)[1] == 5
    with pytest.raises(TypeError, match="N=2 must not exceed"):
        ncg.leastsq(lambda p: p[0], [1, 1])


def broken_sparse(x):
    matrix = scipy.sparse.csr_array(np.ones((40, 2)))
    matrix.indices[3] = 77
    return matrix


BAD = {
    "x0": [([np.nan, 1], "must be finite"), ([[1, 1]], "shape"), ([1j, 1], "real"), ([], "shape")],
    "bounds": [
        ((2, 3), "outside"),
        ((3, 0), "no value"),
        ([(0, 1)] * 3, "zip"),
        (([0], 9), "lower"),
    ],
    "fun": [
        (lambda p: np.full(3, np.nan), "3 of 3 are NaN"),
        (lambda p: np.ones((2, 2)), "ravel"),
        (lambda p: [], "at least one"),
        (lambda p: None, "numeric"),
        (lambda p: np.ones(2 if p[0] == 1 else 3), "at first"),
        (3, "callable"),
    ],
    "jac": [
        ("4-point", "'jac'"),
        (lambda p: slopes(p).T, r"shape \(40, 2\)"),
        (lambda p: slopes(p) * np.nan, "Jacobian is not finite"),
        (lambda p: slopes(p) * 1j, "complex"),
        (broken_sparse, "ind"),
    ],
    "loss": [("hinge", "'loss'"), (lambda z: z, r"\(3, 40\)"), (lambda z: [-z, z, z], "negative")],
    "jac_sparsity": [(np.ones((2, 40)), "'jac_sparsity'")],
    "method": [("newton", "'method'")],
    "f_scale": [(0, "'f_scale'")],
    "ftol": [(-1, "'ftol'")],
    "x_scale": [(-1, "'x_scale'")],
    "max_nfev": [(0, "'max_nfev'")],
    "covariance": [("nll", "'covariance'")],
    "catch": [(KeyboardInterrupt, "'catch'")],
}


@pytest.mark.parametrize(
    ("name", "value", "words"), [(name, *case) for name, cases in BAD.items() for case in cases]
)
def test_bad_input_is_named(name, value, words):
    with pytest.raises((ValueError, TypeError), match=words):
        ncg.least_squares(**{"fun": misses, "x0": [1, 1], name: value})


def test_the_callers_arrays_are_safe():
    x0, kept = np.ones(2), np.empty(40)

    def careless(p):
        kept[:] = misses(p)
        p[:] = np.nan
        return kept

    res = ncg.least_squares(careless, x0)
    assert_array_equal(res.x, ncg.least_squares(misses, x0).x)
    assert_array_equal(x0, 1)
    assert not np.shares_memory(res.fun, kept)


def test_nothing_needs_scipy():
    script = """
import sys
sys.modules["scipy"] = None
import numpy as np, ncg
t = np.arange(30.0)
assert abs(ncg.curve_fit(lambda t, w: np.sin(w * t), t, np.sin(2 * t))[0][0] - 2) < 1e-9
assert ncg.least_squares(lambda x: x - 2, np.zeros(3), jac_sparsity=np.eye(3)).jac.shape == (3, 3)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
