"""Whole times to the same value of f, with gradients from PyTorch and from JAX.

Every solver has its own stopping tests off, or at their defaults if those do not end it early, and
is stopped at the first iterate that reaches the target. That point is then checked. Each run starts
from the user's function and a dict, so JAX compiles in each, except where the row says otherwise.
"""

import contextlib
import itertools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import scipy.optimize
import torch
from jax.flatten_util import ravel_pytree
from sklearn.datasets import load_digits

import ncg
from ncg._fit import with_jax

from ..timing import print_header, print_row

Tree = dict[str, Any]
Rows = dict[str, Callable[[], tuple[Tree, int]]]
_ENDLESS = 100_000
_LAYERS = (64, 300, 256, 10)  # 99,126 weights
_WEIGHT_DECAY = 1e-4
_ROUGH, _CLOSE = 0.02, 0.0125  # targets for a loss that starts at 2.3, and levels off near 0.012
_SMALL_SLACK = 1e-6  # of the negative log-likelihood, above its minimum


class Task(NamedTuple):
    loss: Callable[[Any, Tree, Tree], Any]  # of a library, the parameters and the data
    start: Tree
    data: Tree
    target: float


class Reached(Exception):
    pass


def _weibull(xp: Any, p: Tree, data: Tree) -> Any:
    """Censored survival times, whose scale depends on three covariates."""
    z = xp.exp(p["log_shape"]) * (data["log_time"] - p["intercept"] - data["X"] @ p["beta"])
    return (xp.exp(z) - data["seen"] * (p["log_shape"] + z)).sum()


def _survival() -> Task:
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(60, 10, 500), rng.random(500) < 0.5, rng.lognormal(size=500)]
    times = np.exp(5 + X @ [-0.03, 0.4, -0.1]) * rng.weibull(1.5, 500)
    data = {"X": X, "log_time": np.log(np.minimum(times, 50)), "seen": 1.0 * (times < 50)}
    start = {"intercept": np.zeros(()), "beta": np.zeros(3), "log_shape": np.zeros(())}

    def flat(x: Any) -> Any:
        return _weibull(np, {"intercept": x[0], "beta": x[1:4], "log_shape": x[4]}, data)

    options = {"fatol": 1e-11, "xatol": 1e-9, "maxiter": _ENDLESS}
    truth = [5, -0.03, 0.4, -0.1, np.log(1.5)]
    best = scipy.optimize.minimize(flat, truth, method="Nelder-Mead", options=options)
    return Task(_weibull, start, data, best.fun + _SMALL_SLACK)


def _cross_entropy(xp: Any, p: Tree, data: Tree) -> Any:
    h = xp.tanh(xp.tanh(data["X"] @ p["w0"] + p["b0"]) @ p["w1"] + p["b1"]) @ p["w2"] + p["b2"]
    logs = torch.log_softmax(h, 1) if xp is torch else jax.nn.log_softmax(h)
    decay = sum((p[name] ** 2).sum() for name in ("w0", "w1", "w2"))
    return _WEIGHT_DECAY / 2 * decay - (logs * data["labels"]).sum() / len(h)


def _digits() -> Task:
    rng, (X, y) = np.random.default_rng(0), load_digits(return_X_y=True)
    data = {"X": (X / 16).astype("f4"), "labels": np.eye(10, dtype="f4")[y]}
    start = {}
    for i, (inputs, outputs) in enumerate(itertools.pairwise(_LAYERS)):
        start[f"w{i}"] = rng.normal(0, inputs**-0.5, (inputs, outputs)).astype("f4")
        start[f"b{i}"] = np.zeros(outputs, "f4")
    return Task(_cross_entropy, start, data, _ROUGH)


def _objective(task: Task, library: str) -> Callable[[Tree], Any]:
    xp, convert = (torch, torch.from_numpy) if library == "torch" else (jnp, jnp.asarray)
    data = {name: convert(array) for name, array in task.data.items()}
    return lambda p: task.loss(xp, p, data)


def _stop_at(target: float) -> Callable[..., None]:
    def callback(intermediate_result: Any) -> None:
        if intermediate_result.fun <= target and not intermediate_result.get("estimated"):
            raise StopIteration

    return callback


def _ncg(task: Task, library: str, to_the_end: bool = False) -> tuple[Tree, int]:
    callback = None if to_the_end else _stop_at(task.target)
    result = ncg.minimize(_objective(task, library), library, task.start, callback=callback)
    return result.x, result.nfev


def _ncg_compiling(task: Task) -> tuple[Tree, int]:
    with_jax._executable.cache_clear()
    with_jax._known_as.cache_clear()
    return _ncg(task, "jax")


def _scipy(task: Task, fg: Any, x0: Any, method: str) -> Any:
    options = {"gtol": 0, "maxiter": _ENDLESS} | ({"ftol": 0} if method == "L-BFGS-B" else {})
    callback = _stop_at(task.target)
    return scipy.optimize.minimize(fg, x0, (), method, True, callback=callback, options=options)


def _scipy_torch(task: Task, method: str) -> tuple[Tree, int]:
    f, sizes = _objective(task, "torch"), [leaf.size for leaf in task.start.values()]
    x0 = np.concatenate([leaf.ravel() for leaf in task.start.values()])
    dtype = torch.from_numpy(x0).dtype

    def unpack(x: Any) -> Tree:
        parts = zip(task.start.items(), x.split_with_sizes(sizes), strict=True)
        return {name: part.view(leaf.shape) for (name, leaf), part in parts}

    def fg(x: Any) -> tuple[float, Any]:
        point = torch.from_numpy(x).to(dtype).requires_grad_()
        value = f(unpack(point))
        return value.item(), torch.autograd.grad(value, point)[0].double().numpy()

    result = _scipy(task, fg, x0.astype(float), method)
    return unpack(torch.from_numpy(result.x).to(dtype)), result.nfev


