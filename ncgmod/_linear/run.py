"""One linear solve, from the caller's arguments to the outcome of each column."""

import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._common import checks, machine, mpi
from .._common.convert import Array
from . import arrays, columns, operands
from .cholesky import IncompleteCholesky
from .nullspace import NullSpace
from .report import Outcome, Solution
from .sparse import Csr
from .system import System, direction_rows, prepare

Callback = Callable[[Array], object]

_ITERATIONS_PER_UNKNOWN = 10  # SciPy's default budget
# Half a group of columns is quicker one by one, in the matrix's own layout, if the rows are shorter
# than this on average and the vectors at least this long.
_SHORT_ROW, _LONG_VECTOR = 16, 10_000


@dataclass
class _Watcher:
    """What C calls after each iteration. It answers whether to stop."""

    callback: Callback | None
    iterates: list[list[Array]] | None  # for each column
    stoppable: bool
    b: Array

    def __call__(self, packed: Array, moved: bytes = b"\1") -> bool:
        x = packed if len(moved) == 1 else columns.unpack(packed, len(moved), self.b.dtype)
        if self.iterates is not None:
            for index in np.flatnonzero(list(moved)):
                self.iterates[index].append((x if x.ndim == 1 else x[:, index]).copy())
        try:
            if self.callback is not None:
                self.callback(x)
        except StopIteration:
            if self.stoppable:
                return True
            raise
        return False


def _agreeing(comm: Any) -> AbstractContextManager[None]:
    """A tiny solve would notice the cost of a generator."""
    return nullcontext() if comm is None else mpi.agreeing(comm)


