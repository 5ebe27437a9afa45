"""Runs each fit on SciPy and on ncg, and compares the calls, the objectives and the warnings."""

import contextlib
import fnmatch
import functools
import importlib.metadata
import inspect
import io
import math
import statistics
import warnings
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import ncg

from ..evaluations import store
from .divert import SCIPYS, Function, diverted

_SAME = 1e-6  # objectives this close, relative to their size or to 1, are equally good
_MATERIAL = 0.01  # in a log-likelihood, a seventh of a standard error; below 1, a share of f
_MOST_CALLS = 0.8  # of SciPy's, in the geometric mean
_BUDGET_RAN_OUT = 1  # a status


class Outcome(NamedTuple):
    calls: int
    fun: float  # where the client's last call of a minimiser ended
    capped: bool  # one of its calls ran out of iterations or evaluations
    warnings: list[str]  # their categories; or an exception's


class _Meter:
    """Counts a fit's calls of f and of its derivatives, whoever minimises it."""

    def __init__(self, minimisers: dict[str, Function]) -> None:
        self.minimisers = minimisers
        self.calls, self.fun, self.capped = 0, math.nan, False

    def _counted(self, function: Function) -> Function:
        def counted(*args: Any) -> Any:
            answer = function(*args)
            self.calls += 2 if isinstance(answer, tuple) else 1
            return answer

        return counted

    def stand_in(self, name: str) -> Function:
        @functools.wraps(SCIPYS[name])
        def minimiser(*args: Any, **keywords: Any) -> Any:
            given = inspect.signature(SCIPYS[name]).bind(*args, **keywords).arguments
            for key in {"fun", "f", "func", "jac", "fprime"} & given.keys():
                given[key] = self._counted(given[key]) if callable(given[key]) else given[key]
            answer = self.minimisers[name](**given)
            if isinstance(answer, dict):
                self.fun, status = answer["fun"], answer["status"]
            else:  # the clients all ask for the full output, and for no iterates
                self.fun, status = answer[1], answer[-1]
            status = status["warnflag"] if isinstance(status, dict) else status
            self.capped |= bool(status == _BUDGET_RAN_OUT)
            return answer

        return minimiser


def measure(fit: Callable[[], Any], minimisers: dict[str, Function]) -> Outcome:
    meter = _Meter(minimisers)
    with (
        diverted(meter.stand_in),
        warnings.catch_warnings(record=True) as caught,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        warnings.simplefilter("always")
        try:
            fit()
        except Exception as error:
            return Outcome(meter.calls, math.inf, meter.capped, [repr(error)])
    categories = sorted({warning.category.__name__ for warning in caught})
    return Outcome(meter.calls, float(meter.fun), meter.capped, categories)


def run(catalogue: ModuleType, patterns: Sequence[str]) -> dict[str, tuple[Outcome, Outcome]]:
    """SciPy's outcome and ours, for each fit. SciPy's are kept between runs."""
    version = " ".join(map(importlib.metadata.version, catalogue.DISTRIBUTIONS))
    stored = store.read("clients-scipy", version)
    ours = {name: getattr(ncg, name) for name in SCIPYS}
    outcomes = {}
    for name, fit in catalogue.fits().items():
        if any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns):
            if name not in stored:
                stored[name] = {"outcome": measure(fit, SCIPYS), "version": version}
                store.append("clients-scipy", name, stored[name])
            outcomes[name] = Outcome(*stored[name]["outcome"]), measure(fit, ours)
    return outcomes


def _is_above(one: Outcome, other: Outcome) -> bool:
    return not one.fun <= other.fun + _SAME * max(1, abs(other.fun))


def _new_warnings(before: Outcome, after: Outcome) -> list[str]:
    return [category for category in after.warnings if category not in before.warnings]


def _line(name: str, theirs: Outcome, ours: Outcome) -> str:
    notes = [f"{who} capped" for who, run in {"SciPy": theirs, "ncg": ours}.items() if run.capped]
    return (
        f"  {name:<38} f {theirs.fun:>15.9g} -> {ours.fun:<15.9g} calls {theirs.calls:>5} -> "
        f"{ours.calls:<5} {', '.join(notes + _new_warnings(theirs, ours))}"
    )


def report(outcomes: dict[str, tuple[Outcome, Outcome]], every: bool) -> bool:
    """Print the comparison. True if the calls are few enough, and no good fit newly warns."""
    groups: dict[str, list[str]] = {}
    ratios: dict[str, list[float]] = {}
    for name, (theirs, ours) in outcomes.items():
        for family in "all", name.partition("/")[0]:
            ratios.setdefault(family, []).append(ours.calls / theirs.calls)
        higher, warns = _is_above(ours, theirs), bool(_new_warnings(theirs, ours))
        for title, belongs in {
            "Every fit": every,
            "Higher": higher,
            "Newly warns, at the client's cap": warns and not higher and ours.capped,
            "Newly warns": warns and not higher and not ours.capped,
        }.items():
            if belongs:
                groups.setdefault(title, []).append(_line(name, theirs, ours))
    for title, lines in groups.items():
        print(f"{title}: {len(lines)}", *lines, sep="\n")
    means = {family: statistics.geometric_mean(values) for family, values in ratios.items()}
    print("Calls over SciPy's:", ", ".join(f"{name} {mean:.2f}" for name, mean in means.items()))
    lower = sum(_is_above(theirs, ours) for theirs, ours in outcomes.values())
    quieter = sum(bool(_new_warnings(ours, theirs)) for theirs, ours in outcomes.values())
    print(
        f"Of {len(outcomes)} fits, {lower} end lower than SciPy's and "
        f"{len(groups.get('Higher', []))} higher. {quieter} lose a warning, and "
        f"{len(groups.get('Newly warns', []))} gain one at as good a point, short of any cap."
    )
    return means["all"] <= _MOST_CALLS and "Newly warns" not in groups


def _is_materially_above(one: Outcome, other: Outcome) -> bool:
    return not one.fun <= other.fun + max(_SAME, _MATERIAL * min(1, abs(other.fun)))


def report_harm(outcomes: dict[str, tuple[Outcome, Outcome]], every: bool) -> bool:
    """True if no client raises on ncg alone, or ends materially higher more often than lower."""
    harmless = bool(outcomes)
    for client in dict.fromkeys(name.partition("/")[0] for name in outcomes):
        runs = {name: pair for name, pair in outcomes.items() if name.startswith(f"{client}/")}
        worked = {name: pair for name, pair in runs.items() if pair[0].fun < math.inf}
        raised = [name for name, (_, ours) in worked.items() if ours.fun == math.inf]
        ended = {name: pair for name, pair in worked.items() if name not in raised}
        higher = [name for name, pair in ended.items() if _is_materially_above(*pair[::-1])]
        lower = [name for name, pair in ended.items() if _is_materially_above(*pair)]
        ratios = [ours.calls / theirs.calls for theirs, ours in ended.values()] or [math.nan]
        print(
            f"{client}: SciPy gets through {len(worked)} of {len(runs)}. Of those, ncg raises on "
            f"{len(raised)}, and ends materially higher on {len(higher)} and lower on "
            f"{len(lower)}. Calls over SciPy's: {statistics.geometric_mean(ratios):.2f}, and at "
            f"most {max(ratios):.1f}."
        )
        for name in runs if every else raised + higher:
            print(_line(name, *runs[name]))
        harmless &= bool(worked) and not raised and len(higher) <= len(lower)
    return harmless
