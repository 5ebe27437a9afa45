"""``hess_inv``: its accuracy, its forms, and that it waits to be read."""

import copy
import gc
import json
import pickle
import weakref

import numpy as np
import pytest
from support import START, convex, rosen, rosen_g, run

import ncg
from ncg._minimize import inverse_hessian

optimize = pytest.importorskip("scipy.optimize")
linalg = pytest.importorskip("scipy.sparse.linalg")


def test_hess_inv_is_the_inverse_hessian_once_the_pairs_span_the_space():
    p = convex(6)
    expected = np.linalg.inv(p.hess(p.x0))
    dense = run(p, "BFGS", gtol=1e-9)
    for matrix in (
        dict(dense)["hess_inv"],
        dense.hess_inv,
        pickle.loads(pickle.dumps(dense)).hess_inv,
    ):
        assert type(matrix) is np.ndarray
        np.testing.assert_allclose(matrix, expected, atol=1e-6)
    through_scipy = optimize.minimize(
        p.f, p.x0, jac=p.g, method=ncg.scipy_method("L-BFGS-B"), tol=1e-9
    )
    for res in run(p, "L-BFGS-B", gtol=1e-9), through_scipy:
        operator = pickle.loads(pickle.dumps(res)).hess_inv
        np.testing.assert_allclose(operator.todense(), expected, atol=1e-6)
        np.testing.assert_allclose(operator @ p.x0, expected @ p.x0, atol=1e-6)


def logistic(n, seed, spread=1):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((1000, n))
    y = rng.random(1000) < 1 / (1 + np.exp(-X @ rng.normal(0, 2.5 / n**0.5, n)))
    X *= spread ** rng.uniform(-1, 1, n)

    def chance(x):
        return (1 + np.tanh(X @ x / 2)) / 2

    return ncg.problems.Problem(
        "logistic",
        lambda x: np.sum(np.logaddexp(0, X @ x) - y * (X @ x)),
        lambda x: X.T @ (chance(x) - y),
        np.zeros(n),
        lambda x: X.T * (chance(x) * chance(-x)) @ X,
        None,
    )


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B", None])
@pytest.mark.parametrize("gtol", [None, 1e-5])
@pytest.mark.parametrize(("n", "seed", "spread"), [(5, 0, 10), (40, 1, 1), (40, 2, 3), (120, 3, 1)])
def test_standard_errors_are_within_a_fifth(method, gtol, n, seed, spread):
    p = logistic(n, seed, spread)
    res = run(p, method, gtol=gtol)
    ratios = np.sqrt(np.diag(res.hess_inv) / np.diag(np.linalg.inv(p.hess(res.x))))
    np.testing.assert_allclose(ratios, 1, atol=0.2)


def test_the_default_has_what_scipys_default_would_while_n_is_small():
    assert type(run(convex(3), None).hess_inv) is np.ndarray
    assert run(convex(3), None, bounds=(-9, 9)).hess_inv.todense().shape == (3, 3)
    assert "hess_inv" not in ncg.minimize(lambda x: (x @ x, 2 * x), True, np.ones(1000))
    assert "hess_inv" not in run(convex(3), "hz")


def test_the_operator_has_the_manners_of_scipys():
    res = run(convex(50), "L-BFGS-B", maxcor=4, gtol=1e-3)
    operator, matrix, v = res.hess_inv, res.hess_inv.todense(), np.arange(50.0)
    assert isinstance(operator, optimize.LbfgsInvHessProduct)
    assert operator.n_corrs == len(operator.sk) == len(operator.rho) == 4
    np.testing.assert_allclose(operator @ operator.yk[-1], operator.sk[-1])  # the secant equation
    for product in operator.T @ v, v @ operator, operator.H(v), operator.rmatvec(v):
        np.testing.assert_allclose(product, matrix @ v)
    twice = operator * 2 + operator @ operator
    np.testing.assert_allclose(twice @ v, (2 * matrix + matrix @ matrix) @ v)
    assert linalg.eigsh(operator, 1)[0] == pytest.approx(np.linalg.eigvalsh(matrix)[-1])


