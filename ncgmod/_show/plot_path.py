"""The iterates, drawn over the function."""

import contextlib
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._common.layout import Layout
from .axes import (
    MOST_MARKERS,
    axes_or_new,
    draw_legend,
    draw_run,
    explain_marker,
    history_of,
    literal,
    mark_estimated,
)
from .variables import layout_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Artists are tagged, so that a later run on the same axes can widen the backdrop to cover all.
_PATH, _BACKDROP = "ncg-path", "ncg-backdrop"
_GREY = "0.6"  # visible on light and dark backgrounds


class _Slice:
    """f as a function of some real coordinates, the others staying at ``anchor``."""

    def __init__(self, f: Callable[..., Any], anchor: NDArray[Any], coordinates: list[int]) -> None:
        self._f, self._anchor, self._coordinates = f, anchor, coordinates

    def _value(self, position: NDArray[Any]) -> float:
        x = self._anchor.copy()
        _as_real(x.reshape(-1))[self._coordinates] = position
        value = self._f(x)
        return float(np.asarray(value[0] if isinstance(value, tuple) else value).item())

    def values(self, positions: NDArray[Any]) -> NDArray[np.float64]:
        """f at each row, with NaN outside its domain."""
        values = np.full(len(positions), np.nan)
        with np.errstate(all="ignore"):
            self._value(_as_real(self._anchor.reshape(-1))[self._coordinates])  # a wrong f raises
            for index, position in enumerate(positions):
                with contextlib.suppress(ArithmeticError, ValueError):  # as from math.log(-1)
                    values[index] = self._value(position)
        return np.where(np.isfinite(values), values, np.nan)


def _as_real(x: NDArray[Any]) -> NDArray[Any]:
    """A view in which real and imaginary parts alternate along the last axis."""
    return x.view(x.real.dtype)


def _flat_iterates(history: dict[str, Any]) -> tuple[Layout, NDArray[Any]]:
    """From a tree whose leaves have a row for each iterate."""
    stacked, flat = layout_of(history["x"])
    leaves = stacked.split(flat)
    layout = layout_of(stacked.assemble([leaf[-1] for leaf in leaves]))[0]
    return layout, np.hstack([_as_real(leaf.reshape(len(leaf), -1)) for leaf in leaves])


def _checked_coordinates(
    coordinates: Sequence[int | str] | None, n: int, layout: Layout | None
) -> list[int]:
    if coordinates is None:
        return [0, 1][:n]
    chosen = [
        layout.index(i, "'coordinates'") if layout and isinstance(i, str) else operator.index(i)  # type: ignore[arg-type]
        for i in coordinates
    ]
    if not all(-n <= i < n for i in chosen) or len(chosen) != 2 or (chosen[0] - chosen[1]) % n == 0:
        raise ValueError(f"'coordinates' must be two different indices below {n}, not {chosen}")
    return [i % n for i in chosen]


def _coordinate_name(index: int, is_complex: bool) -> str:
    return f"{('Re', 'Im')[index % 2]} x[{index // 2}]" if is_complex else f"x[{index}]"


def _window(ax: "Axes") -> tuple[NDArray[Any], NDArray[Any]]:
    """The centre and the half-widths of a box round all the paths, with a margin."""
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_gid() == _PATH])
    points = points[np.isfinite(points).all(axis=1)]
    if points.size == 0:
        raise ValueError("the run has no finite iterate to draw")
    low, high = points.min(axis=0), points.max(axis=0)
    centre, reach = (low + high) / 2, 0.6 * (high - low)
    return centre, np.where(reach > 0, reach, reach.max() or np.maximum(1, abs(centre)))


def _draw_curve(ax: "Axes", function: _Slice, resolution: int) -> None:
    centre, reach = _window(ax)
    x = centre[0] + reach[0] * np.linspace(-1, 1, 4 * resolution)
    ax.plot(x, function.values(x[:, None]), color=_GREY, linewidth=1, zorder=1, gid=_BACKDROP)


