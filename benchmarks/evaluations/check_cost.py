"""What confirming a minimum costs: the default's calls over those of a run with ``gtol=1e-5``.

    python -m benchmarks.evaluations.check_cost [--list]

The problems are CUTEst's with up to 64 variables, with bounds and without. A problem counts if the
run with ``gtol`` is already right: its f is within 1e-4 |f| + 1e-10 min(1, f0 - f) of the
default's. Calls are nf + ng, or nf alone with ``jac=True``, and the figure is the geometric mean of
the ratios.
"""

import statistics
import sys
from typing import Any

import numpy as np

import ncg

from .catalogue import entries, load
from .judge import Meter, Problem
from .report import table

MOST_VARIABLES = 64
BUDGET = 30_000
SUPPLIES = ("separate", "jac=True", "no gradient")


def _run(problem: Problem, supply: str, **options: Any) -> tuple[float, int]:
    meter = Meter(problem, budget=float("inf"))
    f, jac = {
        "separate": (meter.f, meter.g),
        "jac=True": (problem.evaluate, True),
        "no gradient": (meter.f, None),
    }[supply]
    bounds = problem.box and np.transpose(problem.box)
    result = ncg.minimize(f, jac, problem.x0, bounds=bounds, maxfev=BUDGET, **options)
    return result.fun, result.nfev + (result.njev if supply == "separate" else 0)


def _calls(problem: Problem, supply: str) -> tuple[int, int] | None:
    """Of the default and of the run with ``gtol``, if that is right."""
    (best, ours), (value, plain) = _run(problem, supply), _run(problem, supply, gtol=1e-5)
    slack = 1e-4 * abs(best) + 1e-10 * min(1, problem.evaluate(problem.x0)[0] - best)
    return (ours, plain) if value <= best + slack else None


def main() -> None:
    """Print the table."""
    rows = []
    for kind in "unconstrained", "bounded":
        chosen = [e for e in entries().values() if e.set == kind and not e.cut]
        problems = [load(entry.name) for entry in chosen if entry.n <= MOST_VARIABLES]
        for supply in SUPPLIES:
            counts = {p.name: calls for p in problems if (calls := _calls(p, supply))}
            ratios = {name: ours / plain for name, (ours, plain) in counts.items()}
            rows.append(
                [kind, supply, len(ratios), f"{statistics.geometric_mean(ratios.values()):.2f}"]
            )
            if "--list" in sys.argv:
                worst = sorted(ratios, key=ratios.__getitem__, reverse=True)[:15]
                print(kind, supply, *(f"{name} {counts[name]}" for name in worst))
    print(table(["Problems", "Gradient", "Where gtol is right", "Default / gtol"], rows))


if __name__ == "__main__":
    main()
