"""`Solver`: ask and tell."""

import copy
from typing import Any

from .. import _core
from .._common import convert
from .._common.formats import State
from .._common.layout import Start, flatten, is_tree
from .._common.result import Result
from .._common.tags import NO_TAGS, tags_of
from .._fit import named
from .._show.progress import ProgressBar
from . import storage
from .migrations import FORMAT
from .options import OUR_NAMES, MethodChoice, merge_options
from .plan import Plan
from .report import display, result_of, summary_of

_OWN_ATTRIBUTES = {"_plan", "_method", "_bar", "_run", "_asked", "_waiting", "_paused", "_result"}


class Solver:
    """A minimisation that the caller drives, for objectives that are not a plain function call.

    It takes the options of `minimize` and the steps of its ``jac=True`` run, and can be pickled at
    any moment, in its own callback too. ``maxtime`` does not count the time that it spends pickled.

    >>> import ncg, pickle
    >>> p = ncg.problems.rosenbrock()
    >>> solver = ncg.Solver(p.x0, method="hz")
    >>> while not solver.done:
    ...     x = solver.ask()
    ...     solver.tell(p.f(x), p.g(x))
    ...     solver = pickle.loads(pickle.dumps(solver))
    >>> solver.result.x.round(3)
    array([1., 1.])
    """

    __module__ = "ncg"
    _waiting = False  # for an evaluation
    _paused = False  # stored from its callback, and not yet taken on to its next request

    def __init__(self, x0: Start, method: MethodChoice = None, **options: Any) -> None:
        layout, x = flatten(x0) if is_tree(x0) else (None, convert.working_copy(x0))
        options = named.plain_options(merge_options(options), x0, x, layout)
        for name, value in options.items():
            if OUR_NAMES.get(name, name) == "M" and not callable(value):
                options[name] = copy.deepcopy(value)  # the caller may go on to change it
        plan = Plan(x, method, options)
        plan.layout, plan.answers.tags = layout, NO_TAGS if layout else tags_of(x0)
        plan.refuse(("hess", "hessp", "comm", "covariance"), "Solver")
        if "catch" in options:
            raise ValueError("Solver cannot take 'catch': catch the exception, and tell it NaN")
        plan.place_start()
        plan.settle(plan.shape("joint"))
        self._begin(plan, method)
        for array in self._run.get_state()[1].values():
            array.fill(0)  # so that a pickle holds no stale memory
        self._resume()

    def _begin(self, plan: Plan, method: MethodChoice) -> None:
        self._plan, self._method = plan, method
        self._bar = ProgressBar(plan.method_name) if plan.options["progress"] else None
        plan.parts["progress"] = self._bar and self._bar.update
        self._run = _core.Run(plan.description())
        self._asked = False
        self._result: Result | None = None

    def _resume(self) -> None:
        self._waiting = self._paused = False
        try:
            done = self._run.resume()
        except BaseException:
            self._finish()
            raise
        self._waiting = not done
        if done:
            self._finish()
            if self._plan.options["disp"]:
                display(self.result)

    def _finish(self) -> None:
        self._result = result = result_of(self._run, self._plan)
        if self._plan.layout:
            named.name_fields(result, self._plan.layout)
        if self._bar:
            self._bar.update(result.nit, result.fun, summary_of(self._run)["gnorm"], result.nfev)
            self._bar.close()

    @property
    def done(self) -> bool:
        """Whether the run has ended.

        >>> import ncg
        >>> ncg.Solver([1.0]).done
        False
        """
        if self._paused:  # not on loading, when a beta rule's own state may not be there yet
            self._resume()
        return self._result is not None

    @property
    def result(self) -> Result:
        """The outcome, once the run has ended.

        >>> import ncg
        >>> solver = ncg.Solver([3.0, 4.0])
        >>> while not solver.done:
        ...     x = solver.ask()
        ...     solver.tell(x @ x, 2 * x)
        >>> solver.result.success
        True
        """
        if not self.done or self._result is None:
            raise RuntimeError("there is no result yet: ask and tell until the solver is done")
        return self._result

    def ask(self) -> Any:
        """The point to evaluate next, as a new array or mapping. It stays the same until `tell`.

        >>> import ncg
        >>> ncg.Solver([1.0, 2.0]).ask()
        array([1., 2.])
        """
        if self.done:
            raise RuntimeError("the solver is done, and has nothing to ask: see its result")
        point = self._run.ask()
        self._asked = True
        return self._plan.layout.unpack(point) if self._plan.layout else point

    def tell(self, fun: Any, jac: Any) -> None:
        """Give the value and the gradient at the point last asked for.

        Where they cannot be had, give NaN and an array of NaN, and the solver steps back.

        >>> import ncg
        >>> solver = ncg.Solver([2.0], method="hz")
        >>> x = solver.ask()
        >>> solver.tell(x @ x, 2 * x)
        >>> bool(solver.ask()[0] < 2)  # the next point is downhill
        True
        """
        if self.done:
            raise RuntimeError("the solver is done, and takes no more values: see its result")
        if not self._asked:
            raise RuntimeError("tell() must answer an ask()")
        layout = self._plan.layout
        self._run.tell(fun, layout.pack(jac, "the gradient") if layout else jac)
        self._asked = False
        self._resume()

    def _added_attributes(self) -> State:
        """Those of a subclass, or set by the user, in ``__dict__`` or in slots."""
        state: Any = object.__getstate__(self)
        everything = state[0] | state[1] if isinstance(state, tuple) else state
        return {name: value for name, value in everything.items() if name not in _OWN_ATTRIBUTES}

    def __getstate__(self) -> State:
        state: State = {"format": FORMAT.version, "attributes": self._added_attributes()}
        if self._result is not None:
            return state | {"result": self._result}
        run = storage.stored_run(self._run, self._plan)
        run |= {"asked": self._asked, "waiting": self._waiting}
        state |= {"method": self._method, "options": self._plan.run_options(), "run": run}
        state |= storage.stored_names(self._plan, state["options"])
        return state | {"checksum": storage.checksum(state)}

    def __setstate__(self, state: State) -> None:
        FORMAT.version_of(state)
        try:
            self._restore(state)
        except (LookupError, AttributeError, TypeError, ValueError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"this stored Solver is damaged: {cause}") from error

    def _restore(self, state: State) -> None:
        finished = isinstance(state.get("result"), Result)
        if not finished and storage.checksum(state) != state["checksum"]:
            raise ValueError("its checksum does not match")
        state = FORMAT.upgrade(state)
        if finished:
            self._result = state["result"]
        else:
            stored = state["run"]
            self._begin(storage.restored_plan(state), state["method"])
            storage.restore_run(self._run, stored)
            self._asked, self._waiting = stored["asked"], stored["waiting"]
            self._paused = not self._waiting
        for name, value in state["attributes"].items():
            object.__setattr__(self, name, value)
