"""Standing between the solver, which knows flat vectors, and a user who has named the variables.

The stand-ins are classes, so that they can be pickled for ``workers``.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._common import convert, tags
from .._common.bounds import box_of
from .._common.checks import function
from .._common.convert import Array
from .._common.last import last_result
from .._common.layout import Layout, is_tree
from .._common.result import Result
from .._common.signatures import wants_result
from .._common.tags import NO_TAGS, Tags, tags_of
from .containers import Container

_PER_VARIABLE = ("M", "hess_inv0", "eps", "finite_diff_rel_step")


class Named:
    """A function of a tree, as a function of a flat vector."""

    def __init__(self, function: Callable[..., Any], layout: Layout, what: str = "") -> None:
        self.function, self.layout, self.what = function, layout, what

    def value(self, x: Array, *args: Any) -> Any:
        return self.function(self.layout.unpack(x), *args)

    def vector(self, x: Array, *args: Any) -> Array:
        return self.layout.pack(self.function(self.layout.unpack(x), *args), self.what)

    def pair(self, x: Array, *args: Any) -> tuple[Any, Array]:
        answer = self.function(self.layout.unpack(x), *args)
        value, gradient = (
            answer if type(answer) is tuple and len(answer) == 2 else convert.pair(answer)
        )
        return value, self.layout.pack(gradient, "the gradient")

    def product(self, x: Array, v: Array, *args: Any) -> Array:
        return self.vector(x, self.layout.unpack(v), *args)

    def matrix(self, x: Array, *args: Any) -> Any:
        """In flattened order, from that or from a tree of trees of blocks."""
        answer, layout = self.value(x, *args), self.layout
        if not is_tree(answer) or hasattr(answer, "toarray"):
            return _in_flat_order(answer, layout, self.what)
        matrix = np.empty((layout.size, layout.size))
        for row, tree in zip(layout.leaves, layout.leaves_of(answer, self.what), strict=True):
            what = f"row {row.name!r} of {self.what}"
            for column, block in zip(layout.leaves, layout.leaves_of(tree, what), strict=True):
                place = matrix[row.start : row.stop, column.start : column.stop]
                entries = convert.numbers(block, f"{column.name!r} in {what}")
                if entries.size != place.size:
                    raise ValueError(
                        f"{column.name!r} in {what} has {entries.size} entries, not {place.size}"
                    )
                place[...] = entries.reshape(place.shape)
        return matrix

    def report(self, intermediate_result: Any) -> Any:
        if isinstance(intermediate_result, np.ndarray):  # SciPy's TNC, whatever the signature
            return self.value(intermediate_result)
        result = copy.copy(intermediate_result)  # SciPy's methods may go on using theirs
        name_fields(result, self.layout)
        return self.function(intermediate_result=result)


def _in_flat_order(given: Any, layout: Layout, what: str) -> Any:
    """A diagonal or a matrix, whose labels may be the variables' names."""
    return tags.aligned_matrix(given, layout.flat_tags(), what) if tags_of(given).axes else given


def flat_objective(f: Any, jac: Any, layout: Layout) -> tuple[Any, Any]:
    named = Named(function("fun", f), layout)
    if callable(jac):
        return named.value, Named(jac, layout, "the gradient").vector
    is_joint = isinstance(jac, int | np.bool_) and jac
    return named.pair if is_joint else named.value, jac


def flat_callback(callback: Any, layout: Layout) -> Callable[..., Any]:
    named = Named(function("callback", callback), layout)
    return named.report if wants_result(callback) else named.value


def _per_variable(given: Any, layout: Layout, what: str) -> Array:
    """From a tree in which one number may stand for a whole array."""
    parts = layout.leaves_of(given, what)
    flat = np.empty(layout.size)
    for number, (leaf, part) in enumerate(zip(layout.leaves, parts, strict=True)):
        place, wanted = f"{leaf.name!r} in {what}", layout.tags.get(number, NO_TAGS)
        unit = wanted.unit if what == "'eps'" else None
        values = convert.numbers(tags.aligned(part, wanted, place), place, unit=unit)
        if values.ndim:
            values = convert.vector(values, leaf.like.real, place).reshape(-1)
            values = values.repeat(2 if leaf.like.dtype.kind == "c" else 1)
        flat[leaf.start : leaf.stop] = values
    return flat


