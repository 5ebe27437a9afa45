"""`last_result`: what each thread's last run had reached."""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .result import Result


def _nothing() -> None:
    return None


class _Last(threading.local):
    result: Callable[[], Result | None] = staticmethod(_nothing)


_last = _Last()


def last_result() -> Result | None:
    """What this thread's last `minimize` had reached when an exception or Ctrl-C ended it.

    None if it had not yet evaluated its start. After a run that returned, this is its result, for
    as long as the caller keeps that.

    >>> import ncg
    >>> def impatient(x):
    ...     raise KeyboardInterrupt
    >>> p = ncg.problems.rosenbrock()
    >>> try:
    ...     ncg.minimize(p.f, p.g, p.x0, callback=impatient)
    ... except KeyboardInterrupt:
    ...     print(ncg.last_result().nit)
    1
    """
    return _last.result()


def forget_last_result() -> None:
    _last.result = _nothing


def note_returned(result: Result) -> None:
    """Weakly, so that a large x goes when the caller lets go of it."""
    _last.result = weakref.ref(result)


def keep_interrupted(result: Result | None) -> None:
    _last.result = lambda: result


@contextmanager
def aside(finished: Result | None = None) -> Iterator[None]:
    """Hides the runs inside from `last_result`. If they raise, a ``finished`` run is kept."""
    kept = _last.result
    try:
        yield
    except BaseException:
        _last.result = kept if finished is None else lambda: finished
        raise
    _last.result = kept
