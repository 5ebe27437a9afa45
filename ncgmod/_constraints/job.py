"""One call of `minimize` with constraints, from its checked arguments to its result."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from .._common import last
from .._common.result import Result
from .._common.workers import worker_map
from .._fit.covariance import Reduced
from .._fit.problem import Problem
from .._fit.sampler import OutOfBudget
from .._show.progress import ProgressBar
from . import report
from .active import Active
from .functions import Functions
from .lagrangian import Lagrangian
from .search import Engine, Search
from .settings import Settings
from .slsqp import Slsqp, scipy_minimize
from .source import Constraint, Objective
from .surface import Surface
from .units import first_units
from .watch import Stopped, Watch

# Variables. `python -m benchmarks.constraints switch` shows where SLSQP's n^3 operations take over.
MOST_FOR_SLSQP = 100
_WITHOUT_GRADIENT = 3  # times as many, since it needs far fewer gradients, and each is then n calls
_MOST_FOR_RESCUE = 1000  # up to which SLSQP is tried once the augmented Lagrangian has failed
_TOUCHING = 1e-9  # of a size: an inequality with less slack is held for the error bars


def _engines(settings: Settings, has_gradient: bool) -> list[type[Engine]]:
    """The first gives the run its name. Each of the others starts afresh from the best point."""
    is_default = settings.key == "auto" and not settings.inner.keys() - {"threads"}
    if not is_default or settings.n > _MOST_FOR_RESCUE or not scipy_minimize():
        return [Lagrangian, Lagrangian]
    if settings.n > MOST_FOR_SLSQP * (1 if has_gradient else _WITHOUT_GRADIENT):
        return [Lagrangian, Slsqp, Lagrangian]
    return [Slsqp, Lagrangian, Slsqp]


class Job:
    search: Search

    def __init__(
        self, problem: Problem, constraints: list[Constraint], settings: Settings, result_type: Any
    ) -> None:
        self.objective, self.constraints = Objective(problem), constraints
        self.settings, self.result_type = settings, result_type

    def _finish(self) -> Result:
        search, culprits = self.search, ""
        try:
            ending = search.run()
            if search.best:
                search.watch.point = search.best.point
                search.watch.multipliers = search.best.verdict.multipliers
            if ending in ("line_search", "infeasible") and search.best:
                culprits = report.wrong_derivatives(search.functions, search.best)
                ending = "bad_gradient" if culprits else ending
        except OutOfBudget as budget:
            ending = budget.args[0]
        except Stopped:
            ending = "callback"
        except BaseException:
            last.keep_interrupted(report.result_of(search, "aborted"))
            raise
        return report.result_of(search, ending, culprits)

    def run(self) -> Result:
        settings = self.settings
        functions = Functions(self.objective, self.constraints, settings)
        watch = Watch(functions, self.result_type)
        self.search = Search(functions, watch, _engines(settings, self.objective.has_derivative))
        with ExitStack() as stack:
            if settings.progress:
                watch.bar = ProgressBar(self.search.first.name)
                stack.callback(watch.bar.close)
            if not self.objective.has_derivative:
                self.objective.mapped = stack.enter_context(worker_map(settings.workers))
            stack.enter_context(np.errstate(all="ignore"))
            result = self._finish()
        self.objective.mapped = None
        last.note_returned(result)
        return result

    def reduced(self) -> Reduced:
        """f along the active constraints, around the answer, for the error bars."""
        search = self.search
        functions, point = search.functions, search.watch.point
        functions.differentiate(point, "surveyed")
        units = search.best.units if search.best else first_units(functions, point)
        active = Active(functions, point, units)
        is_held = active.is_firm | (active.slacks <= _TOUCHING)
        surface = Surface(
            functions, point, active, is_held, units.sizes, np.maximum(np.abs(point.x), 1)
        )
        gradient = surface.gradient if functions.is_exact else None
        problem = Problem(surface.value, gradient, np.zeros(surface.size), (), None, None)
        return Reduced(problem, (surface.lower, surface.upper), surface.basis, ~surface.is_pinned)
