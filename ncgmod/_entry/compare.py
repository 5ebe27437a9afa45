"""Running several methods on several problems, under one stopping test and one way of counting."""

import math
import numbers
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._common.result import Result, labelled
from .._study.comparison import Comparison, Run
from ..problems import Problem
from .minimize import minimize

Method: TypeAlias = str | Callable[..., Any] | Mapping[str, Any]

_SCIPY = "scipy:"
_LARGEST_INT = 2**31 - 1  # that SciPy's compiled methods take
_TNC_CALLS = 20  # allowed for each iteration, since TNC can limit only its calls
_NEED_HESSIAN = {"newton", "dogleg", "trust-exact", "trust-krylov", "trust-ncg"}
_USE_NO_GRADIENT = {"nelder-mead", "powell", "cobyla", "cobyqa"}


class _StoppingTest(NamedTuple):
    gtol: float
    norm: float
    maxiter: int


class _Counted:
    """One of a problem's functions, counting its calls."""

    def __init__(self, function: Callable[..., Any] | None) -> None:
        self.function: Any = function
        self.calls = 0

    def __call__(self, x: Any) -> Any:
        self.calls += 1
        return self.function(x)


_Solve: TypeAlias = Callable[[_Counted, _Counted, _Counted, Any, _StoppingTest], Any]


def _hessian_for(method: Any, hess: _Counted) -> dict[str, Any]:
    needed = isinstance(method, str) and method.lower() in _NEED_HESSIAN
    return {"hess": hess} if needed and hess.function is not None else {}


def _our_solver(options: dict[str, Any]) -> _Solve:
    def solve(f: _Counted, g: _Counted, hess: _Counted, x0: Any, test: _StoppingTest) -> Any:
        hessian = _hessian_for(options.get("method"), hess)
        return minimize(f, g, x0, **{**test._asdict(), **hessian, **options})

    return solve


def _scipy_options(method: str, test: _StoppingTest, n: int) -> dict[str, Any]:
    """The test in the terms of a SciPy method, with its other ways of stopping switched off."""
    gtol, norm, maxiter = test
    if method in ("cg", "bfgs"):
        return test._asdict()
    # The rest have a fixed norm. These bounds on it are the loosest that imply the test.
    largest_entry, euclidean = gtol / n ** (1 / norm), gtol / n ** max(1 / norm - 0.5, 0)
    if method == "tnc":
        return {
            "gtol": largest_entry,
            "ftol": 0,
            "xtol": 0,
            "maxfun": min(_TNC_CALLS * maxiter, _LARGEST_INT),
        }
    if method == "l-bfgs-b":
        return {"gtol": largest_entry, "ftol": 0, "maxiter": maxiter, "maxfun": _LARGEST_INT}
    if method in _NEED_HESSIAN:
        return {"gtol": euclidean, "maxiter": maxiter}
    return {"maxiter": maxiter}


def _scipy_solver(method: str, options: dict[str, Any]) -> _Solve:
    from scipy import optimize

    def solve(f: _Counted, g: _Counted, hess: _Counted, x0: Any, test: _StoppingTest) -> Any:
        result = optimize.minimize(
            lambda x: f(x.reshape(x0.shape)),
            x0.flatten(),
            method=method,
            jac=None if method in _USE_NO_GRADIENT else lambda x: np.ravel(g(x.reshape(x0.shape))),
            options=_scipy_options(method, test, x0.size) | options,
            **_hessian_for(method, hess),
        )
        return Result(result, x=result.x.reshape(x0.shape))

    return solve


def _as_options(method: Method) -> dict[str, Any]:
    if isinstance(method, Mapping):
        return dict(method)
    if isinstance(method, str) or callable(method):
        return {"method": method}
    raise TypeError(f"a method must be a name, a beta rule or a dict of options, not {method!r}")


def _solver(method: Method, shared: dict[str, Any]) -> _Solve:
    options = _as_options(method)
    name = options.get("method")
    if isinstance(name, str) and name.lower().startswith(_SCIPY):
        del options["method"]
        return _scipy_solver(name.lower().removeprefix(_SCIPY), options)
    return _our_solver(shared | options)


def _method_label(method: Method) -> str:
    def brief(value: Any) -> str:
        plain = value is None or isinstance(value, str | numbers.Number)
        return str(value) if plain else getattr(value, "__name__", type(value).__name__)

    options = _as_options(method)
    name = brief(options.pop("method", "auto"))
    return " ".join([name, *(f"{key}={brief(value)}" for key, value in options.items())])


def _made_unique(labels: list[str]) -> list[str]:
    unique: dict[str, None] = {}
    for label in labels:
        candidates = (label if k == 1 else f"{label} #{k}" for k in range(1, len(labels) + 1))
        unique[next(candidate for candidate in candidates if candidate not in unique)] = None
    return list(unique)


