"""The option ``workers`` as a map.

Processes start the way `multiprocessing` is set to start them. Where that is a fork, they know the
functions of an unguarded script or a notebook, but lack the threads that f's libraries had started.
`multiprocessing.Pool` then waits for ever, as it does whenever one of its processes dies. Here GNU
OpenMP is made to start new threads, and a death is noticed. Numba's OpenMP layer and JAX cannot be
revived, so an f that turns out to need them is evaluated in the calling process.
"""

import contextvars
import io
import math
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from . import machine
from .checks import Interval, warn

Function = Callable[[Any], Any]
Map = Callable[[Function, Iterable[Any]], Iterable[Any]]

_CHUNKS_PER_PROCESS = 4  # evens out unequal points, yet f and its arguments are seldom sent
# A process that may be deadlocked has this long, plus this many times what the caller would take.
_GRACE_SECONDS, _GRACE_FACTOR = 2.0, 10.0
_POLL_SECONDS = 0.1  # between looks for a death, which a child that holds the pipe open would hide


def checked_workers(workers: Any) -> Map | int:
    """A map, or the number of processes."""
    if callable(workers):
        return workers  # type: ignore[no-any-return]
    count = int(Interval(-1, whole=True).check("workers", workers))
    if count == 0:
        raise ValueError("'workers' must be a map, a number of processes, or -1 for every core")
    return machine.core_count() if count == -1 else count


@contextmanager
def worker_map(workers: Any) -> Iterator[Map | None]:
    """A map for the length of the block, or None if the caller is to do the work itself."""
    chosen = checked_workers(workers)
    if callable(chosen):
        yield chosen
    elif chosen == 1:
        yield None
    else:
        processes = _Processes()
        try:
            processes.start(chosen)
            yield processes.map
        finally:
            processes.stop()


class _ProcessLost(RuntimeError):
    pass


def _has_gnu_openmp() -> bool:
    try:
        return b"gomp" in Path("/proc/self/maps").read_bytes()
    except OSError:
        return True  # it may have


def _library_lost_in_a_fork() -> str | None:
    """The name of one that is running in this process."""
    # Numba raises ValueError if no layer has started.
    with suppress(KeyError, AttributeError, ValueError):
        if sys.modules["numba"].threading_layer() == "omp":
            return "Numba's OpenMP layer"
    with suppress(KeyError, AttributeError):
        if sys.modules["jax._src.xla_bridge"].backends_are_initialized():
            return "JAX"
    return None


def _in_a_new_thread(action: Callable[[], None]) -> None:
    errors = []

    def attempt() -> None:
        try:
            action()
        except BaseException as error:
            errors.append(error)

    # The context holds NumPy's error state, among other things.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(attempt,))
    thread.start()
    try:
        thread.join()
    finally:
        thread.join()  # after Ctrl-C too, so that no process starts once the rest are stopped
    if errors:
        raise errors[0]


def _pickled(message: Any) -> bytes:
    """As `multiprocessing` would, so that pipes and shared values pass, but tensors by value.

    PyTorch would move each to shared memory, and leave the caller's NumPy views of it dangling.
    """
    from multiprocessing.reduction import ForkingPickler

    buffer = io.BytesIO()
    pickler: Any = ForkingPickler(buffer)
    pickler.dispatch_table = {
        kind: reducer
        for kind, reducer in pickler.dispatch_table.items()
        if not getattr(reducer, "__module__", "").startswith("torch.multiprocessing")
    }
    pickler.dump(message)
    return buffer.getvalue()


def _send_error(pipe: Any, error: BaseException) -> None:
    story = "In a worker process:\n" + "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(_pickled(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(story)
    pipe.send_bytes(_pickled(error))


def _serve(pipe: Any, callers_end: Any) -> None:
    """Answer each chunk with a list of values or an exception, until the caller is gone."""
    callers_end.close()
    signal.signal(signal.SIGINT, lambda *_: None)  # the caller hears Ctrl-C too, and ends us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # Numba raises it, and must not return from it
    with suppress(EOFError, OSError):
        while True:
            request = pipe.recv_bytes()
            try:
                function, points = pickle.loads(request)
                values = [function(point) for point in points]
                for stream in filter(None, (sys.stdout, sys.stderr)):
                    stream.flush()  # or what f printed would die with this process
                pipe.send_bytes(_pickled(values))
            except BaseException as error:
                _send_error(pipe, error)


