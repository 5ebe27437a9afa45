"""The plot of a curve fit: the data and the curve above, and the residuals below."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._common.optional import require
from .axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL = "ncg-residuals"  # tags the lower panel, so that a second fit can share it
_PANEL_SHARE = 0.25  # of the height
_MANY = 300  # points: beyond, their bars would hide them
_DECADES = 100  # by which x must vary for a logarithmic axis


def _panels(ax: "Axes | None") -> tuple["Axes", "Axes"]:
    if ax is None:
        upper, lower = require("matplotlib.pyplot", "Plotting").subplots(
            2, sharex=True, height_ratios=[1 - _PANEL_SHARE, _PANEL_SHARE], layout="constrained"
        )[1]
    else:
        upper = axes_or_new(ax)
        for other in [*upper.get_shared_x_axes().get_siblings(upper), *upper.child_axes]:
            if other.get_gid() == _PANEL:
                return upper, cast("Axes", other)
        place = upper.get_subplotspec()
        if place is None:
            lower = upper.inset_axes((0, -1.2 * _PANEL_SHARE, 1, _PANEL_SHARE), sharex=upper)
        else:
            cells = place.subgridspec(2, 1, height_ratios=[1 - _PANEL_SHARE, _PANEL_SHARE])
            upper.set_subplotspec(cells[0])
            lower = upper.figure.add_subplot(cells[1], sharex=upper)
        upper.tick_params(labelbottom=False)
    lower.set_gid(_PANEL)
    lower.axhline(0, color="0.5", linewidth=0.8)
    return upper, lower


def _draw_part(
    panels: tuple["Axes", "Axes"], drawing: dict[str, Any], part: str, style: dict[str, Any]
) -> None:
    upper, lower = panels
    y, residuals, curve = (getattr(drawing[name], part) for name in ("y", "residuals", "curve"))
    errors = None if drawing["errors"] is None else getattr(drawing["errors"], part)
    suffix = f" ({part})" if np.iscomplexobj(drawing["y"]) else ""
    order, x = np.argsort(drawing["grid"], kind="stable"), drawing["x"]
    grid, curve = drawing["grid"][order], curve[order]
    (line,) = upper.plot(grid, curve, zorder=3, **{"label": "fit" + suffix, **style})
    colour = line.get_color()
    if drawing["band"] is not None:
        band = getattr(drawing["band"], part)[order]
        upper.fill_between(grid, curve - band, curve + band, color=colour, alpha=0.3, linewidth=0)
    is_alone = not suffix and len(upper.containers) == 0
    dots: dict[str, Any] = {
        "fmt": "o",
        "markersize": 3 if x.size <= _MANY else 1,
        "elinewidth": 0.7,
    }
    dots |= {"color": "0.25" if is_alone else colour, "alpha": 0.8}
    bars = None if errors is None or x.size > _MANY else np.where(np.isinf(errors), np.nan, errors)
    upper.errorbar(x, y, bars, label="data" + suffix, **dots)
    lower.errorbar(x, residuals if errors is None else residuals / errors, **dots)


def plot_fit(drawing: dict[str, Any], ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    upper, lower = panels = _panels(ax)
    for part in ("real", "imag") if np.iscomplexobj(drawing["y"]) else ("real",):
        _draw_part(panels, drawing, part, style)
    x = drawing["x"]
    if drawing["has_axis"] and 0 < _DECADES * x.min() < x.max() > 10 * np.median(x):
        upper.set_xscale("log")
    upper.set_ylabel("y")
    lower.set_ylabel("residual" if drawing["errors"] is None else "residual / error")
    lower.set_xlabel("x" if drawing["has_axis"] else "point")
    for panel in panels:
        panel.grid(alpha=0.3)
    upper.legend(fontsize="small")
    return upper
