"""How often an estimated iterate is really worse than a point that was measured before it.

Each iterate that a callback sees is evaluated again, off the meter. There are two yardsticks: the
last iterate that was measured, and the lowest value that the solver has had from f so far. The
second is far stricter on a quadratic, where no iterate is measured, so it forgives rounding.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from . import runner, solvers, store
from .catalogue import Entry
from .judge import Meter, Vector, judge
from .report import table

ROUNDING = 1e-10  # of |f|, as the solver assumes
_COUNTS = ("estimated", "above_last", "above_lowest")


class _Audit:
    """A solver that checks its own iterates."""

    def __init__(self, spec: str) -> None:
        self.options = solvers.parse(spec)
        self.counts = dict.fromkeys(_COUNTS, 0)

    def __call__(self, meter: Meter, x0: Vector) -> tuple[Vector, str]:
        last = meter.problem.evaluate(x0)[0]

        def check(intermediate_result: Any) -> None:
            nonlocal last
            if not intermediate_result.estimated:
                last = intermediate_result.fun
                return
            value = meter.problem.evaluate(intermediate_result.x)[0]
            self.counts["estimated"] += 1
            self.counts["above_last"] += not value <= last
            self.counts["above_lowest"] += not value <= meter.lowest + ROUNDING * abs(meter.lowest)

        return solvers.with_ncg(self.options | {"callback": check}, meter, x0)


def _attempt(label: str, entry: Entry) -> store.Record:
    audit = _Audit(label)
    return dataclasses.asdict(judge(audit, entry.load())) | audit.counts


def markdown(specs: Sequence[str], problems: Sequence[Entry], workers: int) -> str:
    """Run what is not yet stored, and tabulate it."""
    rows = []
    for spec in specs:
        label = f"{spec}@estimates"
        runner.run([(label, entry) for entry in problems], workers, attempt=_attempt)
        records = store.read(label, solvers.version(label))
        total, *above = (sum(records[entry.key][name] for entry in problems) for name in _COUNTS)
        rows.append([spec, total, *(f"{count / (total or math.nan):.2%}" for count in above)])
    header = ["Solver", "Estimated iterates", "Above the last measured", "Above the lowest value"]
    return table(header, rows)
