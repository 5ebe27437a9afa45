"""The experiments of section 4 of the paper behind `method="gradientlike"`, under its protocol.

    python -m benchmarks.papers.gradient_like [--plot profiles.png]

We run those of its problems that sif2jax has. The comparison takes every printed size up to 200
(`--largest`), the sweep of tau the smallest of these for each problem, and the quadratics every
printed size. Running times are left out: here they would measure the objective, not the method.
"""

import argparse
import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..evaluations import catalogue, report, runner, solvers, store
from ..evaluations.catalogue import Entry
from ..evaluations.judge import Meter

LARGEST = 200
GRTOL = 1e-6
PROTOCOL: dict[str, Any] = {
    "gtol": 0,
    "grtol": GRTOL,
    "norm": 2,
    "maxiter": 4000,
    "first_step": "bb",
    "bb_threshold": 1e-8,
    "safeguards": False,
}
# The paper gives every method the plain Armijo rule, so mfr loses its usual extra term.
ARMIJO = {"c1": 1e-4, "shrink": 0.5, "step_penalty": 0, "min_step": np.finfo(float).eps / 10}
TAUS = (
    *(i / 1000 for i in range(6)),
    *(i / 100 for i in range(1, 6)),
    *(i / 10 for i in range(1, 10)),
)

# Failures out of 243, and the shares of wins that the text reads off Figures 1 and 2.
PRINTED = {
    "gradientlike": (6, "60%", "55%"),
    "fr": (74, "8%", "8%"),
    "mfr": (50, "18%", "25%"),
    "hz": (7, "27%", "30%"),
}

_TO_5000 = (50, 100, 500, 1000, 5000)
# The paper's tables, as far as sif2jax has them. It adds a 1 to the four DIXMAAN problems from
# which CUTEst has since dropped the terms with zero coefficients.
TABLE_2 = {"DIXON3DQ": (100,), "DQDRTIC": _TO_5000, "HILBERTB": (50,)}
TABLE_1 = TABLE_2 | {
    name: sizes
    for names, sizes in [
        ("ARGLINB ARGLINC VARDIM", (50, 100, 200)),
        ("ARWHEAD BDQRTIC LIARWHD QUARTC", (100, 500, 1000, 5000)),
        ("BOX MSQRTALS MSQRTBLS", (100,)),
        ("BROYDN7D", (50, 100, 500, 1000)),
        ("CHNROSNB CHNRSNBM ERRINROS INDEFM", (50,)),
        ("COSINE", (100, 1000)),
        ("CRAGGLVY DQRTIC FREUROTH SROSENBR TOINTGSS", _TO_5000),
        (" ".join(f"DIXMAAN{letter}" for letter in "CDFGHJKLNOP"), (90, 300, 1500, 3000)),
        ("DIXMAANA1 DIXMAANE1 DIXMAANI1 DIXMAANM1", (90, 300, 1500, 3000)),
        ("EDENSCH", (2000,)),
        ("EIGENALS EIGENBLS", (110,)),
        ("ENGVAL1", (50, 100, 1000, 5000)),
        ("FLETCHCR", (1000,)),
        ("FMINSURF", (64, 121, 961, 1024)),
        ("NONCVXU2 NONCVXUN NONDQUAR", (100, 1000, 5000)),
        ("PENALTY3 SPARSINE", (50, 100)),
        ("POWER", (50, 75, 100, 500, 1000, 5000)),
        ("WOODS", (100, 1000, 4000)),
    ]
    for name in names.split()
}

Runs = dict[str, list[store.Record]]


def _attempt(spec: str, entry: Entry) -> store.Record:
    import ncg

    problem = catalogue.load(entry.name, entry.n)
    meter = Meter(problem, budget=math.inf)
    options = PROTOCOL | solvers.parse(spec)
    if options["line_search"] == "armijo":
        options |= ARMIJO
    with np.errstate(all="ignore"):
        result = ncg.minimize(meter.f, problem.x0, jac=meter.g, **options)
        first, last = (np.linalg.norm(problem.evaluate(x)[1]) for x in (problem.x0, result.x))
    solved = bool(last <= GRTOL * first)
    return {"solved": solved, "nf": meter.nf, "nit": result.nit, "reason": str(result.reason)}


def _instances(
    table: dict[str, tuple[int, ...]], largest: float = math.inf, count: int | None = None
) -> list[Entry]:
    return [
        Entry(name, "unconstrained", n, n)
        for name, sizes in table.items()
        for n in sizes[:count]
        if n <= largest
    ]


