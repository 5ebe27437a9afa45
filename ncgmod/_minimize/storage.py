"""A `Solver`'s run as plain data, and back. migrations.py brings older formats to this one.

The state has its ``format``, the ``attributes`` that the user added, and either the ``result`` or
the ``method``, the ``options``, the ``run``, the ``tree`` and a ``checksum`` of those four. The
run's numbers, settings, arrays, history columns and enums all go by name. The tree is x as the
user sees it if the variables have names, and otherwise None. The ``labels`` of a labelled start,
by leaf, may be absent.
"""

import zlib
from typing import Any

import numpy as np

from .. import _core
from .._common import convert
from .._common.bounds import Sides
from .._common.formats import State
from .._common.layout import Layout, flatten
from .._common.tags import NO_TAGS, Tags
from .._fit import named
from . import settings
from .options import merge_options
from .plan import Plan
from .tables import HISTORY_COLUMNS, METHODS

_SCALARS = frozenset([str, bool, int, float])
_SPARSE_PARTS = ("shape", "data", "indices", "indptr", "offsets", "row", "col", "rows")


def _crc(item: Any, crc: int = 0) -> int:
    """Of plain data, whatever the byte order or the layout."""
    if isinstance(item, dict):
        item = sorted(item.items())
        if all(type(value) in _SCALARS for _, value in item):  # the same, in one pass
            return zlib.crc32("".join([f"{k!r}{v!r}" for k, v in item]).encode(), crc)
    if isinstance(item, list | tuple):
        for part in item:
            crc = _crc(part, crc)
        return crc
    if isinstance(item, np.ndarray):
        little = np.ascontiguousarray(item, item.dtype.newbyteorder("<"))
        return zlib.crc32(
            little.reshape(-1).view(np.uint8).data, _crc((item.shape, little.dtype.str), crc)
        )
    return zlib.crc32(repr(item).encode(), crc)


def _content(option: Any) -> Any:
    """The plain data in an option, alike in every version of NumPy. Code has none."""
    if option is None or type(option) in _SCALARS:
        return option
    if callable(option):
        return None
    if getattr(option, "format", None) == "dok":
        return _content([(*place, value) for place, value in option.items()])
    if hasattr(option, "toarray"):  # read as it is: converting a damaged matrix could crash
        return [_content(getattr(option, part, None)) for part in _SPARSE_PARTS]
    if isinstance(option, list | tuple):
        return [_content(item) for item in option]
    array = np.asarray(option)
    if array.dtype.hasobject:
        return [_content(item) for item in array.flat] if array.ndim else None
    wide = {"g": float, "G": complex}.get(array.dtype.char)  # long doubles hold stray padding
    return array.astype(wide) if wide else array


def _plain_labels(by_leaf: dict[int, Tags]) -> dict[int, Any]:
    return {n: ([*map(list, own.axes)], own.dims) for n, own in by_leaf.items() if own.axes}


def stored_names(plan: Plan, options: dict[str, Any]) -> dict[str, Any]:
    """What a stored `Solver` keeps of its names. No class of ours goes into it."""
    if plan.layout is None:
        return {"tree": None, "labels": _plain_labels({0: plan.answers.tags})}
    if "callback" in options:
        options = options | {"callback": options["callback"].__self__.function}
    tree = plan.layout.assemble(plan.layout.split(plan.x))
    return {"tree": tree, "options": options, "labels": _plain_labels(plan.layout.tags)}


def _outline(tree: Any) -> list[tuple[str, tuple[int, ...]]]:
    """The names and shapes in a stored tree, for a checksum."""
    leaves = [] if tree is None else flatten(tree, literal=True)[0].leaves
    return [(leaf.name, leaf.like.shape) for leaf in leaves]


def _restored_layout(tree: Any, options: dict[str, Any]) -> Layout | None:
    """From a stored tree. The callback in ``options`` gets its stand-in back."""
    if tree is None:
        return None
    layout = flatten(tree, literal=True)[0]
    if "callback" in options:
        options["callback"] = named.flat_callback(options["callback"], layout)
    return layout


def checksum(state: State) -> int:
    if state["format"] == 1:
        return _crc(state["run"])
    options = {name: _content(value) for name, value in state["options"].items()}
    return _crc((state["run"], _content(state["method"]), options, _outline(state["tree"])))


def stored_run(run: _core.Run, plan: Plan) -> State:
    numbers, arrays, gradient, anchor_gradient, history, seconds = run.get_state()
    return {
        "settings": plan.settings.values,
        "x": plan.x,
        "bounds": plan.box and np.stack(plan.box, axis=-1),
        "numbers": numbers,
        "arrays": arrays,
        "gradient": gradient,
        "anchor_gradient": anchor_gradient,
        "history": history and dict(zip(HISTORY_COLUMNS, history[0].T, strict=True), x=history[1]),
        "seconds": seconds,
    }


def restored_plan(state: State) -> Plan:
    stored = state["run"]
    options = merge_options({"options": state["options"]})
    if (pairs := stored["bounds"]) is not None:
        options["bounds"] = Sides(pairs[..., 0], pairs[..., 1])
    layout = _restored_layout(state["tree"], options)
    plan = Plan(convert.working_copy(stored["x"]), state["method"], options)
    plan.layout = layout
    labels = {n: Tags(tuple(axes), dims) for n, (axes, dims) in state.get("labels", {}).items()}
    if layout:
        layout.tags = labels
    else:
        plan.answers.tags = labels.get(0, NO_TAGS)
    values = stored["settings"]
    method = METHODS[values["method"]]
    if method.needs_hessian or method.needs_beta_rule != ("beta" in plan.parts):
        raise ValueError("its method and its settings disagree")
    plan.settings = settings.Settings(values, settings.pack(values), (), method)
    return plan


def restore_run(run: _core.Run, stored: State) -> None:
    """Put a new ``run`` of the `restored_plan` where the stored one was."""
    history = stored["history"]
    if history is not None:
        columns = np.broadcast_arrays(*(history[name] for name in HISTORY_COLUMNS))
        history = np.array(np.transpose(columns), float, order="C"), history["x"]
    run.set_state(
        stored["numbers"], stored["gradient"], stored["anchor_gradient"], history, stored["seconds"]
    )
    views, arrays = run.get_state()[1], stored["arrays"]
    for name, array in arrays.items():
        # A migration's default is a number, and is there whether or not this run has the array.
        if np.ndim(array) and (name not in views or views[name].shape != array.shape):
            raise ValueError("its arrays and its settings disagree")
    for name, view in views.items():
        view[...] = arrays[name]
