"""Which runs make up each set, and how to load one."""

import functools
import os
from pathlib import Path
from typing import NamedTuple

from ..evaluations import catalogue as counted
from ..evaluations.judge import Meter
from ..evaluations.report import LARGE
from . import nist, synthetic
from .case import Case, Fit, in_form, is_random, moved
from .judge import SMALL

SET_FORMS = {
    "nist": ("plain", "units", "shifted"),
    "cutest": ("plain",),
    "likelihood": ("plain", "units", "bounded", "bounded-units"),
    "large": ("plain",),
}


class Run(NamedTuple):
    """A problem in one form, with or without its gradient."""

    set: str
    name: str
    form: str
    seed: int
    gradient: bool
    move: float = 0.0

    @property
    def key(self) -> str:
        """What results are stored under. Seeds share the forms that draw nothing."""
        seed = self.seed if is_random(self.form) or self.move else ""
        move = f"~{self.move}" if self.move else ""
        return f"{self.name}:{self.form}{seed}{move}:{'g' if self.gradient else 'f'}"

    def suits(self, peer: str) -> bool:
        """Whether that peer is compared on this run."""
        if peer == "scipy-bfgs" and self.form.startswith("bounded"):
            return False
        return not self.gradient or (peer != "scipy-nelder-mead" and self.set != "large")


def names(problem_set: str) -> list[str]:
    """The problems of a set. Those with two starts end in -1 and -2."""
    if models := {"nist": nist.MODELS, "likelihood": synthetic.BUILDERS}.get(problem_set):
        return [f"{name}-{start}" for name in models for start in (1, 2)]
    return [
        entry.name
        for entry in counted.entries().values()
        if entry.set == "unconstrained"
        and not entry.cut
        and (entry.n >= LARGE if problem_set == "large" else entry.n <= SMALL)
    ]


def runs(problem_set: str, seed: int, move: float = 0.0) -> list[Run]:
    """Every run of a set."""
    return [
        Run(problem_set, name, form, seed, gradient, move)
        for gradient in ((True,) if problem_set == "large" else (False, True))
        for form in SET_FORMS[problem_set]
        for name in names(problem_set)
    ]


@functools.cache
def _fit(name: str, bounded: bool) -> Fit:
    if name in counted.entries():
        problem = counted.load(name)
        shared = Meter(problem, budget=float("inf"))  # f and g at one point cost one evaluation
        return Fit(shared.f, shared.g, problem.x0)
    model, _, start = name.rpartition("-")
    if model not in nist.MODELS | synthetic.BUILDERS or start not in ("1", "2"):
        raise LookupError(f"no problem is called {name}; names are like Misra1a-2 and ROSENBR")
    if model in synthetic.BUILDERS:
        return synthetic.fit(model, int(start), bounded)
    if not os.environ.get(nist.VARIABLE):
        raise LookupError(f"give the folder of NIST's files with --nist or ${nist.VARIABLE}")
    return nist.read(Path(os.environ[nist.VARIABLE], f"{model}.dat"), int(start))


def load(name: str, form: str = "plain", seed: int = 0, move: float = 0.0) -> Case:
    """One problem as the solvers meet it, with `f`, `g`, `x0` and `bounds`."""
    fit = moved(_fit(name, form.startswith("bounded")), name, move, seed)
    return in_form(fit, name, form, seed)