def _flat_constraints(given: Any, layout: Layout) -> list[dict[str, Any]]:
    """For a method of SciPy's."""
    flat = []
    for one in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(one, Mapping) or "fun" not in one:
            raise TypeError("with named variables, each constraint must be a dict with a 'fun'")
        flat.append({**one, "fun": Named(one["fun"], layout).value})
        if callable(one.get("jac")):
            flat[-1]["jac"] = Named(one["jac"], layout, "a constraint's gradient").vector
    return flat


def _flat_options(options: dict[str, Any], layout: Layout) -> dict[str, Any]:
    """The same options, for the flat problem."""
    flat = dict(options)
    for name, given in options.items():
        is_operator = hasattr(given, "matvec") or hasattr(given, "toarray")
        if name == "callback":
            flat[name] = flat_callback(given, layout)
        elif name == "constraints" and given:
            flat[name] = _flat_constraints(given, layout)
        elif name == "hess" and callable(given):
            flat[name] = Named(given, layout, "the Hessian").matrix
        elif name == "hessp" and callable(given):
            flat[name] = Named(given, layout, "the Hessian product").product
        elif name in _PER_VARIABLE and not is_operator:
            if callable(given) and name in ("M", "hess_inv0"):
                flat[name] = Named(given, layout, "the product with 'M'").vector
            elif is_tree(given):
                flat[name] = _per_variable(given, layout, f"'{name}'")
            else:
                flat[name] = _in_flat_order(given, layout, f"'{name}'")
    return flat


def _matched_options(options: dict[str, Any], wanted: Tags) -> dict[str, Any]:
    """The same options, in the order and the unit of a start that is one array."""
    matched = dict(options)
    for name in options.keys() & _PER_VARIABLE if wanted is not NO_TAGS else ():
        matched[name] = tags.aligned_matrix(options[name], wanted, f"'{name}'")
        if name == "eps":
            matched[name] = convert.stripped(matched[name], "'eps'", wanted.unit)
    return matched


def _check_start(x: Array, layout: Layout, bounds: Any) -> None:
    """Name a start that is not finite. Bounds may still bring an infinite one in."""
    bad = ~np.isfinite(x) if bounds is None else np.isnan(x)
    if bad.any():
        first = int(np.argmax(bad))
        raise ValueError(f"'x0' must be finite, but {layout.name(first)!r} is {x[first]}")


def plain_options(
    options: dict[str, Any], start: Any, x: Array, layout: Layout | None
) -> dict[str, Any]:
    """The same options for ``x``, the working copy of ``start``, with the bounds read for good."""
    plain = _flat_options(options, layout) if layout else _matched_options(options, tags_of(start))
    box = box_of(plain.pop("bounds", None), start, x, layout)
    if layout:
        _check_start(x, layout, box)
    return plain if box is None else plain | {"bounds": box}


def with_names(
    layout: Layout | None, solve: Callable[[], Result], container: Container | None = None
) -> Result:
    """Runs any solver on the flat problem, and names its result, be that an interrupted one."""
    result = None
    try:
        result = solve()
        return result
    finally:
        reached = last_result() if result is None else result
        if layout and reached:
            name_fields(reached, layout)
        if container and reached:
            container.dress(reached)


def name_fields(result: dict[str, Any], layout: Layout) -> None:
    """Give the vectors in a flat result their structure."""
    for name, fill in ("x", None), ("jac", 0.0), ("stderr", np.nan):
        vector = result.get(name)
        if isinstance(vector, np.ndarray) and vector.shape == (layout.size,):
            result[name] = (
                layout.unpack(vector) if fill is None else layout.unpack_with(fill, vector)
            )
    if "x" in result.get("history", ()):
        result["history"]["x"] = layout.unpack(result["history"]["x"])
    if "allvecs" in result:
        result["allvecs"] = [layout.unpack(x) for x in result["allvecs"]]
