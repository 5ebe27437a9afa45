"""A start whose class carries more than numbers: a namedtuple, a Series, a quantity and the like.

As in SciPy, the user's functions get bare arrays. One that raises on its first is given the start's
own class instead, from then on. An f that takes both, and means something else by each, is refused.
"""

import copy
import functools
import types
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._common import convert, tags, units
from .._common.checks import Misread
from .._common.layout import flatten, is_tree
from .._common.signatures import wants_result
from .._common.tags import NO_TAGS, Tags, tags_of

_BARE_MAPPINGS = (dict, OrderedDict, types.MappingProxyType)
_BARE_LEAVES = frozenset({float, int, np.float64, np.ndarray})
_ROUNDINGS = 64  # by which two orders of one sum may differ
_CALLS_PER_VARIABLE, _CALLS = 2, 10  # enough for differences to move off a start that has ties


def is_special(array: Any) -> bool:
    return isinstance(array, np.matrix) or tags_of(array) is not NO_TAGS


def _special_parts(start: Any, is_root: bool = True) -> Iterator[Any]:
    """Those that reach f in another class. The start is known not to hold itself."""
    if type(start) is dict and _BARE_LEAVES.issuperset(map(type, start.values())):
        return
    if isinstance(start, Mapping) and not convert.has_array(start):
        yield from [] if type(start) in _BARE_MAPPINGS else [start]
        for part in start.values():
            yield from _special_parts(part, False)
    elif isinstance(start, list | tuple) and (not is_root or is_tree(start)):
        for part in start:
            yield from [] if type(part) in _BARE_LEAVES else _special_parts(part, False)
    elif is_special(start):
        yield start


def _dressed(start: Any, bare: Any, with_unit: bool = True, shifted: str = "") -> Any:
    """``bare`` in the classes of ``start``. Its "labels", or its "entries" with them, may shift."""
    inner = functools.partial(_dressed, with_unit=with_unit, shifted=shifted)
    if isinstance(bare, dict):
        items = {key: inner(start[key], part) for key, part in bare.items()}
        return (type(bare) if type(start) in _BARE_MAPPINGS else type(start))(items)
    if isinstance(bare, list | tuple) or hasattr(type(start), "_make"):
        parts = [inner(own, bare[place]) for place, own in enumerate(start)]
        return start._make(parts) if hasattr(start, "_make") else type(bare)(parts)
    own = tags_of(start)
    moved = [axis for axis, labels in enumerate(own.axes) if shifted and len(labels)]
    if moved and shifted == "labels":
        bare = np.roll(bare, 1, moved)  # which the shift below undoes
    if with_unit and own.unit is not None:
        bare = units.like(start, bare)
    if not own.axes:
        return np.asmatrix(bare) if isinstance(start, np.matrix) else bare
    whole = start.copy(data=bare) if own.dims else type(start)(bare, *own.axes)
    for axis in moved:
        whole = tags.taken(whole, [*range(1, len(own.axes[axis])), 0], axis)
    return whole


def _may_differ(part: Any) -> bool:
    """Whether an f written for this class could run on an array too. ``p.T`` would, for one."""
    if isinstance(part, tuple):
        return any(hasattr(np.ndarray, field) for field in tags_of(part).axes[0])
    return not isinstance(part, Mapping)


def _value(answer: Any) -> Any:
    return answer[0] if isinstance(answer, tuple | list) and len(answer) == 2 else answer


def _numbers(value: Any, unit: Any) -> Any:
    """In ``unit`` if there is one, and else in its own."""
    return convert.numbers(units.bare(value) if unit is None else value, "the value", unit=unit)


def _differ(one: Any, other: Any) -> bool:
    rounding = _ROUNDINGS * np.finfo(np.result_type(one, np.float32)).eps
    return not np.allclose(np.ravel(one), np.ravel(other), rounding, 0, equal_nan=True)


