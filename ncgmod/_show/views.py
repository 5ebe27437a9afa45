"""What a `Result` calls to show itself."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import plot_history
from .plot_fit import plot_fit
from .plot_path import plot_path
from .text import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["as_html", "as_text", "plot", "plot_path"]


def plot(
    result: dict[str, Any],
    field: str | None,
    against: str,
    f_min: float | None,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    if "_drawing" in result and field is None and f_min is None:
        return plot_fit(result["_drawing"], ax, style)
    if np.ndim(result.get("success", True)) == 0:
        return plot_history.plot_history(result, field, against, f_min, ax, style)
    if field is not None or f_min is not None:
        raise ValueError("'field' and 'f_min' apply to one problem of a batch: res.history[i]")
    return plot_history.plot_batch(result, against, ax, style)
