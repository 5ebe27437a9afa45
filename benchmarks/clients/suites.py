"""Runs the clients' own tests on ncg, and accounts for each failure."""

import fnmatch
import importlib.metadata
import importlib.util
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from ..evaluations import store
from .divert import LEAST_SQUARES, NAMES
from .plugin import VARIABLE

Records = dict[str, dict[str, Any]]  # by test


class Suite(NamedTuple):
    distribution: str
    package: str
    files: list[str]  # patterns, in the package's folder or its source distribution
    quick: list[str]  # those of the slice
    functions: tuple[str, ...] = NAMES  # of SciPy's, that ncg replaces


def _tests(folder: str, names: str) -> list[str]:
    return [f"{folder}/test_{name}.py" for name in names.split()]


SUITES = {
    "scipy": Suite(
        "scipy",
        "scipy",
        _tests(
            "optimize/tests",
            "optimize lbfgsb_hessinv lbfgsb_setulb hessian_update_strategy minimize_constrained "
            "regression _basinhopping _dual_annealing _shgo _differential_evolution",
        ),
        _tests("optimize/tests", "optimize lbfgsb_hessinv _basinhopping"),
    ),
    "sklearn": Suite(
        "scikit-learn",
        "sklearn",
        [
            *_tests("linear_model/tests", "logistic huber"),
            *_tests("linear_model/_glm/tests", "glm"),
            *_tests("gaussian_process/tests", "gpr gpc"),
            *_tests("neighbors/tests", "nca"),
            *_tests("neural_network/tests", "mlp"),
        ],
        [*_tests("linear_model/tests", "huber"), *_tests("neighbors/tests", "nca")],
    ),
    "statsmodels": Suite(
        "statsmodels",
        "statsmodels",
        [
            *_tests("tsa/holtwinters/tests", "*"),
            *_tests("regression/tests", "lme"),
            *_tests("discrete/tests", "*"),
            *_tests("tsa/statespace/tests", "*"),
        ],
        _tests("discrete/tests", "conditional"),
    ),
    "lmfit": Suite(
        "lmfit",
        "lmfit",
        _tests(
            "tests",
            "NIST_Strd ampgo basinhopping bounded_jacobian covariance_matrix dual_annealing itercb "
            "max_nfev minimizer model_saveload nose shgo",
        ),
        _tests("tests", "nose itercb"),
    ),
    "scipy-least-squares": Suite(
        "scipy",
        "scipy",
        _tests("optimize/tests", "least_squares minpack optimize regression"),
        _tests("optimize/tests", "minpack"),
        LEAST_SQUARES,
    ),
    "lmfit-least-squares": Suite("lmfit", "lmfit", _tests("tests", "*"), [], LEAST_SQUARES),
    "gpy": Suite("GPy", "GPy", _tests("testing", "*"), []),
}


def _release(suite: Suite) -> str:
    return f"{suite.distribution}-{importlib.metadata.version(suite.distribution)}"


def _stem(suite: Suite) -> str:
    """Of its logs."""
    return _release(suite) + ("" if suite.functions == NAMES else "-least-squares")


def _source(suite: Suite) -> Path:
    """The source distribution of the installed release, unpacked."""
    folder, release = store.folder("clients"), _release(suite)
    if not (folder / release).exists():
        wanted = "==".join(release.rsplit("-", 1))
        options = ["--quiet", "--no-deps", "--no-binary", suite.distribution, "--dest", str(folder)]
        subprocess.run([sys.executable, "-m", "pip", "download", *options, wanted], check=True)
        with tarfile.open(folder / f"{release}.tar.gz") as archive:
            archive.extractall(folder, filter="data")
    return folder / release


def _root(suite: Suite) -> Path:
    installed = Path(importlib.util.find_spec(suite.package).origin).parent
    return installed if any(installed.glob(suite.files[0])) else _source(suite)


def _read(log: Path) -> Records:
    return dict(map(json.loads, log.read_text().splitlines())) if log.exists() else {}


