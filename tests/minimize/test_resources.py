"""No leaks, no shared state, and no more vectors than promised."""

import contextlib
import gc
import pickle
import sys
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import START, assert_same_run, rosen, rosen_g

import ncg


def test_nothing_leaks_over_100_000_solves():
    x0, token, buffer, M = np.array([3.0, 4.0]), object(), np.empty(2), np.eye(2)

    def f(x, token=None):
        return x[0] * x[0] + x[1] * x[1]

    def g(x, token=None):
        return x + x

    def reusing(x):
        return np.add(x, x, out=buffer)

    def fail(*args):
        raise LookupError

    def ask_and_tell():
        solver = ncg.Solver(x0, history="x")
        solver.tell(f(solver.ask()), buffer)
        pickle.loads(pickle.dumps(solver))

    common = [
        lambda: ncg.minimize(f, g, x0, args=token),
        lambda: ncg.minimize(f, reusing, x0, "sunliu", maxiter=1),
        lambda: ncg.minimize(lambda x: [f(x), g(x)], True, x0, "hz", M=np.copy),
        lambda: ncg.minimize(fail, g, x0),
        lambda: ncg.minimize(f, fail, x0),
        lambda: ncg.minimize(f, g, x0, callback=fail),
        lambda: ncg.minimize(f, g, x0, M=fail),
        lambda: ncg.minimize(f, lambda x: token, x0),
        lambda: ncg.minimize(lambda x: (token, buffer), True, x0),
        lambda: ncg.minimize(f, g, x0, gtol=token),
    ]
    rare = [
        lambda: ncg.minimize(f, x0, bounds=(1, 5), history="x"),
        lambda: ncg.minimize(f, g, x0, "newton", hess=lambda x: M),
        lambda: ncg.minimize(f, g, x0, "newton-cg", hessp=fail),
        lambda: ncg.minimize(f, g, x0, fail),
        lambda: ncg.minimize(f, g, x0, "BFGS", callback=lambda intermediate_result: None),
        lambda: ncg.minimize_batch(lambda X, rows: ((X * X).sum(1), 2 * X), M, history=True),
        lambda: ncg.minimize_batch(
            lambda X, rows: ((X * X).sum(1), 2 * X), M, history=True, callback=fail
        ),
        ask_and_tell,
    ]

    def usage_after(rounds):
        for call in (common * 50 + rare) * rounds:
            with contextlib.suppress(LookupError, TypeError):
                call()
        gc.collect()
        sys._clear_type_cache()  # it holds on to a bounded number of attribute names
        return sys.getallocatedblocks(), [
            sys.getrefcount(o) for o in (x0, token, buffer, M, f, g, fail)
        ]

    blocks, references = usage_after(5)
    later_blocks, later_references = usage_after(200)
    assert later_references == references
    assert later_blocks - blocks < 100  # half of one leak a round

    with traced():  # NumPy's buffers and the history are not Python's blocks
        usage_after(1)

        def growth():
            before = tracemalloc.get_traced_memory()[0]
            usage_after(10)
            return tracemalloc.get_traced_memory()[0] - before

        # A leak shows in both; Python's table of names regrows now and then.
        assert growth() < 4000 or growth() < 4000


@contextlib.contextmanager
def traced():
    tracemalloc.start()
    try:
        yield
    finally:
        tracemalloc.stop()


def test_a_cycle_through_a_solver_is_collected():
    class Owner:
        def callback(self, x):
            pass

    owner = Owner()
    owner.solver = ncg.Solver(START, callback=owner.callback)
    reference = weakref.ref(owner)
    del owner
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(("method", "vectors"), [("sunliu", 4), ("hz", 4), ("CG", 6)])
def test_the_number_of_vectors(method, vectors):
    d = np.linspace(1, 100, 200_000)
    x0 = np.ones_like(d)
    with traced():
        ncg.minimize(
            lambda x: np.einsum("i,i,i", d, x, x) / 2, lambda x: d * x, x0, method, maxiter=20
        )
        peak = tracemalloc.get_traced_memory()[1] / d.nbytes
    assert round(peak, 1) <= vectors + 1  # the one that the gradient allocates


def test_a_workspace_that_is_too_large():
    with pytest.raises(MemoryError):
        ncg.minimize(np.sum, np.ones_like, np.zeros(20_000_000), memory=10_000)


def test_nested_solves():
    expected = ncg.minimize(rosen, rosen_g, START, "CG")

    def outer(x):
        assert_same_run(ncg.minimize(rosen, rosen_g, START, "CG"), expected)
        return rosen(x)

    assert_same_run(
        ncg.minimize(outer, rosen_g, START, maxiter=5),
        ncg.minimize(rosen, rosen_g, START, maxiter=5),
    )


def test_solves_in_parallel_threads():
    def solve(n):
        res = ncg.minimize(
            rosen, rosen_g, np.zeros(n), ["auto", "CG", "sunliu"][n % 3], maxiter=150
        )
        assert ncg.last_result() is res
        return res

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(solve, range(2, 14)))
    finally:
        sys.setswitchinterval(interval)
    for res in results:
        assert_same_run(res, solve(res.x.size))
