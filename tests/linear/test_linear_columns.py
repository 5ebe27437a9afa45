"""Several right-hand sides, judged by one solve for each."""

import pickle

import numpy as np
import pytest
from linear.systems import DTYPES, laplacian, noise, second_difference, tridiagonal, with_spectrum
from numpy.testing import assert_allclose, assert_array_equal

import ncg
from ncg._common import machine

sparse = pytest.importorskip("scipy.sparse")
linalg = pytest.importorskip("scipy.sparse.linalg")
pytestmark = pytest.mark.filterwarnings("error")


def system(n, count, dtype):
    rng = np.random.default_rng(count)
    half = sparse.csr_array(noise(rng, (n, n), dtype) * (rng.random((n, n)) < 4 / n))
    off = half + half.conj().T
    A = sparse.csr_array(off + sparse.diags(abs(off) @ np.ones(n) + 1), dtype=dtype)
    return A, noise(rng, (n, count), dtype)


def assert_like_single_solves(A, B, x0=None, **options):
    res = ncg.solve(A, B, x0, **options, history=True)
    assert (res.x.shape, res.x.flags.c_contiguous) == (B.shape, True)
    for index, b in enumerate(B.T):
        start = x0[:, index] if np.ndim(x0) == 2 else x0
        alone = ncg.solve(A, b, start, **options, history=True)
        close = float(np.finfo(alone.x.dtype).eps) ** 0.6
        assert (res.reason[index], res.nit[index]) == (alone.reason, alone.nit)
        assert res.x.dtype == alone.x.dtype
        assert_allclose(res.x[:, index], alone.x, rtol=0, atol=close * abs(alone.x).max())
        assert_allclose(res.history[index].step[:3], alone.history.step[:3], rtol=close)
    return res


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("count", [2, 3, 8, 9, 21])
@pytest.mark.parametrize("form", ["sparse", "watched", "long", "dense", "operator", "callable"])
def test_each_column_takes_its_own_steps(form, count, dtype):
    A, B = system(37, count, dtype)
    M = [None, "jacobi", "ichol", sparse.diags(1 / A.diagonal())][count % 7 % 4]
    if form == "long":
        A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    elif form in ("operator", "callable"):
        A, M = linalg.aslinearoperator(A) if form == "operator" else A.dot, ncg.ichol(A)
    callback = len if form == "watched" else None
    A = A.toarray() if form == "dense" else A
    assert assert_like_single_solves(A, B, M=M, rtol=1e-3, callback=callback).success.all()


@pytest.mark.parametrize("count", [2, 4, 24])
@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_bits_depend_on_neither_instruction_set_nor_threads(dtype, count):
    A = laplacian(131 if count < 8 else 41).astype(dtype)
    B = noise(np.random.default_rng(0), (A.shape[0], count), dtype)
    options = {"maxiter": 4, "M": ncg.ichol(A.real), "callback": len}
    expected = ncg.cg(A, B, **options)[0]
    assert_allclose(expected[:, -1], ncg.cg(A, B[:, -1], **options)[0], atol=1e-3)
    for threads, name in enumerate(machine.INSTRUCTION_SETS, start=2):
        with machine.forced_instruction_set(name):
            assert_array_equal(ncg.cg(A, B, **options, threads=threads)[0], expected)


@pytest.mark.parametrize("dense", [False, True])
def test_columns_end_in_different_ways(dense):
    A, t = laplacian(100, 1, neumann=True), np.linspace(-1, 1, 100)
    eigenvector = np.cos(np.pi * (np.arange(100) + 0.5) / 2)
    B = np.c_[t, 0 * t, eigenvector, t + 1, t * 1e170, t * 1e-170, t * np.nan]
    A = A.toarray() if dense else A
    res = assert_like_single_solves(A, B, rtol=1e-9)
    assert res.reason.tolist() == [*["residual"] * 3, "singular", *["residual"] * 2, "not_finite"]
    assert res.nit[:3].tolist() == [50, 0, 1]
    assert "outside the range" in res.message[3]
    assert res.status.tolist() == [0, 0, 0, 2, 0, 0, 3]
    assert ncg.cg(A, B, maxiter=5)[1].tolist() == [5, 0, 0, 5, 5, 5, -3]
    assert "5 of 7" in repr(pickle.loads(pickle.dumps(res)))


def test_a_few_long_columns_that_are_left_over_go_one_by_one():
    A, B = laplacian(100), noise(np.random.default_rng(0), (10_000, 10))
    res = assert_like_single_solves(A, B, maxiter=12)
    assert_array_equal(res.x[:, 8], ncg.cg(A, B[:, 8], maxiter=12)[0])


def test_columns_restart_by_themselves():
    A, B = system(30, 3, float)
    res = ncg.solve(A, B, np.ones((30, 1)) * [0, 1e20, 1], rtol=1e-12, history=True)
    assert res.success.all()
    assert [(each.beta[2:] == 0).any() for each in res.history] == [False, True, False]
    assert_allclose(A @ res.x, B, atol=1e-10)


