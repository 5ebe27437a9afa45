"""Recognising a traced JAX program, which is far quicker than differentiating and lowering it."""

import hashlib
import weakref
from collections.abc import Hashable
from typing import Any

import numpy as np


def _of_numbers(value: Any) -> Hashable:
    array = np.asarray(value)
    return array.dtype, array.shape, hashlib.sha256(array.tobytes()).digest()


def _of_parameter(value: Any) -> Hashable:
    if isinstance(value, tuple | list):
        return type(value), *map(_of_parameter, value)
    if getattr(value, "consts", None):
        return weakref.ref(value)  # it has data inside it
    if hasattr(value, "eqns"):
        return _of_program(getattr(value, "jaxpr", value))
    if isinstance(value, float | complex | np.generic):
        return _of_numbers(value)  # which tells 0.0 from -0.0
    hashing: object = type(value).__hash__
    if callable(value) or (value is not None and hashing is object.__hash__):
        return weakref.ref(value)  # a rule for a derivative, say, which may hold the user's data
    return type(value).__qualname__, value


def _of_program(program: Any) -> Hashable:
    numbers: dict[Any, int] = {}

    def define(variables: list[Any]) -> Hashable:
        numbers.update((each, number) for number, each in enumerate(variables, len(numbers)))
        return tuple(each.aval for each in variables)

    def use(atoms: list[Any]) -> Hashable:
        return tuple(
            (atom.aval, _of_numbers(atom.val)) if hasattr(atom, "val") else numbers[atom]
            for atom in atoms
        )

    parts = [define(program.constvars), define(program.invars)]
    for step in program.eqns:
        parameters = tuple((name, _of_parameter(value)) for name, value in step.params.items())
        parts += step.primitive, parameters, repr(step.ctx), use(step.invars), define(step.outvars)
    return *parts, use(program.outvars)


def fingerprint(program: Any) -> Hashable | None:
    """Equal for two jaxprs only if they compute the same from their constants and arguments.

    None if some part of it cannot be compared.
    """
    try:
        found = _of_program(program)
        hash(found)
    except TypeError:
        return None
    return found
