"""What a solve returns."""

import enum
import functools
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from .formats import Format
from .lazy import LazyDict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The state is {"format": version, "fields": the dict}, with a "label" if it has one. A Reason is
# stored by its name.
FORMAT = Format("Result")


class Reason(enum.StrEnum):
    """Why a run ended. Each member equals its own name as a string.

    >>> import ncg
    >>> ncg.Reason.gtol == "gtol"
    True
    """

    gtol = enum.auto()
    grtol = enum.auto()
    ftol = enum.auto()
    xtol = enum.auto()
    minimum = enum.auto()
    maxiter = enum.auto()
    maxfev = enum.auto()
    maxtime = enum.auto()
    rounding = enum.auto()
    bad_gradient = enum.auto()
    unbounded = enum.auto()
    domain_edge = enum.auto()
    line_search = enum.auto()
    not_finite = enum.auto()
    callback = enum.auto()
    residual = enum.auto()
    indefinite = enum.auto()
    not_symmetric = enum.auto()
    singular = enum.auto()
    infeasible = enum.auto()

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def _status(self) -> int:
        """SciPy's code for this ending."""
        return _STATUS.get(self, 2)


Reason.__module__ = "ncg"
_STATUS = {
    **dict.fromkeys(["gtol", "grtol", "ftol", "xtol", "minimum", "residual"], 0),
    **dict.fromkeys(["maxiter", "maxfev", "maxtime"], 1),
    "not_finite": 3,
    "callback": 99,
}


@functools.cache
def _joined_with(optimize_result: type) -> type:
    def new(cls: type, *args: Any, **fields: Any) -> Result:
        return Result(*args, **fields)  # so that `res.__class__(...)` still pickles

    return type("Result", (Result, optimize_result), {"__module__": "ncg", "__new__": new})


class _Views(Protocol):
    """How a result is shown. The module _show/views.py is one."""

    def as_text(self, result: dict[str, Any]) -> str: ...

    def as_html(self, result: dict[str, Any]) -> str: ...

    @property
    def plot(self) -> Callable[..., "Axes"]: ...

    @property
    def plot_path(self) -> Callable[..., "Axes"]: ...


class Result(LazyDict):
    """The outcome of a solve: a ``dict`` whose keys are also attributes.

    Attributes
    ----------
    x, fun, jac
        The last iterate that was really evaluated, and the value and the gradient there.
    success : bool
        Whether a stopping test holds at ``x``.
    status : int
        SciPy's code: 0 converged, 1 a budget ran out, 2 no further progress, 3 not finite,
        99 stopped by the caller.
    reason, message
        Why the run ended: as a `Reason`, and as a sentence that says what to try after a failure.
    nit, nfev, njev : int
        The iterations, the calls of the function and the calls of the gradient.
    method, line_search : str
        What really ran.
    maxcv, multipliers
        With ``constraints``: the largest violation, and the Lagrange multipliers.
    stderr, covariance
        With ``covariance=``: the standard errors, shaped like ``x``, and the covariance matrix.
    history
        With ``history=True``: arrays with a row for each iterate, the start included.

    Examples
    --------
    >>> import ncg
    >>> res = ncg.minimize(lambda x: x @ x, lambda x: 2 * x, [3.0, 4.0])
    >>> res.success, res["reason"]
    (True, 'gtol')
    """

    __module__ = "ncg"
    __slots__ = ("__weakref__", "_label")  # see `labelled`
    _views: ClassVar[_Views]  # set by ncg/__init__.py

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks this too, so a result passes as SciPy's once that is imported."""
        theirs = getattr(sys.modules.get("scipy.optimize"), "OptimizeResult", None)
        return _joined_with(theirs) if theirs and type(self) is Result else type(self)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            hint = ": use method='BFGS' or 'L-BFGS-B' to get it" if name == "hess_inv" else ""
            raise AttributeError(name + hint) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        if name not in self:
            raise AttributeError(name)
        del self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __reduce__(self) -> tuple[Callable[[], "Result"], tuple[()], dict[str, Any]]:
        state = {"format": FORMAT.version, "fields": dict(self)}
        return type(self), (), state | ({"label": self._label} if hasattr(self, "_label") else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.update(FORMAT.upgrade(state)["fields"])
        if "label" in state:
            labelled(self, state["label"])

    def __repr__(self) -> str:
        return self._views.as_text(self)

    def _repr_html_(self) -> str:
        return self._views.as_html(self)

    def plot(
        self,
        field: str | None = None,
        *,
        against: str = "nit",
        f_min: float | None = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot the convergence of a run made with ``history=True``, and return the axes.

        ``field`` is a column of the history, by default the gradient's or the residual's norm.
        ``against`` is ``"nit"``, ``"nfev"`` (calls of f), ``"njev"`` (calls of the gradient), their
        sum ``"evaluations"``, or another column. With ``f_min`` the plot is of f less that value.
        ``style`` goes to Matplotlib's ``plot``. Pass ``ax`` to put several runs together. A batch
        is drawn as the share of its problems solved, and one of them by ``res.history[i].plot()``.
        Without a ``field``, the result of `fit` draws its data, its curve and its residuals.

        >>> import ncg
        >>> p = ncg.problems.rosenbrock()
        >>> ax = ncg.minimize(p.f, p.g, p.x0, method="hz", history=True).plot()
        >>> ax = ncg.minimize(p.f, p.g, p.x0, method="fr", history=True).plot(ax=ax)
        >>> ax.get_ylabel()
        'gradient norm'
        """
        return self._views.plot(self, field, against, f_min, ax, style)

    def plot_path(
        self,
        f: Callable[..., Any],
        *,
        coordinates: Sequence[int | str] | None = None,
        resolution: int = 100,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw the iterates of a run made with ``history="x"`` over the contours of ``f``.

        ``coordinates`` picks two entries of the flattened x, by default the first two, or two
        names if x is a mapping. For the contours the others keep their final values. They cost
        ``resolution ** 2`` calls of ``f``.
        ``style`` goes to Matplotlib's ``plot``. Pass the returned axes as ``ax`` to add a run.

        >>> import ncg
        >>> p = ncg.problems.zigzag()
        >>> res = ncg.minimize(p.f, p.g, p.x0, method="steepest", history="x")
        >>> res.plot_path(p.f).get_xlabel()
        'x[0]'
        """
        return self._views.plot_path(self, f, coordinates, resolution, ax, style)


def labelled(result: Result, label: str) -> Result:
    """``result``, with the name that plots give it. That is no field, so no listing shows it."""
    object.__setattr__(result, "_label", label)
    return result