def _shared_settings(system: System, x0: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """What the ranks must agree on, lest they make different collective calls."""
    diagonal, null = isinstance(system.M, np.ndarray), system.null_vectors
    factor = isinstance(system.M, IncompleteCholesky)
    kind = "a diagonal" if diagonal else "a factor" if factor else "an operator"
    return {
        "the solver": "solve" if settings["explain"] else "cg",
        **{name: settings[name] for name in ("rtol", "atol", "maxiter")},
        "dtype": system.b.dtype.type,
        "the columns of b": system.b.shape[1],
        "x0": x0 if x0 is None or isinstance(x0, str) else "an array",
        "M": None if system.M is None else kind,
        "nullspace": None if null is None else (null.shape[1], null.dtype.name),
    }


def _remove_null_space(system: System, comm: Any) -> tuple[NullSpace | None, Array | None]:
    """Projects b. Returns the space unless it is empty, and how much each column lost."""
    if system.null_vectors is None:
        return None, None
    space = NullSpace(system.null_vectors, comm)
    if not space.basis.shape[1]:
        return None, np.zeros(system.b.shape[1])
    space.check(system.A, system.b.dtype)
    system.b, removed = space.project(system.b)
    return space, removed


def _solve_columns(
    system: System, part: slice, space: NullSpace | None, settings: dict[str, Any], comm: Any
) -> tuple[list[Outcome], Array]:
    b = system.b[:, part]
    count = b.shape[1]
    with _agreeing(comm):  # a rank may run out of memory
        packed = columns.pack(b)
        x = np.zeros_like(packed)
        operands_and_vectors = {
            "A": operands.for_core(system.A, count, b.dtype, comm is not None),
            "M": operands.for_core(system.M, count, b.dtype, comm is not None),
            "guess": None if system.guess is None else columns.pack(system.guess[:, part]),
            "null_basis": None if space is None else space.for_core(count, b.dtype),
        }
    outcomes = _core.solve_linear(
        b=packed,
        x=x,
        columns=count,
        strip=arrays.product,
        is_complex=b.dtype.kind == "c",
        **operands_and_vectors,
        **settings,
    )
    if outcomes is None:
        raise mpi.PeerFailure
    return [Outcome(**each) for each in outcomes], x if count == 1 else columns.unpack(
        x, count, b.dtype
    )


def _groups(system: System, is_watched: bool) -> list[slice]:
    """The columns to solve together: all, if Python takes part.

    If not, a register's width of them already shares the cost of reading the matrix, and more would
    only crowd the cache.
    """
    (n, count), size = system.b.shape, _core.COLUMN_GROUP
    in_python = isinstance(system.A, operands.Products) or isinstance(system.M, operands.Products)
    if count == 1 or in_python or is_watched:
        return [slice(None)]
    is_light = (
        isinstance(system.A, Csr)
        and system.A.indptr[-1] < _SHORT_ROW * n
        and not isinstance(system.M, IncompleteCholesky)
    )
    apart = count % size if is_light and n >= _LONG_VECTOR and count % size <= size // 2 else 0
    starts = [*range(0, count - apart, size), *range(count - apart, count), count]
    return [slice(*ends) for ends in itertools.pairwise(starts)]


def _solve(
    system: System, space: NullSpace | None, settings: dict[str, Any], comm: Any
) -> tuple[list[Outcome], Array]:
    groups = _groups(system, settings["callback"] is not None)
    if len(groups) == 1:
        outcomes, x = _solve_columns(system, groups[0], space, settings, comm)
        return outcomes, np.ascontiguousarray(x)
    outcomes, x = [], np.empty_like(system.b)
    for part in groups:
        some, solved = _solve_columns(system, part, space, settings, comm)
        x[:, part] = solved.reshape(len(x), len(some))
        outcomes += some
    return outcomes, x


def run(
    A: Any,
    b: Any,
    x0: Any = None,
    *,
    rtol: Any = 1e-5,
    atol: Any = 0.0,
    maxiter: Any = None,
    M: Any = None,
    nullspace: Any = None,
    callback: Callback | None = None,
    history: Any = False,
    threads: Any = 1,
    comm: Any = None,
    directions: Any = None,
    explain: bool = True,
) -> Solution:
    """Only `cg` turns ``explain`` off."""
    with _agreeing(comm):
        system = prepare(
            A,
            b,
            x0,
            M,
            nullspace,
            directions,
            sharded=comm is not None,
            has_callback=callback is not None,
        )
        settings: dict[str, Any] = {
            "method": "cg",
            "directions": None,
            "rtol": checks.tolerance("rtol", rtol),
            "atol": checks.tolerance("atol", atol),
            "maxiter": None if maxiter is None else checks.iteration_limit("maxiter", maxiter),
            "threads": machine.thread_count(threads),
            "isa": machine.instruction_set.get(),
            "explain": explain,
        }
        keeps_iterates = checks.history_choice("history", history) == "x"
        callback = None if callback is None else checks.function("callback", callback)
        if directions is not None:
            rows = direction_rows(directions, system.b)
            settings.update(method="conjugate_directions", directions=rows, maxiter=len(rows))
    shared = {} if comm is None else _shared_settings(system, x0, settings)
    settings["order"] = mpi.global_size(comm, len(system.b), shared)
    if settings["maxiter"] is None:
        settings["maxiter"] = _ITERATIONS_PER_UNKNOWN * settings["order"]
    space, removed = _remove_null_space(system, comm)
    if isinstance(x0, str):
        with _agreeing(comm):
            system.guess = operands.multiply(system.M, system.b)
    if space is not None and system.guess is not None:
        system.guess, _ = space.project(system.guess)
    iterates = None
    if keeps_iterates:
        start = np.zeros_like(system.b) if system.guess is None else system.guess
        iterates = [[column.copy()] for column in start.T]
    is_watched = keeps_iterates or callback is not None
    settings["callback"] = _Watcher(callback, iterates, explain, system.b) if is_watched else None
    if comm is None:
        outcomes, x = _solve(system, space, {**settings, "reducer": None}, comm)
    else:
        with mpi.holding_ctrl_c(comm) as held, mpi.agreeing(comm):
            settings["reducer"] = mpi.failing_reducer(comm, held, _core.LINEAR_FAULT_ERROR)
            outcomes, x = _solve(system, space, settings, comm)
    return Solution(settings["method"], x, outcomes, iterates, removed)
