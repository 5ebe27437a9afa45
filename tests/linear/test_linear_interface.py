"""Arguments, callbacks, and what the user's code may do."""

import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
from linear.systems import second_difference, tridiagonal, with_spectrum
from numpy.testing import assert_allclose, assert_array_equal
from support import reference_counts

import ncg

A, B = with_spectrum(np.linspace(1, 50, 21))
X = ncg.cg(A, B)[0]


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    ["fff", "fdd", "dfd", "fFF", "FdD", "dFD", "FfF", "lfd", "fld", "eed", "ggd"],
)
def test_type_promotion(a, b, expected):
    x, info = ncg.cg(tridiagonal(4, a), np.ones(4, b))
    assert (x.dtype.char, info) == (expected, 0)
    assert_allclose(x, [2, 3, 3, 2], rtol=1e-5)


def test_layouts_and_byte_orders_leave_the_arguments_alone():
    unaligned = np.zeros(B.nbytes + 1, np.uint8)[1:].view(float)
    unaligned[:] = B
    for b in (B[:, None], B.repeat(2)[::2], B.astype(">f8"), B.tolist(), unaligned):
        x0 = np.zeros((21, 1))
        assert_array_equal(ncg.cg(A, b, x0)[0], X)
        assert_array_equal(np.ravel(b), B)
        assert not x0.any()
    for a in (np.asfortranarray(A), A.repeat(2, 1)[:, ::2], A.astype(">f8"), A.tolist()):
        assert_allclose(ncg.cg(a, B)[0], X, atol=1e-7)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", ["none", "diagonal", "dense", "callable", "jacobi", "sparse"])
def test_x0_mb(form, dtype):
    (a, b), d = with_spectrum(np.linspace(1, 50, 21), dtype), np.linspace(1, 2, 21)
    if form == "sparse":
        M = pytest.importorskip("scipy.sparse").diags(d)
    else:
        M = {"diagonal": d, "dense": np.diag(d), "callable": d.__mul__, "jacobi": form}.get(form)
    weights = {"none": 1, "jacobi": 1 / a.diagonal().real}.get(form, d)
    assert_allclose(ncg.cg(a, b, "Mb", M=M, maxiter=0)[0], weights * b)


class Bare:
    """All that SciPy asks of an operator."""

    def __init__(self, matrix):
        self.shape, self.matvec = matrix.shape, matrix.dot


@pytest.mark.parametrize(("a", "b", "expected"), ["dfd", "fff", "DdD", "dld"])
def test_an_operator_without_a_type_is_asked_for_it(a, b, expected):
    x, info = ncg.cg(Bare(tridiagonal(4, a)), np.ones(4, b))
    assert (x.dtype.char, info) == (expected, 0)


def test_object_arrays_and_array_scalars():
    assert_array_equal(ncg.cg(A.astype(object), B.astype(object), np.zeros(21, object))[0], X)
    assert ncg.cg(A, B, maxiter=np.array(5), rtol=np.array(1e-9))[1] == 5


def test_tol_is_rtol():
    assert ncg.solve(A, B, tol=0.1).nit == ncg.solve(A, B, rtol=0.1).nit < ncg.solve(A, B).nit
    assert_array_equal(ncg.cg(A, B, tol=0.1)[0], ncg.cg(A, B, rtol=0, atol=0.1 * (B @ B) ** 0.5)[0])


@pytest.mark.parametrize(
    ("error", "text", "arguments"),
    [
        (ValueError, "'A' must have shape", {"A": np.ones((21, 20))}),
        (ValueError, "'A' must have shape", {"A": np.ones(21)}),
        (ValueError, "'A' must be a matrix", {"A": [[1, 2], [3]]}),
        (TypeError, "'A' must be a matrix", {"A": None}),
        (ValueError, "'A' must return a vector of length 21", {"A": lambda v: v[:1]}),
        (TypeError, "'A' must return an array of numbers, not NoneType", {"A": lambda v: None}),
        (TypeError, "'A' returned complex", {"A": lambda v: 1j * v}),
        (ValueError, "'b' must have shape", {"b": np.ones((21, 2, 2))}),
        (ValueError, "'b' must have shape", {"b": np.ones((21, 0))}),
        (ValueError, "'b' must have shape", {"b": 1.0}),
        (TypeError, "'b' must be an array", {"b": ["1"] * 21}),
        (ValueError, "'x0' must have shape", {"x0": np.ones(1)}),
        (ValueError, "'x0' is 'Mb'", {"x0": "b"}),
        (TypeError, "'x0' is complex", {"x0": 1j * B}),
        (ValueError, "'M' must have shape", {"M": np.ones(20)}),
        (ValueError, "'M' must have shape", {"M": np.eye(20)}),
        (ValueError, "'M' must be real", {"M": 1j * B}),
        (TypeError, "'M' is complex", {"M": 1j * A}),
        (ValueError, "'M' must return", {"M": lambda v: 1.0}),
        (ValueError, "'M' is 'jacobi'", {"M": "ilu"}),
        (TypeError, r"needs A.diagonal\(\)", {"A": A.dot, "M": "jacobi"}),
        (ValueError, r"A\[0, 0\] is 0", {"A": 1 - np.eye(21), "M": "jacobi"}),
        (ValueError, "'rtol'", {"rtol": np.nan}),
        (ValueError, "'atol'", {"atol": -1}),
        (ValueError, "'atol'", {"atol": None}),
        (ValueError, "'maxiter'", {"maxiter": -1}),
        (TypeError, "'maxiter'", {"maxiter": "3"}),
        (TypeError, "'callback'", {"callback": 3}),
        (ValueError, "'history'", {"history": "all"}),
        (ValueError, "'threads'", {"threads": 0}),
        (TypeError, "'comm'", {"comm": "world"}),
    ],
)
def test_bad_arguments(error, text, arguments):
    with pytest.raises(error, match=text):
        ncg.solve(**{"A": A, "b": B, **arguments})


