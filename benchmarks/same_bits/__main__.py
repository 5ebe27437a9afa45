"""The runs, and the comparison of their hashes."""

import hashlib
import itertools
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import ncg

Case = tuple[str, Callable[[], Any]]
FIELDS = ("x", "fun", "jac", "nit", "nfev", "njev", "nrestart", "reason", "residual", "history")
METHODS = [*ncg.methods(), "CG"]
MOST_ITERATIONS = 60  # enough to reach every safeguard, and keeps the slow methods quick


def digest(thing: Any) -> bytes:
    if isinstance(thing, dict):
        return b"".join(digest(thing[name]) for name in sorted(thing))
    if isinstance(thing, list | tuple):
        return b"".join(map(digest, thing))
    array = np.asarray(thing)
    text = array.dtype.kind in "OU"
    return hashlib.sha256(str(array.tolist()).encode() if text else array.tobytes()).digest()


def essentials(result: ncg.Result) -> list[Any]:
    histories = result.get("history", [])
    for history in filter(None, histories if isinstance(histories, list) else [histories]):
        history.pop("njev", None)  # older builds do not record it
    return [result[name] for name in FIELDS if name in result]


def minimize(problem: Any, method: str, jac: Any = "separate", **options: Any) -> list[Any]:
    seen = hashlib.sha256()

    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda x: seen.update(x.tobytes()) or function(x)

    f, g = watched(problem.f), watched(problem.g)
    if jac is True:
        f = watched(lambda x: (problem.f(x), problem.g(x)))
    if method == "newton" or options.pop("with_hessian", False):
        options["hess"] = problem.hess
    x0 = np.asarray(problem.x0, options.pop("dtype", float))
    options = {"maxiter": MOST_ITERATIONS, "history": "x"} | options
    try:
        result = ncg.minimize(f, g if jac == "separate" else jac, x0, method, **options)
    except ValueError:
        return ["refused"]
    return [*essentials(result), seen.hexdigest()]


def smooth_problems() -> dict[str, Any]:
    return {
        "rosenbrock": ncg.problems.rosenbrock(2),
        "wood": ncg.problems.wood(),
        "chain": ncg.problems.rosenbrock(21),
        "trid": ncg.problems.trid(12),
    }


def awkward_problems() -> dict[str, Any]:
    base = ncg.problems.rosenbrock(4)

    def variant(f: Callable[..., Any], g: Callable[..., Any]) -> Any:
        return ncg.problems.Problem("awkward", f, g, base.x0, base.hess)

    return {
        "huge": variant(lambda x: 1e150 * base.f(x), lambda x: 1e150 * base.g(x)),
        "tiny": variant(lambda x: 1e-150 * base.f(x), lambda x: 1e-150 * base.g(x)),
        "offset": variant(lambda x: 1e9 + base.f(x), base.g),
        "cancelled": variant(lambda x: (1e9 + base.f(x)) - 1e9, base.g),
        "noisy": variant(lambda x: base.f(x) + 1e-6 * np.sin(1e12 * x.sum()), base.g),
        "narrow": variant(lambda x: np.float32(base.f(x)), base.g),
        "wrong": variant(base.f, lambda x: base.g(x) * [1, -1, 1, 1]),
        "wall": variant(lambda x: base.f(x) if x[0] < 0.3 else np.nan, base.g),
        "kink": variant(lambda x: np.abs(x - 0.1).sum(), lambda x: np.sign(x - 0.1)),
        "unbounded": variant(np.sum, np.ones_like),
    }


