"""What all the plots share."""

from typing import TYPE_CHECKING

from ._optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    """``ax``, or the axes of a new figure."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "Plotting").subplots(layout="constrained")
    elif not isinstance(ax, require("matplotlib.axes", "Plotting").Axes):
        raise TypeError(f"'ax' must be one Matplotlib Axes, not {type(ax).__name__}")
    assert ax is not None
    return ax


def literal(text: str) -> str:
    """``text`` escaped, so that Matplotlib neither parses it as TeX nor hides it from a legend."""
    escaped = text.replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped
