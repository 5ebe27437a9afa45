"""Finite differences, and `check_gradient`."""

import numpy as np
import pytest
from support import START, Recorded, assert_same_run, convex, rosen, rosen_fg, rosen_g

import ncg


@pytest.mark.parametrize(
    ("jac", "calls", "rtol"),
    [
        (None, 5, 1e-6),
        (False, 5, 1e-6),
        ("2-point", 5, 1e-6),
        ("3-point", 10, 1e-8),
        ("cs", 5, 1e-14),
    ],
)
def test_each_scheme_has_its_cost_and_accuracy(jac, calls, rtol):
    f, x0 = Recorded(rosen), np.array([-1.2, 1, 0.5, 3, -2])
    res = ncg.minimize(f, jac, x0, maxiter=0)
    assert (res.nfev, f.calls, res.njev) == (1 + calls, 1 + calls, 1)
    np.testing.assert_allclose(res.jac, rosen_g(x0), rtol=rtol)


@pytest.mark.parametrize("method", ["auto", "CG", "hz", "minzigzag", "newton-cg"])
@pytest.mark.parametrize("jac", [None, "3-point", "cs"])
@pytest.mark.parametrize("n", [2, 6])
def test_rosenbrock_without_a_gradient(method, jac, n):
    f = Recorded(rosen)
    res = ncg.minimize(f, jac, np.zeros(n), method)
    assert (res.success, res.nfev, res.fun) == (True, f.calls, rosen(res.x))
    np.testing.assert_allclose(res.x, 1, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "steps"),
    [({"eps": 1e-3}, [1e-3, 1e-3]), ({"finite_diff_rel_step": [1e-3, 1e-2]}, [2e-3, 0.05])],
)
def test_the_steps_can_be_chosen(options, steps):
    f = Recorded(rosen)
    ncg.minimize(f, [2.0, 5.0], maxiter=0, **options)
    np.testing.assert_allclose(f.points[1:] - f.points[0], np.diag(steps))


def test_differences_that_vanish_are_no_success():
    res = ncg.minimize(lambda x: 1e10 + np.sum((x - 1) ** 2), [3.0, 4.0])
    np.testing.assert_allclose(res.x, 1, atol=0.01)


def test_differences_turn_back_at_the_edge_of_the_domain():
    res = ncg.minimize(lambda x: x[0] ** 2 if x[0] <= 1 else np.nan, [1.0])
    assert res.success
    assert abs(res.x[0]) < 1e-5


def test_workers_map_over_the_differences():
    batches = []

    def mapper(function, points):
        batches.append(list(map(function, points)))
        return batches[-1]

    serial = ncg.minimize(rosen, START, maxiter=5)
    assert_same_run(ncg.minimize(rosen, START, maxiter=5, workers=mapper), serial)
    assert len(batches) == serial.njev
    assert_same_run(ncg.minimize(rosen, START, maxiter=5, workers=2), serial)


def test_the_complex_step_needs_a_complex_objective():
    with pytest.raises(TypeError, match="jac='cs'"):
        ncg.minimize(lambda x: np.sum(abs(x) ** 2), "cs", START)


@pytest.mark.parametrize("problem", ncg.problems.classical(12), ids=repr)
def test_check_gradient_passes_right_gradients(problem):
    for x in problem.x0, problem.x_min, problem.x0 + 0.37:
        assert x is None or ncg.check_gradient(problem.f, problem.g, x)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_check_gradient_in_other_types(dtype):
    x = np.array([[1, 2], [3, 4]], dtype) * (1 + 1j if dtype == np.complex128 else 1)
    assert ncg.check_gradient(lambda z: np.sum(abs(z) ** 2), lambda z: 2 * z, x)
    assert not ncg.check_gradient(lambda z: np.sum(abs(z) ** 2), lambda z: 2.2 * z, x)


def test_check_gradient_names_the_wrong_entries():
    p = convex(10)
    factors = np.r_[1, 1, 1.001, 1, 1, 1, -1, 1, 1, np.nan]
    check = ncg.check_gradient(p.f, lambda x: factors * p.g(x), p.x0)
    assert (check.ok, check.indices.tolist()) == (False, [9, 6, 2])
    np.testing.assert_allclose(check.estimated, p.g(p.x0)[check.indices], rtol=1e-7)
    assert "3 of 10 entries" in repr(check)


def test_check_gradient_uses_few_evaluations_when_n_is_large():
    x = np.random.default_rng(0).uniform(-1, 1, 20_000)
    f = Recorded(rosen_fg)
    assert ncg.check_gradient(f, True, x)
    assert f.calls < 60
    check = ncg.check_gradient(rosen, lambda x: rosen_g(x) + 50 * (np.arange(x.size) == 12_345), x)
    assert (check.ok, check.indices.tolist()) == (False, [12_345])