def variations(n: int) -> dict[str, dict[str, Any]]:
    weights = np.linspace(0.5, 2, n) / 100
    dense = np.diag(weights) + 1e-4
    return {
        "joint": {"jac": True},
        "float32": {"dtype": np.float32},
        "bounds": {"bounds": (-1.5, 0.8)},
        "diagonal": {"M": weights},
        "dense": {"M": dense},
        "bounded dense": {"M": dense, "bounds": (-1.5, 0.8)},
        "bounded diagonal": {"M": weights, "bounds": (-1.5, 0.8), "jac": True},
        "differences": {"jac": None},
        "bounded differences": {"jac": "3-point", "bounds": (-1.5, 0.8)},
        "published": {"safeguards": False},
        "norm": {"norm": 3, "grtol": 1e-4},
        "steps": {"ftol": 1e-6, "xtol": 1e-4, "first_step": "bb"},
        "period": {"restart": 4, "first_step": "previous"},
        "budget": {"maxfev": 17},
        "hessian": {"with_hessian": True, "gtol": 0},
    }


def ask_and_tell(problem: Any, method: str) -> list[Any]:
    solver = ncg.Solver(problem.x0, method, maxiter=MOST_ITERATIONS)
    while not solver.done:
        x = solver.ask()
        solver.tell(problem.f(x), problem.g(x))
    return essentials(solver.result)


def batch(problem: Any, method: str) -> list[Any]:
    def fg(points: Any, rows: Any) -> Any:
        return np.array([problem.f(x) for x in points]), np.array([problem.g(x) for x in points])

    starts = np.outer([1, 0.5, -2], problem.x0)
    return essentials(ncg.minimize_batch(fg, starts, method, maxiter=MOST_ITERATIONS))


def nonlinear_cases() -> Iterator[Case]:
    for (name, problem), method in itertools.product(smooth_problems().items(), METHODS):
        for search in ncg.line_searches():
            yield (
                f"{name} {method} {search}",
                partial(minimize, problem, method, line_search=search),
            )
        for label, options in variations(problem.x0.size).items():
            yield f"{name} {method} {label}", partial(minimize, problem, method, **options)
        if method != "newton":
            yield f"{name} {method} Solver", partial(ask_and_tell, problem, method)
            yield f"{name} {method} batch", partial(batch, problem, method)
    for (name, problem), method, jac in itertools.product(
        awkward_problems().items(), METHODS, ["separate", True, None]
    ):
        rounds = 400 if method in ("lbfgs", "CG", "hz", "newton-cg") else MOST_ITERATIONS
        yield (
            f"{name} {method} {jac}",
            partial(minimize, problem, method, jac, gtol=0, maxiter=rounds),
        )
    long = ncg.problems.rosenbrock(600_002)
    for method, threads in itertools.product(["lbfgs", "CG", "sunliu"], [1, 2]):
        options = {"threads": threads, "maxiter": 6, "history": True}
        yield f"long {method} {threads}", partial(minimize, long, method, **options)


def linear(A: Any, b: Any, **options: Any) -> list[Any]:
    return essentials(ncg.solve(A, b, history=True, **options))


def linear_cases() -> Iterator[Case]:
    for n, dtype, shift in itertools.product([7, 60, 333], "fdD", [2.0, 2.5, 1.0]):
        A = scipy.sparse.diags([-1.0, shift, -1.0], [-1, 0, 1], (n, n), "csr").astype(dtype)
        b = (1 + np.sin(np.arange(n))).astype(dtype)
        forms = {"csr": A, "dense": A.toarray(), "callable": A.dot}
        preconditioners = {"none": None, "diagonal": np.linspace(1, 2, n), "callable": np.copy}
        for form, M, rtol in itertools.product(forms, preconditioners, [1e-5, 1e-14]):
            case = partial(linear, forms[form], b, M=preconditioners[M], rtol=rtol)
            yield f"linear {n} {dtype} {shift} {form} {M} {rtol}", case


def main(path: str, earlier: str | None = None) -> int:
    warnings.simplefilter("ignore")
    cases = itertools.chain(nonlinear_cases(), linear_cases())
    hashes = {name: hashlib.sha256(digest(run())).hexdigest()[:16] for name, run in cases}
    Path(path).write_text(json.dumps(hashes, indent=0))
    before = json.loads(Path(earlier).read_text()) if earlier else hashes
    changed = [name for name in hashes if hashes[name] != before.get(name)]
    print(*changed, f"{len(hashes)} runs, {len(changed)} changed", sep="\n")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