@pytest.mark.parametrize("dtype", [float, complex])
def test_starts(dtype):
    A, B = system(20, 11, dtype)
    for x0 in (B[::-1], B[:, 0], "Mb"):
        assert_like_single_solves(A, B, x0, M="jacobi", maxiter=3)
    with pytest.raises(ValueError, match="'x0' must have shape"):
        ncg.cg(A, B, B[:, :2])


def test_layouts_of_b_are_left_alone():
    A, B = system(20, 8, float)
    expected, before = ncg.cg(A, B)[0], B.copy()
    for given in (B, np.asfortranarray(B), B.repeat(2, 1)[:, ::2], B.tolist(), sparse.csc_array(B)):
        assert_array_equal(ncg.cg(A, given)[0], expected)
    assert_array_equal(B, before)


def test_an_operator_gets_the_unfinished_columns_at_once():
    A, widths = np.diag(np.arange(1.0, 13)), []

    def matmat(block):
        widths.append(block.shape[1])
        product = A @ block
        block[:] = np.nan
        return product

    operator = linalg.LinearOperator(A.shape, A.dot, matmat=matmat, dtype=float)
    res = ncg.solve(operator, np.tri(12).T[:, :10], rtol=1e-12)
    assert res.nit.tolist() == list(range(1, 11))
    assert widths == [*range(10, 1, -1), 10]  # a lone column goes to matvec


def test_an_operator_without_matmat_gets_vectors():
    d = np.arange(1.0, 6)

    class Subclass(linalg.LinearOperator):
        def _matvec(self, v):
            return d * v

    for A in (linalg.LinearOperator((5, 5), d.__mul__, dtype=float), Subclass(float, (5, 5))):
        assert_allclose(ncg.cg(A, np.ones((5, 3)))[0], np.outer(1 / d, [1, 1, 1]))


def test_bad_products():
    class Flattening:
        shape, dtype, matvec, matmat = (5, 5), float, np.copy, staticmethod(np.ravel)

    for A, error in (
        (Flattening(), ValueError),
        (lambda v: v[1:], ValueError),
        ((1j).__mul__, TypeError),
    ):
        with pytest.raises(error, match="A"):
            ncg.cg(A, np.ones((5, 2)))
    with pytest.raises(ValueError, match="'b' must have shape"):
        ncg.conjugate_directions(np.eye(2), np.eye(2), np.eye(2))


@pytest.mark.parametrize("dtype", [float, complex])
def test_callback_and_history(dtype):
    A, b = with_spectrum(np.linspace(1, 50, 20), dtype)
    B, seen = np.c_[b, np.linalg.eigh(A)[1][:, 0], 0 * b], []
    res = ncg.solve(A, B, history="x", callback=lambda x: (seen.append(x.copy()), x.fill(0)))
    assert_array_equal(res.x, ncg.cg(A, B)[0])
    assert_array_equal(seen[-1], res.x)
    assert len(seen) == res.nit.max()
    for index, history in enumerate(res.history):
        assert len(history.x) == len(history.residual) == res.nit[index] + 1
        assert_array_equal(history.x[1:], np.array(seen)[: res.nit[index], :, index])


def test_a_callback_stops_the_unfinished_columns():
    steps = iter(range(2))
    B = np.c_[np.ones(20), np.linalg.eigh(tridiagonal(20))[1][:, 0]]
    res = ncg.solve(second_difference, B, callback=lambda x: next(steps))
    assert (res.reason.tolist(), res.nit.tolist()) == (["callback", "residual"], [3, 1])


def test_no_rows():
    x, info = ncg.cg(np.zeros((0, 0)), np.zeros((0, 3)), M="ichol")
    assert (x.shape, info.tolist()) == ((0, 3), [0, 0, 0])


def blurred(v):
    """Filters along the last axis, so it takes an (n, 1) column for n signals of one sample."""
    padded = np.pad(v, [(0, 0)] * (v.ndim - 1) + [(1, 1)])
    return (padded[..., :-2] + 2 * v + padded[..., 2:]) / 4


@pytest.mark.parametrize("form", ["sum", "product", "adjoint", "own", "own, but right at first"])
def test_92_each_column_is_solved_whatever_the_operator_does_with_blocks(form):
    n, calls = 12, []
    blur = linalg.LinearOperator((n, n), blurred, blurred, dtype=float)
    total = blur + 0.1 * linalg.aslinearoperator(np.eye(n))

    def matmat(block):
        calls.append(block)
        is_right = form == "own, but right at first" and len(calls) == 1
        return np.transpose([total.matvec(v) for v in block.T]) if is_right else 0.6 * block

    own = linalg.LinearOperator((n, n), total.matvec, matmat=matmat, dtype=float)
    A = {"sum": total, "product": total @ total, "adjoint": total.H}.get(form, own)
    B = np.random.default_rng(0).standard_normal((n, 2))
    X, info = ncg.cg(A, B, rtol=1e-8)
    assert info.tolist() == [0, 0]
    assert_allclose(np.transpose([A.matvec(x) for x in X.T]), B, atol=1e-7)