def _run(specs: dict[str, str], problems: Sequence[Entry], workers: int) -> Runs:
    specs = {label: f"{spec}@gradient-like" for label, spec in specs.items()}
    pairs = [(spec, entry) for spec in specs.values() for entry in problems]
    runner.run(pairs, workers, attempt=_attempt)
    stored = {label: store.read(spec, solvers.version(spec)) for label, spec in specs.items()}
    return {label: [stored[label][entry.key] for entry in problems] for label in specs}


def _methods(search: str) -> dict[str, str]:
    return {method: f"{method}:line_search={search}" for method in PRINTED}


def _costs(runs: Runs, measure: str) -> dict[str, list[float]]:
    return {
        label: [record[measure] if record["solved"] else math.inf for record in records]
        for label, records in runs.items()
    }


def _wins(runs: Runs, measure: str) -> dict[str, str]:
    """The height of each profile at 1: a tie is a win for all who share it."""
    costs = _costs(runs, measure)
    best = np.min(list(costs.values()), axis=0)
    return {
        label: f"{np.mean((row == best) & (best < np.inf)):.0%}" for label, row in costs.items()
    }


def _failures(records: list[store.Record]) -> str:
    reasons = Counter(record["reason"] for record in records if not record["solved"])
    causes = ", ".join(f"{count} `{reason}`" for reason, count in reasons.most_common())
    return f"{reasons.total()} ({causes})" if reasons else "0"


def _comparison(runs: Runs) -> str:
    by_nf, by_nit = _wins(runs, "nf"), _wins(runs, "nit")
    header = ["Method", "Failures", "Printed, of 243", "Fewest f calls", "Printed"]
    return report.table(
        [*header, "Fewest iterations", "Printed"],
        [
            [method, _failures(runs[method]), failures, by_nf[method], nf, by_nit[method], nit]
            for method, (failures, nf, nit) in PRINTED.items()
        ],
    )


def _sweep(runs: Runs, chosen: str) -> str:
    nf, nit = _costs(runs, "nf"), _costs(runs, "nit")
    return report.table(
        ["tau", "Failures", f"f calls / those at {chosen}", f"Iterations / those at {chosen}"],
        [
            [
                tau,
                _failures(runs[tau]),
                *(report.relative_cost(c[tau], c[chosen]) for c in (nf, nit)),
            ]
            for tau in runs
        ],
    )


def _by_problem(runs: Runs, problems: Sequence[Entry], cell: Callable[..., str]) -> str:
    rows = [
        [entry.name, entry.n, *(cell(**run) if run["solved"] else "failed" for run in records)]
        for entry, *records in zip(problems, *runs.values(), strict=True)
    ]
    return report.table(["Problem", "n", *runs], rows)


def markdown(workers: int = 2, plot: Path | None = None, largest: int = LARGEST) -> str:
    """Run whatever is not stored yet, and report it beside the printed figures."""
    problems, smallest = _instances(TABLE_1, largest), _instances(TABLE_1, largest, count=1)
    quadratics = _instances(TABLE_2)
    comparison = _run(_methods("armijo"), problems, workers)
    taus = {f"{tau:g}": f"gradientlike:line_search=armijo,tau={tau:g}" for tau in TAUS}
    parts = [
        f"### The comparison: {len(smallest)} problems, {len(problems)} with every n ≤ {largest}",
        _comparison(comparison),
        f"### The sweep of tau: {len(smallest)} problems",
        "The paper finds 0.002 best. Ratios are geometric means over the problems both solve.",
        _sweep(_run(taus, smallest, workers), chosen="0.002"),
    ]
    for search, title, finding, cell in [
        ("exact", "iterations", "fr and hz equal, and much better than the others", "{nit}"),
        ("armijo", "iterations / f calls", "gradientlike best", "{nit} / {nf}"),
    ]:
        parts += [
            f"### Quadratics with the `{search}` search: {title}",
            f"The paper, on 15 quadratics of which these are {len(quadratics)}, finds {finding}.",
            _by_problem(_run(_methods(search), quadratics, workers), quadratics, cell.format),
        ]
    if plot:
        measures = {"Calls of f": "nf", "Iterations": "nit"}
        report.plot({title: _costs(comparison, m) for title, m in measures.items()}, "cost", plot)
    return "\n\n".join(parts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--largest", type=int, default=LARGEST, help="the cut on n")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw Figures 1 and 2")
    print(markdown(**vars(parser.parse_args())))