def _pytest(suite: Suite, patterns: Collection[str], log: Path, **job: Any) -> None:
    root = _root(suite)
    job = {"log": str(log), "only": None, "skip": [], "divert": suite.functions} | job
    files = [path for pattern in patterns for path in sorted(root.glob(pattern))]
    if job["only"] is not None:
        needed = {root / test.partition("::")[0] for test in job["only"]}
        files = [path for path in files if path in needed]
    if not files:
        return
    search = [Path(__file__).parents[2], *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "job.json").write_text(json.dumps(job))
        environment = os.environ | {
            VARIABLE: f"{scratch}/job.json",
            "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in search if path),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "OMP_NUM_THREADS": "1",
        }
        options = ["-q", "--tb=line", "--disable-warnings", "-c", os.devnull, f"--rootdir={root}"]
        options += [f"--confcutdir={root}", "-p", "no:cacheprovider", "-p", f"{__package__}.plugin"]
        command = [sys.executable, "-m", "pytest", *options, *map(str, files)]
        run = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    if run.returncode not in (0, 1, 5):  # all passed, some failed, none left to run
        raise RuntimeError(f"pytest could not run these tests:\n{run.stdout}{run.stderr}")


def _failed(records: Records) -> list[str]:
    return [test for test, record in records.items() if record["outcome"] == "failed"]


def _reaching(records: Records) -> Records:
    """A failure counts even if the test made no call of ours that was seen."""
    return {test: r for test, r in records.items() if r["reached"] or r["outcome"] == "failed"}


def run(suite: Suite, mode: str) -> Records:
    """The records of the tests that reach ncg. ``mode`` is "all", "quick", "failed" or "stored"."""
    folder, release = store.folder("clients"), _stem(suite)
    log, complete = folder / f"{release}.jsonl", folder / f"{release}.complete"
    if mode == "quick":
        log = folder / f"{release}.quick.jsonl"
        log.unlink(missing_ok=True)
        _pytest(suite, suite.quick, log)
    elif mode == "failed":
        _pytest(suite, suite.files, log, only=_failed(_read(log)))
    elif mode == "all" and complete.exists():
        _pytest(suite, suite.files, log, only=list(_reaching(_read(log))))
    elif mode == "all":
        _pytest(suite, suite.files, log, skip=list(_read(log)))  # resumes a first run
        complete.touch()
    return _reaching(_read(log))


def _failing_on_scipy(suite: Suite, tests: list[str]) -> set[str]:
    log = store.folder("clients") / f"{_release(suite)}.on-{_release(SUITES['scipy'])}.jsonl"
    _pytest(suite, suite.files, log, only=sorted(set(tests) - set(_read(log))), divert=())
    return set(_failed(_read(log)))


def known_reason(name: str, test: str, error: str) -> str | None:
    """From differences.toml, whose entry must match the error as well as the test."""
    for entry in tomllib.loads(Path(__file__).with_name("differences.toml").read_text()).get(
        name, []
    ):
        patterns = [f"*{pattern}".replace("[", "[[]") for pattern in entry["tests"]]
        if entry["error"] in error and any(fnmatch.fnmatchcase(test, p) for p in patterns):
            return f"{entry['kind']}: {entry['reason']}"
    return None


def report(name: str, records: Records) -> bool:
    """Print the failures by reason. True if some tests passed, and each failure has a reason."""
    suite = SUITES[name]
    reasons = {test: known_reason(name, test, records[test]["error"]) for test in _failed(records)}
    theirs = _failing_on_scipy(suite, [test for test, reason in reasons.items() if not reason])
    by_reason: dict[str, list[str]] = {}
    for test, reason in reasons.items():
        reason = "fails on SciPy too" if test in theirs else reason
        by_reason.setdefault(reason or f"UNEXPLAINED: {records[test]['error']}", []).append(test)
    passed = sum(record["outcome"] == "passed" for record in records.values())
    print(f"{_stem(suite)}: of the tests that reach ncg, {passed} pass and {len(reasons)} fail")
    for reason, tests in sorted(by_reason.items()):
        print(f"  {reason}", *(f"      {test.rpartition('/')[2]}" for test in tests), sep="\n")
    return passed > 0 and all(reason or test in theirs for test, reason in reasons.items())
