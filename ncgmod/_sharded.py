"""`minimize` with ``comm``: each step that can fail on one rank alone ends in an agreement."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

from . import _core, _mpi
from ._plan import REDUCE
from ._result import Result
from ._settings import Shape

if TYPE_CHECKING:
    from ._minimize import _Job

_FAULT, _ABORT = 0, 3.0  # NCG_FAULT in csrc/vec/sweep.h and NCG_ABORT in csrc/ncg.h


@contextmanager
def _holding_ctrl_c() -> Iterator[list[BaseException]]:
    """Put off the first Ctrl-C, which could otherwise take one rank out of a collective call."""
    held: list[BaseException] = []
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield held
        return

    def hold(number: int, frame: Any) -> None:
        try:
            previous(number, frame)
        except BaseException as error:
            if held:
                raise
            held.append(error)

    signal.signal(signal.SIGINT, hold)
    try:
        yield held
    finally:
        if signal.getsignal(signal.SIGINT) is hold:
            signal.signal(signal.SIGINT, previous)
    if held:
        raise held[0]


def _reducer(comm: Any, held: list[BaseException]) -> Callable[[Any], None]:
    """Raises on all ranks once one has failed, so that none goes on to call the user's code."""
    reduce_in_place = _mpi.reducer(comm)

    def reduce(totals: Any) -> None:
        if held:
            totals[_FAULT] = _ABORT
        reduce_in_place(totals)
        if totals[_FAULT] == _ABORT:
            raise held[0] if held else _mpi.PeerFailure

    return reduce


def solve(make_job: Callable[[], "_Job"], comm: Any) -> Result:
    def allocate(description: tuple[Any, ...]) -> _core.Run:
        with _mpi.agreeing(comm):
            return _core.Run(description)

    with _holding_ctrl_c() as held:
        with _mpi.agreeing(comm):
            job = make_job()
            if job.differences:
                raise ValueError(
                    "finite differences cannot be sharded over 'comm': give the gradient"
                )
            plan = job.plan
            plan.parts[REDUCE] = _reducer(comm, held)
        n = _mpi.global_size(comm, job.shape.n, plan.choices())
        with _mpi.agreeing(comm):
            if comm.rank > 0:
                plan.options = plan.options | {"progress": False}
            # f and g always go together, so that one reduction serves a trial point.
            bar = job.settle(Shape(n, n * plan.x.real.itemsize // comm.size, "joint"))
        with _mpi.agreeing(comm):
            return job.run(bar, allocate)


def fail_together(error: Exception, keywords: Mapping[str, Any]) -> NoReturn:
    """Tell the ranks that are waiting in `solve`, if any, that this one will not get that far."""
    options = keywords.get("options")
    comm = keywords.get("comm")
    if comm is None and isinstance(options, Mapping):
        comm = options.get("comm")
    with _mpi.agreeing(comm):
        raise error
