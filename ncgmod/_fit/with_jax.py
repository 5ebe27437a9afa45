"""jac="jax". A solve traces f once, and compiles its gradient and Hessian product at most once."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._common.convert import Array
from .._common.layout import Layout
from .autodiff import Derivatives, NoSecondDerivative, refuse_value
from .jax_fingerprint import fingerprint

_CANNOT_TRACE = (
    "JAX cannot trace the objective. Write it with jax.numpy in place of numpy and math, and with "
    "jnp.where in place of an `if` or a mask that depends on x. To keep such an `if`, at some cost "
    "in speed, call ncg inside `with jax.disable_jit():`. Or leave out jac='jax' to use "
    "differences. JAX's own report is above"
)
_CANNOT_DIFFERENTIATE = (
    "JAX cannot differentiate the objective. Use jax.lax.scan in place of a while loop, and give a "
    "callback a derivative with jax.custom_vjp. Or leave out jac='jax' to use differences. JAX's "
    "own report is above"
)
_SWITCHED = (
    "For a float64 start, ncg switches JAX's x64 on in this thread alone, and a callback may run "
    "in another. Call jax.config.update('jax_enable_x64', True) first, or give 'x0' as float32."
)
_OTHER_THREAD = "Incorrect output dtype"  # JAX may move a callback there at any call
_NO_RULE = ("differentiation does not work", "do not support JVP", "Differentiation rule for")

_FLOAT32_DOUBT = 1e-3  # relative. More than this is not the rounding of an f in float32
_MOST_JOINED = 32  # variables. Fetching an array takes as long as a small f, so f and g come as one
_PROGRAMS_KEPT = 8  # a few models, each with its product; none holds the user's data


class _ChangedBySwitch(Exception):
    """f computes another function under x64."""


@dataclass(frozen=True)
class _Program:
    """Equal to another if it is the same code for the same devices."""

    digest: bytes
    lowered: Any = field(compare=False)


@functools.lru_cache(_PROGRAMS_KEPT)
def _executable(program: _Program) -> Any:
    return program.lowered.compile()


@functools.lru_cache(_PROGRAMS_KEPT)
def _known_as(key: Hashable) -> list[_Program]:
    """A place for the program that a traced f has led to."""
    return []


def _compile(
    function: Callable[..., Any], data: list[Any], key: Hashable | None, *vectors: Any
) -> Callable[..., Any]:
    """``function`` of the vectors alone.

    Compiling is most of a small fit's time, so a later solve of the same model reuses the code,
    with its own data. f itself may have changed what it computes, so the code is known by the
    ``key`` of f's trace, or failing that by its text.
    """
    if jax.config.jax_disable_jit:
        return functools.partial(function, data)
    places = jax.config.jax_default_device, *(array.sharding for array in data)
    known = _known_as((key, len(vectors), places, repr(jax.config.values))) if key else []
    if not known:
        lowered = jax.jit(function, keep_unused=True).lower(data, *vectors)
        text = lowered.as_text()
        inputs = re.findall(r"%arg\d+:", text.partition("@main(")[2].partition("\n")[0])
        if "callback" in text or len(inputs) != len(data) + len(vectors):  # the text is not all
            return functools.partial(lowered.compile(), data)
        known.append(_Program(hashlib.sha256(f"{text}{places}".encode()).digest(), lowered))
    return functools.partial(_executable(known[0]), data)


@contextlib.contextmanager
def _advising() -> Iterator[None]:
    try:
        yield
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise TypeError(_CANNOT_TRACE) from error
    except (ValueError, NotImplementedError) as error:
        if isinstance(error.__cause__, jax.errors.JAXTypeError):  # NumPy passes it on so
            raise TypeError(_CANNOT_TRACE) from error
        if any(words in str(error) for words in _NO_RULE):
            raise TypeError(_CANNOT_DIFFERENTIATE) from error
        raise


def _pair(value: Callable[..., Any], data: list[Any], x: Any) -> Any:
    with _advising():
        return jax.value_and_grad(value, argnums=1)(data, x)


def _draws_64_bits(program: Any) -> bool:
    """From the same key, those give other numbers than the 32 that f draws without x64."""
    for equation in program.eqns:
        if equation.params.get("bit_width") == 64:
            return True
        for parameter in equation.params.values():
            for part in parameter if isinstance(parameter, tuple | list) else [parameter]:
                if hasattr(part, "eqns") and _draws_64_bits(part):
                    return True
    return False


class Library(Derivatives):
    """JAX rounds float64 to float32 unless x64 is on, so a float64 start switches that on.

    An f that the switch breaks or changes runs as its caller would run it, in float32.
    """

    def __init__(self, f: Callable[..., Any], args: tuple[Any, ...], layout: Layout) -> None:
        super().__init__(f, args, layout)
        self._dtype = layout.dtype
        self._switches = bool(layout.dtype == np.float64 and not jax.config.jax_enable_x64)
        self._is_tried = not self._switches
        self._joins = layout.size <= _MOST_JOINED

    def _precision(self) -> contextlib.AbstractContextManager[Any]:
        """The switch is this thread's alone."""
        switch: Any = jax.enable_x64(True) if self._switches else contextlib.nullcontext()
        return switch  # type: ignore[no-any-return]

    def _value(self, x: Any) -> Any:
        leaves = self.layout.leaves
        parts = jnp.split(x, [leaf.stop for leaf in leaves[:-1]]) if leaves[1:] else [x]
        for number, leaf in enumerate(leaves):
            part = parts[number]
            if leaf.like.dtype.kind == "c":
                part = jax.lax.complex(part[0::2], part[1::2])
            parts[number] = part.reshape(leaf.like.shape)
        value = self.f(self.layout.assemble(parts), *self.args)
        is_number = isinstance(value, float | np.floating | np.ndarray | jax.Array)
        if not is_number or jnp.size(value) != 1 or jnp.result_type(value).kind != "f":
            refuse_value(value, "jax")
        self._value_type = jnp.result_type(value).type  # which tells the solver its precision
        return jnp.reshape(value, ()) if jnp.ndim(value) else value

    @property
    def _vector(self) -> Any:
        return jax.ShapeDtypeStruct((self.layout.size,), self._dtype)

    @functools.cached_property
    def _traced(self) -> tuple[Callable[..., Any], Any, Hashable | None]:
        """The pair as a function of f's data and of x, those data, and a key to the function.

        f sees ``args`` as they are, so strings, sizes and masks work. The arrays that it uses then
        become arguments, since compiling them in as constants is slow and copies them.
        """
        if jax.config.jax_disable_jit:
            return functools.partial(_pair, lambda data, x: self._value(x)), [], None
        with _advising():
            program = jax.make_jaxpr(self._value)(self._vector)
        if self._switches and _draws_64_bits(program):
            raise _ChangedBySwitch
        pair = functools.partial(
            _pair, lambda *given: jax.core.eval_jaxpr(program.jaxpr, *given)[0]
        )
        return pair, jax.device_put(program.consts), fingerprint(program.jaxpr)

    @functools.cached_property
    def _compiled_pair(self) -> Callable[..., Any]:
        pair, data, key = self._traced

        def joined(data: Any, x: Any) -> Any:
            value, gradient = pair(data, x)
            return jnp.append(gradient, value)

        return _compile(joined if self._joins else pair, data, key, self._vector)

    @functools.cached_property
    def _compiled_product(self) -> Callable[..., Any]:
        pair, data, key = self._traced

        def product(data: Any, x: Any, v: Any) -> Any:
            try:
                return jax.jvp(lambda x: pair(data, x)[1], (x,), (v,))[1]
            except (TypeError, ValueError, NotImplementedError) as error:
                raise NoSecondDerivative(
                    "JAX cannot differentiate the objective twice: use the default method"
                ) from error

        return _compile(product, data, key, self._vector, self._vector)

    def _evaluate(self, x: Array) -> tuple[Any, Array]:
        with self._precision():
            answer = self._compiled_pair(x.astype(self._dtype, copy=False))
            if not self._joins:
                return np.asarray(answer[0])[()], np.asarray(answer[1], x.dtype)
            both = np.asarray(answer)
        return self._value_type(both[-1]), both[:-1].astype(x.dtype, copy=False)

    def _try_switch(self, x: Array) -> tuple[Any, Array]:
        self._is_tried = True
        try:
            value, gradient = self._evaluate(x)
            if jax.config.jax_disable_jit:  # there is no program to read, so compare the values
                own = float(self._value(jnp.asarray(x)))
                if abs(own - value) > _FLOAT32_DOUBT * abs(value):
                    raise _ChangedBySwitch
            return value, gradient
        except (_ChangedBySwitch, TypeError, ValueError, RuntimeError) as error:
            if str(error) in (_CANNOT_TRACE, _CANNOT_DIFFERENTIATE):
                raise
        return self._without_switch(x)

    def _without_switch(self, x: Array) -> tuple[Any, Array]:
        self._switches, self._dtype = False, np.dtype(np.float32)
        for name in "_traced", "_compiled_pair", "_compiled_product":
            vars(self).pop(name, None)
        return self._evaluate(x)

    def pair(self, x: Array) -> tuple[Any, Array]:
        if not self._is_tried:
            return self._try_switch(x)
        try:
            return self._evaluate(x)
        except RuntimeError as error:
            if not self._switches:
                raise
            if _OTHER_THREAD not in str(error):
                error.add_note(_SWITCHED)
                raise
        return self._without_switch(x)

    def product(self, x: Array, v: Array) -> Array:
        if not self._is_tried:
            self._try_switch(x)
        with self._precision():
            narrow = (part.astype(self._dtype, copy=False) for part in (x, v))
            return np.asarray(self._compiled_product(*narrow), x.dtype)
