"""Where compiled problems and results are kept, so that a run can resume."""

import json
import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

VARIABLE = "NCG_COUNTS_DIR"

Record = dict[str, Any]


def folder(*parts: str) -> Path:
    """A folder, created if need be, under $NCG_COUNTS_DIR or benchmarks/results."""
    path = Path(os.environ.get(VARIABLE) or Path(__file__).parents[1] / "results", *parts)
    path.mkdir(parents=True, exist_ok=True)
    return path


def _log(solver: str) -> Path:
    return folder("runs") / f"{quote(solver, safe='=,@+')}.jsonl"


def read(solver: str, version: str | None = None) -> dict[str, Record]:
    """A solver's latest record for each problem, from one version of it or from any."""
    path = _log(solver)
    lines = path.read_text().splitlines() if path.exists() else []
    # Most lines of a long log are from other builds, and a search is cheaper than parsing them.
    mark = "" if version is None else f'"version": {json.dumps(version)}'
    return dict(json.loads(line) for line in lines if mark in line)


def append(solver: str, problem: str, record: Record) -> None:
    """Keep a record, superseding any earlier one."""
    with _log(solver).open("a") as log:
        log.write(json.dumps([problem, record]) + "\n")
