"""Compiled objectives, alone and in batches, and vectorised batches."""

import _thread
import ctypes
import sys
import threading

import numpy as np
import pytest
from support import START, assert_same_run

import ncg

DOUBLES = ctypes.POINTER(ctypes.c_double)
PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, DOUBLES, DOUBLES, ctypes.c_void_p)
C_SIGNATURE = "double(size_t, const double *, double *, void *)"
FIELDS = ("x", "fun", "jac", "nit", "nfev", "njev", "nrestart", "reason", "status", "message")


def valley(x0, x1, depth):
    """Rosenbrock's function, in operations that round alike on scalars, arrays and in C."""
    gap, rest = x1 - x0 * x0, 1 - x0
    return depth * gap * gap + rest * rest, -4 * depth * x0 * gap - 2 * rest, 2 * depth * gap


def valley_fg(x, depth=100.0):
    value, *gradient = valley(x[0], x[1], depth)
    return value, np.array(gradient)


def valley_c(n, x, g, data):
    value, g[0], g[1] = valley(x[0], x[1], 100.0)
    return value


@pytest.fixture(scope="module")
def native():
    """The valley, with its depth in `data`."""
    numba = pytest.importorskip("numba")
    inner, pointer = numba.njit(valley), numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.float64(numba.uintp, pointer, pointer, numba.types.voidptr))
    def fg(n, x, g, data):
        value, g[0], g[1] = inner(x[0], x[1], numba.carray(data, 1, numba.float64)[0])
        return value

    return fg


@pytest.mark.parametrize(
    "options", [{}, {"method": "CG"}, {"method": "sunliu", "M": np.eye(2)}, {"bounds": (None, 0.5)}]
)
def test_every_kind_of_function_takes_the_steps_of_the_python_run(native, options):
    ffi = pytest.importorskip("cffi").FFI()
    LowLevelCallable = pytest.importorskip("scipy").LowLevelCallable
    depth = ctypes.c_double(100)
    expected = ncg.minimize(valley_fg, True, START, **options)
    for objective in [
        ncg.compiled(native, np.array([100.0])),
        ncg.compiled(native.ctypes, depth),
        ncg.compiled(
            ffi.cast(C_SIGNATURE.replace("(", "(*)("), native.address), ffi.new("double *", 100)
        ),
        ncg.compiled(LowLevelCallable(native.ctypes, ctypes.c_void_p(ctypes.addressof(depth)))),
        ncg.compiled(PROTOTYPE(valley_c)),
        ncg.compiled(ffi.callback(C_SIGNATURE, valley_c)),
        ncg.compiled(LowLevelCallable(ffi.callback(C_SIGNATURE, valley_c))),
    ]:
        assert_same_run(ncg.minimize(objective, True, START, **options), expected, FIELDS)
        assert objective(START)[0] == valley_fg(START)[0]


@pytest.mark.parametrize("value_only", [False, True])
def test_the_gradient_is_null_only_if_allowed(value_only):
    wanted = []

    def fg(n, x, g, data):
        wanted.append(bool(g))
        return valley_c(n, x, g if g else [0, 0], data)

    res = ncg.minimize(
        ncg.compiled(PROTOTYPE(fg), value_only=value_only), START, method="minzigzag"
    )
    assert (res.nfev, res.njev, all(wanted)) == (len(wanted), sum(wanted), not value_only)
    assert_same_run(res, ncg.minimize(valley_fg, True, START, "minzigzag"), ("x", "nit"))


def test_a_call_that_leaves_the_gradient_unwritten_is_outside_the_domain():
    def fg(n, x, g, data):
        if x[0] <= 0:
            return 0.0  # what Numba returns for a function that raises
        g[0] = 100 - 1 / x[0] ** 2
        return 1 / x[0] + 100 * x[0]

    res = ncg.minimize(ncg.compiled(PROTOTYPE(fg)), [0.5], bounds=(0, 9))
    assert res.fun == pytest.approx(20)


@pytest.fixture
def unraisable(monkeypatch):
    """The exceptions that reach the user's hook, which must be back in place afterwards."""
    seen = []

    def hook(report):
        seen.append(report.exc_type)

    monkeypatch.setattr(sys, "unraisablehook", hook)
    yield seen
    assert sys.unraisablehook is hook


