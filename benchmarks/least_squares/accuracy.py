"""How often each solver is right from a given start, and with how many calls."""

import statistics
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.optimize

import ncg

from ..right_answers.judge import NAMES_FLAT_DIRECTION, Answer
from ..timing import print_header, print_row
from . import cutest, nist
from .problem import Meter, Problem

_MOVES, _MOVED_BY = 4, 0.1
_STDERR_SHARE = 1e-3
_NAMES_NOISE = "residuals have noise"


def _answer(result: Any) -> Answer:
    """A success that says what noise hides is as little plain as one that names a variable."""
    message = result.message + (NAMES_FLAT_DIRECTION if _NAMES_NOISE in result.message else "")
    return Answer(result.x, result.success, "", message)


def _minpack(meter: Meter) -> Answer:
    if meter.case.bounds:
        raise ValueError("MINPACK takes no bounds")
    x, ier = scipy.optimize.leastsq(meter, meter.x0)
    return Answer(x, ier in (1, 2, 3, 4), "")


def _trf(meter: Meter, **options: Any) -> Answer:
    return _answer(scipy.optimize.least_squares(meter, meter.x0, bounds=meter.bounds, **options))


def _minimize(meter: Meter) -> Answer:
    return _answer(ncg.minimize(lambda x: (r := meter(x)) @ r, meter.x0, bounds=meter.case.bounds))


SOLVERS: dict[str, Callable[[Meter], Answer]] = {
    "ncg.least_squares": lambda m: _answer(ncg.least_squares(m, m.x0, bounds=m.bounds)),
    "leastsq": _minpack,
    "least_squares": _trf,
    'x_scale="jac"': lambda meter: _trf(meter, x_scale="jac"),
    "ncg.minimize": _minimize,
}


def _compare(rows: dict[str, tuple[Sequence[Problem], str]], seed: int, peers: bool) -> None:
    """Each row has its problems and their form."""
    solvers = list(SOLVERS.items())[: None if peers else 2]
    print("Cells: right (wrong with plain success, and at no local minimum); calls / MINPACK's.\n")
    print_header("", "runs", *(name for name, _ in solvers))
    misses = []
    for label, (problems, form) in rows.items():
        runs = [
            [((m := Meter(p, form, seed)).verdict(solve), m.calls) for p in problems]
            for _, solve in solvers
        ]
        cells = []
        for outcomes in runs:
            words = [word for word, _ in outcomes]
            pairs = zip(outcomes, runs[1], strict=True)
            ratios = [a / b for (one, a), (other, b) in pairs if one == other == "right"]
            calls = f"; {statistics.geometric_mean(ratios):.2f}" if ratios else ""
            cells.append(f"{words.count('right')} ({words.count('false')}){calls}")
        print_row(label, len(problems), *cells)
        pairs = zip(problems, runs[0], strict=True)
        wrong = [f"{p.name} ({word})" for p, (word, _) in pairs if word != "right"]
        misses.append(f"Our misses, {label}: {', '.join(wrong) or 'none'}")
    print("", *misses, sep="\n")


def _compare_errors(regressions: Sequence[nist.Regression]) -> None:
    gaps = {}
    for data in regressions:
        result = ncg.fit(data.model, data.x, data.y, data.starts[1], search=False)
        gaps[data.name] = np.abs(list(result.stderr.values()) / data.stderr - 1).max()
    wide = [f"{name} {gap:.1g}" for name, gap in gaps.items() if not gap <= _STDERR_SHARE]
    worst = max(gap for gap in gaps.values() if gap <= _STDERR_SHARE)
    print(
        f"\nStandard errors from the second start: {len(gaps) - len(wide)} of {len(gaps)} are "
        f"within {worst:.1g} of the certified ones. The others: {', '.join(wide) or 'none'}"
    )


def on_nist(folder: str, seed: int, peers: bool) -> None:
    """Print the table for NIST's regressions."""
    regressions = nist.regressions(folder)
    problems = [data.problem(start) for data in regressions for start in (1, 2)]
    moved = [p.moved(_MOVED_BY, _MOVES * seed + k) for k in range(_MOVES) for p in problems]
    rows = {form: (problems, form) for form in ("plain", "units", "shifted", "float32")}
    _compare(rows | {"moved": (moved, "plain")}, seed, peers)
    _compare_errors(regressions)


def on_cutest(forms: Sequence[str], seed: int, peers: bool) -> None:
    """Print the table for CUTEst's small systems of residuals."""
    problems = [cutest.load(name) for name in cutest.names()]
    _compare({form: (problems, form) for form in forms}, seed, peers)