def _labelled_methods(methods: Any) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        return dict(zip(_made_unique([*map(str, methods)]), methods.values(), strict=True))
    listed = [methods] if isinstance(methods, str) or callable(methods) else list(methods)
    return dict(zip(_made_unique([*map(_method_label, listed)]), listed, strict=True))


def _labelled_problems(problems: Any) -> dict[str, Problem]:
    listed = list(problems) if isinstance(problems, Iterable) else [problems]
    for problem in listed:
        if not isinstance(problem, Problem):
            raise TypeError(f"'problems' must hold ncg.problems.Problem objects, not {problem!r}")
    sizes = Counter(name for name, _ in {(p.name, p.n) for p in listed})
    labels = [p.name if sizes[p.name] == 1 else f"{p.name}({p.n})" for p in listed]
    return dict(zip(_made_unique(labels), listed, strict=True))


def _gradient_norm(problem: Problem, x: Any, norm: float) -> float:
    gradient = np.asarray(problem.g(x.copy())).ravel()
    if np.iscomplexobj(gradient):
        gradient = np.concatenate([gradient.real, gradient.imag])
    return float(np.linalg.norm(gradient.astype(float), norm))


def _why_unsolved(result: Result, test: _StoppingTest) -> str:
    if result.success:
        return "stopped early"
    return str(result.get("reason", "maxiter" if result.get("nit") == test.maxiter else "failed"))


def _run(problem: Problem, solve: _Solve, test: _StoppingTest, grtol: float) -> Run:
    f, g, hess = _Counted(problem.f), _Counted(problem.g), _Counted(problem.hess)
    try:
        if grtol:
            relative = grtol * _gradient_norm(problem, problem.x0, test.norm)
            test = test._replace(gtol=max(test.gtol, relative))
        start = time.perf_counter()
        result = solve(f, g, hess, problem.x0, test)
        seconds = time.perf_counter() - start
        fun = float(np.asarray(problem.f(result.x.copy())).item())
        gnorm = _gradient_norm(problem, result.x, test.norm)
    except Exception as error:
        return Run(error, False, type(error).__name__, str(error), f.calls, g.calls, hess.calls)
    solved = math.isfinite(fun) and gnorm <= test.gtol
    outcome = "solved" if solved else _why_unsolved(result, test)
    counts = f.calls, g.calls, hess.calls, result.get("nit", math.nan)
    return Run(result, solved, outcome, str(result.message), *counts, seconds, fun, gnorm)


def compare(
    problems: Problem | Iterable[Problem],
    methods: Method | Iterable[Method] | Mapping[str, Method],
    *,
    gtol: float = 1e-5,
    grtol: float = 0.0,
    norm: float = math.inf,
    maxiter: int = 20_000,
    **options: Any,
) -> Comparison:
    """Run every method on every problem, and return the table of outcomes.

    A method is a name, a beta rule, SciPy's as ``"scipy:CG"``, or a dict of options that has one
    of those under ``"method"``. ``methods`` is a list of them, or a dict from labels to them.
    ``options`` go to all of ncg's methods.

    Calls are counted here, not by the solvers. A run counts as solved if, at the point it returns,
    f is finite and the gradient meets ``gtol`` or ``grtol`` in ``norm``. A run that raises an
    exception becomes a cell of the table.

    >>> import ncg
    >>> methods = ["hz", {"method": "sunliu", "t": 3}]
    >>> table = ncg.compare([ncg.problems.beale(), ncg.problems.trid(5)], methods)
    >>> table.to_pandas().groupby("method").solved.sum().to_dict()
    {'hz': 2, 'sunliu t=3': 2}
    """
    limits = {"gtol": (gtol, 0), "grtol": (grtol, 0), "norm": (norm, 1), "maxiter": (maxiter, 0)}
    for name, (value, least) in limits.items():
        if not isinstance(value, numbers.Real):
            raise TypeError(f"'{name}' must be a number, not {value!r}")
        if not float(value) >= least:
            raise ValueError(f"'{name}' must be at least {least}, not {value}")
    rows = _labelled_problems(problems)
    columns = {label: _solver(m, options) for label, m in _labelled_methods(methods).items()}
    if not rows or not columns:
        raise ValueError("'problems' and 'methods' must not be empty")
    test = _StoppingTest(gtol, norm, int(min(maxiter, _LARGEST_INT)))
    runs = {
        (row, column): _run(problem, solve, test, grtol)
        for row, problem in rows.items()
        for column, solve in columns.items()
    }
    for (_, column), run in runs.items():
        if isinstance(run.result, Result):
            labelled(run.result, column)
    return Comparison({row: problem.n for row, problem in rows.items()}, list(columns), runs)
