"""The one reader of ``bounds``: SciPy's forms, labelled tables, and bounds by name."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import convert, tags
from .checks import Misread
from .constants import Constant
from .convert import Array, describe
from .layout import Branch, Layout, Leaf, Node, check_names
from .tags import NO_TAGS, Tags, tags_of

_FORMS = "'bounds' must be a scipy.optimize.Bounds, or a (low, high) pair for each variable"
_PLAIN_ENDS = frozenset({float, int, np.float64, type(None)})
_END_WORDS = {"low": r"lo(w(er|s)?)?|min(imum)?|lb", "high": r"hi(ghs?)?|up(per)?|max(imum)?|ub"}


class Box(NamedTuple):
    """Bounds that have been read, with the shape and type of x. Reading them again is free."""

    lower: Array
    upper: Array


class Sides(NamedTuple):
    """All the lower bounds and all the upper ones, yet to be read."""

    lb: Any
    ub: Any


def _side(values: Any, unbounded: float, x: Array, wanted: Tags) -> Array:
    array = values
    if type(array) is not np.ndarray:
        values = tags.aligned(values, wanted, "'bounds'")
        array = np.asarray(convert.stripped(values, "'bounds'", wanted.unit))
    if array.dtype == object:
        ends = convert.stripped([*array.flat], "'bounds'", wanted.unit)
        array = np.reshape([unbounded if v is None else np.squeeze(v) for v in ends], array.shape)
    array = convert.numbers(array, "'bounds'")
    if array.dtype.kind == "c":
        raise TypeError("'bounds' must be real")
    array = np.where(np.isnan(array), unbounded, array.astype(float))  # None, in a float array
    if array.size == x.size and array.squeeze().ndim <= 1:
        return array.reshape(x.shape)
    try:
        return np.broadcast_to(array, x.shape)
    except ValueError:
        raise ValueError(f"'bounds' has shape {array.shape}, but 'x0' has {x.shape}") from None


def _ends_named(axis: tags.Axis) -> list[str]:
    """Which end each label of an axis of two stands for, as far as its words say."""
    return [
        end
        for label in (axis if len(axis) == 2 else ())
        for end, words in _END_WORDS.items()
        if re.search(rf"(?<![a-z])({words})(?![a-z])", str(label).lower())
    ]


def _upright(table: Any, variables: tags.Axis) -> Any:
    """A labelled table with a row for each variable, and the lower end first."""
    axes = tags_of(table).axes
    if len(axes) == 2 and len(axes[0]) == 2 and not tags.share_labels(axes[0], variables):
        rows_are_ends = sorted(_ends_named(axes[0])) == ["high", "low"] and not _ends_named(axes[1])
        if rows_are_ends or tags.share_labels(axes[1], variables):
            table, axes = table.T, axes[::-1]
    if axes and _ends_named(axes[-1]) == ["high", "low"]:
        return (
            table if set(axes[-1]) <= set(variables) else tags.taken(table, [1, 0], len(axes) - 1)
        )
    return table


def _array(bounds: Any, wanted: Tags) -> Array:
    if type(bounds) is np.ndarray and bounds.dtype != object:
        return bounds
    if type(bounds) in (list, tuple) and convert.kinds_within(bounds) <= _PLAIN_ENDS:
        with contextlib.suppress(ValueError, OverflowError):  # the slower way explains those
            return np.array(bounds, float)
    if tags_of(bounds).axes:
        bounds = _upright(bounds, wanted.axes[0] if wanted.axes else ())
        has_ends = len(tags_of(bounds).axes) > 1
        bounds = tags.aligned(bounds, wanted, "'bounds'", spare_axes=has_ends)
    bounds = convert.stripped(bounds, "'bounds'", wanted.unit)
    if convert.has_array(bounds):  # iterating over a DataFrame would give its column names
        is_tensor = hasattr(bounds, "detach")  # whose errors `numbers` explains
        bounds = convert.numbers(bounds, "'bounds'") if is_tensor else np.asarray(bounds)
    if isinstance(bounds, np.ndarray) and bounds.dtype != object:
        return bounds
    if isinstance(bounds, Mapping):
        raise ValueError("'bounds' may be a mapping only if 'x0' is one")
    if not hasattr(bounds, "__iter__") or isinstance(bounds, str):
        raise TypeError(f"{_FORMS}, not {type(bounds).__name__}")
    pairs = convert.stripped(list(bounds), "'bounds'", wanted.unit)
    try:
        return np.array(pairs, dtype=object)
    except ValueError:
        raise ValueError(_FORMS) from None


def _table(bounds: Any, wanted: Tags) -> Array:
    """The ends along the last axis."""
    table = _array(bounds, wanted)
    if table.size == 0:
        return table.reshape(0, 2)
    if table.shape[-2:] == (2, 1) and table.ndim == 3:
        table = table[..., 0]  # SciPy allows each end to be an array of one
    if table.shape[-1:] != (2,) or (table.ndim == 1 and any(np.ndim(end) for end in table)):
        raise ValueError(f"{_FORMS}, not an array of shape {table.shape}")
    return table


def _is_spelt_as_pairs(given: Any) -> bool:
    """A list of tuples, or a labelled table."""
    if not isinstance(given, list):
        return not isinstance(given, tuple) and bool(tags_of(given).axes)
    return all(isinstance(item, tuple) or _is_spelt_as_pairs(item) for item in given)


def _refuse_two_readings(table: Array, low: Array, high: Array, x: Array) -> None:
    """Where both axes have length 2, pairs look the same as (lows, highs)."""
    try:
        lows, highs = _side(table[0], -np.inf, x, NO_TAGS), _side(table[1], np.inf, x, NO_TAGS)
    except ValueError:
        return
    is_the_same = np.array_equal(lows, low) and np.array_equal(highs, high)
    if (lows <= highs).all() and (lows < highs).any() and not is_the_same:
        raise Misread(
            f"'bounds' of shape {table.shape} could be (low, high) pairs, or (lows, highs). Give "
            "a list of tuples for the one, or scipy.optimize.Bounds(lows, highs) for the other"
        )


def _round_inwards(side: Array, inwards: float, dtype: np.dtype[Any]) -> Array:
    if dtype == side.dtype:
        return np.array(side, order="C")
    with np.errstate(over="ignore"):
        rounded = np.array(side, dtype, order="C")
    outside = rounded < side if inwards > 0 else rounded > side
    rounded[outside] = np.nextafter(rounded[outside], dtype.type(inwards))
    return rounded


def _read(bounds: Any, x: Array, wanted: Tags, is_leaf: bool = False) -> Box:
    if x.dtype.kind == "c":
        raise ValueError("'bounds' cannot apply to complex variables")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub") and not hasattr(type(bounds), "iloc"):
        low, high = _side(bounds.lb, -np.inf, x, wanted), _side(bounds.ub, np.inf, x, wanted)
    else:
        table = _table(bounds, wanted)
        low = _side(table[..., 0], -np.inf, x, NO_TAGS)
        high = _side(table[..., 1], np.inf, x, NO_TAGS)
        if table.ndim > 1 and len(table) == 2:
            # For a plain vector, SciPy's reading is the only one.
            has_series = isinstance(bounds, list | tuple) and hasattr(type(bounds[0]), "iloc")
            if (is_leaf or x.ndim > 1 or has_series) and not _is_spelt_as_pairs(bounds):
                _refuse_two_readings(table, low, high, x)
    empty = (low > high) | (low == np.inf) | (high == -np.inf)
    if empty.any():
        i = int(np.flatnonzero(empty)[0])
        raise ValueError(
            f"'bounds' leave no value for variable {i}: its lower bound is {low.flat[i]} and its "
            f"upper bound {high.flat[i]}"
        )
    lower, upper = _round_inwards(low, np.inf, x.dtype), _round_inwards(high, -np.inf, x.dtype)
    between_neighbours = lower > upper  # no float32 lies inside, so the nearest has to do
    with np.errstate(over="ignore"):
        lower[between_neighbours] = upper[between_neighbours] = low[between_neighbours]
    if (lower == np.inf).any() or (upper == -np.inf).any():
        raise ValueError(f"'bounds' leave no value within the range of {x.dtype}")
    return Box(lower, upper)


def _is_one_pair(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return bool(given.shape == (2,))
    return (
        isinstance(given, list | tuple)
        and len(given) == 2
        and not any(isinstance(end, list | tuple | Mapping) or np.ndim(end) for end in given)
        and not any(hasattr(end, "lb") for end in given)
    )


def _by_leaf(node: Node, given: Any) -> Iterator[tuple[int, Any]]:
    """The number of each leaf that has bounds, and those."""
    if given is None or isinstance(node, Constant):
        return
    if isinstance(node, int):
        yield node, given
        return
    if isinstance(given, Mapping):
        check_names(given, node, "'bounds'")
        parts = [given.get(key) for key in node.keys]
    elif _is_one_pair(given) or hasattr(given, "lb"):
        parts = [given] * len(node.keys)
    elif isinstance(given, list | tuple) and node.is_sequence and len(given) == len(node.keys):
        parts = list(tags.aligned(given, Tags((node.keys,)), "'bounds'"))
    else:
        raise ValueError(
            f"the bounds of {node.name or 'x'!r} must be built as it is, with the names or the "
            f"items that it has, or be one (low, high) pair for all of it, not {describe(given)}"
        )
    for child, part in zip(node.children, parts, strict=True):
        yield from _by_leaf(child, part)


def _is_low_and_high(given: Any, leaf: Leaf) -> bool:
    """As opposed to a pair for each entry, which a leaf of two entries cannot tell by shape."""
    if not isinstance(given, list | tuple) or len(given) != 2:
        return False
    if leaf.like.size != 2 or any(
        not isinstance(e, list | tuple) and not np.ndim(e) for e in given
    ):
        return True
    return isinstance(given, tuple) and not any(isinstance(end, tuple) for end in given)


def _leaf_box(given: Any, leaf: Leaf, wanted: Tags) -> Box:
    try:
        if isinstance(given, Mapping):
            raise ValueError("it has no names inside, so give a (low, high) pair")
        if _is_low_and_high(given, leaf):
            given = Sides(*_upright(given, ()))
        return _read(given, np.atleast_1d(leaf.like), wanted, is_leaf=True)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in the bounds of {leaf.name!r}: {error}") from None


def _by_row_label(table: Any, root: Branch) -> Any:
    """A table whose rows have the names of x, as a dict. Any other stays as it is."""
    table = _upright(table, root.keys)
    rows = (tags_of(table).axes or [()])[0]
    if not (tags.share_labels(rows, root.keys) and set(rows) <= set(root.keys)):
        return table
    if len(set(rows)) < len(rows):
        raise Misread("'bounds' has two rows with one label")
    return dict(zip(rows, table if isinstance(table, tuple) else table.values, strict=True))


def _goes_by_leaf(bounds: Any, root: Branch, size: int) -> bool:
    """As opposed to SciPy's forms, which go by the flattened order."""
    if isinstance(bounds, Mapping) or root.kind not in (list, tuple):
        return isinstance(bounds, Mapping)
    if hasattr(bounds, "lb"):
        return size not in (np.size(bounds.lb), np.size(bounds.ub))
    if _is_one_pair(bounds) or not hasattr(bounds, "__len__"):
        return True
    return isinstance(bounds, list | tuple) and (
        len(bounds) == len(root.keys) or len(bounds) != size
    )


