"""A problem with named variables or an automatic gradient, as one that has neither."""

from typing import Any, NamedTuple

from .._common import convert, units
from .._common.checks import extra_arguments, function
from .._common.compiled import Compiled
from .._common.convert import Array
from .._common.layout import Layout, flatten, is_tree
from . import named
from .autodiff import Shaped, library_named, refuse_pairs
from .containers import Container


class Problem(NamedTuple):
    f: Any
    jac: Any
    x: Array  # a working copy
    args: tuple[Any, ...]
    layout: Layout | None  # if the variables have names
    automatic: Shaped | None


def plain_problem(
    f: Any, jac: Any, x0: Any, args: Any, what: str = "'x0'", container: Container | None = None
) -> Problem:
    """A caller that has more functions to adapt, or a result to dress, gives x0's ``container``."""
    args, container = extra_arguments(args), container or Container(x0, what)
    library = library_named(jac)
    if library is None:
        names, x = flatten(x0, what) if is_tree(x0) else (None, convert.working_copy(x0, what))
        if not isinstance(f, Compiled):
            f, jac = container.functions(f, jac)
            f, jac = named.flat_objective(f, jac, names) if names else (f, jac)
        return Problem(f, jac, x, args, names, None)
    if isinstance(function("fun", f), Compiled):
        raise TypeError("a compiled objective gives its own gradient: pass True for 'jac'")
    refuse_pairs(x0)
    has_names = is_tree(x0, may_stack=False)
    if has_names:
        layout, x = flatten(x0, what, library.read)
    else:
        x = convert.working_copy(library.read(units.bare(x0), what))
        layout = flatten(x)[0]
    automatic = Shaped(library(container.functions(f, None)[0], args, layout))
    return Problem(automatic.pair, True, x, args, layout if has_names else None, automatic)
