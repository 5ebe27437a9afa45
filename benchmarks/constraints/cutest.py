"""CUTEst's Hock-Schittkowski and Boggs-Tolle problems, from sif2jax, compiled once and kept."""

import functools
import importlib
import json
import pickle
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..evaluations import cutest
from ..evaluations.judge import Vector
from .problem import Problem

_PACKAGE = "sif2jax.cutest._constrained_minimisation"


@functools.cache
def _definitions() -> dict[str, Any]:
    """Importing the whole package would take a minute, so an empty one stands in for it."""
    root = cutest.stand_in_for(_PACKAGE)
    listed = re.findall(r"^    ((?:HS|BT)\d+\w*)\(\),", (root / "__init__.py").read_text(), re.M)
    return {n: getattr(importlib.import_module(f"{_PACKAGE}.{n.lower()}"), n)() for n in listed}


def names() -> list[str]:
    """Of the problems."""
    path = cutest._cache() / "constrained-problems.json"
    if not path.exists():
        path.write_text(json.dumps(sorted(_definitions())))
    return json.loads(path.read_text())


def _compile(name: str) -> tuple[Any, ...]:
    jax, definition = cutest._jax(), _definitions()[name]
    x0 = np.array(definition.y0, dtype=np.float64)
    box = np.broadcast_to([[-np.inf], [np.inf]], (2, x0.size))
    box = np.array(box if definition.bounds is None else definition.bounds, dtype=np.float64)

    def values(x: Any) -> Any:
        parts = jax.tree.leaves(
            [definition.objective(x, definition.args), definition.constraint(x)]
        )
        return jax.numpy.concatenate([jax.numpy.ravel(part) for part in parts])

    equalities = sum(
        part.size for part in jax.tree.leaves(jax.eval_shape(definition.constraint, x0)[0])
    )
    serialize = jax.experimental.serialize_executable.serialize
    compiled = [serialize(jax.jit(f).lower(x0).compile()) for f in (values, jax.jacfwd(values))]
    return np.clip(x0, *box), box, equalities, compiled


def _loaded(serialized: Any) -> Callable[[Vector], Vector]:
    executable = cutest._jax().experimental.serialize_executable.deserialize_and_load(*serialized)
    return lambda x: np.asarray(executable(x))


@functools.cache
def load(name: str) -> Problem:
    """A problem, with its start in the box."""
    path = cutest._cache() / f"constrained-{name}"
    if not path.exists():
        path.write_bytes(pickle.dumps(_compile(name)))
    cutest._jax()
    x0, box, equalities, compiled = pickle.loads(path.read_bytes())
    values, jacobian = map(_loaded, compiled)
    return Problem(name, values, jacobian, equalities, x0, *box)
