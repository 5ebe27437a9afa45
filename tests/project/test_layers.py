"""Imports run one way: down the table in docs/contributing.md."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import ncg

PACKAGE = Path(ncg.__file__).parent
LINEAR = Path(__file__).parents[2] / "csrc" / "linear"
# A part may import from the rows below its own, and from itself.
LAYERS = [
    {"__init__"},
    {"_stored"},
    {"_entry"},
    {"_constraints"},
    {"_least_squares"},
    {"_minimize", "_linear"},
    {"_study"},
    {"_fit", "_show", "problems"},
    {"_common"},
    {"_core"},
]
DEPTHS = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
MODULES = {
    ".".join(["ncg", *path.relative_to(PACKAGE).with_suffix("").parts]): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module, source):
    """The modules of ncg that ``source`` imports, inside functions and for annotations too."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for alias in node.names:
                inner = f"{origin}.{alias.name}"
                names.add(inner if inner in MODULES or origin == "ncg" else origin)
    return {"ncg.__init__" if n == "ncg" else n for n in names if n.partition(".")[0] == "ncg"}


def upward(module, imported):
    own = module.split(".")[1]
    parts = {name: name.split(".")[1] for name in imported}
    return {n for n, part in parts.items() if part != own and DEPTHS.get(part, 0) <= DEPTHS[own]}


@pytest.fixture(scope="module")
def graph():
    return {name: imports(name, path.read_text("utf-8")) for name, path in MODULES.items()}


def test_imports_run_down(graph):
    wrong = {name: upward(name, imported) for name, imported in graph.items()}
    assert {name: imported for name, imported in wrong.items() if imported} == {}


def test_no_modules_import_each_other_in_a_circle(graph):
    graphlib.TopologicalSorter(graph).prepare()


def test_the_linear_solvers_files_call_down():
    sources = {path.stem: path.read_text("utf-8") for path in LINEAR.glob("*.c")}
    homes = {
        function: name
        for name, source in sources.items()
        for function in re.findall(r"^(?!static)\w[\w *]*?\b(ncg_\w+)(?:\(| =)", source, re.M)
    }
    calls = {
        name: {homes[word] for word in re.findall(r"\w+", source) if word in homes} - {name}
        for name, source in sources.items()
    }
    assert calls["cg"] == {"method", "vectors"}
    graphlib.TopologicalSorter(calls).prepare()


@pytest.mark.parametrize(
    "source",
    [
        "from .._show import text",
        "from .. import minimize",
        "import ncg",
        "def late():\n    from ncg._minimize.job import Job",
    ],
)
def test_each_spelling_of_an_upward_import_is_seen(source):
    assert upward("ncg._common.new", imports("ncg._common.new", source))
