"""The three problem sets, the cut, and the split into a tuning and a held-out half."""

import csv
import functools
import hashlib
import re
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import cutest, realdata
from .judge import Problem
from .sizes import target_size

SETS = ("unconstrained", "bounded", "real")
HALVES = ("tuning", "held-out")
MAX_MICROSECONDS = 200  # for one value and gradient, as recorded in the list
LIST = Path(__file__).with_name("problems.csv")

_RELATIVES = {"SCUR": "CURL", "NCVX": "CVXB", "QUAR": "DQRT", "NONM": "MSQR"}


def family(name: str) -> str:
    """The first run of letters, cut to four, so that DIXMAANB and DIXMAANL stay together."""
    stem: str = re.findall("[A-Z]+", name.upper())[0][:4]
    return _RELATIVES.get(stem, stem)


def half(name: str) -> str:
    """Which half a CUTEst problem is in, by the parity of its family's SHA-256."""
    return HALVES[hashlib.sha256(family(name).encode()).digest()[-1] % 2]


class Entry(NamedTuple):
    """A line of the problem list. `size` is what to ask sif2jax for; 0 means its default."""

    name: str
    set: str
    n: int
    size: int = 0
    microseconds: int = 0
    finite: int = 1

    @property
    def key(self) -> str:
        """What results are stored under."""
        return f"{self.name}:{self.n}"

    @property
    def half(self) -> str:
        """The half that it is in. The real-data set is not split."""
        return "" if self.set == "real" else half(self.name)

    @property
    def cut(self) -> str:
        """Why the problem is left out, or nothing."""
        if not self.finite:
            return "not finite at the start"
        if self.set != "real" and self.microseconds > MAX_MICROSECONDS:
            return f"over {MAX_MICROSECONDS} µs per gradient"
        return ""

    def load(self) -> Problem:
        """Build the problem, or fetch it from the cache."""
        if self.set == "real":
            return realdata.build(self.name)
        return cutest.build(self.name, self.size or None)


@functools.cache
def entries() -> dict[str, Entry]:
    """The whole list by name, including the problems that are cut."""
    with LIST.open(newline="") as file:
        _, *rows = csv.reader(file)
    return {name: Entry(name, kind, *map(int, numbers)) for name, kind, *numbers in rows}


def load(name: str, n: int | None = None) -> Problem:
    """A named problem at the benchmark's size, or a scalable CUTEst one with n variables."""
    entry = entries()[name]
    if n is None or n == entry.n:
        return entry.load()
    if entry.set == "real":
        raise ValueError(f"{name} has {entry.n} variables and no other size")
    problem = cutest.build(name, n)
    if problem.x0.size != n:
        raise ValueError(f"{name} cannot have {n} variables; asking gave {problem.x0.size}")
    return problem


def _microseconds(problem: Problem) -> int:
    times = []
    for _ in range(20):
        began = time.process_time()
        problem.evaluate(problem.x0)
        times.append(time.process_time() - began)
    return round(1e6 * float(np.median(times)))


def survey(name: str) -> Entry:
    """Size, compile and time one problem. No solver is involved."""
    if name in realdata.BUILDERS:
        kind, size, problem = "real", None, realdata.build(name)
    else:
        size = target_size(name, cutest.definitions()[name].num_variables())
        problem = cutest.build(name, size)
        kind = "unconstrained" if problem.box is None else "bounded"
    finite = np.isfinite(np.append(*problem.evaluate(problem.x0))).all()
    return Entry(name, kind, problem.x0.size, size or 0, _microseconds(problem), int(finite))


def write_list(surveyed: list[Entry]) -> None:
    """Replace the problem list."""
    ordered = sorted(surveyed, key=lambda entry: (SETS.index(entry.set), entry.name))
    with LIST.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(Entry._fields)
        writer.writerows(ordered)
