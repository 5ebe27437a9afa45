"""One colour for each solver, so that it is the same in every picture."""

from typing import Any

COLOURS = {
    "ncg": "tab:blue",
    "ncg, jac=True": "tab:cyan",
    "ncg CG": "tab:purple",
    "SciPy L-BFGS-B": "tab:orange",
    "SciPy CG": "tab:red",
    "SciPy BFGS": "tab:pink",
    "SciPy Nelder-Mead": "tab:brown",
    "CG_DESCENT": "tab:green",
    "CG_DESCENT, no memory": "tab:olive",
    "iminuit Migrad": "tab:gray",
}


def recolour(ax: Any) -> None:
    """Give the curves of a profile, and their legend, the colours of their solvers."""
    for line in ax.lines:
        line.set_color(COLOURS.get(line.get_label(), line.get_color()))
    ax.legend(loc="lower right")
