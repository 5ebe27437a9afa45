"""The pool of threads: forks, signals, failures, and callers side by side. Nothing is timed."""

import _thread
import ctypes
import ctypes.util
import os
import platform
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scripts import GNU_OPENMP, linux_only, need_gnu_openmp, run_script

import ncg
from ncg import _core

pytestmark = pytest.mark.skipif(not _core.HAS_THREADS, reason="built without threads")

DOUBLES = ctypes.POINTER(ctypes.c_double)
PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, DOUBLES, DOUBLES, ctypes.c_void_p)
DEPTHS = np.linspace(1, 9, 200_003)

PRELUDE = """
import os, signal, threading, time
import numpy as np

depths = np.linspace(1, 9, 200_003)

def solve(threads):
    import ncg
    return ncg.cg(depths.__mul__, depths**2, maxiter=4, threads=threads)[0].tobytes()

def workers():
    ids = set(map(int, os.listdir("/proc/self/task")))
    return ids - {os.getpid(), *(thread.native_id for thread in threading.enumerate())}

def status(worker, field):
    with open(f"/proc/self/task/{worker}/status") as lines:
        return next(line.split()[1] for line in lines if line.startswith(field + ":"))

def in_a_fork(check):
    if (child := os.fork()) == 0:
        os._exit(0 if check() else 1)
    return os.waitpid(child, 0)[1] == 0
"""


def solve(threads, scale=1.0):
    return ncg.cg(DEPTHS.__mul__, scale * DEPTHS**2, maxiter=6, threads=threads)[0].tobytes()


def batch_on_two_threads(action):
    """Runs `action` on the caller and on a worker at once, from inside a compiled batch."""
    meeting, answers = threading.Barrier(2, timeout=60), {}

    def fg(n, x, g, data):
        if threading.get_ident() not in answers:
            meeting.wait()
            answers[threading.get_ident()] = action()
        g[0] = 2 * x[0]
        return x[0] ** 2

    assert ncg.minimize_batch(ncg.compiled(PROTOTYPE(fg)), [[1.0], [2.0]], threads=2).success.all()
    return list(answers.values())


def test_solves_nest_in_the_threads_of_a_batch():
    assert batch_on_two_threads(lambda: solve(3)) == [solve(1)] * 2


def test_ctrl_c_is_heard_while_only_a_worker_has_rows_left():
    caller, meeting, heard = threading.get_ident(), threading.Barrier(2), threading.Event()
    in_time = []

    def hear(*_):
        heard.set()
        raise KeyboardInterrupt

    def fg(n, x, g, data):
        meeting.wait(60)
        if threading.get_ident() != caller:
            time.sleep(0.3)  # the caller's row ends meanwhile
            _thread.interrupt_main()
            in_time.append(heard.wait(60))
        g[0] = 0.0
        return 0.0

    previous = signal.signal(signal.SIGINT, hear)
    try:
        with pytest.raises(KeyboardInterrupt):
            ncg.minimize_batch(ncg.compiled(PROTOTYPE(fg)), [[1.0], [2.0]], threads=2, maxfev=1)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert in_time == [True]


def test_callers_side_by_side_get_their_own_answers():
    scales = np.linspace(1, 2, 12)
    with ThreadPoolExecutor(4) as callers:
        together = list(callers.map(solve, [2, 3, 5] * 4, scales))
    assert together == [solve(1, scale) for scale in scales]


@linux_only
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the constant is x86's")
def test_workers_round_as_their_caller_does():
    libm, upward, tiny = ctypes.CDLL(ctypes.util.find_library("m")), 0x800, 1e-30
    assert batch_on_two_threads(lambda: 1 + tiny > 1) == [False, False]
    libm.fesetround(upward)
    try:
        assert batch_on_two_threads(lambda: 1 + tiny > 1) == [True, True]
    finally:
        libm.fesetround(0)


@linux_only
def test_workers_start_on_demand_are_reused_sleep_and_take_no_signals():
    script = """
        expected = solve(1)
        assert not workers()
        for _ in range(5):
            assert solve(3) == expected
        assert len(workers()) == 2
        for worker in workers():
            while status(worker, "State") != "S":
                time.sleep(0.01)
            blocked = int(status(worker, "SigBlk"), 16) << 1
            assert all(blocked >> s & 1 for s in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM))
            assert not blocked >> signal.SIGSEGV & 1
        assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    """
    run_script(PRELUDE, script)


@linux_only
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_the_caller_does_the_work_of_threads_that_cannot_start():
    script = """
        import ctypes, ncg
        expected = solve(2)
        libc, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(256)
        libc.pthread_attr_init(attributes)
        libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(2**60))
        assert libc.pthread_setattr_default_np(attributes) == 0
        time.sleep(0.3)  # outlasts any spell of working alone
        assert solve(6) == expected and len(workers()) == 1
        assert in_a_fork(lambda: solve(6) == expected and not workers())
    """
    run_script(PRELUDE, script)


@linux_only
def test_a_solver_goes_on_in_a_forked_child_with_new_threads():
    script = """
        import ncg
        solver = ncg.Solver(np.ones(depths.size), threads=2)

        def step():
            time.sleep(0.3)  # outlasts any spell of working alone
            x = solver.ask()
            solver.tell(np.sum(depths * x**2) / 2, depths * x)
            return solver.ask().tobytes()

        def send_step():
            return os.write(writing, b"%d" % hash(step())) and len(workers()) == 1

        step()
        reading, writing = os.pipe()
        assert len(workers()) == 1 and in_a_fork(send_step)
        assert int(os.read(reading, 99)) == hash(step())
    """
    run_script(PRELUDE, script)


@linux_only
def test_forks_and_the_exit_while_another_thread_is_solving():
    script = """
        expected = solve(1)

        def solve_for_ever():
            while True:
                solve(3)

        threading.Thread(target=solve_for_ever, daemon=True).start()
        for _ in range(10):
            assert in_a_fork(lambda: solve(3) == expected and len(workers()) == 2)
    """
    run_script(PRELUDE, script)


@linux_only
def test_the_first_import_in_a_fork_of_a_parent_that_used_openmp():
    need_gnu_openmp()
    script = """
        use_openmp()
        assert in_a_fork(lambda: solve(2) == solve(1) and len(workers()) == 1)
    """
    run_script(PRELUDE, GNU_OPENMP, script)


@linux_only
@pytest.mark.parametrize(
    "setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores", "OMP_THREAD_LIMIT": "1"}]
)
def test_openmps_settings_neither_bind_nor_limit_the_threads(setting):
    script = f"""
        cores = {os.sched_getaffinity(0)}
        solve(-1)
        assert len(workers()) == min(len(cores), depths.size // 16384) - 1
        assert all(os.sched_getaffinity(thread) == cores for thread in [0, *workers()])
    """
    run_script(PRELUDE, script, **setting)


@linux_only
def test_103_the_users_code_on_a_worker_blocks_the_signals_that_its_caller_does():
    def blocked():  # which any process that it starts would inherit
        return signal.pthread_sigmask(signal.SIG_BLOCK, [])

    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    try:
        assert batch_on_two_threads(blocked) == [blocked()] * 2
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
