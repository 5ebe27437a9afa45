"""The time to solve the large problems."""

import importlib.util
import math
import time
from collections.abc import Sequence
from typing import Any
from unittest import mock

import numpy as np
from scipy import optimize

import ncg

from ..evaluations.judge import Vector
from .large import PROBLEMS, Large

_ACCURACY = 1e-6
_PATIENCE = 25  # times our time, after which a peer is stopped
_SWITCH_SIZES = (50, 100, 200)


def _arguments(p: Large, unit: float = 1) -> dict[str, Any]:
    return {
        "fun": lambda x: p.objective(x, np) / unit,
        "jac": lambda x: p.gradient(x) / unit,
        "x0": p.x0,
        "bounds": optimize.Bounds(p.lower, p.upper),
        "constraints": p.constraint,
    }


def _ours(p: Large) -> tuple[float, ncg.Result]:
    start = time.process_time()
    res = ncg.minimize(**_arguments(p))
    return time.process_time() - start, res


def _error(p: Large, x: Vector, least: float) -> float:
    x = np.clip(x, p.lower, p.upper)
    return max(abs(p.objective(x, np) / least - 1), np.abs(p.residuals(x, np)).max())


class _Over(Exception):
    pass


def _scipy(p: Large, method: str, least: float, limit: float) -> tuple[float, float]:
    """The time and the error, at the first iterate that is right or late, or at the last."""
    start = time.process_time()

    def watch(x: Vector, *_: Any) -> None:
        if _error(p, x, least) <= _ACCURACY or time.process_time() - start > limit:
            raise _Over(x)

    try:
        given = {"method": method, "tol": 1e-12, "options": {"maxiter": 10**6}, "callback": watch}
        x = optimize.minimize(**_arguments(p, abs(least)), **given).x
    except _Over as over:
        x = over.args[0]
    return time.process_time() - start, _error(p, x, least)


def _ipopt(p: Large, least: float, limit: float) -> tuple[float, float]:
    """With exact second derivatives if those are sparse, and not counting the time to code them."""
    casadi = importlib.import_module("casadi")
    x = casadi.MX.sym("x", p.x0.size)
    problem = {"x": x, "f": p.objective(x, casadi) / abs(least), "g": p.residuals(x, casadi)}
    options = {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-10,
        "bound_relax_factor": 0,
        "max_cpu_time": limit,
    }
    options["hessian_approximation"] = "exact" if p.is_separable else "limited-memory"
    solver = casadi.nlpsol("solver", "ipopt", problem, {"ipopt": options, "print_time": False})
    start = time.process_time()
    found = solver(x0=p.x0, lbx=p.lower, ubx=p.upper, lbg=0, ubg=0)["x"]
    return time.process_time() - start, _error(p, np.ravel(found), least)


def compare(solvers: Sequence[str], n: int, seed: int) -> None:
    """Print each solver's time. The least value is ours, so a peer's small error confirms it."""
    for name, make in PROBLEMS.items():
        _ours(make(300, seed))  # for the imports
        p = make(n, seed)
        seconds, res = _ours(p)
        print(
            f"{name}: ncg {seconds:.3f} s, {res.reason}, {res.nfev} calls, "
            f"f = {res.fun:.10g}, maxcv = {res.maxcv:.0e}",
            flush=True,
        )
        for solver in [solver for solver in solvers if solver != "ncg"]:
            limit = _PATIENCE * seconds
            if solver == "IPOPT" and not importlib.util.find_spec("casadi"):
                continue
            theirs, error = (
                _ipopt(p, res.fun, limit)
                if solver == "IPOPT"
                else _scipy(p, solver, res.fun, limit)
            )
            more = "" if error <= _ACCURACY else "more than "
            print(
                f"  {solver}: {more}{theirs:.2f} s, {more}{theirs / seconds:.1f} times; "
                f"error {error:.0e}",
                flush=True,
            )


def switch(seed: int) -> None:
    """Print the time and the calls of both engines, by size."""
    for name, make in PROBLEMS.items():
        for n in _SWITCH_SIZES:
            cells = []
            for most in math.inf, 0:
                with mock.patch("ncg._constraints.job.MOST_FOR_SLSQP", most):
                    seconds, res = _ours(make(n, seed))
                cells.append(f"{res.method} {seconds:.3f} s, {res.nfev} calls, {res.reason}")
            print(f"{name}, n = {n}:", "; ".join(cells), flush=True)