@pytest.mark.parametrize("directions", [None, np.ones(21), np.ones((2, 3)), [0 * B], [np.inf * B]])
def test_bad_directions(directions):
    with pytest.raises((TypeError, ValueError), match="'directions'"):
        ncg.conjugate_directions(A, B, directions)


def test_an_operator_may_keep_overwrite_or_reuse_arrays():
    kept, buffer = [], np.empty(21)

    def keeping(v):
        product = A.dot(v)
        kept.extend([(v, v.copy()), (product, product.copy())])
        return product

    def in_place(v):
        v[:] = A.dot(v)
        return v

    def reversed_view(v):
        v[::-1] = A.dot(v)
        return v[::-1]

    def shrinking(v):
        product = A.dot(v)[:, None]
        v.resize(1, refcheck=False)
        return product

    others = [lambda v: A.dot(v, out=buffer), lambda v: A.dot(v).tolist()]
    for operator in (keeping, in_place, reversed_view, shrinking, *others):
        assert_array_equal(ncg.cg(operator, B, M=np.ones(21))[0], X)
        assert_array_equal(ncg.cg(operator, B, M=lambda v: v)[0], X)
    assert all((array == copy).all() for array, copy in kept)


@pytest.mark.parametrize("name", ["A", "M"])
@pytest.mark.parametrize("watched", ["argument", "product"])
def test_an_array_that_is_weakly_referenced_is_not_overwritten(name, watched):
    seen = []

    def remembering(v):
        for reference, copy in seen:
            assert reference() is None or (reference() == copy).all()
        product = A.dot(v) if name == "A" else v.copy()
        array = v if watched == "argument" else product
        seen.append((weakref.ref(array), array.copy()))
        return product if watched == "product" else product.tolist()

    assert_array_equal(ncg.cg(**{"A": A, name: remembering}, b=B)[0], X)


def test_watching_changes_nothing():
    seen = []
    res = ncg.solve(A, B, history="x", callback=lambda x: (seen.append(x.copy()), x.fill(0)))
    assert_array_equal(res.x, X)
    assert_array_equal(res.history.x[1:], seen)
    assert_array_equal(seen[-1], X)
    assert {len(column) for column in res.history.values()} == {res.nit + 1}
    assert res.history.residual[-1] == res.residual
    assert ncg.cg(A, B, callback=lambda x: True)[1] == 0
    assert pickle.loads(pickle.dumps(res)).history.keys() == res.history.keys()


def failing_after(calls, error, function=np.copy):
    countdown = iter(range(calls - 1, -1, -1))

    def failing(v):
        if next(countdown) == 0:
            raise error
        return function(v)

    return failing


def test_stop_iteration_ends_solve_and_escapes_cg():
    res = ncg.solve(A, B, callback=failing_after(3, StopIteration))
    assert (res.reason, res.status, res.nit) == ("callback", 99, 3)
    assert_array_equal(res.x, ncg.solve(A, B, maxiter=3).x)
    with pytest.raises(StopIteration):
        ncg.cg(A, B, callback=failing_after(3, StopIteration))


@pytest.mark.parametrize(("name", "calls_made"), [("A", 4), ("M", 3), ("callback", 3)])
def test_exceptions_propagate_from_every_call(name, calls_made):
    for calls in range(1, calls_made + 1):
        error = KeyboardInterrupt()
        with pytest.raises(KeyboardInterrupt) as caught:
            ncg.solve(**{"A": A, name: failing_after(calls, error, A.dot)}, b=B, maxiter=3)
        assert caught.value is error


def test_a_solve_may_precondition_another():
    assert ncg.solve(A, B, M=lambda r: ncg.cg(A, r, rtol=1e-12)[0]).nit == 1


def test_nothing_leaks():
    b, weights = np.ones(500), np.ones(500)

    def exercise():
        ncg.solve(second_difference, b, M=weights, maxiter=3, history="x")
        for operator in (failing_after(2, KeyError), lambda v: v[1:], lambda v: v[::-1]):
            try:
                ncg.solve(operator, b, M=second_difference, maxiter=3, callback=len)
            except (KeyError, ValueError):
                continue

    watched = (b, weights, second_difference, b.dtype)
    exercise()
    references = reference_counts(watched)
    tracemalloc.start()
    for _ in range(100):
        exercise()
    later_references = reference_counts(watched)
    leaked = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert leaked < 50_000
    assert later_references == references