def _draw_contours(ax: "Axes", function: _Slice, resolution: int) -> None:
    centre, reach = _window(ax)
    # Equal scales keep angles true, which is worth some empty space but not a sliver of a path.
    box = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
    scales = reach / box
    is_equal = scales.max() < 5 * scales.min()
    if is_equal:
        reach = scales.max() * box
    x, y = np.linspace(centre - reach, centre + reach, resolution).T
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    heights = function.values(grid.reshape(-1, 2)).reshape(resolution, resolution)
    if np.isfinite(heights).any():
        # Quantiles space the lines evenly on the page, whatever the growth of f.
        levels = np.unique(np.nanquantile(heights, np.linspace(0.1, 0.97, 10) ** 2))
        lines = ax.contour(
            x, y, heights, levels, colors=_GREY, linewidths=0.5, linestyles="solid", zorder=1
        )
        lines.set_gid(_BACKDROP)
        ax.clabel(lines, levels[1::2], fmt=_level_format(levels), fontsize="x-small", zorder=1)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]], aspect="equal" if is_equal else "auto")


def _level_format(levels: NDArray[Any]) -> str:
    """Enough digits to tell the levels apart, even on top of a large constant."""
    digits = next(
        (d for d in range(3, 17) if len({f"{v:.{d}g}" for v in levels}) == levels.size), 17
    )
    return f"%.{digits}g"


def _draw_path(
    ax: "Axes", points: NDArray[Any], result: dict[str, Any], style: dict[str, Any]
) -> None:
    marker = "." if len(points) <= MOST_MARKERS else ""
    style = {"marker": marker, "linewidth": 1.2, **style, "gid": _PATH}
    line = draw_run(ax, points[:, 0], points[:, 1], result, style)
    if (estimated := history_of(result).get("estimated")) is not None:
        mark_estimated(line, estimated)
    for name, point, symbol, size in [("start", points[0], "s", 6), ("end", points[-1], "*", 11)]:
        ax.plot(*point, symbol, color=line.get_color(), markersize=size, zorder=3)
        explain_marker(ax, name, marker=symbol, markersize=size)


def plot_path(
    result: dict[str, Any],
    f: Callable[..., Any],
    coordinates: Sequence[int | str] | None,
    resolution: int,
    ax: "Axes | None",
    style: dict[str, Any],
) -> "Axes":
    if not callable(f):
        raise TypeError(f"'f' must be the function that was minimised, not {type(f).__name__}")
    if operator.index(resolution) < 2:
        raise ValueError(f"'resolution' must be at least 2, not {resolution}")
    if "x" not in history_of(result):
        raise ValueError("the iterates were not kept: solve with history='x'")
    layout, iterates = None, history_of(result)["x"]
    if not isinstance(iterates, np.ndarray):
        layout, iterates = _flat_iterates(history_of(result))
    iterates = np.ascontiguousarray(iterates)
    rows = _as_real(iterates.reshape(len(iterates), -1))
    chosen = _checked_coordinates(coordinates, rows.shape[1], layout)
    function = _Slice((lambda x: f(layout.unpack(x))) if layout else f, iterates[-1], chosen)
    names = [
        literal(layout.name(i)) if layout else _coordinate_name(i, np.iscomplexobj(iterates))
        for i in chosen
    ]
    points = rows[:, chosen].astype(float)

    ax = axes_or_new(ax)
    for artist in ax.get_children():
        if artist.get_gid() == _BACKDROP:
            artist.remove()
    if len(chosen) == 1:
        _draw_path(ax, np.column_stack([points, function.values(points)]), result, style)
        _draw_curve(ax, function, resolution)
    else:
        _draw_path(ax, points, result, style)
        _draw_contours(ax, function, resolution)
    ax.set_xlabel(names[0])
    ax.set_ylabel([*names, "f"][1])
    draw_legend(ax, "contours: other variables as at the end" if rows.shape[1] > 2 else None)
    return ax