def _scipy_program(task: Task) -> tuple[Any, Any, Any]:
    f, (x0, unpack) = _objective(task, "jax"), ravel_pytree(task.start)
    return jax.jit(jax.value_and_grad(lambda x: f(unpack(x)))), x0, unpack


def _scipy_jax(task: Task, method: str, program: Any = None) -> tuple[Tree, int]:
    compiled, x0, unpack = program or _scipy_program(task)

    def fg(x: Any) -> tuple[float, Any]:
        value, gradient = compiled(x.astype(x0.dtype, copy=False))
        return float(value), np.asarray(gradient, float)

    result = _scipy(task, fg, np.asarray(x0, float), method)
    return unpack(result.x.astype(x0.dtype)), result.nfev


def _torch_lbfgs(task: Task, memory: int) -> tuple[Tree, int]:
    f, calls = _objective(task, "torch"), 0
    p = {name: torch.tensor(leaf, requires_grad=True) for name, leaf in task.start.items()}
    optimizer = torch.optim.LBFGS(
        p.values(), 1, _ENDLESS, _ENDLESS, 0, 0, memory, line_search_fn="strong_wolfe"
    )

    def closure() -> Any:
        nonlocal calls
        calls += 1
        optimizer.zero_grad()
        value = f(p)
        if value.item() <= task.target:  # it has no callback, so any trial point counts
            raise Reached
        value.backward()
        return value

    with contextlib.suppress(Reached):
        optimizer.step(closure)
    return {name: leaf.detach() for name, leaf in p.items()}, calls


def _optax_program(task: Task) -> Any:
    """The whole solve as one compiled loop."""
    f, optimizer = _objective(task, "jax"), optax.lbfgs()
    pair = optax.value_and_grad_from_state(f)

    def step(carry: Any) -> Any:
        p, state, calls = carry
        value, grad = pair(p, state=state)
        updates, state = optimizer.update(grad, state, p, value=value, grad=grad, value_fn=f)
        calls += optax.tree.get(state, "num_linesearch_steps")
        return optax.apply_updates(p, updates), state, calls

    def goes_on(carry: Any) -> Any:
        return (optax.tree.get(carry[1], "value") > task.target) & (carry[2] < _ENDLESS)

    return jax.jit(lambda p: jax.lax.while_loop(goes_on, step, (p, optimizer.init(p), 1))[::2])


def _optax(program: Callable[[Tree], Any], task: Task) -> tuple[Tree, int]:
    p, calls = program(task.start)
    return p, int(calls)


def _race(task: Task, rows: Rows, repeats: int) -> None:
    best, counts = dict.fromkeys(rows, np.inf), {}
    judge, rounding = _objective(task, "torch"), 4 * np.finfo(task.data["X"].dtype).eps
    for _ in range(repeats):
        for name, solve in rows.items():
            started = time.perf_counter()
            p, counts[name] = solve()
            best[name] = min(best[name], time.perf_counter() - started)
            value = judge({key: torch.tensor(np.asarray(leaf)) for key, leaf in p.items()})
            if not value <= task.target + rounding * abs(task.target):
                raise RuntimeError(f"{name} ended at {value}, above the target {task.target}")
    print_header("Solver", "Calls", "ms")
    for name in rows:
        print_row(name, counts[name], f"{1e3 * best[name]:,.1f}")


def _torch_rows(task: Task, methods: list[str]) -> Rows:
    return {
        "ncg": lambda: _ncg(task, "torch"),
        **{f"SciPy {m}": lambda m=m: _scipy_torch(task, m) for m in methods},
        "torch.optim.LBFGS": lambda: _torch_lbfgs(task, 100),
        "torch.optim.LBFGS, 10 pairs": lambda: _torch_lbfgs(task, 10),
    }


def _jax_rows(task: Task, methods: list[str]) -> Rows:
    compiled = _optax_program(task).lower(task.start).compile()
    program = _scipy_program(task)
    jax.block_until_ready(program[0](program[1]))
    return {
        "ncg": lambda: _ncg_compiling(task),
        **{f"SciPy {m}": lambda m=m: _scipy_jax(task, m) for m in methods},
        "Optax": lambda: _optax(_optax_program(task), task),
        "ncg, already compiled": lambda: _ncg(task, "jax"),
        "SciPy L-BFGS-B, already compiled": lambda: _scipy_jax(task, "L-BFGS-B", program),
        "Optax, already compiled": lambda: _optax(compiled, task),
    }


def small_torch() -> None:
    task = _survival()
    rows = _torch_rows(task, ["BFGS", "L-BFGS-B"])
    _race(task, rows | {"ncg, to its own end": lambda: _ncg(task, "torch", True)}, repeats=9)


def small_jax() -> None:
    task = _survival()
    with jax.enable_x64(True):
        _race(task, _jax_rows(task, ["BFGS", "L-BFGS-B"]), repeats=5)


def network_torch() -> None:
    for target, repeats in (_ROUGH, 3), (_CLOSE, 2):
        task = _digits()._replace(target=target)
        print(f"To a loss of {target}:")
        _race(task, _torch_rows(task, ["L-BFGS-B"]), repeats)


def network_jax() -> None:
    task = _digits()
    _race(task, _jax_rows(task, ["L-BFGS-B"]), repeats=1)
