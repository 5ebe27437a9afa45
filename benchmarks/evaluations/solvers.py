"""The peers and ncg behind one signature."""

import ast
import functools
import hashlib
import importlib.metadata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .judge import BUDGET, GTOL, Meter, Solve, Vector


def _bounds(meter: Meter) -> Any:
    from scipy.optimize import Bounds

    return None if meter.problem.box is None else Bounds(*meter.problem.box)


def _scipy(method: str, meter: Meter, x0: Vector, **options: float) -> tuple[Vector, str]:
    from scipy.optimize import minimize

    options |= {"gtol": GTOL, "maxiter": BUDGET}
    result = minimize(
        meter.f, x0, jac=meter.g, method=method, bounds=_bounds(meter), options=options
    )
    return result.x, result.message


def _cg_descent(memory: int, meter: Meter, x0: Vector) -> tuple[Vector, str]:
    import pycgdescent

    def gradient(out: Vector, x: Vector) -> None:
        out[:] = meter.g(x)

    # It has no iteration limit, and a combined f and g would be charged just the same.
    result = pycgdescent.minimize(meter.f, x0, jac=gradient, tol=GTOL, options={"memory": memory})
    return result.x, result.message


PEERS: dict[str, Solve] = {
    "scipy-lbfgsb": functools.partial(_scipy, "L-BFGS-B", ftol=0, maxfun=BUDGET),
    "scipy-cg": functools.partial(_scipy, "CG"),
    "cgdescent-0": functools.partial(_cg_descent, 0),
    "cgdescent-11": functools.partial(_cg_descent, 11),
}

_PEER_NAMES = {
    "scipy-lbfgsb": "SciPy L-BFGS-B",
    "scipy-cg": "SciPy CG",
    "cgdescent-0": "CG_DESCENT, no memory",
    "cgdescent-11": "CG_DESCENT",
}


def readable(spec: str) -> str:
    """A solver's name for a figure."""
    return _PEER_NAMES.get(spec) or f"ncg {spec}".replace(" auto", "").replace(":", ", ")


def peers_for(problem_set: str, wanted: Iterable[str]) -> list[str]:
    """The wanted peers; with bounds, the only peer that takes them."""
    return ["scipy-lbfgsb"] if problem_set == "bounded" else list(wanted)


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return float(text) if text == "inf" else text


def parse(spec: str) -> dict[str, Any]:
    """The keywords of `ncg.minimize` in METHOD[:OPTION=VALUE,...][@LABEL]."""
    method, _, settings = spec.partition("@")[0].partition(":")
    options = {"method": method}
    for setting in filter(None, settings.split(",")):
        name, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"expected OPTION=VALUE in {spec!r}, not {setting!r}")
        options[name] = _literal(value)
    return options


def with_ncg(options: dict[str, Any], meter: Meter, x0: Vector) -> tuple[Vector, str]:
    """Solve with these keywords of `ncg.minimize`."""
    import ncg

    options = {"gtol": GTOL, "maxiter": BUDGET, "jac": meter.g, **options}
    if meter.problem.box is not None:
        options["bounds"] = _bounds(meter)
    fun: Any = meter.fg if options["jac"] is True else meter.f
    result = ncg.minimize(fun, x0, **options)
    return result.x, str(result.reason)


def solver(spec: str) -> Solve:
    """A peer by its name, or ncg with the method and options of `parse`."""
    return PEERS.get(spec) or functools.partial(with_ncg, parse(spec))


@functools.cache
def version(spec: str) -> str:
    """What a stored result must match to be reused: a peer's version, or a hash of our build."""
    if spec in PEERS:
        return importlib.metadata.version("scipy" if spec.startswith("scipy") else "pycgdescent")
    import ncg

    digest = hashlib.sha256()
    for path in sorted(Path(ncg.__file__).parent.rglob("*")):
        if path.suffix in {".py", ".so", ".pyd"}:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
