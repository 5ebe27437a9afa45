"""The labels and the unit that an array carries, and matching another array to them.

Labels that two arrays share decide the order. Arrays that share none go by position, as does one
that is merely numbered from 0 against labels that are not those numbers.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import units
from .checks import Misread

Axis = Sequence[Any]  # labels; empty if the axis has none


class Tags(NamedTuple):
    axes: tuple[Axis, ...] = ()
    dims: tuple[Any, ...] = ()  # xarray's names for the axes
    unit: Any = None

    def of_a_row(self) -> "Tags":
        return Tags(self.axes[1:], self.dims[1:], self.unit)


NO_TAGS = Tags()
_BARE = frozenset({np.ndarray, list, tuple, dict, float, int, np.float64, type(None)})


def tags_of(thing: Any) -> Tags:
    """Of a namedtuple, a Series, a DataFrame, a DataArray or a quantity; else `NO_TAGS` itself."""
    kind = type(thing)
    if kind in _BARE:
        return NO_TAGS
    if isinstance(thing, Tags):
        return thing
    if isinstance(thing, tuple):
        return Tags((kind._fields,)) if hasattr(kind, "_fields") else NO_TAGS
    if hasattr(kind, "iloc"):
        return Tags(tuple(thing.axes))
    unit = units.unit_of(thing)
    if hasattr(kind, "isel") and hasattr(kind, "T"):
        return Tags(tuple(thing.indexes.get(dim, ()) for dim in thing.dims), thing.dims, unit)
    return NO_TAGS if unit is None else Tags(unit=unit)


def is_numbered(axis: Axis) -> bool:
    """As pandas labels what it is given no labels for."""
    return all(type(label) is int and label == place for place, label in enumerate(axis))


def order_of(given: Axis, wanted: Axis, what: str, other: str = "x") -> list[int] | None:
    """The place in ``given`` of each label in ``wanted``. None if positions already agree."""
    if not (len(given) and len(wanted)):
        return None
    if hasattr(given, "equals") and given.equals(wanted):
        return None
    given, wanted = list(given), list(wanted)
    places = {label: place for place, label in enumerate(given)}
    if given == wanted or places.keys().isdisjoint(wanted):
        return None
    if len(places) == len(given) == len(wanted) and places.keys() == set(wanted):
        return [places[label] for label in wanted]
    if is_numbered(given) or is_numbered(wanted):
        return None
    stray = places.keys() ^ set(wanted)
    fault = next((f"only one has {a!r}" for a in given + wanted if a in stray), "some repeat")
    raise Misread(
        f"the labels of {what} do not match those of {other}: {fault}. Give both the same labels, "
        "or pass np.asarray of one to go by position"
    )


def check_one_order(axes: Iterable[tuple[str, Axis]]) -> None:
    """For axes that must run alike, where none leads. Each comes with its argument's name."""
    first: tuple[str, Axis] | None = None
    for what, axis in axes:
        if first and order_of(axis, first[1], what, first[0]):
            other = "each other" if what == first[0] else f"those of {first[0]}"
            raise Misread(
                f"the labels of {what} are not in one order with {other}. Reindex them alike, or "
                "pass np.asarray of each to go by position"
            )
        if first is None or is_numbered(first[1]):
            first = what, axis


def check_same_points(named: Iterable[tuple[str, Any]]) -> None:
    """Data whose rows are the same points must list them alike. A lagged copy has other points."""
    rows = [(what, own.axes[0]) for what, given in named if (own := tags_of(given)).axes]
    for pair in itertools.combinations(rows, 2):
        (_, one), (_, other) = pair
        if not (hasattr(one, "equals") and one.equals(other)) and set(one) == set(other):
            check_one_order(pair)


def taken(thing: Any, order: list[int], axis: int) -> Any:
    """A labelled array with one axis in another order."""
    if isinstance(thing, tuple | list):
        return [thing[place] for place in order]
    if hasattr(type(thing), "iloc"):
        return thing.take(order, axis=axis)
    return thing.isel({thing.dims[axis]: order})


def aligned(given: Any, wanted: Tags, what: str, spare_axes: int = 0) -> Any:
    """``given`` in the order of ``wanted``. Its last ``spare_axes`` are not among those."""
    own = tags_of(given)
    if not (own.axes and wanted.axes):
        return given
    if not set(own.dims).isdisjoint(wanted.dims):
        given = given.expand_dims([dim for dim in wanted.dims if dim not in own.dims])
        given = given.transpose(*wanted.dims, ...)
        own = tags_of(given)
    count = len(own.axes) - spare_axes
    if count == len(wanted.axes) == 2 and _is_transposed(own.axes[:2], wanted.axes):
        given = given.T
        own = tags_of(given)
    for axis, labels in zip(reversed(range(count)), reversed(wanted.axes), strict=False):
        if order := order_of(own.axes[axis], labels, what):
            given = taken(given, order, axis)
    return given


def aligned_matrix(given: Any, wanted: Tags, what: str) -> Any:
    """A diagonal, or a matrix with a row and a column for each entry of a vector."""
    if len(tags_of(given).axes) == 2 and len(wanted.axes) == 1:
        wanted = Tags(wanted.axes * 2)
    return aligned(given, wanted, what)


def share_labels(one: Axis, other: Axis) -> bool:
    return not (is_numbered(one) or set(one).isdisjoint(other))


def _is_transposed(own: tuple[Axis, ...], wanted: tuple[Axis, ...]) -> bool:
    straight, crossed = (any(map(share_labels, own, axes)) for axes in (wanted, wanted[::-1]))
    return crossed and not straight
