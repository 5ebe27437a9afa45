"""The peers and ncg behind one signature, all with their default options."""

import functools
import importlib.metadata
import warnings
from typing import Any

import numpy as np

from ..evaluations import solvers as counted
from .judge import Answer, Meter, Solve


def _scipy(method: str, meter: Meter) -> Answer:
    from scipy.optimize import minimize

    case = meter.case
    with warnings.catch_warnings(action="ignore"):
        result = minimize(meter.f, case.x0, jac=meter.jac, method=method, bounds=case.bounds)
    return Answer(result.x, result.success, result.message)


def _migrad(meter: Meter) -> Answer:
    from iminuit import Minuit

    minuit = Minuit(meter.f, meter.case.x0, grad=meter.jac)
    if meter.case.bounds:
        minuit.limits = meter.case.bounds
    minuit.migrad()
    return Answer(np.array(minuit.values), minuit.valid, "valid" if minuit.valid else "invalid")


def _ncg(options: dict[str, Any], meter: Meter) -> Answer:
    import ncg

    result = ncg.minimize(
        meter.f, meter.case.x0, jac=meter.jac, bounds=meter.case.bounds, **options
    )
    return Answer(result.x, result.success, str(result.reason), result.message)


PEERS: dict[str, Solve] = {
    "scipy-bfgs": functools.partial(_scipy, "BFGS"),
    "scipy-lbfgsb": functools.partial(_scipy, "L-BFGS-B"),
    "scipy-nelder-mead": functools.partial(_scipy, "Nelder-Mead"),
    "migrad": _migrad,
}


def solver(spec: str) -> Solve:
    """A peer by its name, or ncg as METHOD[:OPTION=VALUE,...][@LABEL]."""
    return PEERS.get(spec) or functools.partial(_ncg, counted.parse(spec))


@functools.cache
def version(spec: str) -> str:
    """What a stored result must match to be reused: a peer's version, or a hash of our build."""
    if spec in PEERS:
        return importlib.metadata.version("iminuit" if spec == "migrad" else "scipy")
    return counted.version(spec)
