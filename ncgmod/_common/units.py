"""Numbers with physical units, as pint, astropy and unyt hold them."""

from typing import Any

import numpy as np

from .checks import Misread

_BARE = frozenset({np.ndarray, list, tuple, float, int, np.float64, np.float32, type(None)})


def _quantity(thing: Any) -> Any:
    """xarray may hold one inside."""
    return thing.data if hasattr(type(thing), "dims") and hasattr(thing, "coords") else thing


def unit_of(thing: Any) -> Any:
    """None for bare numbers."""
    if type(thing) in _BARE:
        return None
    thing = _quantity(thing)
    if not hasattr(type(thing), "to"):
        return None
    return getattr(thing, "unit" if hasattr(type(thing), "unit") else "units", None)


def bare(thing: Any) -> Any:
    """Its numbers, in its own unit."""
    if unit_of(thing) is None:
        return thing
    thing = _quantity(thing)
    return thing.magnitude if hasattr(thing, "magnitude") else thing.value


def like(quantity: Any, numbers: Any) -> Any:
    """``numbers`` in the unit of ``quantity``."""
    return type(_quantity(quantity))(numbers, unit_of(quantity))


def converted(thing: Any, unit: Any) -> Any:
    """A quantity's numbers in ``unit``, or pure if that is None. None if they cannot be."""
    try:
        return bare(_quantity(thing).to("" if unit is None else unit))
    except Exception:  # each library has its own errors
        return None


def expressed(thing: Any, unit: Any, name: str) -> Any:
    """As `converted`, but bare numbers pass, and the wrong dimension is an error."""
    own = unit_of(thing)
    if own is None:
        return thing
    if (numbers := converted(thing, unit)) is None:
        wanted = "a pure number" if unit is None else f"in '{unit}'"
        raise Misread(
            f"{name} has the unit '{own}', but must be {wanted}. Give its bare numbers in the unit "
            "that you mean, with .m_as(unit) in pint or .to_value(unit) in astropy"
        )
    return numbers


def is_mismatch(error: Exception) -> bool:
    """Whether one of the libraries raised it, over units that do not fit."""
    return any(word in type(error).__name__ for word in ("Unit", "Dimension"))


def _is_in_si(unit: Any) -> bool:
    one = 1.0 * unit
    base = one.to_base_units() if hasattr(one, "to_base_units") else getattr(one, "si", None)
    return bool(bare(base) == 1)


def per_bare_step(gradient: Any, x_unit: Any) -> Any:
    """A gradient by variables that have a unit, as the gradient by their bare numbers."""
    if x_unit is None or unit_of(gradient) is None:
        return gradient
    return _quantity(gradient) * x_unit


def slope(gradient: Any, f_unit: Any, x_unit: Any) -> Any:
    """A gradient's numbers, for f in ``f_unit``. Either unit may be None."""
    gradient = per_bare_step(gradient, x_unit)
    own = unit_of(gradient)
    if own is None:
        return gradient
    # f may give bare variables a unit of its own. If that is SI's, no factor hides in it.
    if converted(gradient, f_unit) is None and _is_in_si(own if f_unit is None else own / f_unit):
        return bare(gradient)
    return expressed(gradient, f_unit, "the gradient")