def logarithm(n, x, g, data):
    """x - ln x + 5, whose gradient is written before the value turns out not to exist."""
    g[0] = 1 - 1 / x[0] if x[0] > 0 else 0.0
    if x[0] <= 0:
        raise ValueError("not positive")
    return x[0] - np.log(x[0]) + 5


@pytest.fixture(scope="module", params=["numba", "ctypes", "cffi"])
def raising(request):
    if request.param == "ctypes":
        return PROTOTYPE(logarithm)
    library = pytest.importorskip(request.param)
    if request.param == "cffi":
        return library.FFI().callback(C_SIGNATURE, logarithm)
    pointer = library.types.CPointer(library.float64)
    signature = library.float64(library.uintp, pointer, pointer, library.types.voidptr)
    return library.cfunc(signature)(logarithm)


@pytest.mark.parametrize("method", ["auto", "sunliu", "CG"])
@pytest.mark.parametrize("driver", ["minimize", "batch", "scipy"])
def test_a_call_that_raises_is_outside_the_domain(raising, unraisable, method, driver):
    objective, options = ncg.compiled(raising), {"first_step": 50.0}
    if driver == "minimize":
        res = ncg.minimize(objective, True, [10.0], method, **options)
    elif driver == "batch":
        res = ncg.minimize_batch(objective, np.full((4, 1), 10.0), method, threads=2, **options)
    else:
        minimize = pytest.importorskip("scipy.optimize").minimize
        res = minimize(objective, [10.0], jac=True, method=ncg.scipy_method(method, **options))
    assert np.all(res.success)
    np.testing.assert_allclose(res.x, 1, atol=1e-4)
    assert set(unraisable) == {ValueError}


def test_a_raise_is_noticed_where_only_the_value_is_wanted(unraisable):
    def fg(n, x, g, data):
        return logarithm(n, x, g or [0], data)

    objective = ncg.compiled(PROTOTYPE(fg), value_only=True)
    res = ncg.minimize(objective, True, [10.0], "sunliu", first_step=50.0)
    assert (res.success, res.fun) == (True, pytest.approx(6))
    assert unraisable


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("library", ["ctypes", "cffi"])
def test_ctrl_c_inside_a_callback_ends_the_run(unraisable, library, error):
    calls = []

    def fg(n, x, g, data):
        calls.append(valley_c(n, x, g, data))
        if len(calls) % 9 == 0:
            raise error
        return calls[-1]

    ffi = pytest.importorskip("cffi").FFI() if library == "cffi" else None
    objective = ncg.compiled(ffi.callback(C_SIGNATURE, fg) if ffi else PROTOTYPE(fg))
    with pytest.raises(error):
        ncg.minimize(objective, True, START)
    res = ncg.last_result()
    assert res.fun == valley_fg(res.x)[0]
    assert len(calls) <= 10
    with pytest.raises(error):
        ncg.minimize_batch(objective, [START, START])
    with pytest.raises(error):
        [objective(START) for _ in range(9)]
    assert not unraisable


def test_a_finaliser_that_raises_is_not_the_objective(unraisable):
    class Litter:
        def __del__(self):
            raise LookupError

    def fg(*arguments):
        Litter()
        return valley_c(*arguments)

    res = ncg.minimize(ncg.compiled(PROTOTYPE(fg)), True, START)
    assert_same_run(res, ncg.minimize(valley_fg, True, START))
    assert unraisable == [LookupError] * res.nfev


def test_overlapping_calls_each_keep_their_hook(unraisable):
    entered, first_left, values = threading.Event(), threading.Event(), []

    def late(n, x, g, data):
        entered.set()
        first_left.wait(60)
        return logarithm(n, x, g, data)

    other = threading.Thread(target=lambda: values.append(ncg.compiled(PROTOTYPE(late))([-1])[0]))

    def early(*arguments):
        other.start()
        entered.wait(60)
        return logarithm(*arguments)

    values.append(ncg.compiled(PROTOTYPE(early))([1])[0])
    first_left.set()
    other.join()
    np.testing.assert_equal(values, [6, np.nan])


