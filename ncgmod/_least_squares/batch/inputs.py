"""The arguments that have a row for each fit. They stay as they came, and are read in blocks."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._common import convert
from ..._common.convert import Array
from ..._common.tags import Tags, aligned, check_same_points, tags_of
from ..parameters import names_in

_BLOCK_ENTRIES = 2**18  # of Y or of the covariances: 2 MB, and thousands of small fits


class Rows(NamedTuple):
    y: Array
    sigma: Array | None  # broadcast to y
    starts: dict[int, Array]  # of each parameter whose start differs from row to row

    def blocks(self, n: int = 1) -> Iterator[slice]:
        """For a model of ``n`` parameters."""
        count = len(self.y)
        step = max(_BLOCK_ENTRIES // max(self.y[:1].size, n * n, 1), 1)
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def start_of(self, block: slice, shared: Array) -> Array:
        x = np.tile(shared, (block.stop - block.start, 1))
        for j, column in self.starts.items():
            x[:, j] = column[block]
        return x


def read_y(x: Any, Y: Any) -> Array:
    check_same_points([("'x'", x), ("'Y'", tags_of(Y).of_a_row())])
    y = convert.numbers(Y, "'Y'")
    if y.ndim < 2 or 0 in y.shape[1:]:
        raise ValueError(f"'Y' must have a row of points for each fit, not shape {y.shape}")
    return y


def read_sigma(sigma: Any, Y: Any, y: Array) -> Array | None:
    if sigma is None:
        return None
    errors = convert.numbers(aligned(sigma, tags_of(Y), "'sigma'"), "'sigma'")
    try:
        return np.broadcast_to(errors, y.shape)
    except ValueError:
        raise ValueError(
            f"'sigma' has shape {errors.shape}, but must be one number, one for each point of a "
            f"row, or have a row for each fit, as 'Y' of shape {y.shape} does"
        ) from None


def check_sigma(rows: Rows, is_complex: bool) -> None:
    """Wherever there is a point to weigh."""
    if rows.sigma is None:
        return
    if rows.sigma.dtype.kind == "c" and not is_complex:
        raise ValueError("'sigma' may be complex only if the data are")
    for block in rows.blocks():
        errors = rows.sigma[block]
        least = np.minimum(errors.real, errors.imag) if errors.dtype.kind == "c" else errors
        is_good = (least > 0) & np.isfinite(np.divide(1, least, dtype=float))
        if (is_bad := ~is_good & np.isfinite(rows.y[block])).any():
            row, *point = np.argwhere(is_bad)[0].tolist()
            raise ValueError(
                f"'sigma' must be positive, but is {errors[(row, *point)]} at "
                f"{[block.start + row, *point]}. To leave a point out, make it NaN in 'Y'"
            )


def _real(given: Any, name: str) -> Array:
    values = convert.numbers(given, name)
    if values.dtype.kind == "c":
        raise ValueError(f"{name} must be real")
    return values


def split_start(
    model: Callable[..., Any], p0: Any, Y: Any, count: int
) -> tuple[Any, dict[int, Array]]:
    """A ``p0`` as `fit` takes it, and the columns that are to replace some of its entries."""
    labels, columns = tags_of(Y).axes[:1], {}
    if isinstance(p0, Mapping):
        names, shared = names_in(model), dict(p0)
        for name in (name for name in names if p0.get(name) is not None):
            what = f"{name!r} in 'p0'"
            values = _real(aligned(p0[name], Tags(labels), what), what)
            if values.ndim and values.shape != (count,):
                raise ValueError(
                    f"{what} must be one number, or one for each of the {count} fits, not have "
                    f"shape {values.shape}"
                )
            if values.ndim:
                shared[name], columns[names.index(name)] = 1.0, values
        return shared, columns
    if p0 is None or (isinstance(p0, list | tuple) and any(value is None for value in p0)):
        return p0, columns
    shape = _real(p0, "'p0'").shape
    if len(shape) < 2:
        return p0, columns
    if len(shape) > 2 or shape[0] not in (1, count):
        raise ValueError(
            f"'p0' must be one start, or have a row for each of the {count} fits, not have shape "
            f"{shape}"
        )
    wanted = Tags((*(labels or [()]), names_in(model, shape[1])))
    table = np.broadcast_to(_real(aligned(p0, wanted, "'p0'"), "'p0'"), (count, shape[1]))
    return np.ones(shape[1]), dict(enumerate(table.T))
