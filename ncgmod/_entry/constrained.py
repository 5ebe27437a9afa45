"""`minimize` with constraints, unless it names one of SciPy's methods."""

from typing import Any

from .._common.checks import warn
from .._common.result import Result
from .._constraints import report
from .._constraints.job import Job
from .._constraints.reading import read_constraints
from .._constraints.settings import Settings
from .._fit import named
from .._fit.containers import Container
from . import wrapped

_HESSIANS = ("hess", "hessp")


def solve(
    f: Any, jac: Any, x0: Any, args: Any, method: Any, options: dict[str, Any], result_type: Any
) -> Result:
    for name in options.keys() & _HESSIANS:
        warn(f"A run with 'constraints' does not use Hessian information ({name}).", RuntimeWarning)
    given = options["constraints"]
    options = {k: v for k, v in options.items() if k not in ("constraints", *_HESSIANS)}
    container = Container(x0)
    problem, options, request, catcher = wrapped.prepare(f, jac, container, args, None, options)
    settings = Settings(problem.x, method, problem.jac, options)
    job = Job(problem, read_constraints(given, problem, x0, catcher), settings, result_type)

    def solve_flat() -> Result:
        result = job.run()
        if request:
            request.answer(result, job.reduced)
            result.update(nfev=job.objective.nfev, njev=job.objective.njev)
        if catcher:
            catcher.report(result)
        if settings.disp:
            report.display(result)
        return result

    return named.with_names(problem.layout, solve_flat, container)
