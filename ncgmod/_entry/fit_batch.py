"""`fit_batch`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks
from .._common.result import Result
from .._least_squares.batch.run import Batch, prepare


def fit_batch(
    model: Callable[..., Any],
    x: Any,
    Y: ArrayLike,
    p0: Any = None,
    sigma: ArrayLike | None = None,
    *,
    bounds: Any = None,
    jac: str | None = None,
    search: bool | None = None,
    **options: Any,
) -> Result:
    """Fit ``model(x, *parameters)`` to each row of ``Y``, as `fit` would.

    The model gets each parameter as a column, with an entry for each of many fits, so an ordinary
    NumPy model works unchanged. One row's failure leaves the others alone.

    Parameters
    ----------
    Y : array_like
        A row of points for each fit. NaN is a missing point.
    p0 : array_like or dict, optional
        One start, or a row for each fit. A dict may have a number, or one for each fit, by name.
    sigma : array_like, optional
        The absolute errors, in any shape that broadcasts to that of ``Y``.
    search : bool, optional
        As in `fit`. It takes one row at a time, and is far slower than the fits. So give a rough
        ``p0``, or False.
    **options
        Those of `fit`, such as ``loss``. ``maxfev`` is for each row, and ``maxtime`` for them all.
        ``progress=True`` counts the rows that are done.

    Returns
    -------
    Result
        The fields of `fit`, each with a leading axis. ``x`` and ``stderr`` are dicts of arrays.

    Examples
    --------
    >>> import numpy as np, ncg
    >>> def decay(t, height, tau):
    ...     return height * np.exp(-t / tau)
    >>> t = np.linspace(0, 5, 30)
    >>> res = ncg.fit_batch(decay, t, [decay(t, 3, 0.5), decay(t, 4, 2)], p0=[1, 1])
    >>> res.x["tau"].round(6).tolist()
    [0.5, 2.0]
    """
    insists = None if search is None else checks.flag("search", search)
    with np.errstate(all="ignore"):  # one row's overflow is no concern of the others
        return Batch(*prepare(model, x, Y, p0, sigma, bounds, jac, options), insists).solve()
