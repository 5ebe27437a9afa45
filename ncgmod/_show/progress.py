"""The live line behind ``progress=True``."""

import sys
from importlib.util import find_spec
from typing import Any

from .._common.optional import require


def _tqdm(**options: Any) -> Any:
    # In a notebook without widgets tqdm.auto warns, though the plain line works well there.
    widgets = "ipykernel" in sys.modules and find_spec("ipywidgets") is not None
    return require("tqdm.auto" if widgets else "tqdm", "progress=True").tqdm(**options)


class RowCounter:
    """Shows how many rows of a batch are done. It may be told as often as the caller likes."""

    def __init__(self, method: str, total: int) -> None:
        self._bar = _tqdm(desc=method, total=total, unit="row", miniters=1)

    def update(self, done: int) -> None:
        self._bar.update(max(done - self._bar.n, 0))

    def close(self) -> None:
        self._bar.close()


class ProgressBar:
    """Shows a run's counts, value and gradient norm. The caller limits how often."""

    def __init__(self, method: str) -> None:
        self._bar = _tqdm(desc=method, bar_format="{desc}: iteration {n}{postfix} [{elapsed}]")

    def update(self, nit: int, fun: float, gnorm: float, nfev: int, label: str = "|g|") -> None:
        self._bar.n = nit
        self._bar.set_postfix_str(f"f={fun:.8g}, {label}={gnorm:.2e}, nfev={nfev}")

    def close(self) -> None:
        self._bar.close()
