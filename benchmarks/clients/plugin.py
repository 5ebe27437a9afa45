"""A pytest plugin that runs a client's tests on ncg, and logs which of them reach it.

$NCG_CLIENTS_JOB names a JSON file. Its "log" gets a line for each test, "only" and "skip" list
tests, and "divert" lists the functions to replace, which are none for a run on SciPy.
"""

import contextlib
import functools
import inspect
import json
import os
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import pytest

import ncg

from .divert import Function, diverted

VARIABLE = "NCG_CLIENTS_JOB"

# A test whose code uses no such name cannot reach a minimiser, and is not worth running to see.
_LEADS_TO_A_FIT = re.compile(
    r"fit|minimi|optimi[sz]e|fmin_|solve|_path$|hopping|annealing|shgo|evolution|ampgo|cross_val"
    r"|least_?sq",
    re.IGNORECASE,
)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _may_fit(function: Any, cls: type | None, seen: set[CodeType]) -> bool:
    """Follows the names that a test uses into the functions and methods of its own package."""
    function = inspect.unwrap(getattr(function, "__func__", function))
    code = getattr(function, "__code__", None)
    if code is None or code in seen or "test" not in function.__module__:
        return False
    seen.add(code)
    return any(
        _LEADS_TO_A_FIT.search(name)
        or _may_fit(function.__globals__.get(name), cls, seen)
        or _may_fit(inspect.getattr_static(cls, name, None), cls, seen)
        for name in _names(code)
    )


def _fixtures(item: Any) -> list[Any]:
    return [stack[-1] for stack in item._fixtureinfo.name2fixturedefs.values()]


def _is_candidate(item: Any) -> bool:
    setups = [getattr(item.cls, name, None) for name in ("setup_class", "setup_method", "setUp")]
    functions = [item.function, *setups, *(fixture.func for fixture in _fixtures(item))]
    return any(_may_fit(function, item.cls, set()) for function in functions if function)


class Diversion:
    def __init__(self, job: dict[str, Any]) -> None:
        self.job = job
        self.calls = 0  # those that ncg ran itself, or refused
        self.reaching: set[Any] = set()  # the modules and fixtures that fit on behalf of tests
        self.record: dict[str, Any] = {}

    def counted(self, name: str) -> Function:
        ours = getattr(ncg, name)

        @functools.wraps(ours)
        def function(*args: Any, **keywords: Any) -> Any:
            self.calls += 1
            result = ours(*args, **keywords)
            if isinstance(result, dict) and result.get("method", "").startswith("scipy:"):
                self.calls -= 1
            return result

        return function

    @contextlib.contextmanager
    def _noting(self, owner: Any) -> Iterator[None]:
        before = self.calls
        try:
            yield
        finally:
            if self.calls > before:
                self.reaching.add(owner)

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self, collector: Any) -> Generator[None, Any, Any]:
        with self._noting(collector.path):
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any, request: Any) -> Generator[None, Any, Any]:
        with self._noting((fixturedef, request.node)):
            return (yield)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        if self.job["only"] is None:
            wanted = [item for item in items if item.path in self.reaching or _is_candidate(item)]
        else:
            only = set(self.job["only"])
            wanted = [item for item in items if item.nodeid in only]
        skip = set(self.job["skip"])
        items[:] = [item for item in wanted if item.nodeid not in skip]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: Any) -> Generator[None, Any, Any]:
        self.record = {"outcome": "passed", "error": "", "seconds": 0.0}
        before = self.calls
        result = yield
        owners = [(fixture, node) for fixture in _fixtures(item) for node in item.listchain()]
        reached = self.calls > before or not self.reaching.isdisjoint([item.path, *owners])
        with open(self.job["log"], "a") as log:
            print(json.dumps([item.nodeid, self.record | {"reached": reached}]), file=log)
        return result

    def pytest_runtest_logreport(self, report: Any) -> None:
        self.record["seconds"] += report.duration
        if not report.passed and self.record["outcome"] == "passed":
            crash = getattr(report.longrepr, "reprcrash", None)
            error = " ".join(str(crash.message if crash else report.longrepr).split())
            self.record |= {"outcome": report.outcome, "error": error[:400]}


def pytest_configure(config: pytest.Config) -> None:
    diversion = Diversion(json.loads(Path(os.environ[VARIABLE]).read_text()))
    config.pluginmanager.register(diversion)
    if names := diversion.job["divert"]:
        stack = contextlib.ExitStack()
        stack.enter_context(diverted(diversion.counted, names))
        config.add_cleanup(stack.close)