@pytest.mark.parametrize("x0", [np.zeros(3), np.array([0.0, 0.0, 1.0]), np.full(3, 1e-160)])
def test_it_is_positive_definite_however_little_the_run_saw(x0):
    for maxiter in 0, 1, 2:
        res = ncg.minimize(lambda x: (x @ x, 2 * x), True, x0, "BFGS", gtol=0, maxiter=maxiter)
        assert np.linalg.eigvalsh(res.hess_inv).min() > 0


@pytest.mark.parametrize(
    "read",
    [
        lambda res: res.get("hess_inv"),
        lambda res: res.pop("hess_inv"),
        lambda res: res.setdefault("hess_inv"),
        lambda res: res.popitem()[1],
        lambda res: res.copy()["hess_inv"],
        lambda res: {**res}["hess_inv"],
        lambda res: (res | {})["hess_inv"],
        lambda res: dict(res.items())["hess_inv"],
        lambda res: list(res.values())[-1],
        lambda res: copy.deepcopy(res).hess_inv,
    ],
)
def test_it_is_formed_once_by_whatever_reads_it_first(read, monkeypatch):
    reads, plain = [], inverse_hessian._read
    monkeypatch.setattr(inverse_hessian, "_read", lambda *a: reads.append(None) or plain(*a))
    res = ncg.minimize(rosen, rosen_g, START)
    assert ("hess_inv" in repr(res), "hess_inv" in res, res.success, reads) == (
        True,
        True,
        True,
        [],
    )
    assert type(read(res)) is np.ndarray
    res.get("hess_inv")
    assert len(reads) == 1


def test_waiting_keeps_none_of_the_callers_functions_alive():
    functions = [lambda x: rosen(x), lambda x: rosen_g(x), lambda x: None]
    results = [ncg.minimize(*functions[:2], START, callback=c) for c in (None, functions[2])]
    references = list(map(weakref.ref, functions))
    del functions
    gc.collect()
    assert [reference() for reference in references] == [None] * 3
    np.testing.assert_array_equal(results[0].hess_inv, results[1].hess_inv)


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B", None])
@pytest.mark.parametrize("gradient", [True, False])
def test_it_is_the_measured_one_where_there_is_one(method, gradient):
    units = np.array([1e-4, 1, 1e3, 10, 1e-2])
    p = logistic(5, 0)
    jac = (lambda x: units * p.g(units * x)) if gradient else None
    res = ncg.minimize(lambda x: p.f(units * x), jac, p.x0, method)
    scaled = np.asarray(res.hess_inv) * np.outer(units, units)
    np.testing.assert_allclose(scaled @ p.hess(units * res.x), np.eye(5), atol=0.01)


def test_a_start_at_the_solution_has_it_too():
    res = ncg.minimize(rosen, rosen_g, [1.0, 1.0])
    np.testing.assert_allclose(res.hess_inv, np.linalg.inv([[802, -400], [-400, 200]]), rtol=1e-3)


def test_variables_on_a_bound_or_without_effect_spoil_no_others():
    p = convex(3)
    bounds = [(5, None), (None, None), (None, None), (None, None), (1, 1)]
    res = ncg.minimize(
        lambda x: (p.f(x[:3]), np.r_[p.g(x[:3]), 0, 0]), True, np.zeros(5), bounds=bounds
    )
    matrix = res.hess_inv.todense()
    np.testing.assert_allclose(matrix[1:3, 1:3], np.linalg.inv(p.hess(p.x0)[1:, 1:]), rtol=1e-4)
    assert np.all(np.diag(matrix) > 0)
    assert matrix[3, 3] > 1e4 * matrix[1, 1]


@pytest.mark.parametrize("bounds", [None, (-5, 5)])
def test_102_a_result_goes_into_json(bounds):
    res = ncg.minimize(lambda x: x @ x, [1.0, 2.0], bounds=bounds)
    stored = json.loads(json.dumps(res, default=lambda array: array.tolist()))
    np.testing.assert_allclose(stored["hess_inv"], np.eye(2) / 2, atol=1e-4)
