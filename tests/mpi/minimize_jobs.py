"""Sharded minimisations of the chain."""

import contextlib
import ctypes
import functools
import io
import itertools
import resource
import runpy
import signal
import time
from pathlib import Path
from unittest import mock

import chain
import numpy as np
from launch import HERE, outcome
from mpi4py import MPI

import ncg

N = chain.N
UNEVEN = {1: [0, N], 2: [0, 9, N], 3: [0, 20, 21, N]}
WITH_EMPTY = {1: [0, N], 2: [0, 0, N], 3: [0, 20, 20, N]}


class Shard:
    """f and g are both collective, so a rank that skipped either would hang the job."""

    def __init__(self, comm, layout=UNEVEN):
        cuts = layout[comm.size]
        self.comm, self.sizes = comm, np.diff(cuts)
        self.rows = slice(cuts[comm.rank], cuts[comm.rank + 1])
        self.x0 = np.zeros(N)[self.rows]

    def fg(self, x):
        whole = np.empty(N, x.dtype)
        self.comm.Allgatherv(x.ravel(), [whole, self.sizes])
        value, gradient = chain.energy(whole)
        return value, gradient[self.rows]

    def f(self, x):
        return self.fg(x)[0]

    def g(self, x):
        return self.fg(x)[1]


class Watched(MPI.Intracomm):
    """Records the bytes of each reduction, and calls ``after`` it."""

    def __init__(self, comm):
        self.sizes, self.after = [], len

    def Allreduce(self, source, target, operation):
        super().Allreduce(source, target, operation)
        self.sizes.append(target[0].nbytes)
        self.after(self.sizes)


def compiled(shard):
    pointer = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, pointer, pointer, ctypes.c_void_p)
    def fg(n, x, g, data):
        value, np.ctypeslib.as_array(g, (n,))[:] = shard.fg(np.array(x[:n]))
        return value

    return ncg.compiled(fg)


def solutions(comm):
    results = {}
    for layout, shard in {"uneven": Shard(comm), "empty": Shard(comm, WITH_EMPTY)}.items():
        for name, options in chain.variants(shard.rows).items():
            results[layout, name] = ncg.minimize(shard.fg, True, **options, comm=comm)
    shard = Shard(comm)
    for name, options in chain.rules(shard.rows).items():
        results["rule", name] = ncg.minimize(shard.fg, True, **options, comm=comm)
    results["separate"] = ncg.minimize(shard.f, shard.x0, jac=shard.g, options={"comm": comm})
    results["compiled"] = ncg.minimize(compiled(shard), True, shard.x0, comm=comm)
    return results


def reductions(comm):
    """For each iteration but the first and last: its trial points, and its reductions' bytes."""
    shard = Shard(comm)
    variants = chain.variants(shard.rows)

    def watch(options):
        watched, marks = Watched(comm), []

        def mark(intermediate_result):
            marks.append((intermediate_result.nfev, len(watched.sizes)))

        ncg.minimize(shard.fg, True, **options, maxiter=8, gtol=0, callback=mark, comm=watched)
        steps = itertools.pairwise(marks[:-1])
        return [(after[0] - nfev, watched.sizes[done : after[1]]) for (nfev, done), after in steps]

    plain = {name: {"x0": shard.x0, "method": name} for name in ("prp+", "hz", "sunliu")}
    plain |= {name: variants[name] for name in ("CG, plain", "CG, bounds and M", "beta rule")}
    lbfgs = {
        (memory, name): variants[f"lbfgs, {name}"] | {"memory": memory}
        for memory in (2, 5, 50)
        for name in ("plain", "bounds and M")
    }
    return {
        "plain": {name: watch(options) for name, options in plain.items()},
        "lbfgs": {name: watch(options) for name, options in lbfgs.items()},
    }


def spoilt(function, act, call=3, onwards=False):
    """``function``, with ``act`` applied to its answer on that call."""
    calls = itertools.count(1)

    @functools.wraps(function)
    def spoilt_function(argument):
        answer, number = function(argument), next(calls)
        return act(answer) if number == call or (onwards and number > call) else answer

    return spoilt_function


def raising(error):
    def act(answer):
        raise error

    return act


def interrupt(answer):
    signal.raise_signal(signal.SIGINT)
    return answer


def to_nan(answer):
    return answer * np.nan