@pytest.mark.parametrize(
    "pointer",
    [
        np.ctypeslib.ndpointer(np.float64),
        np.ctypeslib.ndpointer(float, ndim=1, shape=(2,), flags="C"),
        np.ctypeslib.ndpointer(),
        ctypes.c_void_p,
        ctypes.POINTER(ctypes.c_double * 2),
    ],
)
def test_each_way_to_declare_a_pointer(pointer):
    def declared(*pointers):
        return ctypes.cast(inner, ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, *pointers))

    inner = PROTOTYPE(valley_c)
    res = ncg.minimize(ncg.compiled(declared(pointer, pointer, pointer)), True, START)
    assert_same_run(res, ncg.minimize(valley_fg, True, START))
    for wrong in np.float32, np.dtype(float).newbyteorder():
        with pytest.raises(TypeError, match="signature"):
            ncg.compiled(declared(pointer, np.ctypeslib.ndpointer(wrong), pointer))


def test_wrong_functions_and_uses_are_refused():
    ffi = pytest.importorskip("cffi").FFI()
    LowLevelCallable = pytest.importorskip("scipy").LowLevelCallable
    double, size, floats = ctypes.c_double, ctypes.c_size_t, ctypes.POINTER(ctypes.c_float)
    for wrong in [
        valley_c,
        ctypes.CFUNCTYPE(double, ctypes.c_int, DOUBLES, DOUBLES, ctypes.c_void_p)(valley_c),
        ctypes.CFUNCTYPE(double, size, floats, floats, ctypes.c_void_p)(valley_c),
        ctypes.CFUNCTYPE(None, size, DOUBLES, DOUBLES, ctypes.c_void_p)(valley_c),
        ffi.callback("double(size_t, double *, double *)", valley_c),
        LowLevelCallable(ctypes.CFUNCTYPE(double, double)(abs)),
    ]:
        with pytest.raises(TypeError, match="must"):
            ncg.compiled(wrong)
    with pytest.raises(ValueError, match="NULL"):
        ncg.compiled(PROTOTYPE())
    with pytest.raises(TypeError, match="'data'"):
        ncg.compiled(PROTOTYPE(valley_c), [1.0])
    for x0, options in [(np.float32(START), {}), (START + 0j, {}), (START, {"args": 1})]:
        with pytest.raises(TypeError, match="compiled objective"):
            ncg.minimize(ncg.compiled(PROTOTYPE(valley_c)), True, x0, **options)


ENDLESS = {
    "method": "steepest",
    "line_search": "none",
    "first_step": 1e-12,
    "safeguards": False,
    "maxiter": np.inf,
}


@pytest.mark.parametrize("threads", [None, 1, 2])
def test_the_gil_is_free_and_ctrl_c_works(native, threads):
    # The timer's thread needs the GIL to fire, so a run that held it would end by maxtime.
    objective = ncg.compiled(native, np.full(2, 100.0))
    options = ENDLESS | {"maxtime": 60}
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):  # noqa: PT012
        if threads:
            ncg.minimize_batch(objective, [[1, 1], START], threads=threads, **options)
        else:
            ncg.minimize(objective, True, START, **options)
    if not threads:
        res = ncg.last_result()
        assert (res.reason, res.fun) == ("callback", valley_fg(res.x)[0])


def test_an_exception_at_an_estimated_iterate_leaves_a_real_one(native):
    def fail_at_an_estimate(intermediate_result):
        if intermediate_result.estimated:
            raise LookupError

    with pytest.raises(LookupError):
        ncg.minimize(ncg.compiled(native, np.array([100.0])), START, callback=fail_at_an_estimate)
    res = ncg.last_result()
    value, gradient = valley_fg(res.x)
    assert (res.fun, res.jac.tolist()) == (value, gradient.tolist())


DEPTHS = np.r_[np.geomspace(1, 1e4, 20), np.nan, -1]
STARTS = np.random.default_rng(0).uniform(-2, 2, (DEPTHS.size, 2))


def vectorised(X, rows):
    with np.errstate(all="ignore"):
        value, *gradient = valley(X[:, 0], X[:, 1], DEPTHS[rows])
    X[:] = rows[:] = 0
    return value, np.transpose(gradient)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("threads", [None, 1, 3], ids=["vectorised", "compiled", "threads"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "CG", "history": "x"},
        {"method": "sunliu", "maxfev": 60},
        {"method": "newton-cg", "maxiter": 50},
        {"bounds": (-1, 0.5)},
        {"M": [[2, 1], [1, 2]], "maxiter": 50},
    ],
)
def test_each_row_of_a_batch_is_the_plain_run(request, threads, options):
    fg = ncg.compiled(request.getfixturevalue("native"), DEPTHS) if threads else vectorised
    batch = ncg.minimize_batch(fg, STARTS, threads=threads, **options)
    assert batch.reason[-2] == "not_finite"
    for row, (x0, depth) in enumerate(zip(STARTS, DEPTHS, strict=True)):
        single = ncg.minimize(valley_fg, True, x0, args=depth, **options)
        assert_same_run({field: batch[field][row] for field in FIELDS}, single, FIELDS)
        if "history" in options:
            assert_same_run(batch.history[row], single.history, single.history)


