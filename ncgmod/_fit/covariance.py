"""``covariance=``: the error bars of a finished fit, and what to say about them."""

import math
import time
from typing import Any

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
        if "comm" in options:
            raise ValueError("'covariance' cannot be sharded over 'comm': no rank has the whole x")
        if options.get("constraints"):
            raise ValueError("'covariance' allows for 'bounds', but not for 'constraints'")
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

    def _measure(self, sampler: Sampler, result: Result, matrix: Array, free: Array) -> str | None:
        """Fills the matrix, and gives any reason to doubt it."""
        is_minimum = result["success"] or result.get("reason") == "rounding"
        exact = exact_source(sampler, self.problem, self.hess, self.hessp)
        found = invert(sampler, exact, is_minimum)
        block, lost = self.factor * found.matrix, np.flatnonzero(found.undetermined)
        lost = np.arange(len(block)) if "kink" in found.shapes else lost
        block[lost] = block[:, lost] = np.nan
        block[lost, lost] = np.nan if found.shapes & {"down", "kink"} else np.inf
        matrix[np.ix_(free, free)] = block
        if not is_minimum and "kink" not in found.shapes:
            return "the run did not reach a minimum"
        return self._doubt(found, sampler.epsilon, np.diag(matrix))

    def _fill(self, result: Result, x: Array, matrix: Array) -> str | None:
        """The sentence to add to the message, if all is not well."""
        if not (result["success"] or result.get("reason", "maxiter") in _WORTH_MEASURING):
            return "No standard errors were computed, since the run did not reach a minimum."
        free = (self.box[0] < convert.reals(x)) & (convert.reals(x) < self.box[1])
        if not free.any():
            return None
        sampler = Sampler(self.problem, x, self.box, free)
        sampler.calls_left, sampler.deadline = self.maxfev - result.get("nfev", 0), self.deadline
        try:
            with np.errstate(all="ignore"):
                doubt = self._measure(sampler, result, matrix, free)
        except OutOfBudget as budget:
            return f"No standard errors were computed, since '{budget}' ran out."
        except NotFinite:
            return "No standard errors were computed, since f is not finite right beside x."
        finally:
            for name, count in sampler.counts.items():
                if count:
                    result[name] = result.get(name, 0) + count
        return doubt and f"The standard errors are doubtful: {doubt}."

    def answer(self, result: Result) -> None:
        """Add the fields to a flat result."""
        like = self.problem.x
        x = np.array(result["x"], like.dtype).reshape(like.shape)
        n = convert.reals(x).size
        matrix = np.full((n, n), np.nan)
        with aside(result):
            remark = self._fill(result, x, matrix)
        stderr = np.sqrt(np.diag(matrix)).astype(x.real.dtype).view(x.dtype).reshape(x.shape)
        result.update(covariance=matrix, stderr=stderr, stderr_reliable=remark is None)
        if remark:
            result["message"] = f"{str(result.get('message', '')).rstrip('.')}. {remark}"
