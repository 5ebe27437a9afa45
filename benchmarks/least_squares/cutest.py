"""CUTEst's small systems of residuals, from sif2jax, compiled once and kept on disk."""

import functools
import importlib
import json
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from ..evaluations import cutest
from ..evaluations.judge import Vector
from ..right_answers import nist
from ..right_answers.judge import SMALL
from .problem import Problem

_NIST_NAMES = {name.upper() for name in nist.MODELS} | {"DANIWOOD"}  # which have a set of their own


@functools.cache
def _definitions() -> dict[str, Any]:
    cutest.definitions()  # which makes the import below quick
    package = importlib.import_module("sif2jax.cutest._nonlinear_equations")
    return {problem.name: problem for problem in package.nonlinear_equations_problems}


def names() -> list[str]:
    """The problems with at most `SMALL` variables, other than NIST's."""
    path = cutest._cache() / "residual-problems.json"
    if not path.exists():
        shape_of = cutest._jax().eval_shape
        small = [n for n, d in _definitions().items() if shape_of(lambda d=d: d.y0).size <= SMALL]
        path.write_text(json.dumps(sorted(set(small) - _NIST_NAMES)))
    return json.loads(path.read_text())


def _compile(name: str) -> tuple[Any, ...]:
    jax, definition = cutest._jax(), _definitions()[name]
    x0, box = np.array(definition.y0, dtype=np.float64), None
    if definition.bounds is not None and np.isfinite(definition.bounds).any():
        box = tuple(np.array(side, dtype=np.float64) for side in definition.bounds)
        x0 = np.clip(x0, *box)

    def residuals(x: Any) -> Any:
        return definition.constraint(x)[0].ravel()

    serialize = jax.experimental.serialize_executable.serialize
    functions = residuals, jax.jacfwd(residuals)
    return x0, box, [serialize(jax.jit(f).lower(x0).compile()) for f in functions]


def _loaded(serialized: Any) -> Callable[[Vector], Vector]:
    executable = cutest._jax().experimental.serialize_executable.deserialize_and_load(*serialized)
    return lambda x: np.asarray(executable(x))


def load(name: str) -> Problem:
    """A problem, with its start in the box."""
    path = cutest._cache() / f"residuals-{name}"
    if not path.exists():
        path.write_bytes(pickle.dumps(_compile(name)))
    cutest._jax()
    x0, box, executables = pickle.loads(path.read_bytes())
    residuals, jacobian = map(_loaded, executables)
    return Problem(name, residuals, jacobian, x0, box)
