"""Pickles of every public type, and the objectives that the stored solvers were minimising.

At a release, run `python -c "import stored_corpus; stored_corpus.write()"` here, with tests/ on the
path. Never regenerate an older file.
"""

import functools
import lzma
import pickle
from pathlib import Path

import numpy as np
from support import START, chance, positive_definite, rosen, rosen_fg, rosen_g

import ncg

FOLDER = Path(__file__).parent / "stored"
NEXT_POINTS = 5


def halved_rule(p):
    return p.gy / p.gg_prev / 2


def watch(intermediate_result):
    assert intermediate_result.nit > 0


def backwards(x):
    return 1 + rosen(x), -rosen_g(x)


def walled(x):
    return rosen_fg(x) if x[0] < 0.5 else (np.nan, x)


def kinked(x):
    return np.abs(x - [0.3, 0.7]) @ [1, 3], np.sign(x - [0.3, 0.7]) * [1, 3]


def huge(x):
    return 1e200 * rosen(x), 1e200 * rosen_g(x)


def cosines(x):
    return np.cos(x).sum(), -np.sin(x)


def plateau(x):
    decay = np.exp(-x[1] * np.arange(1, 4))
    misfit = x[0] * (1 - decay) - [1, 1.5, 1.75]
    slopes = [misfit @ (1 - decay), misfit @ (x[0] * np.arange(1, 4) * decay)]
    return misfit @ misfit, 2 * np.array(slopes)


def noisy(x):
    return 5 + rosen(x) + 1e-6 * chance(x), rosen_g(x) + 1e-3 * np.array([chance(-x), chance(x)])


def badly_rounded(x):
    return 1 + rosen(x), rosen_g(x) + np.array([1e-8 * chance(x), 0])


ZEROS = np.zeros(3)
RUNS = {
    "lbfgs": (rosen_fg, ZEROS, {"memory": 2, "history": "x", "callback": watch, "maxtime": 600}),
    "hess_inv": (rosen_fg, START, {"method": "L-BFGS-B", "maxcor": 2}),
    "lbfgs in a box": (rosen_fg, ZEROS, {"memory": 2, "bounds": (None, 0.9)}),
    "lbfgs with a matrix": (rosen_fg, ZEROS, {"memory": 2, "M": positive_definite(3, 0, 3)}),
    "float32": (rosen_fg, np.float32(ZEROS), {"memory": 2, "gtol": 1e-2}),
    "CG": (rosen_fg, ZEROS, {"method": "CG", "history": True}),
    "CG with a diagonal": (rosen_fg, ZEROS, {"method": "CG", "M": [1.0, 2.0, 3.0]}),
    "CG in a box": (rosen_fg, ZEROS, {"method": "hz", "bounds": (None, 0.9)}),
    "theta": (rosen_fg, START, {"method": "minzigzag", "maxiter": 30}),
    "values only": (rosen_fg, START, {"method": "sunliu", "maxiter": 30}),
    "own rule": (rosen_fg, START, {"method": halved_rule, "maxiter": 30}),
    "three terms": (rosen_fg, ZEROS, {"method": "bealepowell"}),
    "newton-cg": (rosen_fg, ZEROS, {"method": "newton-cg"}),
    "rescaled": (huge, START, {"memory": 2, "grtol": 1e-9}),
    "wrong gradient": (backwards, START, {"memory": 2}),
    "wall": (walled, START, {"memory": 2}),
    "salvage": (walled, START, {"method": "prp+"}),
    "kink": (kinked, START, {"method": "prp+"}),
    "maximum": (cosines, np.zeros(2), {}),
    "large maximum": (cosines, np.zeros(70), {"memory": 3}),
    "plateau": (plateau, [1, 900.0], {}),
    "noise": (noisy, START, {}),
    "rounding": (badly_rounded, START, {"gtol": 1e-12}),
    "learned": (rosen_fg, ZEROS, {"method": "hz", "M": "learned"}),
}


def situation(solver):
    if solver.done:
        return ("done",)
    numbers = solver.__getstate__()["run"]["numbers"]
    started = numbers["status.nfev"] > 0
    return numbers["run.phase"], started, numbers["status.estimated"]


def solvers(name):
    """One for each situation that the run passes through, taken halfway through its visits."""
    fg, x0, options = RUNS[name]
    solver, points, visits = ncg.Solver(x0, **options), [], {}
    while True:
        visits.setdefault(situation(solver), []).append((len(points), pickle.dumps(solver)))
        if solver.done:
            break
        points.append(solver.ask())
        solver.tell(*fg(solver.ask()))
    for key, stops in visits.items():
        calls, data = stops[len(stops) // 2]
        yield {
            "run": name,
            "situation": key,
            "pickle": data,
            "next": [point.tolist() for point in points[calls : calls + NEXT_POINTS]],
            "reason": str(solver.result.reason),
            "fun": solver.result.fun,
        }


def objects():
    import scipy.optimize
    import scipy.sparse

    seen = []
    ncg.minimize(rosen_fg, True, START, lambda p: seen.append(p) or 0.0, maxiter=2)
    through_scipy = ncg.scipy_method("L-BFGS-B", maxcor=2)
    beale = ncg.problems.beale()
    return {
        "Result": ncg.minimize(rosen_fg, True, START, "L-BFGS-B", maxcor=2, history="x"),
        "dense Result": ncg.minimize(rosen_fg, True, START, "BFGS"),
        "fit": ncg.minimize(lambda p: (p["a"] - 1) ** 2, {"a": 0.0}, covariance="chi2"),
        "measured Result": ncg.minimize(rosen_fg, True, START, bounds=(None, 2)),
        "factor": ncg.ichol(scipy.sparse.diags_array([1.0, 4.0]).tocsr()),
        "batch": ncg.minimize_batch(
            lambda X, rows: ((X**2).sum(1), 2 * X), np.eye(2), history=True
        ),
        "linear": ncg.solve(np.diag([1.0, 2.0]), [1.0, 2.0], history="x"),
        "OptimizeResult": scipy.optimize.minimize(rosen, START, jac=rosen_g, method=through_scipy),
        "reasons": list(ncg.Reason),
        "scipy_method": through_scipy,
        "compare": ncg.compare(beale, ["hz", "fr"]),
        "check_gradient": ncg.check_gradient(rosen, lambda x: rosen_g(x) * [1, 2], START),
        "methods": ncg.methods(),
        "line_searches": ncg.line_searches(),
        "problems": ncg.problems.classical(n=4),
        "products": seen[0],
        "functions": {name: getattr(ncg, name) for name in ncg.__all__ if name != "problems"},
        "partial": functools.partial(ncg.minimize, method="hz"),
    }


def write():
    corpus = {
        "objects": {name: pickle.dumps(thing) for name, thing in objects().items()},
        "solvers": [entry for name in RUNS for entry in solvers(name)],
    }
    version = ncg.Solver(START).__getstate__()["format"]
    with lzma.open(FOLDER / f"release_{ncg.__version__}_solver_{version}.pickle.xz", "xb") as file:
        pickle.dump(corpus, file)
