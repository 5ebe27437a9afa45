"""Objectives that are C functions: finding their address, and checking their signature."""

import ctypes
import re
import sys
from typing import Any

import numpy as np

from .. import _core
from .checks import flag
from .convert import Array

_SIGNATURE = "double (size_t n, const double *x, double *g, void *data)"
_USES_PYTHON: int = ctypes._FUNCFLAG_PYTHONAPI  # type: ignore[attr-defined]
_SIZE_TYPES = re.compile(
    r"s?size_t|u?intptr_t|Py_ssize_t|npy_u?intp|u?int64_t|(unsigned |u)?long ?long"
    + (
        r"|(unsigned |u)?long"
        if ctypes.sizeof(ctypes.c_long) == ctypes.sizeof(ctypes.c_size_t)
        else ""
    )
)


def _ctypes_name(ctype: Any) -> str:
    if isinstance(ctype, type):
        if (dtype := getattr(ctype, "_dtype_", None)) is not None:  # np.ctypeslib.ndpointer
            return "double *" if dtype == np.float64 else f"{dtype} *"
        if issubclass(ctype, ctypes.c_void_p | ctypes.c_char_p):
            return "void *" if issubclass(ctype, ctypes.c_void_p) else "char *"
        if issubclass(ctype, ctypes._Pointer | ctypes.Array):
            target: Any = ctype._type_
            while issubclass(target, ctypes.Array):  # as in POINTER(c_double * 3)
                target = target._type_
            return f"{_ctypes_name(target)} *"
    return str(getattr(ctype, "__name__", "void")).removeprefix("c_")


def _cffi_for(thing: Any) -> Any:
    """An FFI object, if ``thing`` is one of cffi's."""
    backend = sys.modules.get("_cffi_backend")
    return backend.FFI() if backend and isinstance(thing, backend.FFI.CData) else None


def _capsule_field(getter: str, restype: Any, capsule: Any, *name: bytes) -> Any:
    argtypes = [ctypes.py_object] + [ctypes.c_char_p] * len(name)
    return ctypes.PYFUNCTYPE(restype, *argtypes)((getter, ctypes.pythonapi))(capsule, *name)


def _inspect(function: Any) -> tuple[int | None, str, int | None]:
    """A C function's address and signature, and the address of any data that comes with it."""
    if isinstance(function, tuple) and hasattr(function, "signature"):  # a LowLevelCallable
        capsule = tuple.__getitem__(function, 0)
        address = _capsule_field(
            "PyCapsule_GetPointer", ctypes.c_void_p, capsule, function.signature.encode()
        )
        return (
            address,
            function.signature,
            _capsule_field("PyCapsule_GetContext", ctypes.c_void_p, capsule),
        )
    if hasattr(function, "address") and hasattr(function, "ctypes"):  # a Numba cfunc
        function = function.ctypes
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        arguments = ", ".join(map(_ctypes_name, function.argtypes or ()))
        address = ctypes.cast(function, ctypes.c_void_p).value
        return address, f"{_ctypes_name(function.restype)} ({arguments})", None
    if (ffi := _cffi_for(function)) and (kind := ffi.typeof(function)).kind == "function":
        arguments = ", ".join([argument.cname for argument in kind.args] + ["..."] * kind.ellipsis)
        return int(ffi.cast("uintptr_t", function)), f"{kind.result.cname} ({arguments})", None
    raise TypeError(
        "'function' must be a Numba cfunc, a ctypes or cffi function pointer or a "
        f"scipy.LowLevelCallable, not {type(function).__name__}"
    )


def _matches(signature: str) -> bool:
    plain = re.sub(r"\bconst\b", "", signature)
    match = re.fullmatch(
        r"\s*double\s*\(\s*(.+?)\s*(,\s*(double|void)\s*\*\s*){2},[^,]+\*\s*\)", plain
    )
    return bool(match and _SIZE_TYPES.fullmatch(match[1]))


