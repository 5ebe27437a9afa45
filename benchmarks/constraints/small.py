"""How many of CUTEst's small problems each solver gets right, and with how many calls."""

import pickle
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from scipy import optimize

import ncg

from ..evaluations.store import folder
from . import cutest, judge
from .problem import OutOfCalls, Posed

PEERS = ("SLSQP", "trust-constr")
# Convex, and with variables, gradients and curvatures of order 1 to 100.
CONVEX = "HS11 HS12 HS14 HS21 HS22 HS28 HS35 HS43 HS48 HS51 HS52 HS53 HS65 HS76 HS113 BT3"


class Run(NamedTuple):
    outcome: str  # "right", "infeasible" or "short" after a success, and otherwise "failed"
    calls: int


class Runs:
    """The peers' runs and the judge's minima are kept on disk."""

    def __init__(self, seed: int) -> None:
        self.seed, self.path = seed, folder() / "constraints.pickle"
        self.minima, self.kept = (
            pickle.loads(self.path.read_bytes()) if self.path.exists() else ({}, {})
        )

    def _run(self, solver: str, name: str, form: str, derivatives: bool) -> Run:
        posed = Posed(cutest.load(name), form, self.seed)
        minimize: Any = optimize.minimize if solver in PEERS else ncg.minimize
        failures = (OutOfCalls, ValueError) if solver in PEERS else OutOfCalls  # raised at a NaN
        try:
            res = minimize(
                **posed.arguments(derivatives), method=None if solver == "ncg" else solver
            )
        except failures:
            return Run("failed", posed.calls)
        if not res.success:
            return Run("failed", posed.calls)
        minima = self.minima.setdefault(name, [])
        return Run(judge.outcome(posed.problem, posed.plain(res.x), minima), posed.calls)

    def of(self, solver: str, form: str, derivatives: bool, names: Sequence[str]) -> dict[str, Run]:
        """By the problem's name."""
        key = solver, form, derivatives, self.seed * (form != "plain")
        runs = self.kept.setdefault(key, {}) if solver in PEERS else {}
        runs |= {
            name: self._run(solver, name, form, derivatives) for name in names if name not in runs
        }
        self.path.write_bytes(pickle.dumps((self.minima, self.kept)))
        return {name: runs[name] for name in names}


def compare(
    solvers: Sequence[str],
    forms: Sequence[str],
    derivatives: Sequence[bool],
    seed: int,
    convex: bool,
) -> None:
    """Print a row for each solver and form."""
    store, names = Runs(seed), CONVEX.split() if convex else cutest.names()
    print(
        f"| Of {len(names)} | Form | Derivatives | Right | False | Calls | Not right |\n"
        + "|---" * 7
        + "|"
    )
    for solver in solvers:
        for form in forms:
            for given in derivatives:
                base, runs = (
                    store.of("SLSQP", "plain", given, names),
                    store.of(solver, form, given, names),
                )
                right = [name for name in names if runs[name].outcome == "right"]
                false = sum(run.outcome in ("infeasible", "short") for run in runs.values())
                ratios = [
                    runs[n].calls / base[n].calls for n in right if base[n].outcome == "right"
                ]
                rest = [f"{n} ({runs[n].outcome})" for n in names if n not in right]
                calls = f"{statistics.geometric_mean(ratios):.2f}" if ratios else ""
                cells = (
                    solver,
                    form,
                    given,
                    len(right),
                    false,
                    calls,
                    "" if solver in PEERS else ", ".join(rest),
                )
                print("|", " | ".join(map(str, cells)), "|", flush=True)
