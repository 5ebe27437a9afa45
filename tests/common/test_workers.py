"""The option `workers` as a map: it answers or raises, and never hangs."""

import multiprocessing
import os
import threading
from functools import partial
from importlib.util import find_spec

import pytest
from scripts import GNU_OPENMP, linux_only, need_gnu_openmp, run_script

from ncg._common import machine
from ncg._common.workers import checked_workers, worker_map

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")

PRELUDE = """
import multiprocessing, os, signal, warnings
import numpy as np
from ncg._common.workers import worker_map
multiprocessing.set_start_method("fork")
"""


@pytest.fixture(autouse=True)
def _as_if_no_other_test_had_started_jax(monkeypatch):
    """Otherwise the first point is evaluated in this process, and `os._exit` would end it."""
    monkeypatch.setattr("ncg._common.workers._library_lost_in_a_fork", lambda: None)


class Unpicklable(Exception):
    def __init__(self, one, other):
        super().__init__(one + other)


def fail_at_three(error, point):
    if point == 3:
        raise error(point)
    return point


def fail_unpicklably(point):
    raise Unpicklable("no ", "way")


def lock(point):
    return threading.Lock()


def process_id(point):
    return os.getpid()


def test_maps_and_one_worker_start_no_process():
    with worker_map(map) as given, worker_map(1) as serial:
        assert (given, serial) == (map, None)
        assert not multiprocessing.active_children()
    assert checked_workers(-1) == machine.core_count()


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2", None])
def test_bad_counts_are_refused(workers):
    with pytest.raises(ValueError, match="'workers'"):
        checked_workers(workers)


def test_values_come_in_order_from_every_process_and_none_is_left():
    with worker_map(3) as mapped:
        for count in (0, 1, 2, 13, 100):
            assert mapped(partial(pow, 2), iter(range(count))) == [2**k for k in range(count)]
        assert len(set(mapped(process_id, range(3))) - {os.getpid()}) == 3
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("error", [ZeroDivisionError, StopIteration, SystemExit])
def test_an_error_is_raised_and_leaves_no_stale_answer(error):
    with worker_map(2) as mapped:
        with pytest.raises(error, match="fail_at_three") as caught:
            mapped(partial(fail_at_three, error), range(8))
        assert caught.value.args == (3,)
        assert mapped(abs, [-1, -2, -3]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (os._exit, RuntimeError, "exit code 7"),
        (fail_unpicklably, RuntimeError, "Unpicklable: no way"),
        (lock, TypeError, "pickle"),
        (lambda point: point, Exception, "lambda"),
    ],
)
def test_what_cannot_come_back_is_an_error(function, error, words):
    with pytest.raises(error, match=words), worker_map(2) as mapped:
        mapped(function, [7, 7, 7])
    assert not multiprocessing.active_children()


@linux_only
def test_a_function_of_an_unguarded_script_that_has_used_openmp():
    need_gnu_openmp()
    script = """
        def f(point):
            use_openmp()
            print(point, end="")
            return point * scale, np.geterr()["over"], os.getpid() != caller

        scale, caller = 10, os.getpid()
        np.seterr(over="raise")
        use_openmp()
        with worker_map(2) as mapped:
            values = mapped(f, range(5))
        state = "raise" if np.__version__ >= "2" else "warn"  # NumPy 1 keeps it for each thread
        assert values == [(10 * k, state, True) for k in range(5)], values
    """
    assert sorted(run_script(PRELUDE, GNU_OPENMP, script)) == list("01234")


NUMBA = """
    import numba
    signal.signal(signal.SIGTERM, lambda *_: None)

    @numba.njit(parallel=True)
    def total(n):
        sum = 0
        for k in numba.prange(n):
            sum += k
        return sum
"""
JAX = """
    import jax

    def total(n):
        ones = jax.numpy.ones((300, 300))  # large enough for its threads
        return int((ones @ ones)[0, 0]) // 300 * sum(range(n))
"""


@linux_only
@pytest.mark.parametrize(
    ("library", "definition"), [("numba", NUMBA), ("jax", JAX)], ids=["numba", "jax"]
)
def test_libraries_that_no_fork_survives(library, definition):
    need_gnu_openmp()
    if not find_spec(library):
        pytest.skip(f"needs {library}")
    script = """
        def f(n):
            return total(n)

        def without_it(point):
            return os.getpid()

        f(3)
        with warnings.catch_warnings(record=True) as caught:
            with worker_map(2) as mapped:
                mapped(without_it, range(4))
                assert os.getpid() not in mapped(without_it, range(4))
            with worker_map(2) as mapped:
                assert mapped(f, range(5)) == mapped(f, range(5)) == [0, 0, 1, 3, 6]
        assert sum("'workers'" in str(warning.message) for warning in caught) == 1
    """
    run_script(PRELUDE, definition, script, NUMBA_THREADING_LAYER="omp", NUMBA_NUM_THREADS="2")


@linux_only
@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_other_ways_to_start_a_process(method):
    script = f"""
        multiprocessing.set_start_method("{method}", force=True)
        with worker_map(2) as mapped:
            assert mapped(abs, [-1, -2, -3]) == [1, 2, 3]
    """
    run_script(PRELUDE, script)


@linux_only
def test_ctrl_c_ends_processes_that_are_at_work():
    script = """
        def f(point):
            if point:
                os.killpg(0, signal.SIGINT)
            while True:
                signal.pause()

        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with worker_map(2) as mapped:
                mapped(abs, [0, 1])
                mapped(f, [0, 1])
        except KeyboardInterrupt:
            print(multiprocessing.active_children())
    """
    assert run_script(PRELUDE, script) == "[]\n"


@linux_only
def test_processes_end_when_their_caller_dies():
    script = """
        with worker_map(3) as mapped:
            print(mapped(abs, [-1]), flush=True)
            os._exit(0)
    """
    assert run_script(PRELUDE, script) == "[1]\n"


@linux_only
def test_101_a_death_is_noticed_though_a_child_keeps_the_pipe_open():
    script = """
        reading, writing = os.pipe()

        def die(point):
            if os.fork() == 0:
                os.close(writing)
                os.read(reading, 1)  # until the caller has gone
            os._exit(3)

        with worker_map(2) as mapped:
            try:
                mapped(die, [0])
            except RuntimeError as error:
                print(error)
    """
    assert "exit code 3" in run_script(PRELUDE, script)
