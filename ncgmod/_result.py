"""What a solve returns."""

import enum
from collections.abc import Callable
from typing import Any

FORMAT_VERSION = 1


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

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def _status(self) -> int:
        """SciPy's code for this ending."""
        return _STATUS.get(self, 2)


Reason.__module__ = "ncg"
_STATUS = {
    **dict.fromkeys(["gtol", "grtol", "ftol", "xtol", "residual"], 0),
    **dict.fromkeys(["maxiter", "maxfev", "maxtime"], 1),
    "not_finite": 3,
    "callback": 99,
}


def check_format(version: object, what: str) -> None:
    """Refuse stored state that a later release wrote."""
    if version != FORMAT_VERSION:
        raise ValueError(
            f"this stored {what} has format version {version!r}, and this release of ncg reads "
            f"version {FORMAT_VERSION}: it is damaged, or ncg needs upgrading"
        )


class Result(dict[str, Any]):
    """The outcome of a solve: a ``dict`` whose keys are also attributes.

    ``x``, ``fun`` and ``jac`` are the last iterate that was really evaluated. ``success``,
    ``status``, ``reason`` and ``message`` say how the run ended.

    >>> import ncg
    >>> res = ncg.minimize(lambda x: x @ x, lambda x: 2 * x, [3.0, 4.0])
    >>> res.success, res["reason"]
    (True, 'gtol')
    """

    __module__ = "ncg"
    __slots__ = ("__weakref__",)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        if name not in self:
            raise AttributeError(name)
        del self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __reduce__(self) -> tuple[Callable[[], "Result"], tuple[()], dict[str, Any]]:
        return type(self), (), {"format": FORMAT_VERSION, "fields": dict(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state.get("format"), "Result")
        self.update(state["fields"])
