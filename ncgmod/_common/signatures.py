"""Reading the signatures of users' functions, and showing our own."""

import inspect
import sys
from collections.abc import Callable, Iterable
from typing import Any


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """As `inspect.signature`, but it evaluates no annotation.

    From Python 3.14 they are evaluated on demand, and may use names that only a type checker has.
    """
    if sys.version_info >= (3, 14):
        import annotationlib

        return inspect.signature(function, annotation_format=annotationlib.Format.STRING)
    return inspect.signature(function)


def wants_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(signature_of(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # many built-in functions have no signature
        return False


def takes_arguments(callee: Callable[..., Any], count: int) -> bool:
    try:
        signature_of(callee).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # many built-in functions have no signature
        pass
    return True


def without_annotations(function: Callable[..., Any]) -> inspect.Signature:
    """The names and the defaults alone."""
    parameters = signature_of(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def show_plainly(public: Iterable[Any]) -> None:
    """Keep annotations out of `help` and tooltips, for these functions and classes' methods.

    Each ``ArrayLike`` would be spelt out in some 300 characters. Type checkers read the source,
    and ``__annotations__`` stays as it is.
    """
    for thing in public:
        members = vars(thing).items() if inspect.isclass(thing) else [("", thing)]
        for name, member in members:
            if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
                vars(member)["__signature__"] = without_annotations(member)