class _Processes:
    def __init__(self) -> None:
        self.processes: dict[Any, Any] = {}  # by the pipe to each
        self.lost_library: str | None = None
        self.has_answered = False

    def start(self, count: int) -> None:
        import multiprocessing

        def start_all() -> None:
            for _ in range(count):
                ours, theirs = multiprocessing.Pipe()
                with theirs:
                    process = multiprocessing.Process(
                        target=_serve, args=(theirs, ours), daemon=True
                    )
                    process.start()
                    self.processes[ours] = process

        forks = multiprocessing.get_start_method() == "fork"
        self.lost_library = _library_lost_in_a_fork() if forks else None
        if forks and _has_gnu_openmp():
            # It keeps a team for each thread that has used it. A new thread has none to wait for.
            _in_a_new_thread(start_all)
        else:
            start_all()

    def stop(self) -> None:
        for process in self.processes.values():
            process.kill()
        while self.processes:
            pipe, process = self.processes.popitem()
            process.join()
            pipe.close()

    def map(self, function: Function, given: Iterable[Any]) -> list[Any]:
        points, values, seconds_a_point = list(given), [], math.inf
        if self.processes and self.lost_library and not self.has_answered and points:
            started = time.perf_counter()
            values.append(function(points.pop(0)))
            seconds_a_point = time.perf_counter() - started
        if self.processes:
            try:
                return values + self._share_out(function, points, seconds_a_point)
            except BaseException as error:
                self.stop()  # or a late answer would pass for one to the next call
                if not (self.lost_library and isinstance(error, _ProcessLost)):
                    raise
            warn(
                f"the processes of 'workers' died or hung, probably because {self.lost_library}"
                " does not survive a fork, so the objective is evaluated in this process. To use"
                " processes, pass the map of multiprocessing.get_context('spawn').Pool()",
                RuntimeWarning,
            )
        return values + [function(point) for point in points]

    def _share_out(
        self, function: Function, points: list[Any], seconds_a_point: float
    ) -> list[Any]:
        size = math.ceil(len(points) / len(self.processes) / _CHUNKS_PER_PROCESS) or 1
        patience = _GRACE_SECONDS + _GRACE_FACTOR * seconds_a_point * size
        values: list[Any] = [None] * len(points)
        starts = list(range(0, len(points), size))[::-1]
        busy: dict[Any, int] = {}  # where the chunk that each pipe is to answer starts
        while busy or starts:
            for pipe in self.processes:
                if starts and pipe not in busy:
                    busy[pipe] = start = starts.pop()
                    with suppress(ConnectionError):  # a dead process shows itself below
                        pipe.send_bytes(_pickled((function, points[start : start + size])))
            pipe, answer = self._next_answer(busy, patience)
            if isinstance(answer, BaseException):
                raise answer
            start = busy.pop(pipe)
            values[start : start + size] = answer
            self.has_answered = True
        return values

    def _next_answer(self, pipes: Iterable[Any], patience: float) -> tuple[Any, Any]:
        from multiprocessing.connection import wait

        deadline = time.monotonic() + patience
        while True:
            ready: list[Any] = wait(list(pipes), _POLL_SECONDS)
            for pipe in ready or [pipe for pipe in pipes if not self.processes[pipe].is_alive()]:
                with suppress(EOFError, ConnectionError):
                    if pipe.poll():
                        return pipe, pipe.recv()
                process = self.processes[pipe]
                process.join(_GRACE_SECONDS)
                raise _ProcessLost(
                    f"a process of 'workers' ended, with exit code {process.exitcode}, while it was"
                    " evaluating the objective"
                )
            if time.monotonic() > deadline:
                raise _ProcessLost("the processes of 'workers' do not answer")
