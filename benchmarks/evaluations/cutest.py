"""CUTEst problems from the sif2jax package, compiled once and kept on disk."""

import ast
import copy
import functools
import importlib
import importlib.metadata
import importlib.util
import os
import pickle
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .judge import Problem, Vector
from .sizes import size_parameters
from .store import folder


@functools.cache
def _jax() -> Any:
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    os.environ.setdefault("PJRT_NPROC", "1")
    importlib.import_module("jax.experimental.serialize_executable")
    jax = sys.modules["jax"]
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    return jax


def _bounded_quadratics(package: Path) -> list[Any]:
    """The problems that the package lists as bounded, without importing its other ones."""
    modules: dict[str, str | None] = {}
    listed = []
    for node in ast.parse((package / "__init__.py").read_text()).body:
        match node:
            case ast.ImportFrom(module=module, names=names):
                modules |= {alias.name: module for alias in names}
            case ast.Assign([ast.Name("bounded_quadratic_problems")], ast.Tuple(calls)):
                listed = [ast.unparse(call).removesuffix("()") for call in calls]
    prefix = f"sif2jax.cutest.{package.name}"
    return [getattr(importlib.import_module(f"{prefix}.{modules[n]}"), n)() for n in listed]


def stand_in_for(package: str) -> Path:
    """Puts empty packages in the place of one of sif2jax's and its parents, and gives its folder.

    `import sif2jax` spends over a minute on constrained problems. This way a part takes a second.
    """
    _jax()
    root = Path(str(importlib.metadata.distribution("sif2jax").locate_file("")))
    parts = package.split(".")
    for depth in range(1, len(parts) + 1):
        empty = types.ModuleType(".".join(parts[:depth]))
        empty.__path__ = [str(root.joinpath(*parts[:depth]))]
        sys.modules.setdefault(empty.__name__, empty)
    return root.joinpath(*parts)


@functools.cache
def definitions() -> dict[str, Any]:
    """sif2jax's unconstrained and bound-constrained problems by name, at their default sizes."""
    if "sif2jax" not in sys.modules and importlib.util.find_spec("sif2jax") is None:
        raise ModuleNotFoundError("the CUTEst sets need sif2jax: pip install 'ncg[bench]'")
    found = _bounded_quadratics(stand_in_for("sif2jax.cutest._quadratic_problems"))
    for kind in ("unconstrained", "bounded"):
        package = importlib.import_module(f"sif2jax.cutest._{kind}_minimisation")
        found += getattr(package, f"{kind}_minimisation_problems")
    return {problem.name: problem for problem in found}


def _constant(value: int) -> Callable[[Any], int]:
    return lambda _: value


def _resized(definition: Any, parameters: dict[str, int]) -> Any:
    """A copy with other size attributes; many constructors do not take them."""
    definition = copy.copy(definition)
    for attribute, value in parameters.items():
        kind = type(definition)
        if not hasattr(definition, attribute):
            raise ValueError(f"{definition.name} has no size parameter {attribute}")
        if isinstance(getattr(kind, attribute, None), property):
            definition = type(kind.__name__, (kind,), {attribute: property(_constant(value))})()
        else:
            object.__setattr__(definition, attribute, value)
    return definition


def _compile(name: str, parameters: dict[str, int]) -> tuple[Any, ...]:
    jax = _jax()
    definition = _resized(definitions()[name], parameters)
    start, args = np.array(definition.y0, dtype=np.float64), definition.args
    x0, box = start.ravel(), None
    bounds = getattr(definition, "bounds", None)
    if bounds is not None and np.isfinite(bounds).any():
        box = tuple(np.array(side, dtype=np.float64).ravel() for side in bounds)
        x0 = np.clip(x0, *box)

    def packed(x: Any) -> Any:
        # One output array, since fetching each costs as much as a small problem's arithmetic.
        value, gradient = jax.value_and_grad(definition.objective)(x.reshape(start.shape), args)
        return jax.numpy.append(gradient, value)

    executable = jax.jit(packed).lower(x0).compile()
    return x0, box, jax.experimental.serialize_executable.serialize(executable)


@functools.cache
def _cache() -> Path:
    versions = (f"{name}-{importlib.metadata.version(name)}" for name in ("sif2jax", "jaxlib"))
    return folder("compiled", "-".join(versions))


def build(name: str, size: int | None = None) -> Problem:
    """A problem at sif2jax's size, or with about `size` variables. The start is in the box."""
    parameters = {} if size is None else size_parameters(name, size)
    path = _cache() / "-".join([name, *(f"{key}{value}" for key, value in parameters.items())])
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(_compile(name, parameters)))
        partial.replace(path)
    jax = _jax()
    x0, box, serialized = pickle.loads(path.read_bytes())
    executable = jax.experimental.serialize_executable.deserialize_and_load(*serialized)

    def evaluate(x: Vector) -> tuple[float, Vector]:
        packed = np.asarray(executable(x))
        return float(packed[-1]), packed[:-1]

    return Problem(name, x0, evaluate, box)
