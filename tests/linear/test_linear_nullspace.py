"""Singular systems with a named null space, judged by the pseudoinverse."""

import numpy as np
import pytest
from linear.systems import DTYPES, laplacian, noise, with_spectrum
from numpy.testing import assert_allclose, assert_array_equal

import ncg

sparse = pytest.importorskip("scipy.sparse")
pytestmark = pytest.mark.filterwarnings("error")

NEUMANN = laplacian(9, neumann=True)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("M", [None, "jacobi", "ichol"])
@pytest.mark.parametrize("shape", [(81,), (81, 3), (81, 9)])
def test_constants(shape, M, dtype):
    rng, rtol = np.random.default_rng(0), np.finfo(dtype).eps ** 0.7
    b, x0 = noise(rng, shape, dtype) + dtype(2), noise(rng, shape, dtype) + dtype(5)
    res = ncg.solve(NEUMANN.astype(dtype), b, x0, M=M, rtol=rtol, nullspace="constant")
    assert np.all(res.success)
    assert res.x.dtype == dtype
    assert_allclose(res.x, np.linalg.pinv(NEUMANN.toarray()) @ b, atol=100 * rtol)
    assert abs(res.x.mean(axis=0)).max() < 10 * np.finfo(dtype).eps
    assert_allclose(res.inconsistency, 9 * abs(b.mean(axis=0)), rtol=1e-5)


@pytest.mark.parametrize("dtype", DTYPES)
def test_any_columns_that_span_it(dtype):
    A, b = with_spectrum(np.r_[0, 0, 0, np.linspace(1, 20, 27)], dtype)
    basis = np.linalg.eigh(A.astype(np.result_type(dtype, float)))[1][:, :3]
    mixture = noise(np.random.default_rng(1), (3, 5), dtype) * [1, 1e-20, 1e20, 0, 1]
    rtol, M = np.finfo(dtype).eps ** 0.7, with_spectrum(np.linspace(1, 3, 30), dtype, seed=2)[0]
    res = ncg.solve(
        A, b, "Mb", M=M, rtol=rtol, nullspace=(basis @ mixture).astype(dtype), history="x"
    )
    assert res.success
    assert_allclose(res.x, np.linalg.pinv(A, 1e-4) @ b, atol=30 * rtol)
    assert abs(res.history.x @ basis.conj()).max() < rtol
    assert res.inconsistency == pytest.approx(np.linalg.norm(basis.conj().T @ b), rel=1e-4)
    assert f"{res.inconsistency:.3g}" in res.message


@pytest.mark.parametrize("n", range(140, 210, 5))
@pytest.mark.parametrize("power", [2, 3])
def test_a_tolerance_beyond_reach_does_not_lead_to_divergence(n, power):
    """Some of these use up `maxiter` on restarts that gain by luck."""
    A, b = laplacian(n, 1, neumann=True), np.linspace(0, 1, n) ** power
    res = ncg.solve(A, b, rtol=0, nullspace=np.ones(n), history=True)
    assert res.reason == "rounding"
    assert res.history.residual[n:].max() < 1e-10


@pytest.mark.parametrize("size", [0, 0.1, 1e-170, 1e170])
def test_b_wholly_in_the_null_space(size):
    res = ncg.solve(NEUMANN, np.full(81, size), nullspace="constant")
    assert (res.success, res.nit, res.x.any()) == (True, 0, False)
    assert res.inconsistency == pytest.approx(9 * size, rel=1e-12, abs=0)


def test_an_incomplete_null_space_is_reported():
    A, b = sparse.block_diag([NEUMANN] * 2), np.arange(162.0)
    assert "the whole of its null space" in ncg.solve(A, b, nullspace="constant").message
    pieces = sparse.block_diag([np.ones((81, 1))] * 2)
    assert ncg.cg(A, b, nullspace=pieces)[1] == 0


def test_an_empty_one_changes_nothing():
    A, b = laplacian(5), np.ones(25)
    assert_array_equal(ncg.cg(A, b, nullspace=np.zeros((25, 0)))[0], ncg.cg(A, b)[0])


def test_a_vector_that_is_only_nearly_null_gives_no_false_success():
    wrong = 1 + 1e-5 * np.sin(np.arange(81))
    res = ncg.solve(NEUMANN + 1e-4 * sparse.eye(81), np.arange(81.0), rtol=1e-10, nullspace=wrong)
    assert not res.success
    assert "'nullspace' is accurate" in res.message


@pytest.mark.parametrize(
    ("error", "given"),
    [
        (ValueError, "linear"),
        (ValueError, np.ones(80)),
        (ValueError, np.ones((1, 81))),
        (ValueError, np.full(81, np.nan)),
        (ValueError, np.arange(81)),
        (TypeError, np.full(81, 1j)),
        (TypeError, object()),
    ],
)
def test_bad_null_spaces(error, given):
    with pytest.raises(error, match="'nullspace'"):
        ncg.cg(NEUMANN, np.ones(81), nullspace=given)