class Faults:
    """Runs in which the last rank alone has something wrong."""

    def __init__(self, comm, method):
        self.comm, self.method, self.shard = comm, method, Shard(comm)
        self.guilty = comm.rank == comm.size - 1

    def attempt(self, common=(), **own):
        """The result or the exception, and then the last result."""
        shard = self.shard
        options = {"f": shard.f, "g": shard.g, "x0": shard.x0, "method": self.method}
        options |= {"comm": self.comm, **dict(common), **(own if self.guilty else {})}
        return outcome(ncg.minimize, **options), ncg.last_result()

    def meet(self, x):
        self.comm.Barrier()

    def exceptions(self):
        f, g, attempt = self.shard.f, self.shard.g, self.attempt
        lost = raising(KeyError("lost"))
        with_M = {"M": np.copy}
        beta = {"method": chain.fletcher_reeves, "callback": self.meet}
        interrupted = spoilt(np.copy, interrupt)
        watched = Watched(self.comm)
        watched.after = spoilt(len, interrupt, 6) if self.guilty else len
        return {
            "f raises at the start": attempt(f=spoilt(f, lost, 1)),
            "f raises": attempt(f=spoilt(f, lost, 5)),
            "g raises": attempt(g=spoilt(g, lost, 5)),
            "the pair raises": attempt(
                {"f": self.shard.fg, "g": True}, f=spoilt(self.shard.fg, lost, 5)
            ),
            **{f"M raises {k}": attempt(with_M, M=spoilt(np.copy, lost, k)) for k in (1, 2, 5, 6)},
            "callback raises": attempt(callback=spoilt(len, lost)),
            "the last callback raises": attempt({"maxiter": 3}, callback=spoilt(len, lost)),
            "beta raises": attempt(beta, method=spoilt(chain.fletcher_reeves, lost)),
            "f is a vector": attempt(f=spoilt(f, lambda value: np.ones(3))),
            "g is short": attempt(g=spoilt(g, lambda gradient: gradient[1:])),
            "M is short": attempt(with_M, M=spoilt(np.copy, lambda product: product[1:])),
            "Ctrl-C before a collective": attempt(f=lambda x: f(interrupted(x))),
            "Ctrl-C in a reduction": attempt({"comm": watched}),
        }

    def endings(self):
        f, g, attempt = self.shard.f, self.shard.g, self.attempt
        stop = raising(StopIteration)
        slow = spoilt(len, lambda _: time.sleep(0.05), 1)
        return {
            "three steps": attempt({"maxiter": 3}),
            "stop": attempt(callback=spoilt(len, stop)),
            "no time": attempt(maxtime=0),
            "time runs out": attempt(maxtime=0.05, callback=slow),
            "maxfev": attempt({"maxfev": 4}),
            "NaN f at the start": attempt(f=spoilt(f, to_nan, 1)),
            "NaN g at the start": attempt(g=spoilt(g, to_nan, 1)),
            "NaN f once": attempt(f=spoilt(f, to_nan)),
            "NaN g once": attempt(g=spoilt(g, to_nan)),
            "NaN f for good": attempt(f=spoilt(f, to_nan, onwards=True)),
            "NaN g for good": attempt(g=spoilt(g, to_nan, onwards=True)),
            "NaN f off the start": attempt(
                {"maxls": 3}, f=lambda x: f(x) * (np.nan if x.any() else 1)
            ),
            "NaN M": attempt({"M": np.copy}, M=spoilt(np.copy, to_nan, onwards=True)),
            "float32 f": attempt({"gtol": 1e-7}, f=lambda x: np.float32(f(x))),
        }

    def arguments(self):
        shard, attempt = self.shard, self.attempt
        ones = np.ones_like(shard.x0)
        with contextlib.ExitStack() as stack:
            if self.guilty:
                stack.enter_context(mock.patch("ncg._core.Run", side_effect=MemoryError("full")))
            no_workspace = attempt()
        return {
            "no workspace": no_workspace,
            "bad gtol": attempt({"gtol": 1}, gtol="small"),
            "bad x0": attempt(x0=ones * np.nan),
            "bad bounds": attempt({"bounds": [(0, 1)]}, bounds=[(1, 0)]),
            "bad M": attempt({"M": ones}, M=-ones),
            "given twice": attempt({"gtol": 1}, options={"gtol": 1}),
            "differences": attempt(g="3-point"),
            "gtol": attempt(gtol=1e-3),
            "method": attempt(method="hz"),
            "dtype": attempt(x0=ones.astype(np.float32)),
            "bounds": attempt(bounds=[(0, 1)]),
            "M": attempt(M=ones),
            "newton": attempt({"method": "newton", "hess": np.diag}),
            "newton-cg": attempt({"method": "newton-cg"}),
            "no gradient": attempt({"g": None}),
            "all empty": attempt({"x0": []}),
            "local f": attempt({"f": lambda x: (x - 1) @ (x - 1), "g": lambda x: 2 * (x - 1)}),
        }


def printed(comm):
    shard = Shard(comm)
    with (
        contextlib.redirect_stdout(io.StringIO()) as text,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        ncg.minimize(shard.fg, True, shard.x0, disp=True, comm=comm)
    return text.getvalue()


def everything(comm):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    report = {"arguments": Faults(comm, "CG").arguments()}
    for method in ("CG", "lbfgs"):
        faults = Faults(comm, method)
        report[method] = faults.exceptions() | faults.endings()
    return report | {
        "solutions": solutions(comm),
        "reductions": reductions(comm),
        "printed": printed(comm),
        "handler restored": signal.getsignal(signal.SIGINT) is signal.default_int_handler,
    }


def minimal_surface(comm):
    return runpy.run_path(str(HERE.parents[1] / "examples/minimal_surface.py"))["main"](comm, 11)


def manual(comm):
    page = (HERE.parents[1] / "docs/mpi.md").read_text("utf-8")
    names = {}
    exec(page.partition("```py\n")[2].partition("```")[0], names)
    return names["res"].nit


def out_of_memory(comm):
    """The last rank can map no further vector after some call. Every callable is collective."""
    x0 = np.ones(5_000_000 if comm.rank == comm.size - 1 else 2)  # too long for malloc's heap
    limits = resource.getrlimit(resource.RLIMIT_AS)

    def attempt(last_call):
        kept = []

        def keep(x):
            kept.append(x)
            if len(kept) == last_call and x.size > 2:
                pages = int(Path("/proc/self/statm").read_text().split()[0])
                room = pages * resource.getpagesize() + x.nbytes // 2
                resource.setrlimit(resource.RLIMIT_AS, (room, limits[1]))
            return comm.allreduce(x @ x)

        def g(x):
            keep(x)
            return np.multiply(x, 2, out=x)

        try:
            return outcome(ncg.minimize, keep, g, x0, "fr", callback=keep, comm=comm)
        finally:
            resource.setrlimit(resource.RLIMIT_AS, limits)

    return [attempt(last_call) for last_call in (1, 2, 3)]
