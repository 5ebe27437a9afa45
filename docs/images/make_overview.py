"""Draw overview.png from the benchmarks' stored results.

Run the first commands under "Right answers" and "Evaluations" in measurements.md, and then

    python -m docs.images.make_overview
"""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.colours import COLOURS, recolour
from benchmarks.evaluations import catalogue, runner, solvers, store
from benchmarks.right_answers import catalogue as fits
from benchmarks.right_answers.judge import Outcome
from ncg._study.profile import plot_profile

SEED = 12  # that of the tables
MINIMISERS = ["auto", "auto:jac=True", "scipy-lbfgsb", "cgdescent-11", "scipy-cg"]
FITTERS = {
    "auto": "ncg",
    "scipy-nelder-mead": "SciPy Nelder-Mead",
    "migrad": "iminuit Migrad",
    "scipy-bfgs": "SciPy BFGS",
    "scipy-lbfgsb": "SciPy L-BFGS-B",
}


def draw_cutest(ax: Axes) -> None:
    problems = [e for e in catalogue.entries().values() if e.set == "unconstrained" and not e.cut]
    costs = {
        solvers.readable(spec): [run.cost for run in runs.values()]
        for spec, runs in runner.outcomes(MINIMISERS, problems).items()
    }
    recolour(plot_profile(costs, ax=ax, label="calls of f and g"))
    ax.set_title("CUTEst, with gtol: higher is better")


def draw_nist(ax: Axes) -> None:
    runs = [run for run in fits.runs("nist", SEED, 0.1) if run.form == "plain" and not run.gradient]
    for spec, name in FITTERS.items():
        records = store.read(f"fits-{spec}")
        right = sum(Outcome(*records[run.key]["outcome"]).right for run in runs)
        ax.bar_label(ax.barh(name, right, color=COLOURS[name]), padding=3)
    ax.invert_yaxis()
    ax.set(
        xlim=(0, 1.08 * len(runs)), xlabel=f"fits that reach the certified minimum, of {len(runs)}"
    )
    ax.set_title("NIST, with no gradient and no options")


def main() -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_nist(left)
    draw_cutest(right)
    figure.savefig(Path(__file__).with_name("overview.png"), dpi=130)


if __name__ == "__main__":
    main()
