"""``covariance=``: the error bars of a finished fit, and what to say about them."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common import convert
from .._common.convert import Array
from .._common.last import aside
from .._common.layout import flatten
from .._common.options import checked
from .._common.result import Result
from .hessian import exact_source, flat_box
from .inverse import Inverse, invert
from .problem import Problem
from .sampler import NotFinite, OutOfBudget, Sampler, has_gradient

_FACTORS = {"nll": 1.0, "chi2": 2.0}
# Free variables. Either takes seconds even if f is free: by its n^3 operations, or 3 n^2 calls.
MOST_VARIABLES, MOST_WITHOUT_GRADIENT = 1000, 300

_TRUSTED = 0.01  # relative error of a standard error
_CONDITION_POWER = -0.75  # of epsilon: 5e11 in float64, where rounding in f's own data tells
_NEAR = 0.005  # in the negative log-likelihood: a tenth of a standard error
_MOST_NAMED = 6
_WORTH_MEASURING = ("maxiter", "rounding", "line_search")  # besides success
# Of a variable's size: SciPy's methods may stop so far short of a bound that they press on.
_SHORT_OF_BOUND = 1e-8
_ROUNDINGS = 4  # of f, within which the bound itself is as good


class Reduced(NamedTuple):
    """f over the moves from x that keep the active constraints."""

    problem: Problem  # whose x, all zeros, stands for the answer
    box: tuple[Array, Array]
    basis: Array  # the move of x for each of its variables, as a column
    free: Array  # the entries of x that no bound holds


class Request:
    """Made before the run, so that what cannot be done is refused at once."""

    def __init__(self, problem: Problem, options: dict[str, Any]) -> None:
        ours = checked(
            {k: options[k] for k in ("covariance", "maxfev", "maxfun", "maxtime") if k in options}
        )
        self.problem, self.factor = problem, _FACTORS[ours["covariance"]]
        self.maxfev = ours.get("maxfev", math.inf)
        self.deadline = time.monotonic() + ours.get("maxtime", math.inf)
        self.hess, self.hessp = options.get("hess"), options.get("hessp")
        self.samplers: list[Sampler] = []
        if "comm" in options:
            raise ValueError("'covariance' cannot be sharded over 'comm': no rank has the whole x")
        if options.get("constraints"):
            raise ValueError(
                "'covariance' is not for 'constraints' under one of SciPy's methods: leave "
                "'method' out"
            )
        self.box = flat_box(options.get("bounds"), problem.x)
        n = np.count_nonzero(self.box[0] < self.box[1])
        is_cheap = has_gradient(problem) or callable(self.hess) or callable(self.hessp)
        if n > (MOST_VARIABLES if is_cheap else MOST_WITHOUT_GRADIENT):
            raise ValueError(
                f"'covariance' is for up to {MOST_VARIABLES} variables, or {MOST_WITHOUT_GRADIENT} "
                f"without a gradient, and this fit has {n}. Fix some with 'bounds', or call "
                "ncg.hessian afterwards, which has no limit"
            )

    def _names(self, chosen: Array) -> str:
        layout = self.problem.layout or flatten(self.problem.x)[0]
        indices = np.flatnonzero(chosen).tolist()
        more = f" and {len(indices) - _MOST_NAMED} more" if len(indices) > _MOST_NAMED else ""
        return ", ".join(map(layout.name, indices[:_MOST_NAMED])) + more

    def _doubt(self, found: Inverse, epsilon: float, whole: Array) -> str | None:
        """``whole`` is the diagonal of the covariance."""
        if "kink" in found.shapes:
            return "f has a kink at x, or is not smooth there, so it has no curvature"
        if "down" in found.shapes:
            return "f curves down along some direction, so x is not a minimum"
        if found.undetermined.any():
            return (
                "the Hessian is singular, or too ill-conditioned to tell from that, and f does not "
                f"determine {self._names(whole == np.inf)}"
            )
        if found.fall > _NEAR * self.factor or found.drift > _TRUSTED:
            return f"f can still fall by {found.fall:.2g}, and they are those of the lower point"
        if not found.error <= _TRUSTED:
            return (
                f"they are uncertain by {min(found.error, 1):.0%}, since the Hessian is too "
                f"ill-conditioned ({found.condition:.0e}) for f's noise, or f is not smooth"
            )
        if found.condition > epsilon**_CONDITION_POWER:
            return f"the Hessian is too ill-conditioned ({found.condition:.0e}) to trust"
        return None

    def _measure(
        self, sampler: Sampler, result: Result, matrix: Array, free: Array, basis: Array | None
    ) -> str | None:
        """Fills the matrix, and gives any reason to doubt it."""
        is_minimum = result["success"] or result.get("reason") == "rounding"
        exact = (
            exact_source(sampler, self.problem, self.hess, self.hessp) if basis is None else None
        )
        found = invert(sampler, exact, is_minimum)
        block, is_lost = self.factor * found.matrix, found.undetermined
        if basis is not None:
            block, is_lost = basis @ block @ basis.T, np.asarray(basis[:, is_lost].any(axis=1))
        lost = np.arange(len(block)) if "kink" in found.shapes else np.flatnonzero(is_lost)
        block[lost] = block[:, lost] = np.nan
        block[lost, lost] = np.nan if found.shapes & {"down", "kink"} else np.inf
        matrix[np.ix_(free, free)] = block
        if not is_minimum and "kink" not in found.shapes:
            return "the run did not reach a minimum"
        return self._doubt(found, sampler.epsilon, np.diag(matrix))

    def _sampler(self, result: Result, problem: Problem, *place: Any) -> Sampler:
        """With what is left of the budgets."""
        spent = result.get("nfev", 0) + sum(sampler.counts["nfev"] for sampler in self.samplers)
        sampler = Sampler(problem, *place)
        sampler.calls_left, sampler.deadline = self.maxfev - spent, self.deadline
        self.samplers.append(sampler)
        return sampler

    def _free(self, result: Result, x: Array) -> Array:
        """Our own methods end exactly on a bound. After SciPy's, f says whether one was meant."""
        point, (lower, upper) = convert.reals(x), self.box
        free = (lower < point) & (point < upper)
        if "reason" in result:
            return free
        nearest = np.where(point - lower < upper - point, lower, upper)
        sizes = np.maximum(np.abs(point), np.abs(convert.reals(self.problem.x)))
        sizes = np.where(convert.reals(self.problem.x) == nearest, sizes.max(), sizes)
        for index in np.flatnonzero(free & (np.abs(point - nearest) <= _SHORT_OF_BOUND * sizes)):
            sampler = self._sampler(result, self.problem, x, self.box, np.arange(x.size) == index)
            level = result["fun"] + _ROUNDINGS * sampler.epsilon * abs(result["fun"])
            free[index] = not sampler.value(nearest[[index]]) <= level
        return free

    def _within_bounds(self, result: Result, x: Array, matrix: Array) -> str | None:
        if not (free := self._free(result, x)).any():
            return None
        sampler = self._sampler(result, self.problem, x, self.box, free)
        return self._measure(sampler, result, matrix, free, None)

    def _along_constraints(self, result: Result, reduced: Reduced, matrix: Array) -> str | None:
        problem, box, basis, free = reduced
        if problem.x.size == 0:
            matrix[np.ix_(free, free)] = 0
            return None
        sampler = self._sampler(result, problem, problem.x, box, np.ones(problem.x.size, bool))
        return self._measure(sampler, result, matrix, free, basis[free])

    def _fill(
        self, result: Result, x: Array, matrix: Array, reduce: Callable[[], Reduced] | None
    ) -> str | None:
        """The sentence to add to the message, if all is not well."""
        if not (result["success"] or result.get("reason", "maxiter") in _WORTH_MEASURING):
            return "No standard errors were computed, since the run did not reach a minimum."
        try:
            with np.errstate(all="ignore"):
                if reduce:
                    doubt = self._along_constraints(result, reduce(), matrix)
                else:
                    doubt = self._within_bounds(result, x, matrix)
        except OutOfBudget as budget:
            return f"No standard errors were computed, since '{budget}' ran out."
        except NotFinite:
            return "No standard errors were computed, since f is not finite right beside x."
        return doubt and f"The standard errors are doubtful: {doubt}."

    def answer(self, result: Result, reduce: Callable[[], Reduced] | None = None) -> None:
        """Add the fields to a flat result. A run with constraints says how to ``reduce`` f."""
        like = self.problem.x
        x = np.array(result["x"], like.dtype).reshape(like.shape)
        n = convert.reals(x).size
        matrix = np.full((n, n), np.nan)
        try:
            with aside(result):
                remark = self._fill(result, x, matrix, reduce)
        finally:
            for sampler in self.samplers:
                for name, count in sampler.counts.items():
                    if count:
                        result[name] = result.get(name, 0) + count
        stderr = np.sqrt(np.diag(matrix)).astype(x.real.dtype).view(x.dtype).reshape(x.shape)
        result.update(covariance=matrix, stderr=stderr, stderr_reliable=remark is None)
        if remark:
            result["message"] = f"{str(result.get('message', '')).rstrip('.')}. {remark}"
