"""A convex chain of springs and the runs on it, for both the serial and the sharded side."""

from types import SimpleNamespace

import numpy as np

import ncg
from ncg._minimize.tables import METHODS

N = 67  # too many for a serial run to measure the Hessian, which shards never do
STIFFNESS = np.linspace(2, 5, N)
REST = np.sin(np.arange(N))
LOW, HIGH = np.linspace(-0.6, 0, N), np.full(N, 0.4)


def energy(x):
    rest = REST * (1 + 1j) if np.iscomplexobj(x) else REST
    stretch, offset, square = np.diff(x), x - rest, abs(x) ** 2
    value = STIFFNESS @ abs(offset) ** 2 / 2 + square @ square / 40 + np.sum(abs(stretch) ** 2) / 4
    gradient = STIFFNESS * offset + square * x / 10 - np.diff(stretch, prepend=0, append=0) / 2
    return float(value) - 40, gradient  # negative near the minimum


def fletcher_reeves(p):
    return p.gg / p.gg_prev


def variants(rows):
    """Options by name, for the shard that holds ``rows``."""
    inverse = 1 / STIFFNESS[rows]
    size = len(inverse)
    bounds = np.column_stack([LOW, HIGH])[rows]
    shared = {
        "bounds": {"bounds": bounds},
        "diagonal M": {"M": inverse},
        "matrix M": {"M": np.diag(inverse)},
        "callable M": {"M": lambda v: inverse * v},
        "bounds and M": {"M": lambda v: inverse * v, "bounds": bounds},
        "float32": {"x0": np.zeros(size, np.float32), "gtol": 1e-4},
        "complex": {"x0": np.zeros(size, complex)},
    }
    cases = {
        f"{method}, {name}": {"method": method, **options}
        for method in ("CG", "lbfgs")
        for name, options in {"plain": {}, **shared}.items()
    }
    cases["auto"] = {"history": "x"}
    cases["L-BFGS-B"] = {"method": "L-BFGS-B", "bounds": SimpleNamespace(lb=-0.5, ub=0.4)}
    cases["beta rule"] = {"method": fletcher_reeves}
    cases["2-norm"] = {"norm": 2, "x0": np.zeros((size, 1))}
    cases["3-norm"] = {"norm": 3, "method": "CG"}
    return {name: {"x0": np.zeros(size), **options} for name, options in cases.items()}


def rules(rows):
    names = [name for name in ncg.methods() if METHODS[name].can_be_sharded]
    return {name: {"x0": np.zeros(N)[rows], "method": name} for name in names}
