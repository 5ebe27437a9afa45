"""Markdown tables of outcomes."""

import math
import statistics
from collections.abc import Iterable, Sequence

from ..evaluations.report import table
from .catalogue import Run
from .judge import Outcome

Outcomes = dict[Run, Outcome]
Results = dict[str, Outcomes]

COSTLY = 2.0  # times the calls of Migrad or, with a gradient, of the baseline
_WORST = 6


def ratios(ours: Outcomes, theirs: Outcomes, runs: Iterable[Run]) -> dict[Run, float]:
    """The ratio of calls on each run that both get right."""
    both = (run for run in runs if all(run in side and side[run].right for side in (ours, theirs)))
    return {run: ours[run].calls / theirs[run].calls for run in both}


def _mean(ratio: dict[Run, float]) -> str:
    return f"{statistics.geometric_mean(ratio.values()):.2f}" if ratio else "-"


def _by_form(runs: Sequence[Run]) -> dict[str, list[Run]]:
    forms = dict.fromkeys(run.form for run in runs)
    return {form: [run for run in runs if run.form == form] for form in forms}


def summary(results: Results, runs: Sequence[Run]) -> str:
    """For each solver: runs right (and wrong successes) by form, their classes, and its cost."""
    forms, rows = _by_form(runs), []
    for spec, outcomes in results.items():
        if not (done := [outcomes[run] for run in runs if run in outcomes]):
            continue
        row: list[object] = [spec]
        for group in forms.values():
            found = [outcomes[run] for run in group if run in outcomes]
            claims = sum(outcome.success and not outcome.right for outcome in found)
            row.append(f"{sum(outcome.right for outcome in found)} ({claims})" if found else "-")
        verdicts = [outcome.verdict for outcome in done]
        row.append("/".join(str(verdicts.count(word)) for word in ("local", "flat", "false")))
        row.append(sum(outcome.right and not outcome.success for outcome in done))
        migrad = results.get("migrad", {})
        row.append(" ".join(_mean(ratios(outcomes, migrad, group)) for group in forms.values()))
        rows.append([*row, f"{sum(outcome.seconds for outcome in done):.1f}"])
    header = ["Solver", *(f"{form}, of {len(group)}" for form, group in forms.items())]
    return table([*header, "local/flat/false", "Right, no success", "Calls / Migrad's", "s"], rows)


def against(results: Results, runs: Sequence[Run], spec: str, baseline: str) -> str:
    """The calls of `spec` over the baseline's, on the runs that the baseline got right."""
    ours, theirs = results[spec], results[baseline]
    rows = []
    for form, group in _by_form(runs).items():
        was_right = [run for run in group if run in theirs and theirs[run].right]
        ratio = ratios(ours, theirs, was_right)
        worst = sorted(ratio, key=ratio.__getitem__, reverse=True)[:_WORST]
        lost = ", ".join(run.name for run in was_right if run not in ratio)
        dearest = ", ".join(f"{run.name} {ratio[run]:.1f}" for run in worst)
        rows.append([form, len(ratio), _mean(ratio), dearest, lost or "none"])
    return table(["Form", "Both right", f"{spec} / {baseline}", "Worst", "No longer right"], rows)


def _calls(outcome: Outcome | None) -> str:
    return "-" if outcome is None else f"{outcome.calls}{'' if outcome.right else '*'}"


def listing(results: Results, runs: Sequence[Run], spec: str, baseline: str, costly: float) -> str:
    """A line for each run that is wrong, unsuccessful or costly. A star marks a wrong run."""
    ours, migrad, old = results[spec], results.get("migrad", {}), results.get(baseline, {})
    rows = []
    for run in filter(ours.__contains__, runs):
        it = ours[run]
        ratio = ratios(ours, old if run.gradient else migrad, [run]).get(run, math.ulp(0))
        if not (it.right and it.success) or ratio > costly:
            values = f"{it.value:.8g}", f"{it.reference:.8g}"
            calls = it.calls, _calls(migrad.get(run)), _calls(old.get(run))
            rows.append([run.name, run.form, it.verdict, *values, it.reason[:40], *calls])
    header = ["Problem", "Form", "Verdict", "f", "Reference", "Reason", "Calls", "Migrad"]
    return table([*header, "Baseline"], rows) if rows else f"Nothing to list for {spec}."
