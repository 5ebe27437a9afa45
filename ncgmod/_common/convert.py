"""Turning what users give and return into arrays, or into an error that says what was wrong.

The C loop calls `value`, `pair` and `vector` only when an answer is not already as it needs it.
"""

import itertools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import units
from .checks import Misread, WrongKind

Array: TypeAlias = NDArray[Any]

_FLOAT64, _COMPLEX128 = np.dtype(np.float64), np.dtype(np.complex128)
_WORKING_TYPES = {"e": np.dtype("f4"), "f": np.dtype("f4"), "F": np.dtype("c8")}
_BARE = frozenset({np.ndarray, float, int, bool, complex, np.float64, np.float32, type(None)})
_LISTS = frozenset({list, tuple})
_MOST_AXES = 64  # NumPy's limit


def has_array(thing: Any) -> bool:
    """It asks the class, since a dict whose keys are its attributes would raise KeyError."""
    if type(thing) in (dict, float, list):
        return False
    return hasattr(type(thing) if isinstance(thing, Mapping) else thing, "__array__")


def describe(thing: Any) -> str:
    if isinstance(thing, np.ndarray):
        return f"an array of shape {thing.shape} and type {thing.dtype}"
    if isinstance(thing, tuple | list):
        return f"a {type(thing).__name__} of {len(thing)} items"
    return "None" if thing is None else f"an object of type {type(thing).__name__}"


def _number(item: Any) -> Any:
    """Of a fraction, a huge integer or one of SymPy's numbers, but not of None or a string."""
    return item if isinstance(item, complex | np.complexfloating) else item.__float__()


def _not_numbers(thing: Any, name: str, expected: str) -> WrongKind:
    if "bfloat16" in str(getattr(thing, "dtype", "")):
        return WrongKind(
            f"{name} is in bfloat16, whose 3 digits are too few to minimise with. Convert it to "
            "float32, with .float() in PyTorch or .astype('float32') in JAX"
        )
    return WrongKind(f"{name} must be {expected}, not {describe(thing)}")


def kinds_within(items: Any) -> set[type]:
    """The types at the bottom of nested lists. It loops in C, as NumPy does."""
    kinds = set(map(type, items))
    for _ in range(_MOST_AXES if kinds <= _LISTS else 0):
        items = list(itertools.chain.from_iterable(items))
        kinds = set(map(type, items))
        if not (kinds and kinds <= _LISTS):
            break
    return kinds


def stripped(thing: Any, name: str, unit: Any = None, depth: int = 0) -> Any:
    """With each quantity as its numbers in ``unit``, and NaN for what is masked, in lists too."""
    if type(thing) in _BARE:
        return thing
    if isinstance(thing, list | tuple):
        if depth > _MOST_AXES or kinds_within(thing) <= _BARE:
            return thing
        items = [stripped(item, name, unit, depth + 1) for item in thing]
        return items if isinstance(thing, list) else tuple(items)
    thing = units.expressed(thing, unit, name)
    return np.where(thing.mask, np.nan, np.asarray(thing)) if is_masked(thing) else thing


def is_masked(thing: Any) -> bool:
    return isinstance(thing, np.ndarray) and bool(np.any(getattr(thing, "mask", False)))


def numbers(thing: Any, name: str, expected: str = "numeric", unit: Any = None) -> Array:
    """``thing`` as an array of real or complex numbers, not necessarily a copy.

    A quantity is expressed in ``unit``, and by default must be a pure number.
    """
    if type(thing) is np.ndarray and thing.dtype.kind in "biufc":
        return thing
    try:
        is_bare = type(thing) is list and _BARE.issuperset(map(type, thing))
        array = np.asarray(thing if is_bare else stripped(thing, name, unit))
        if array.dtype.kind == "O":
            array = np.reshape(
                [_number(i) for i in stripped([*array.flat], name, unit)], array.shape
            )
    except Misread:
        raise
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise _not_numbers(thing, name, expected) from error
    except RuntimeError as error:
        if "requires grad" not in str(error):
            raise
        raise WrongKind(
            f"{name} is a tensor that requires grad. Pass jac='torch' to let PyTorch supply the "
            "gradient, or give its .detach()"
        ) from error
    if array.dtype.kind not in "biufc":
        raise _not_numbers(thing, name, expected)
    return array


def working_copy(x0: Any, name: str = "'x0'") -> Array:
    """A fresh contiguous array, of at least one dimension, in the type to compute in.

    A start keeps its own unit, which is then that of the bounds and the steps.
    """
    array = numbers(x0 if type(x0) in (np.ndarray, list) else units.bare(x0), name)
    wide = _COMPLEX128 if array.dtype.kind == "c" else _FLOAT64
    return np.array(array, _WORKING_TYPES.get(array.dtype.char, wide), order="C", ndmin=1)


def reals(array: Array) -> Array:
    """A flat view of a contiguous array, with real and imaginary parts side by side."""
    return array.reshape(-1).view(array.real.dtype)


def value(answer: Any) -> float | np.float32:
    """One real number; a float32 if it was computed no better than that."""
    if isinstance(answer, tuple | list) and len(answer) == 2:
        raise TypeError(
            "the objective must return one number, but returned a pair. If that is the value and "
            "the gradient, pass jac=True"
        )
    array = numbers(answer, "the objective's value")
    if array.size != 1:
        raise ValueError(f"the objective must return a scalar value, not {describe(array)}")
    if array.dtype.kind == "c":
        if np.any(array.imag != 0):
            raise TypeError(f"the objective must return a real number, not {array.item()}")
        array = array.real
    return np.float32(array.item()) if array.dtype.char in "ef" else float(array.item())


def pair(answer: Any) -> tuple[Any, Any]:
    if not (isinstance(answer, tuple | list) and len(answer) == 2):
        raise TypeError(
            "with jac=True the objective must return the pair (value, gradient), not "
            + describe(answer)
        )
    return answer[0], answer[1]


def vector(answer: Any, like: Array, source: str) -> Array:
    """``answer`` with the shape and type of ``like``. It may be flat, but is never broadcast."""
    array = numbers(answer, source)
    fits = array.squeeze().shape in (like.squeeze().shape, (like.size,))
    if not fits:
        raise ValueError(f"{source} has shape {array.shape}, but x has shape {like.shape}")
    if array.dtype.kind == "c" and like.dtype.kind != "c":
        raise TypeError(f"{source} is complex, but x is real: make 'x0' complex")
    with np.errstate(over="ignore"):
        return np.require(array, like.dtype, ["C", "A", "E"]).reshape(like.shape)
