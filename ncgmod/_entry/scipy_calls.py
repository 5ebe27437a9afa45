"""`scipy_method`: the way in for libraries that call SciPy's `minimize`."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._minimize.handover import is_scipys_method
from .._minimize.options import OUR_NAMES, MethodChoice, merge_options
from .._minimize.settings import method_key
from .minimize import solve

_SYNONYMS = OUR_NAMES | {"tol": "gtol"}


class SciPyMethod:
    """What `scipy_method` returns."""

    def __init__(self, method: MethodChoice, defaults: dict[str, Any]) -> None:
        if not is_scipys_method(method):
            method_key(method)
        self.method, self.defaults = method, defaults

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: ArrayLike,
        args: Any = (),
        jac: Any = None,
        **keywords: Any,
    ) -> Any:
        from scipy.optimize import OptimizeResult

        options = merge_options(keywords)
        return OptimizeResult(solve(fun, jac, x0, args, self, options, OptimizeResult))

    def with_defaults(self, options: dict[str, Any]) -> tuple[MethodChoice, dict[str, Any]]:
        """The method, and ``options`` completed by the defaults that they give under no name."""
        given = {_SYNONYMS.get(name, name) for name in options}
        defaults = {k: v for k, v in self.defaults.items() if _SYNONYMS.get(k, k) not in given}
        return self.method, defaults | options

    def lower(self) -> str:
        """``shgo`` asks this of its method, and gives SciPy's ``_custom`` one the bounds."""
        return "_custom"

    def __repr__(self) -> str:
        return f"ncg.scipy_method({self.method!r})"


def scipy_method(method: MethodChoice = None, **options: Any) -> SciPyMethod:
    """One of ncg's methods, to pass wherever SciPy takes ``method=``.

    ``options`` are defaults, which those of the call override. The result is SciPy's own class.

    >>> import ncg, scipy.optimize
    >>> p = ncg.problems.rosenbrock()
    >>> scipy.optimize.minimize(p.f, p.x0, jac=p.g, method=ncg.scipy_method("hz")).x.round(3)
    array([1., 1.])
    """
    return SciPyMethod(method, merge_options(options))
