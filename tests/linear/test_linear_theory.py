"""Published values and theorems."""

import numpy as np
import pytest
from linear.systems import DTYPES, noise, textbook_iterates, true_residual, with_spectrum
from numpy.testing import assert_allclose

import ncg


def test_thesis_table_4_2():
    A, b = [[3, 0, 1], [0, 4, 2], [1, 2, 3]], [3, 0, 1]
    res = ncg.solve(A, b, history="x")
    history, digits = res.history, {"rtol": 0, "atol": 5e-7}
    assert (res.success, res.nit) == (True, 3)
    assert_allclose(history.step[1:], [0.277778, 0.218692, 0.823077], **digits)
    assert_allclose(history.beta[1:], [0, 0.080247, 0.070749], **digits)
    assert_allclose(history.residual, [10**0.5, 0.895806, 0.238272, 0], **digits)
    iterates = [[0, 0, 0], [0.833333, 0, 0.277778], [0.934579, -0.121495, 0.149533], [1, 0, 0]]
    assert_allclose(history.x, iterates, **digits)


def test_thesis_example_2_1():
    directions = [[1, 0], [-3 / 8, 3 / 4]]
    res = ncg.conjugate_directions([[4, 2], [2, 2]], [-1, 1], directions, history="x")
    assert (res.success, res.nit, res.method) == (True, 2, "conjugate_directions")
    assert res.history.step[1:].tolist() == [-1 / 4, 2]
    assert res.history.x.tolist() == [[0, 0], [-1 / 4, 0], [-1, 3 / 2]]


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("distinct", [1, 2, 5, 9])
def test_as_many_steps_as_distinct_eigenvalues(distinct, dtype):
    A, b = with_spectrum(1.0 + np.arange(45) % distinct, dtype)
    res = ncg.solve(A, b, rtol=1e-11)
    assert (res.success, res.nit) == (True, distinct)
    assert res.condition == pytest.approx(distinct, rel=1e-6)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_residuals_are_orthogonal_and_directions_conjugate(dtype):
    A, b = with_spectrum(np.linspace(1, 100, 60), dtype)
    x = ncg.solve(A, b, maxiter=12, history="x").history.x
    residuals, steps = b - x @ A.T, np.diff(x, axis=0)
    for gram in (residuals.conj() @ residuals.T, steps.conj() @ A @ steps.T):
        size = np.sqrt(gram.diagonal().real)
        assert_allclose(gram / np.outer(size, size), np.eye(len(gram)), atol=1e-10)


def test_the_error_obeys_the_chebyshev_bound():
    A, b = with_spectrum(np.linspace(1, 400, 150))
    errors = ncg.solve(A, b, rtol=1e-10, history="x").history.x - np.linalg.solve(A, b)
    energy = np.sqrt(np.einsum("ki,ij,kj->k", errors, A, errors))
    assert (np.diff(energy) < 0).all()
    assert (energy <= 2 * energy[0] * (19 / 21) ** np.arange(len(energy))).all()


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("form", ["none", "diagonal", "dense"])
def test_iterates_match_the_textbook(form, dtype, instruction_set):
    n = 37
    A, b = with_spectrum(np.linspace(1, 30, n), dtype)
    diagonal, dense = np.linspace(5, 9, n), with_spectrum(np.linspace(1, 2, n), dtype, seed=1)[0]
    M, twin = {
        "none": (None, np.eye(n)),
        "diagonal": (diagonal, np.diag(diagonal)),
        "dense": (dense, dense),
    }[form]
    x = ncg.solve(A, b, M=M, maxiter=8, history="x").history.x
    assert x.dtype == dtype
    assert_allclose(x, textbook_iterates(A, b, twin, 8), atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("seed", range(24))
def test_success_is_true_on_random_systems(seed):
    rng, dtype = np.random.default_rng(seed), DTYPES[seed % 4]
    n, sign = rng.integers(1, 40), rng.choice([-1, 1])
    A, b = with_spectrum(sign * 10 ** rng.uniform(0, 2, n), dtype, seed)
    rtol = np.finfo(dtype).eps ** 0.5
    res = ncg.solve(A, b, noise(rng, n, dtype), rtol=rtol, M=[None, "jacobi"][seed // 4 % 2])
    rounding = float(100 * np.finfo(dtype).eps * np.linalg.norm(b))
    assert res.success
    assert res.residual <= rtol * np.linalg.norm(b)
    assert res.residual == pytest.approx(true_residual(A, b, res.x), abs=rounding)


@pytest.mark.parametrize("scale", [1, -1, 1e-170, 1e170])
def test_condition_estimate(scale):
    A, b = with_spectrum(np.geomspace(1, 1e5, 40))
    res = ncg.solve(scale * A, b, rtol=1e-9, maxiter=5000)
    assert res.condition == pytest.approx(1e5, rel=1e-5)
    assert 1 < ncg.solve(scale * A, b, maxiter=5).condition < 1e5
    assert np.isnan(ncg.solve(scale * A, 0 * b).condition)


def test_condition_estimate_is_that_of_the_preconditioned_matrix():
    A, b = with_spectrum(np.linspace(1, 50, 30))
    d = np.geomspace(1, 1e3, 30)
    res = ncg.solve(A * np.outer(d, d), b, M=d**-2, rtol=1e-11)
    assert res.condition == pytest.approx(50, rel=1e-4)


def conjugate_rows(A, dtype):
    """A random conjugate basis, with rows of very different lengths."""
    rng, n = np.random.default_rng(1), len(A)
    unitary, _ = np.linalg.qr(noise(rng, (n, n), dtype))
    columns = np.linalg.solve(np.linalg.cholesky(A).conj().T, unitary)
    return (columns * 10 ** rng.uniform(-25, 25, n)).T.astype(dtype)


@pytest.mark.parametrize("dtype", DTYPES)
def test_n_conjugate_directions_solve_from_any_start(dtype, instruction_set):
    A, b = with_spectrum(np.linspace(1, 10, 11), dtype)
    directions, x0 = conjugate_rows(A, dtype), np.ones(11)
    res = ncg.conjugate_directions(A, b, directions, x0, rtol=1e-4, history=True)
    tolerance = 200 * np.finfo(dtype).eps
    assert (res.success, res.nit) == (True, 11)
    assert_allclose(res.x, np.linalg.solve(A, b), atol=tolerance)
    assert_allclose(x0 + res.history.step[1:] @ directions, res.x, atol=tolerance)


def test_k_conjugate_directions_minimise_over_their_span():
    A, b = with_spectrum(np.linspace(1, 10, 11), np.complex128)
    directions = conjugate_rows(A, np.complex128)[:4]
    res = ncg.conjugate_directions(A, b, directions)
    assert (res.success, res.reason, res.nit) == (False, "maxiter", 4)
    assert_allclose(directions.conj() @ (b - A @ res.x) / abs(directions).max(1), 0, atol=1e-13)


def test_directions_that_are_not_conjugate_do_not_succeed():
    res = ncg.conjugate_directions(*with_spectrum([1, 2, 30]), np.eye(3))
    assert not res.success
    assert "not conjugate" in res.message
