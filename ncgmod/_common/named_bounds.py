"""Bounds by name."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from .bounds import read_bounds
from .convert import Array, describe
from .layout import Branch, Layout, Leaf, check_names


def _is_one_pair(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return bool(given.shape == (2,))
    return (
        isinstance(given, list | tuple)
        and len(given) == 2
        and not any(isinstance(end, list | tuple | Mapping) or np.ndim(end) for end in given)
        and not any(hasattr(end, "lb") for end in given)
    )


def _by_leaf(node: Branch | int, given: Any) -> Iterator[tuple[int, Any]]:
    """The number of each leaf that has bounds, and those."""
    if given is None:
        return
    if isinstance(node, int):
        yield node, given
        return
    if isinstance(given, Mapping):
        check_names(given, node, "'bounds'")
        parts = [given.get(key) for key in node.keys]
    elif _is_one_pair(given) or hasattr(given, "lb"):
        parts = [given] * len(node.keys)
    elif (
        isinstance(given, list | tuple)
        and isinstance(node.kind, type)
        and issubclass(node.kind, list | tuple)
        and len(given) == len(node.keys)
    ):
        parts = list(given)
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


def _box(given: Any, leaf: Leaf) -> tuple[Array, Array]:
    try:
        if isinstance(given, Mapping):
            raise ValueError("it has no names inside, so give a (low, high) pair")
        if _is_low_and_high(given, leaf):
            given = SimpleNamespace(lb=given[0], ub=given[1])
        return read_bounds(given, np.atleast_1d(leaf.like))
    except (TypeError, ValueError) as error:
        raise type(error)(f"in the bounds of {leaf.name!r}: {error}") from None


def flat_bounds(bounds: Any, layout: Layout) -> Any:
    """A pair for each variable. For a mapping, SciPy's forms go by the flattened order."""
    assert isinstance(layout.root, Branch)
    if not isinstance(bounds, Mapping) and layout.root.kind not in (list, tuple):
        return bounds
    table = np.tile(np.array([-np.inf, np.inf], layout.dtype), (layout.size, 1))
    for number, given in _by_leaf(layout.root, bounds):
        leaf = layout.leaves[number]
        for side, values in enumerate(_box(given, leaf)):
            table[leaf.start : leaf.stop, side] = values.reshape(-1)
    return table if np.isfinite(table).any() else None
