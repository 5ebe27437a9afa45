"""A bundle adjustment with a differenced sparse Jacobian: the time to reach a sum of squares."""

import gzip
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse
from threadpoolctl import threadpool_limits

import ncg

from ..evaluations.judge import Vector
from ..timing import print_header, print_row

TARGET = 27_000
_CAMERA, _POINT = 9, 3  # numbers in each


def read(path: str) -> tuple[Callable[[Vector], Vector], Vector, Any]:
    """The residuals, the start and the Jacobian's pattern."""
    raw = Path(path).read_bytes()
    numbers = np.array((gzip.decompress(raw) if path.endswith(".gz") else raw).split(), float)
    cameras, _, count = numbers[:3].astype(int)
    table, x0 = numbers[3 : 3 + 4 * count].reshape(count, 4), numbers[3 + 4 * count :]
    camera, point, seen = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:]

    def residuals(x: Vector) -> Vector:
        own = x[: _CAMERA * cameras].reshape(-1, _CAMERA)[camera]
        place = x[_CAMERA * cameras :].reshape(-1, _POINT)[point]
        angle = np.linalg.norm(own[:, :3], axis=1, keepdims=True)
        axis, cosine = own[:, :3] / angle, np.cos(angle)
        along = np.sum(axis * place, axis=1, keepdims=True) * (1 - cosine)
        turned = cosine * place + np.sin(angle) * np.cross(axis, place) + along * axis + own[:, 3:6]
        image = -turned[:, :2] / turned[:, 2:]
        square = np.sum(image * image, axis=1, keepdims=True)
        return (
            own[:, 6:7] * (1 + square * (own[:, 7:8] + square * own[:, 8:])) * image - seen
        ).ravel()

    first = _CAMERA * camera[:, None], _CAMERA * cameras + _POINT * point[:, None]
    columns = np.hstack([first[0] + np.arange(_CAMERA), first[1] + np.arange(_POINT)]).repeat(2, 0)
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    pattern = scipy.sparse.csr_array((np.ones(columns.size), columns.ravel(), starts))
    return residuals, x0, pattern


def _stop_at_target(intermediate_result: Any) -> None:
    if 2 * intermediate_result.cost <= TARGET:
        raise StopIteration


def compare(path: str) -> None:
    """Print the table."""
    residuals, x0, pattern = read(path)
    runs = {
        "ncg, to the target": (ncg.least_squares, {"callback": _stop_at_target}),
        'SciPy with x_scale="jac", to the target': (
            scipy.optimize.least_squares,
            {"callback": _stop_at_target, "x_scale": "jac"},
        ),
        "ncg, to its own end": (ncg.least_squares, {}),
    }
    print_header("", "seconds", "sum of squares", "Jacobians", "ending")
    for label, (solve, options) in runs.items():
        with threadpool_limits(1):
            start = time.process_time()
            result = solve(residuals, x0, jac_sparsity=pattern, **options)
            seconds = time.process_time() - start
        print_row(
            label, f"{seconds:.2f}", f"{2 * result.cost:.1f}", result.njev, result.message[:40]
        )
    tracemalloc.start()
    ncg.least_squares(residuals, x0, jac_sparsity=pattern, max_nfev=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"\nncg's peak memory: {peak / 1e6:.0f} MB, or {peak / pattern.nnz:.0f} bytes an entry")