def test_a_batch_of_float32_matrices_with_one_bad_start():
    X0 = np.ones((3, 2, 4), np.float32)
    X0[1, 0, 0] = np.nan

    def fg(X, rows, shift):
        assert 1 not in rows
        residual = X - np.float32(rows + shift)[:, None, None]
        return (residual**2).sum(axis=(1, 2)), 2 * residual

    res = ncg.minimize_batch(fg, X0, args=5)
    assert (res.x.shape, res.x.dtype, res.status.tolist()) == (X0.shape, np.float32, [0, 3, 0])
    np.testing.assert_allclose(res.x[::2, 0, 0], [5, 7], atol=1e-5)
    assert ncg.minimize_batch(fg, X0[:0]).fun.shape == (0,)


def test_a_callback_can_stop_one_row():
    def stop_row_3(intermediate_result):
        if intermediate_result.row == 3:
            raise StopIteration

    res = ncg.minimize_batch(vectorised, STARTS[:5], callback=stop_row_3)
    assert (res.status.tolist(), res.nit[3]) == ([0, 0, 0, 99, 0], 1)


@pytest.mark.parametrize(
    ("fg", "X0", "options", "error", "words"),
    [
        (vectorised, START, {}, ValueError, "a row for each problem"),
        (vectorised, STARTS, {"M": np.copy}, ValueError, "callable 'M'"),
        (vectorised, STARTS, {"hess": np.copy}, ValueError, "'hess'"),
        (lambda X, rows: X, STARTS, {}, TypeError, "the pair"),
        (lambda X, rows: (0.0, X), STARTS, {}, ValueError, "22 real values"),
        (lambda X, rows: (rows, X.T), STARTS, {}, ValueError, "gradients has shape"),
        (lambda X, rows: 1 / 0, STARTS, {}, ZeroDivisionError, "division"),
        (
            ncg.compiled(PROTOTYPE(valley_c), DEPTHS[:3]),
            STARTS,
            {},
            ValueError,
            "'data' must have a row",
        ),
    ],
)
def test_bad_batches(fg, X0, options, error, words):
    with pytest.raises(error, match=words):
        ncg.minimize_batch(fg, X0, **options)


DOUBLES = ctypes.POINTER(ctypes.c_double)
TYPES = ctypes.c_double, ctypes.c_size_t, DOUBLES, DOUBLES, ctypes.c_void_p


@pytest.fixture(scope="module")
def through_python_api():
    """A bowl whose least value is 1 if the GIL is held, and 0 if not. `data` is its centre."""
    numba = pytest.importorskip("numba")
    holds_gil = ctypes.cast(ctypes.pythonapi.PyGILState_Check, ctypes.CFUNCTYPE(ctypes.c_int))
    pointer = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.float64(numba.uintp, pointer, pointer, pointer))
    def bowl(n, x, g, data):
        g[0] = 2 * (x[0] - data[0])
        return (x[0] - data[0]) ** 2 + holds_gil()

    return bowl


@pytest.mark.parametrize(("prototype", "held"), [(ctypes.PYFUNCTYPE, 1), (ctypes.CFUNCTYPE, 0)])
def test_the_gil_is_held_only_for_a_pointer_that_asks_for_it(through_python_api, prototype, held):
    function = prototype(*TYPES)(through_python_api.address)
    wrapped = pytest.importorskip("scipy").LowLevelCallable(function)
    for form in function, wrapped:
        res = ncg.minimize(ncg.compiled(form, np.array([3.0])), True, [0.0])
        assert (res.x[0], res.fun) == pytest.approx((3, held))
    centres = np.arange(8.0).reshape(8, 1)
    batch = ncg.minimize_batch(ncg.compiled(function, centres), centres + 5, threads=2)
    np.testing.assert_allclose(batch.x, centres, atol=1e-6)
    np.testing.assert_allclose(batch.fun, held, atol=1e-9)
