"""Finds a PyTorch objective that takes some variables out of the graph, and goes on using them.

``torch.tensor([a, b])`` and ``math.exp(a)`` do that. The gradient then lacks those terms, and a run
can meet ``gtol`` far from the minimum. Taking a number out to print it is harmless.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

_READERS = (torch.Tensor.item, torch.Tensor.__float__, torch.Tensor.tolist)
_BUILDERS = (torch.tensor, torch.as_tensor, torch.asarray, torch.Tensor.new_tensor)
_NUDGE = 1 / 256  # relative, or from zero. Its square still shows in float32
_ROUNDINGS = 32  # as when the largest term is taken out of a sum of exponentials, and put back

ADVICE = (
    "PyTorch cannot differentiate the objective, whose value depends on variables that it takes "
    "out of the graph. Write torch.stack([a, b]) for torch.tensor([a, b]) and torch.exp for "
    "math.exp, and avoid .item() and float(). Or leave out jac='torch' to use differences"
)


def _is_tracked(thing: Any) -> bool:
    if isinstance(thing, list | tuple):
        return any(map(_is_tracked, thing))
    return isinstance(thing, torch.Tensor) and thing.requires_grad


class Exits(TorchFunctionMode):  # type: ignore[misc]
    """Notes the tensors whose numbers leave the graph, and moves those numbers by ``nudge``."""

    def __init__(self, nudge: float = 0) -> None:
        super().__init__()
        self.nudge = nudge
        self.sources: list[Any] = []

    def _moved(self, numbers: Any) -> Any:
        if isinstance(numbers, list):
            return [self._moved(number) for number in numbers]
        return numbers + self.nudge * (abs(numbers) + (numbers == 0))

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        answer = func(*args, **(kwargs or {}))
        is_cut = func in _BUILDERS and answer.grad_fn is None and answer.is_floating_point()
        if (
            (is_cut or func in _READERS)
            and args
            and _is_tracked(args[-1])
            and answer is not args[-1]
        ):
            self.sources.append(args[-1])
            return self._moved(answer) if self.nudge else answer
        return answer


def check(evaluate: Callable[[], Any], value: Any, exits: Exits) -> None:
    """``value`` is what ``evaluate`` gave under ``exits``."""
    if all(source is value for source in exits.sources):
        return
    rounding = _ROUNDINGS * torch.finfo(value.dtype).eps * abs(value.item())
    for nudge in _NUDGE, -_NUDGE:  # a test against a threshold changes f in one direction at most
        try:
            with Exits(nudge):
                moved = evaluate()
            change = abs(torch.as_tensor(moved).item() - value.item())
        except (ArithmeticError, ValueError):  # the nudge has left f's domain
            return
        if not rounding < change < math.inf:
            return
    raise TypeError(ADVICE)
