"""The forms in which constraints and their options are given."""

import collections
import pickle
import sys

import numpy as np
import pytest
from constrained_cases import ENGINES, ON_LINE, Planted, eq, ineq, needs_scipy, square, twice
from numpy.testing import assert_allclose

import ncg


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (eq(sum, jacobian=sum), r"constraints\[1\] has the unknown key 'jacobian'"),
        ({"type": "ineqq", "fun": sum}, r"constraints\[1\].type.*Did you mean 'ineq'"),
        ({"fun": sum}, r"constraints\[1\] has no 'type'"),
        (eq(3), r"the 'fun' of constraints\[1\] must be callable"),
        (sum, r"constraints\[1\] must be a dict"),
        (eq(sum, jac="exact"), r"constraints\[1\].jac"),
        (
            eq(sum, jac=lambda x: [1, 1, 1]),
            r"Jacobian of constraints\[1\] must have shape \(1, 2\)",
        ),
        (eq(lambda x: [*x, 0], jac=lambda x: np.eye(2, 3)), r"must have shape \(3, 2\)"),
        (eq(lambda x: x[: 1 + (x[0] != 3)]), r"constraints\[1\] had shape \(1,\) at first"),
        (ineq(lambda x: x[0] > 1), r"constraints\[1\] must return numbers, not True"),
        (ineq(lambda x: None), r"the value of constraints\[1\]"),
    ],
)
def test_a_bad_constraint_is_named(bad, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ncg.minimize(square, [3.0, 1.0], constraints=[ON_LINE, bad])


@pytest.mark.parametrize(
    ("given", "words"),
    [({"history": True}, "'history'"), ({"x0": [1j, 0]}, "real"), ({"maxiter": -1}, "'maxiter'")],
)
def test_bad_options(given, words):
    with pytest.raises(ValueError, match=words):
        ncg.minimize(**{"fun": square, "x0": [3, 1], "constraints": ON_LINE} | given)


@needs_scipy
def test_scipys_classes_give_scipys_fields_in_its_order():
    from scipy import optimize

    rows, target = np.eye(4), np.array([5.0, 6, -7, 8])
    constraints = [
        optimize.LinearConstraint(rows[:2], [-9, 2], [1, 2]),
        optimize.NonlinearConstraint(lambda x: x[2:], -1, [9, 3]),
    ]
    given = {"fun": lambda x: square(x - target), "x0": np.zeros(4), "constraints": constraints}
    res = ncg.minimize(**given)
    with pytest.warns(optimize.OptimizeWarning, match="same element"):
        theirs = optimize.minimize(**given)
    assert res.keys() >= theirs.keys()
    assert (res.method, res.message) == ("scipy:SLSQP", theirs.message)
    assert_allclose(res.multipliers, [-8, 12, 0, 0, 10, 0, 8], atol=1e-4)
    assert_allclose(theirs.get("multipliers", res.multipliers), res.multipliers, atol=1e-3)
    assert pickle.loads(pickle.dumps(res)).maxcv == res.maxcv
    for bad, words in [
        (optimize.LinearConstraint(np.eye(3), 0, 1), "there are 4 variables"),
        (optimize.NonlinearConstraint(lambda x: x, [0, 0], 1), "gives 4 values"),
        (optimize.NonlinearConstraint(sum, 2, 1), "'lb' above its 'ub'"),
    ]:
        with pytest.raises(ValueError, match=words):
            ncg.minimize(**given | {"constraints": bad})


def test_without_scipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize._minimize", None)
    res = ncg.minimize(square, [3, 1], constraints=ON_LINE)
    assert (res.method, res.fun) == ("augmented-lagrangian:lbfgs", pytest.approx(0.5))


@pytest.mark.parametrize(
    "jac",
    [
        None,
        lambda p: {"w": np.eye(2), "a": [-1, -2]},
        lambda p: [{"a": -1, "w": [1, 0]}, {"a": -2, "w": [0, 1]}],
        lambda p: np.array([[-1, 1, 0], [-2, 0, 1]]),
    ],
)
def test_named_variables(jac):
    res = ncg.minimize(
        lambda p: (p["a"] - 6) ** 2 + square(p["w"]),
        {"a": 0.0, "w": np.ones(2)},
        constraints=eq(lambda p: p["w"] - p["a"] * np.array([1, 2]), jac=jac),
        covariance="chi2",
    )
    assert_allclose([res.x["a"], *res.x["w"]], [1, 1, 2], 1e-4)
    assert_allclose(res.stderr["w"], np.array([1, 2]) / 6**0.5, 1e-4)


def test_a_constraint_may_read_the_starts_class_by_name():
    start = collections.namedtuple("Start", "a b")(3.0, 1.0)
    res = ncg.minimize(square, start, constraints=eq(lambda p: p.a + p.b - 1))
    assert_allclose(res.x, 0.5, 1e-4)


def test_a_matrix_of_variables_with_args_and_a_joint_gradient():
    sums = eq(
        lambda x, total: x.sum(1) - total,
        args=[[2, 4]],
        jac=lambda x, _: np.eye(2)[..., None] * np.ones(2),
    )
    res = ncg.minimize(
        lambda x, a: (a * np.sum(x**2), 2 * a * x),
        True,
        np.ones((2, 2)),
        args=3,
        constraints=iter([sums]),
    )
    assert_allclose(res.x, [[1, 1], [2, 2]], 1e-5)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("sparsity", [None, np.eye(2, 3) + np.eye(2, 3, 1)])
def test_an_automatic_jacobian(method, sparsity):
    pytest.importorskip("autograd")
    optimize = pytest.importorskip("scipy.optimize")
    products = optimize.NonlinearConstraint(
        lambda x: x[:2] * x[1:], 2, 2, "autograd", finite_diff_jac_sparsity=sparsity
    )
    res = ncg.minimize(
        lambda x: (x**2).sum(), "autograd", [1.0, 2, 3], method, constraints=products
    )
    assert_allclose(res.x, np.array([2, 8, 2]) ** 0.25, 1e-4)


@pytest.mark.parametrize(
    "given", [{"jac": "cs"}, {"jac": "3-point"}, {"eps": 1e-7}, {"finite_diff_rel_step": 1e-7}]
)
def test_the_options_of_differences(given):
    points = []
    res = ncg.minimize(lambda x: points.append(x) or x @ x, [3, 1], constraints=ON_LINE, **given)
    assert_allclose(res.x, 0.5, 1e-4)
    steps = np.array(points[1:3]) - [3, 1]
    if "jac" not in given:
        assert_allclose(steps, np.diag([1e-7 if "eps" in given else 3e-7, 1e-7]), 1e-6)
    else:
        assert steps.imag.any() if given["jac"] == "cs" else steps[0, 0] * steps[1, 0] < 0


def test_workers_share_the_differences_of_f():
    batches = []
    res = ncg.minimize(
        **Planted(0).arguments(False), workers=lambda f, xs: batches.append(len(xs)) or map(f, xs)
    )
    assert (res.success, set(batches)) == (True, {5})


@pytest.mark.parametrize("method", ENGINES)
def test_tolerances_are_in_the_callers_units(method):
    p = Planted(1)
    res = ncg.minimize(**p.arguments(True), method=method, gtol=1e-7)
    assert res.reason == "gtol"
    assert np.abs(p.g(res.x) - res.multipliers @ p.jacobian(res.x)).max() <= 1e-7
    res = ncg.minimize(**p.arguments(True), method=method, ftol=1e-11)
    assert (res.reason, res.fun) == ("ftol", pytest.approx(3, abs=2e-11))
    assert ncg.minimize(**p.arguments(True), method=method, ftol=1e-30).success
    # SLSQP's own test would pass at the start.
    res = ncg.minimize(
        lambda x: 1e-9 * square(x), [3, -2], constraints=ON_LINE, method=method, ftol=1e-6
    )
    assert_allclose(res.x, 0.5, 1e-3)


def test_disp_and_an_unused_hessian(capsys):
    with pytest.warns(RuntimeWarning, match="does not use Hessian"):
        ncg.minimize(square, twice, [3, 1], constraints=ON_LINE, hess=np.diag, disp=True)
    assert "(Exit mode 0)" in capsys.readouterr().out
