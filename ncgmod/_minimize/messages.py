"""The sentences that say how a run ended, and what to do next."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .plan import Plan
from .tables import REASON_NAMES

SUCCESS = "Optimization terminated successfully."
_STUCK = "Desired error not necessarily achieved due to precision loss."
_SLOW = (
    f"{SUCCESS} The gradient is small, but no minimum is confirmed: f was still falling slowly, "
    "by {slow_fall:.2g} over the latest half of the run, to {fun:.6g}. To go on, give a smaller "
    "'gtol', or a preconditioner 'M'."
)
_MOST_NAMED = 12  # more would not be read

_MESSAGES = {
    "maxiter": "Maximum number of iterations has been exceeded. After {nit}, {gradient}. Raise "
    "'maxiter', or rescale the variables or give a preconditioner 'M'.",
    "maxfev": "Maximum number of function evaluations has been exceeded. After {nfev} of the "
    "{maxfev} allowed, {gradient}. Raise 'maxfev'.",
    "maxtime": "The time limit has been exceeded. After {nit} iterations, {gradient}. Raise "
    "'maxtime'.",
    "rounding": f"{_STUCK} No step lowers f = {{fun:.10g}} by more than its rounding, taken to be "
    "{noise:.1g}, and {gradient}. {precision_advice}",
    "bad_gradient": "The gradient does not match the function. Downhill it claims that f changes "
    "by {claimed_rate:.3g} per unit length, but f changes by {observed_rate:.3g}. Find the wrong "
    "entries with ncg.check_gradient(f, g, res.x).",
    "unbounded": "The function seems to be unbounded below: it is still falling at f = {fun:.3g}, "
    "with entries of x up to {x_max:.3g}. Check its sign, or add 'bounds' or a penalty.",
    "domain_edge": "The function or its gradient is not finite just downhill of x, where "
    "f = {fun:.10g} and {gradient}. The minimum may lie on the edge of the domain: give that edge "
    "as 'bounds', or change variables.",
    "line_search": f"{_STUCK} The {{line_search}} search found no acceptable step from "
    "f = {fun:.10g}, where {gradient}, though the gradient seems right. f may have a kink here; "
    "otherwise {search_advice}.",
    "kink": f"{_STUCK} f has a kink or a sharp bend at x, where f = {{fun:.10g}}: no parabola "
    "predicts it there, so x cannot be confirmed as a minimum. Smooth the kink, state a penalty as "
    "'bounds' or 'constraints', or try a method for rough functions, such as 'Nelder-Mead'.",
    "noise": f"{_STUCK} f is too noisy to show its shape: it is {{fun:.3g}}, and nearby values "
    "differ by up to {noise:.1g}. Compute it more accurately, or fix the seed of its random "
    "numbers.",
    "not_finite": "NaN result encountered. The function or its gradient is not finite at x, where "
    "f = {fun:.10g}. Start from a point where both are defined.",
    "indefinite": "The preconditioner is not positive definite: g . (M g) is not a positive number "
    "after {nit} iterations. 'M' should approximate the inverse of a positive definite Hessian.",
    "callback": "`callback` raised `StopIteration`.",
    "aborted": "An exception ended the run after {nit} iterations.",
}


def _precision_advice(plan: Plan) -> str:
    settings = plan.settings.values
    if not settings["safeguards"]:
        return "With 'safeguards' on, the slopes would take over here."
    if settings["supply"] == "differenced":
        remedy = "give 'jac'"
    elif plan.options["M"] is not None:
        remedy = "check that 'M' is not singular"
    elif plan.x.real.dtype == np.float32:
        remedy = "compute in float64"
    else:
        remedy = "use 'grtol'"
    return (
        f"This x is probably as good as the arithmetic allows: loosen 'gtol', or {remedy}. With no "
        "tolerance, the default method stops by itself at such a point."
    )


def _listed(indices: Sequence[int], unnamed: int, plan: Plan) -> str:
    names = list(dict.fromkeys(map(plan.variable_name, indices[:_MOST_NAMED])))
    if others := unnamed + len(indices[_MOST_NAMED:]):
        names.append(f"{others} other variables" if names else f"{others} of the variables")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _undetermined(count: int, indices: Sequence[int], plan: Plan) -> str:
    flat, runaways = [i for i in indices if i >= 0], [-1 - i for i in indices if i < 0]
    sentences = [SUCCESS]
    if runaways:
        sentences.append(
            f"But f does not determine {_listed(runaways, 0, plan)}: it levels out on one side, so "
            "there is no finite best value, and any further out fits as well."
        )
    if count > len(runaways):
        sentences.append(
            "But f is flat along some direction here, so it does not determine "
            f"{_listed(flat, count - len(indices), plan)}: other values fit as well."
        )
    return " ".join([*sentences, "If that is a surprise, try another start."])


def message(summary: dict[str, Any], plan: Plan, undetermined: Sequence[int]) -> str:
    """``undetermined`` has the flat indices of the variables that the summary counts, or none.

    One that runs away is given as -1 - i.
    """
    reason = REASON_NAMES[summary["reason"]]
    if reason == "line_search":
        reason = "kink" if summary["at_kink"] else "noise" if summary["in_noise"] else reason
    template = _MESSAGES.get(reason)
    if template is None and summary["slow_fall"]:
        return _SLOW.format_map(summary)
    if template is None:
        count = summary["undetermined"]
        return _undetermined(count, undetermined, plan) if count else SUCCESS
    settings = plan.settings.values
    tolerance = "" if settings["goal"] == "minimum" else f" against gtol={settings['gtol']:g}"
    search_advice = "try another 'line_search', or loosen its constants and limits"
    if not plan.settings.method.follows_check:
        search_advice = f"scale the variables alike, use the default method, or {search_advice}"
    phrases = {
        "gradient": f"the gradient's norm is {summary['gnorm']:.3g}{tolerance}",
        "precision_advice": _precision_advice(plan),
        "search_advice": search_advice,
    }
    return template.format_map(settings | summary | phrases)
