"""jac="torch". f's tensors are views of the solver's vector, and no ``.grad`` is ever written."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch

from .._common import convert
from .._common.checks import Misread
from .._common.constants import is_frozen
from .._common.convert import Array
from .._common.layout import Layout
from . import untracked
from .autodiff import Derivatives, NoSecondDerivative, refuse_value

_NOT_CONNECTED = (
    "PyTorch cannot differentiate the objective: its value is not computed by torch from the "
    "tensors that it was given. Avoid .item(), float(), .detach(), .numpy() and torch.no_grad(), "
    "and call a model as torch.func.functional_call(model, x, inputs). Or leave out jac='torch' to "
    "use differences"
)
_IN_PLACE = (
    "PyTorch cannot differentiate the objective, which changes a tensor in place. Write a = a + b "
    "for a += b, or work on a.clone(). PyTorch's own report is above"
)
_NO_RULE = (
    "PyTorch has no derivative for an operation in the objective. Replace it, or leave out "
    "jac='torch' to use differences. PyTorch's own report is above"
)
_ADVICE = {
    "Can't call numpy()": _NOT_CONNECTED,
    "in-place operation": _IN_PLACE,
    "inplace": _IN_PLACE,
    "derivative for": _NO_RULE,
}


@contextlib.contextmanager
def _recording() -> Iterator[None]:
    with torch.inference_mode(False), torch.enable_grad():
        yield


class _Dense(torch.autograd.Function):  # type: ignore[misc]
    """The identity, which makes its gradient dense."""

    @staticmethod
    def forward(context: Any, tensor: Any) -> Any:
        return tensor.view_as(tensor)

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        return gradient.to_dense()


class Library(Derivatives):
    _is_checked = False  # for variables that leave the graph
    _has_sparse_gradient = False  # as an Embedding may, and as the split into leaves cannot take

    def __init__(self, f: Callable[..., Any], args: tuple[Any, ...], layout: Layout) -> None:
        super().__init__(f, args, layout)
        self._sizes = [leaf.stop - leaf.start for leaf in layout.leaves]
        self._all_numbers = all(leaf.like.ndim == 0 for leaf in layout.leaves) and (
            layout.size == len(layout.leaves)
        )
        # PyTorch multiplies matrices of one type only, so each leaf keeps the one that it had.
        self._narrowed = [
            number
            for number, leaf in enumerate(layout.leaves)
            if leaf.was_single and layout.dtype == np.float64
        ]
        self._graph: tuple[Array, Any, Any] | None = None  # a point, as a tensor, and its gradient

    @staticmethod
    def read(leaf: Any, what: str) -> Array:
        if is_frozen(leaf):
            raise Misread(f"{what} is frozen. To optimise it even so, give its .detach()")
        if isinstance(leaf, torch.Tensor):
            if leaf.device.type != "cpu":
                raise TypeError(
                    f"{what} is on the device {leaf.device}, but the solver works in main memory. "
                    "Give it as .cpu(), and move it with .to(device) inside the objective"
                )
            leaf = leaf.detach().resolve_conj().resolve_neg()
        return convert.numbers(leaf, what)

    def _leaves(self, x: Any) -> Any:
        if self._all_numbers:
            parts = list(x.unbind())
        else:
            parts = list(x.split_with_sizes(self._sizes)) if len(self._sizes) > 1 else [x]
            for number, leaf in enumerate(self.layout.leaves):
                if leaf.like.dtype.kind == "c":
                    parts[number] = torch.complex(parts[number][0::2], parts[number][1::2])
                if leaf.like.ndim != 1:
                    parts[number] = parts[number].view(leaf.like.shape)
        for number in self._narrowed:
            part = parts[number]
            parts[number] = part.to(torch.complex64 if part.is_complex() else torch.float32)
        return [_Dense.apply(part) for part in parts] if self._has_sparse_gradient else parts

    def _value(self, x: Any) -> Any:
        def evaluate() -> Any:
            return self.f(self.layout.assemble(self._leaves(x)), *self.args)

        if self._is_checked:
            return evaluate()
        with untracked.Exits() as exits:
            value = evaluate()
        if isinstance(value, torch.Tensor) and value.requires_grad and value.numel() == 1:
            untracked.check(evaluate, value, exits)
            self._is_checked = True
        return value

    def _gradient(self, value: Any, x: Any, twice: bool) -> tuple[Any, Any]:
        try:
            (gradient,) = torch.autograd.grad(value, x, create_graph=twice, allow_unused=True)
        except RuntimeError as error:
            if self._has_sparse_gradient or "sparse" not in str(error).lower():
                raise
            self._has_sparse_gradient = True
            return self._gradient(self._value(x), x, twice)
        return value, None if gradient is None else gradient.to_dense()

    def _differentiate(self, x: Any, twice: bool) -> tuple[Any, Any]:
        """f, and its gradient; that is None where f has said that x is outside its domain."""
        try:
            value = self._value(x)
            is_tensor = isinstance(value, torch.Tensor)
            if is_tensor and value.numel() == 1 and value.is_floating_point():
                if value.requires_grad:
                    value, gradient = self._gradient(value, x, twice)
                    if gradient is not None:
                        return value, gradient
                value = value.item()
            elif not isinstance(value, float | np.floating):
                refuse_value(value, "torch")
        except RuntimeError as error:
            for words, advice in _ADVICE.items():
                if words in str(error):
                    raise TypeError(advice) from error
            if "dtype" in str(error) or "scalar type" in str(error):
                error.add_note(
                    f"ncg gave the objective {self.layout.dtype} tensors, the precision of 'x0'. "
                    "Give the data and 'x0' the same type."
                )
            raise
        if math.isfinite(value):
            raise TypeError(_NOT_CONNECTED)
        return value, None

    def pair(self, x: Array) -> tuple[Any, Array]:
        if not torch.is_grad_enabled():
            with _recording():
                return self.pair(x)
        value, gradient = self._differentiate(torch.from_numpy(x).requires_grad_(), False)
        if gradient is None:
            return value, np.full_like(x, np.nan)
        number = value.item()
        narrow = value.dtype is not torch.float64
        return np.float32(number) if narrow else number, gradient.contiguous().numpy()

    def product(self, x: Array, v: Array) -> Array:
        with _recording():
            if self._graph is None or not np.array_equal(self._graph[0], x):
                kept = x.copy()
                point = torch.from_numpy(kept).requires_grad_()
                self._graph = kept, point, self._differentiate(point, True)[1]
            _, point, gradient = self._graph
            if gradient is None:
                return np.full_like(x, np.nan)
            if not gradient.requires_grad:
                return np.zeros_like(x)
            try:
                (product,) = torch.autograd.grad(
                    gradient, point, torch.from_numpy(v), retain_graph=True, materialize_grads=True
                )
            except RuntimeError as error:
                raise NoSecondDerivative(
                    "PyTorch cannot differentiate the objective twice: use the default method"
                ) from error
        return np.ascontiguousarray(product.detach().numpy())