def _address_of(data: Any) -> int:
    if isinstance(data, np.ndarray):
        if not data.flags.c_contiguous or data.dtype.hasobject:
            raise ValueError("an array of 'data' must be C-contiguous and hold no Python objects")
        return data.ctypes.data
    if isinstance(data, ctypes.c_void_p | ctypes._Pointer):
        return ctypes.cast(data, ctypes.c_void_p).value or 0
    if isinstance(data, ctypes.Array | ctypes.Structure | ctypes._SimpleCData):
        return ctypes.addressof(data)
    if (ffi := _cffi_for(data)) and ffi.typeof(data).kind in ("pointer", "array"):
        return int(ffi.cast("uintptr_t", data))
    raise TypeError(
        "'data' must be a NumPy array, a ctypes object or a cffi pointer, "
        f"not {type(data).__name__}"
    )


def _needs_gil(function: Any) -> bool:
    """Whether ctypes would call it with the GIL held: it is from PYFUNCTYPE or a PyDLL."""
    if isinstance(function, tuple):  # a LowLevelCallable
        function = getattr(function, "function", None)
    return bool(getattr(function, "_flags_", 0) & _USES_PYTHON)


def _holding_gil(address: int) -> Any:
    """A C function that takes the GIL, as every ctypes callback does, and calls the one given."""
    types: tuple[Any, ...] = ctypes.c_double, ctypes.c_size_t, *[ctypes.c_void_p] * 3
    return ctypes.CFUNCTYPE(*types)(ctypes.PYFUNCTYPE(*types)(address))


class Compiled:
    """What `compiled` returns. Called from Python, it returns the value and the gradient."""

    def __init__(self, function: Any, data: Any, value_only: bool) -> None:
        address, signature, own_data = _inspect(function)
        if not _matches(signature):
            raise TypeError(f"the function must have the signature {_SIGNATURE}, not {signature}")
        if not address:
            raise ValueError("the function pointer is NULL")
        self.function, self.data = function, data  # both must outlive their addresses
        self.wrapper = _holding_gil(address) if _needs_gil(function) else None
        self.address = (_inspect(self.wrapper)[0] if self.wrapper else None) or address
        self.data_address = own_data or 0 if data is None else _address_of(data)
        self.value_only = flag("value_only", value_only)

    def check_use(self, x: Array, jac: Any = True, args: tuple[Any, ...] = ()) -> None:
        if x.dtype != np.float64:
            raise TypeError(f"a compiled objective takes float64 variables, not {x.dtype}")
        if jac is not True and jac is not None:
            raise TypeError("a compiled objective gives its own gradient: pass True for 'jac'")
        if args:
            raise TypeError("a compiled objective takes no 'args': give ncg.compiled its 'data'")

    def __call__(self, x: Any) -> tuple[float, Array]:
        point = np.require(np.atleast_1d(x), np.float64, ["C", "A", "E"])
        gradient = np.empty_like(point)
        arguments = self.address, self.data_address, point, gradient
        return _core.listening(_core.evaluate_compiled, *arguments), gradient


def compiled(function: Any, data: Any = None, *, value_only: bool = False) -> Compiled:
    """An objective that the solver calls directly, with the GIL released.

    ``function`` is a Numba ``cfunc``, a ctypes or cffi function pointer or a
    ``scipy.LowLevelCallable``, of the signature
    ``double (size_t n, const double *x, double *g, void *data)``. It returns f and writes the
    gradient to ``g``, which is never NULL unless ``value_only`` says that it may be. It must
    set every entry, not add to it. A call that raises, or leaves ``g`` unwritten, counts as a
    point outside the domain. Ctrl-C and ``SystemExit`` end the run.

    A function that uses Python's C API must come from ``ctypes.PYFUNCTYPE`` or ``ctypes.PyDLL``.
    The GIL is then taken for each call, so threads do not speed it up.

    ``data`` is a NumPy array, a ctypes object or a cffi pointer. In `minimize_batch`, each problem
    gets its own row of an array.

    >>> import ncg, numba
    >>> from numba.types import CPointer, float64, uintp, voidptr
    >>> @numba.cfunc(float64(uintp, CPointer(float64), CPointer(float64), voidptr))
    ... def bowl(n, x, g, data):
    ...     g[0] = 2 * (x[0] - 3)
    ...     return (x[0] - 3) ** 2
    >>> ncg.minimize(ncg.compiled(bowl), True, [0.0]).x.round(6)
    array([3.])
    """
    return Compiled(function, data, value_only)