class Container:
    """Makes the user's functions take bare arrays, or trees of them, whichever they were for."""

    def __init__(self, start: Any, what: str = "'x0'", may_try: bool = True) -> None:
        """Ranks must all make the same calls, so they may not try another form."""
        self.start, self.what, self.may_try = start, what, may_try
        self.parts: list[Any] = []  # those of the start that have such a class
        self.is_read_whole = False  # f has turned out to need the start's class

    @functools.cached_property
    def tags(self) -> Tags:
        """Of a start that is one array. A tree's layout has those of its leaves."""
        return NO_TAGS if is_tree(self.start) else tags_of(self.start)

    @functools.cached_property
    def has_unit(self) -> bool:
        return any(units.unit_of(part) is not None for part in self.parts)

    def functions(self, f: Any, jac: Any) -> tuple[Any, Any]:
        """Call it first, and only once the start has been read, and so is known to be sound."""
        self.parts = [] if type(self.start) is np.ndarray else list(_special_parts(self.start))
        if not (self.parts and callable(f)):
            return f, jac
        objective = _Objective(f, self)
        if callable(jac):
            return objective, _Adapted(jac, self, "the gradient").gradient
        return objective.pair if isinstance(jac, int | np.bool_) and jac else objective, jac

    def options(self, options: dict[str, Any]) -> dict[str, Any]:
        """With the functions among them adapted too."""
        adapted = dict(options)
        if self.parts and callable(options.get("hess")):
            adapted["hess"] = _Adapted(options["hess"], self, "the Hessian").matrix
        if self.parts and callable(options.get("hessp")):
            adapted["hessp"] = _Adapted(options["hessp"], self, "the Hessian product").product
        if self.parts and callable(given := options.get("callback")):
            callback = _Adapted(given, self)
            adapted["callback"] = callback.report if wants_result(given) else callback.follow
        return adapted

    def follower(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A Jacobian of x alone, which gets whatever f has turned out to need."""
        return _Adapted(function, self).jacobian if self.parts else function

    def dress(self, result: dict[str, Any]) -> None:
        """An f that needs the start's class gets a result that it can take."""
        for name in ("x", "jac", "stderr") if self.is_read_whole else ():
            # The `jac` of SciPy's trust-constr is that of its constraints.
            if name in result and not (name == "jac" and "constr" in result):
                result[name] = _dressed(self.start, result[name], with_unit=name != "jac")


class _Adapted:
    """One of the user's functions of x. It is a class so that `workers` can pickle it."""

    is_whole: bool | None = None  # whether it gets the start's class; None until it has returned

    def __init__(self, function: Callable[..., Any], container: Container, what: str = "") -> None:
        self.function, self.container, self.what = function, container, what

    def _call(self, is_whole: bool, points: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        if is_whole:
            points = tuple(_dressed(self.container.start, point) for point in points)
        return self.function(*points, *args)

    def _first_call(self, is_whole: bool, points: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        try:
            answer = self._call(is_whole, _copied(points), args)
        except Exception as error:
            is_whole = not is_whole
            try:
                answer = self._call(is_whole, points, args)
            except Exception as second:
                kind = type(self.container.parts[0]).__name__
                error.add_note(
                    f"ncg called this both with bare numbers and with the {kind} that "
                    f"{self.container.what} has. The other call raised {second!r}. A dict of "
                    "numbers and arrays names the variables for every method and library."
                )
                raise error from error.__cause__
        self.is_whole = is_whole
        return answer

    def _answer(self, points: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
        if not self.container.may_try:
            return self._call(False, points, args)
        if self.is_whole is None:
            return self._first_call(self.container.is_read_whole, points, args)
        try:
            return self._call(self.is_whole, points, args)
        except Exception as error:
            # A bare zero passes for any unit, so a start of zeros does not show that f needs one.
            if self.is_whole or not (self.container.has_unit and units.is_mismatch(error)):
                raise
        return self._first_call(True, points, args)

    def __call__(self, x: Any, *args: Any) -> Any:
        return self._answer((x,), args)

    def _by_bare_numbers(self, gradient: Any) -> Any:
        own = self.container.tags
        return units.per_bare_step(tags.aligned(gradient, own, "the gradient"), own.unit)

    def gradient(self, x: Any, *args: Any) -> Any:
        return self._by_bare_numbers(self(x, *args))

    def pair(self, x: Any, *args: Any) -> tuple[Any, Any]:
        value, gradient = convert.pair(self(x, *args))
        return value, self._by_bare_numbers(gradient)

    def matrix(self, x: Any, *args: Any) -> Any:
        return tags.aligned_matrix(self(x, *args), self.container.tags, self.what)

    def product(self, x: Any, v: Any, *args: Any) -> Any:
        return tags.aligned(self._answer((x, v), args), self.container.tags, self.what)

    def follow(self, x: Any) -> Any:
        """A callback gets what f gets. It raises to end the run, so a second try would be wrong."""
        return self._call(self.container.is_read_whole, (x,), ())

    def jacobian(self, x: Any) -> Any:
        matrix, wanted = self.follow(x), self.container.tags
        by_column = Tags(((), *wanted.axes)) if wanted.axes else NO_TAGS
        return tags.aligned(matrix, by_column, "the Jacobian")

    def report(self, intermediate_result: Any) -> Any:
        if isinstance(intermediate_result, dict):
            intermediate_result = copy.copy(intermediate_result)
            self.container.dress(intermediate_result)
        return self.function(intermediate_result=intermediate_result)


def _copied(thing: Any) -> Any:
    """Its arrays, which a function may overwrite before it fails. Tracers stay as they are."""
    if type(thing) is np.ndarray:
        return thing.copy()
    if type(thing) in (dict, OrderedDict):
        return type(thing)({key: _copied(part) for key, part in thing.items()})
    return type(thing)(map(_copied, thing)) if type(thing) in (list, tuple) else thing


class _Objective(_Adapted):
    """It compares f on both forms, until it has done so at a point whose entries all differ."""

    def __init__(self, function: Callable[..., Any], container: Container) -> None:
        super().__init__(function, container)
        self.calls = self.most_distinct = 0
        doubtful = [part for part in container.parts if _may_differ(part)]
        self.is_in_doubt = bool(doubtful) and container.may_try
        self.has_only_labels = not container.has_unit and not any(
            isinstance(part, tuple | np.matrix) for part in doubtful
        )

    def __call__(self, x: Any, *args: Any) -> Any:
        if self.is_whole is None and self.is_in_doubt and _is_traced(x):
            self.is_in_doubt = False  # values cannot be compared, but a namedtuple is native there
            answer = self._first_call(isinstance(self.container.start, tuple), (x,), args)
        elif self.is_in_doubt and self._shows_more(x):
            answer = self._answer((_copied(x),), args)
            self.is_in_doubt &= not self.is_whole
            if not self.is_whole and self._means_something_else(x, args, answer):
                raise Misread(
                    f"the objective gives one value for {self.container.what} as the "
                    f"{type(self.container.parts[0]).__name__} that it has, and another for its "
                    "bare numbers. Give a bare array or a dict, and build the rest inside f"
                )
        else:
            answer = self._answer((x,), args)
        self.container.is_read_whole = bool(self.is_whole)
        return answer

    def _shows_more(self, x: Any) -> bool:
        """Equal entries hide their order, and zeros their unit."""
        entries = flatten(x, literal=True)[1]
        distinct = np.unique(np.append(entries, [0] * self.container.has_unit)).size
        self.calls += 1
        is_last = distinct >= entries.size + self.container.has_unit
        self.is_in_doubt = not is_last and self.calls < _CALLS + _CALLS_PER_VARIABLE * entries.size
        if is_last or distinct >= 2 * self.most_distinct:
            self.most_distinct = distinct
            return True
        return False

    def _means_something_else(self, x: Any, args: tuple[Any, ...], answer: Any) -> bool:
        unit = units.unit_of(_value(answer))

        def value(shifted: str = "") -> Any:
            whole = _dressed(self.container.start, _copied(x), shifted=shifted)
            return _numbers(_value(self.function(whole, *args)), unit)

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                bare, whole = _numbers(_value(answer), unit), value()
                if bare.size != whole.size or not _differ(bare, whole):
                    return False
                # An f for arrays can give nonsense on a Series, as x[1:] - x[:-1] does, or be
                # noisy. One that goes by labels minds those, and never the order.
                minds_labels = not self.has_only_labels or _differ(whole, value("labels"))
                sorted_values = (np.sort(each, None) for each in (whole, value("entries")))
                return minds_labels and not _differ(*sorted_values)
        except Exception:  # it takes arrays alone
            self.is_in_doubt = False
            return False


def _is_traced(x: Any) -> bool:
    """Whether it holds an autodiff library's arrays."""
    if isinstance(x, dict | list | tuple):
        return any(map(_is_traced, x.values() if isinstance(x, dict) else x))
    return type(x) is not np.ndarray and not np.isscalar(x)