def flat_bounds(bounds: Any, layout: Layout) -> Box | None:
    """Of named variables, for their flat vector. None if by their names they have none."""
    root = layout.root
    assert isinstance(root, Branch)
    if type(bounds) is Box:
        return bounds
    if not isinstance(bounds, Mapping):
        bounds = list(bounds) if isinstance(bounds, Iterator) else _by_row_label(bounds, root)
    if not _goes_by_leaf(bounds, root, layout.size):
        is_labelled = tags_of(getattr(bounds, "lb", bounds)).axes or tags_of(bounds).axes
        wanted = layout.flat_tags() if is_labelled else NO_TAGS
        return _read(bounds, np.broadcast_to(np.zeros((), layout.dtype), layout.size), wanted)
    box = Box(*(np.full(layout.size, end, layout.dtype) for end in (-np.inf, np.inf)))
    for number, given in _by_leaf(root, bounds):
        leaf = layout.leaves[number]
        own = _leaf_box(given, leaf, layout.tags.get(number, NO_TAGS))
        for side, values in zip(box, own, strict=True):
            side[leaf.start : leaf.stop] = values.reshape(-1)
    return box if np.isfinite(box).any() else None


def _refuse_rows_or_columns(bounds: Any, x: Array) -> None:
    """A pair for each array in a list would be broadcast across them, were they square."""
    is_square = x.ndim > 1 and len(x) == x.shape[-1] and x.size > len(x)
    if not (is_square and isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == len(x)):
        return
    if all(map(_is_one_pair, bounds)) and any(tuple(pair) != tuple(bounds[0]) for pair in bounds):
        raise Misread(
            "'bounds' could be a pair for each array in 'x0', or for each place within them. Give "
            "a pair for each variable, or give 'x0' as a dict"
        )


def read_bounds(bounds: Any, x: Array, wanted: Tags = NO_TAGS) -> Box:
    """For the working copy ``x`` of a start that has the labels and the unit ``wanted``."""
    if type(bounds) is Box:
        if bounds.lower.dtype == x.dtype and bounds.lower.shape == x.shape:
            return bounds
        bounds = Sides(*bounds)
    return _read(list(bounds) if hasattr(type(bounds), "__next__") else bounds, x, wanted)


def box_of(bounds: Any, start: Any, x: Array, layout: Layout | None) -> Box | None:
    """The bounds of any ``start``, whose working copy is ``x``, with a layout if it has names."""
    if bounds is None:
        return None
    if layout:
        return flat_bounds(bounds, layout)
    if isinstance(start, list | tuple) and all(hasattr(item, "shape") for item in start):
        _refuse_rows_or_columns(bounds, x)
    return read_bounds(bounds, x, tags_of(start))
