"""The parts of a start that are no variables: frozen tensors, and a model's sizes and switches."""

import re
import sys
from typing import Any, NamedTuple

import numpy as np

from . import convert


class Constant(NamedTuple):
    given: Any  # for an autodiff library
    plain: Any  # for NumPy code and for the result
    is_frozen: bool  # it could have been a variable

    def blank(self, fill: float) -> Any:
        """What stands in its place in a gradient or in the errors."""
        return np.full_like(self.plain, fill) if self.is_frozen else None


def is_frozen(leaf: Any) -> bool:
    """An ordinary tensor requires no grad either, but only a Parameter says so on purpose."""
    if type(leaf) in (float, dict, np.ndarray):
        return False
    parameter = getattr(sys.modules.get("torch.nn"), "Parameter", ())
    return isinstance(leaf, parameter) and not leaf.requires_grad


def frozen(tensor: Any, what: str) -> Constant:
    wide = tensor.float() if "bfloat16" in str(tensor.dtype) else tensor
    plain = np.array(convert.numbers(wide.cpu(), what))
    plain.flags.writeable = False
    return Constant(tensor, plain, plain.dtype.kind in "fc")


def is_inexact(leaf: Any) -> bool:
    return isinstance(leaf, float | complex) or bool(
        re.search("float|complex", str(getattr(leaf, "dtype", "")))
    )


def _annotation(owner: Any, field: Any) -> str:
    for kind in type(owner).__mro__:
        # The fields of a dataclass or a NamedTuple, so Python has evaluated them already.
        if hasattr(kind, "__dataclass_fields__") and field in kind.__dataclass_fields__:
            return str(kind.__dataclass_fields__[field].type)
        if "_fields" in vars(kind):
            return str(getattr(kind, "__annotations__", {}).get(field, ""))
    return ""


def is_declared_whole(owner: Any, field: Any, leaf: Any) -> bool:
    """An integer in a field that is annotated as one, as against a start of 0 for a float."""
    if not isinstance(leaf, int | np.integer):
        return False
    words = set(re.findall(r"[a-z]+", _annotation(owner, field).lower()))
    return bool(words & {"int", "bool", "integer"}) and not words & {"float", "complex"}


def is_setting(model: Any, path: tuple[Any, ...], leaf: Any, has_weights: bool) -> bool:
    """Whether this leaf of a class that is registered with JAX is no variable."""
    if isinstance(leaf, bool | str) or callable(leaf):
        return True
    if is_inexact(leaf):
        return False
    owner = field = None
    node = model
    for key in path:
        if hasattr(key, "name"):
            owner, field, node = node, key.name, getattr(node, key.name, None)
        elif isinstance(node, list | tuple | dict):
            node = node[key.idx if hasattr(key, "idx") else key.key]
    if isinstance(leaf, int):
        return is_declared_whole(owner, field, leaf)
    # An array of indices, or a random key.
    return has_weights and hasattr(leaf, "dtype") and "loat" not in _annotation(owner, field)
