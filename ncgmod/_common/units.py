"""Numbers with physical units, as pint, astropy and unyt hold them."""

from typing import Any

from .checks import Misread


def _quantity(thing: Any) -> Any:
    """xarray may hold one inside."""
    return thing.data if hasattr(type(thing), "dims") and hasattr(thing, "coords") else thing


def unit_of(thing: Any) -> Any:
    """None for bare numbers."""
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
