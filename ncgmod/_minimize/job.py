"""One call of `minimize`, from its checked arguments to its result."""

from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import _core
from .._common import convert, last, mpi
from .._common.checks import choice, extra_arguments, function
from .._common.compiled import Compiled
from .._common.exceptions import note_point
from .._common.layout import Layout
from .._common.options import SCHEMES
from .._common.result import Result
from .._fit.autodiff import LIBRARIES
from .._show.progress import ProgressBar
from .differences import Differences
from .plan import Plan
from .report import result_of, summary_of
from .settings import Shape


def shares_cache(f: Any, jac: Any) -> bool:
    """SciPy hands on jac=True as two halves of one object that remembers its last call."""
    return getattr(jac, "__self__", None) is f and type(f).__module__.startswith("scipy.")


class Job:
    """One call of `minimize`, with its arguments checked."""

    differences: Differences | None = None
    finished: _core.Run

    def __init__(
        self,
        f: Any,
        jac: Any,
        x0: Any,
        args: Any,
        method: Any,
        options: dict[str, Any],
        result_type: Any,
        layout: Layout | None = None,
    ) -> None:
        self.plan = plan = Plan(convert.working_copy(x0), method, options, result_type)
        plan.layout = layout
        plan.place_start()
        self.f, self.g = function("fun", f), jac
        self.args = extra_arguments(args)
        if isinstance(f, Compiled):
            f.check_use(plan.x, jac, self.args)
            self.shape = plan.shape("compiled values" if f.value_only else "joint")
        elif callable(jac):
            self.shape = plan.shape("joint" if shares_cache(f, jac) else "separate")
        elif jac is None or isinstance(jac, str) or not is_true(jac):
            scheme = (
                choice("jac", jac, SCHEMES + LIBRARIES, also="a callable, True, None or ")
                if isinstance(jac, str)
                else "auto"
            )
            self.differences = Differences(f, self.args, scheme, plan.x, plan.options, layout)
            self.g = self.differences.at_sample
            plan.parts |= self.differences.parts
            self.shape = plan.shape("differenced", scheme)
        else:
            self.g = None
            self.shape = plan.shape("joint")

    def drive(self, comm: Any = None) -> Result:
        plan = self.plan
        compiled = isinstance(self.f, Compiled)
        if comm is None:
            run = _core.Run(plan.description(), compiled)
        else:
            with mpi.agreeing(comm):
                run = _core.Run(plan.description(), compiled)
        try:
            if compiled:
                _core.listening(run.solve_compiled, self.f.address, self.f.data_address)
            else:
                run.solve(self.f, self.g, self.args)
        except BaseException as error:
            reached, point = result_of(run, plan), plan.answers.failed_point
            if point is not None and (reached.nit or not np.array_equal(point, plan.x)):
                note_point(error, point, plan.layout)
            last.keep_interrupted(reached if reached.njev and reached.fun == reached.fun else None)
            raise
        result = result_of(run, plan)
        self.finished = run
        last.note_returned(result)
        return result

    def run(self, bar: ProgressBar | None, comm: Any = None) -> Result:
        """`drive`, with the progress bar and the worker processes that the options ask for."""
        with ExitStack() as stack:
            if bar:
                stack.callback(bar.close)
                self.plan.parts["progress"] = bar.update
            if self.differences:
                self.plan.parts["sampler"] = self.differences.sampler(stack)
            result = self.drive(comm)
            if bar:
                bar.update(result.nit, result.fun, summary_of(self.finished)["gnorm"], result.nfev)
        return result

    def settle(self, shape: Shape) -> ProgressBar | None:
        self.plan.settle(shape, self.args)
        wanted = self.plan.options["progress"]
        return ProgressBar(self.plan.method_name) if wanted else None


def is_true(jac: Any) -> bool:
    if getattr(jac, "ndim", 0) or jac not in (True, False):
        raise TypeError(f"'jac' must be a callable, True, None or one of {SCHEMES}, not {jac!r}")
    return bool(jac)
