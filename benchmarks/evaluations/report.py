"""Markdown tables and performance profiles of stored outcomes."""

import math
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..colours import recolour
from .catalogue import HALVES, Entry, entries
from .judge import Outcome
from .runner import Results
from .solvers import PEERS

LARGE = 100
LOSS = 1.5  # a cost above this multiple of the best peer's is listed as a loss


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A markdown table, padded so that it also reads in a terminal."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def relative_cost(costs: Iterable[float], reference: Iterable[float]) -> str:
    """The geometric mean of the ratio of two solvers' costs where both are finite."""
    ratios = [a / b for a, b in zip(costs, reference, strict=True) if max(a, b) < math.inf]
    return f"{statistics.geometric_mean(ratios):.3f}" if ratios else "-"


def _best_peer(results: Results, entry: Entry) -> float:
    return min(results[spec][entry].cost for spec in results if spec in PEERS)


def _summary(results: Results, problems: Sequence[Entry]) -> str:
    costs = {spec: [runs[entry].cost for entry in problems] for spec, runs in results.items()}
    # A labelled run is kept to be compared with, as a peer is.
    peers = [spec for spec in results if spec in PEERS or "@" in spec]
    rows = [
        [spec, sum(map(math.isfinite, row)), *(relative_cost(row, costs[peer]) for peer in peers)]
        for spec, row in costs.items()
    ]
    by_any = sum(_best_peer(results, entry) < math.inf for entry in problems)
    rows.append(["any peer", by_any, *[""] * len(peers)])
    return table(["Solver", "Solved", *(f"Cost / {peer}" for peer in peers)], rows)


def _groups(problems: Sequence[Entry]) -> dict[str, Sequence[Entry]]:
    groups = {name: [entry for entry in problems if entry.half == name] for name in HALVES}
    halves = {f"{name} half".capitalize(): group for name, group in groups.items() if group}
    groups = {}
    for name, group in ({"All": list(problems)} | halves if len(halves) != 1 else halves).items():
        groups[name] = group
        groups[f"{name}, n ≥ {LARGE}"] = [entry for entry in group if entry.n >= LARGE]
    return {name: group for name, group in groups.items() if group}


def _cell(outcome: Outcome) -> str:
    return f"{outcome.cost:.0f}" if outcome.solved else "failed"


def listing(results: Results, problems: Sequence[Entry], detail: str | None = None) -> str:
    """nf + ng for each problem and solver, and how the runs of the solver `detail` ended."""
    header = ["Problem", "n", *results]
    rows = [[e.name, e.n, *(_cell(runs[e]) for runs in results.values())] for e in problems]
    if detail is not None:
        header += [f"{detail}: nf", "ng", "f", "gradient", "ended by"]
        for row, entry in zip(rows, problems, strict=True):
            run = results[detail][entry]
            row += [run.nf, run.ng, f"{run.value:.6g}", f"{run.gnorm:.1e}", run.note]
    return table(header, rows)


def _losses(results: Results, problems: Sequence[Entry], spec: str) -> str:
    def excess(entry: Entry) -> float:
        return results[spec][entry].cost / _best_peer(results, entry)  # NaN if all fail

    lost = sorted((entry for entry in problems if excess(entry) > LOSS), key=excess, reverse=True)
    shown = {name: runs for name, runs in results.items() if name == spec or name in PEERS}
    title = f"### Where {spec} fails and a peer does not, or costs over {LOSS} times the best peer"
    return f"{title}\n\n{listing(shown, lost, spec) if lost else 'Nowhere.'}"


def _remarks(results: Results, problems: Sequence[Entry]) -> Iterable[str]:
    for spec, runs in results.items():
        if strays := [entry.name for entry in problems if runs[entry].outside]:
            yield f"**{spec} evaluated outside the box** on {', '.join(strays)}."
    if unsolved := [e.name for e in problems if not any(r[e].solved for r in results.values())]:
        yield f"No solver solves {', '.join(unsolved)}."
    if cut := [e for e in entries().values() if e.cut and e.set == problems[0].set]:
        yield f"Left out: {', '.join(f'{entry.name} ({entry.cut})' for entry in cut)}."


def markdown(results: Results, problems: Sequence[Entry], *, losses: bool, full: bool) -> str:
    """The report on problems of one set. `full` lists every problem, as the real set always is."""
    ours = [spec for spec in results if spec not in PEERS]
    parts = [f"## The {problems[0].set} set"]
    for name, group in _groups(problems).items():
        parts += [f"### {name}: {len(group)} problems", _summary(results, group)]
    if full or problems[0].set == "real":
        parts += ["### nf + ng", listing(results, problems, ours[0] if ours and full else None)]
    if losses:
        parts += [_losses(results, problems, spec) for spec in ours]
    return "\n\n".join([*parts, *_remarks(results, problems)])


def plot(panels: dict[str, dict[str, list[float]]], label: str, path: Path) -> None:
    """Save Dolan-Moré profiles side by side, from each panel's title and costs by solver."""
    from matplotlib.figure import Figure

    from ncg._study.profile import plot_profile

    figure = Figure(figsize=(5 * len(panels), 4), layout="constrained")
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for ax, (title, costs) in zip(row, panels.items(), strict=True):
        plot_profile(costs, ax=ax, label=label).set_title(title)
        recolour(ax)
    figure.savefig(path, dpi=110)
