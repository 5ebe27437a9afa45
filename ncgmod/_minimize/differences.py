"""The options of finite differences. The differences themselves are taken in C."""

import functools
import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._common import convert
from .._common.convert import Array
from .._common.exceptions import Guarded, note_point, noting
from .._common.layout import Layout
from .._common.workers import checked_workers, worker_map


def sample_value(
    f: Callable[..., Any], args: tuple[Any, ...], layout: Layout | None, x: Array
) -> Any:
    return noting(f, layout)(x, *args)


def complex_step(
    f: Callable[..., Any],
    args: tuple[Any, ...],
    layout: Layout | None,
    sample: tuple[Array, int, float],
) -> float:
    x, index, step = sample
    wide = x.astype(np.result_type(x, np.complex64))
    wide.flat[index] += 1j * step
    try:
        given = f(wide, *args)
    except Exception as error:
        note_point(error, x, layout)
        raise
    if isinstance(given, float) and math.isnan(given):  # outside the domain
        return given
    answer = convert.numbers(given, "the objective's value")
    if answer.dtype.kind != "c" or answer.size != 1:
        raise TypeError("with jac='cs' the objective must return one complex number for complex x")
    return float(answer.imag.item())


def read_steps(name: str, given: Any, x: Array) -> Array | None:
    if given is None:
        return None
    steps = np.abs(convert.numbers(given, f"'{name}'")).astype(float).reshape(-1)
    if steps.size not in (1, x.size) or not np.isfinite(steps).all():
        raise ValueError(f"'{name}' must be a finite number, or one for each variable")
    return np.repeat(np.broadcast_to(steps, x.size), 2 if x.dtype.kind == "c" else 1)


class Differences:
    """What the C loop needs in order to difference f: ``parts`` for its plan, and ``at_sample``."""

    def __init__(
        self,
        f: Callable[..., Any],
        args: tuple[Any, ...],
        scheme: str,
        x: Array,
        options: dict[str, Any],
        layout: Layout | None,
    ) -> None:
        if scheme == "cs" and x.dtype.kind == "c":
            raise ValueError("jac='cs' needs real variables")
        self.at_sample = functools.partial(
            complex_step if scheme == "cs" else sample_value, f, args, layout
        )
        self.catcher = f.catcher if isinstance(f, Guarded) else None
        self.workers = options["workers"]
        if type(self.workers) is not int or self.workers != 1:
            checked_workers(self.workers)
        self.parts = {
            "steps": read_steps("eps", options["eps"], x),
            "relative_steps": read_steps(
                "finite_diff_rel_step", options["finite_diff_rel_step"], x
            ),
        }

    def sampler(self, stack: ExitStack) -> Callable[[list[Any]], list[Any]] | None:
        """Start the ``workers``, if there are any, for as long as ``stack`` is open."""
        mapped = stack.enter_context(worker_map(self.workers))
        if mapped is None:
            return None

        def sample(samples: list[Any]) -> list[Any]:
            values = list(mapped(self.at_sample, samples))
            if len(values) != len(samples):
                raise RuntimeError(f"'workers' gave {len(values)} values for {len(samples)} points")
            if self.catcher:
                self.catcher.count_remote(values)
            return values

        return sample
