"""The experiments, and the page of their tables."""

import dataclasses
import itertools
import platform
import re
import textwrap
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ncg
from ncg import problems
from ncg.problems import Problem

from ..evaluations.report import table as markdown
from . import gradient_like
from .printed_tables import SUN_LIU, THESIS

PAGE = Path(__file__).with_name("tables.md")
AS_PUBLISHED: dict[str, Any] = {"safeguards": False, "norm": 2, "first_step": 1, "restart": "none"}
GOLDSTEIN = {"line_search": "goldstein", "trial": "bisect", "mu1": 0.38, "mu2": 0.75}
ARMIJO = {"line_search": "armijo", "c1": 0.38, "shrink": 0.6}
ARMIJO_GRID = [
    {"line_search": "armijo", "c1": c1, "shrink": shrink}
    for c1, shrink in itertools.product([1e-4, 0.01, 0.1, 0.25, 0.38], [0.2, 0.4, 0.6, 0.8])
]
COLUMN_METHODS = {"NCG": "sunliu", "PRP": "prp", "PRP+": "prp+", "FR": "fr", "DY": "dy", "HS": "hs"}


def claim(holds: Any, statement: str) -> str:
    if not holds:
        raise SystemExit(f"no longer true: {statement}")
    return statement


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return named[1] if named else platform.machine()


def parse(printed: str) -> list[list[str]]:
    return [line.split() for line in printed.strip().splitlines()]


def solve(p: Problem, method: str, gtol: float, **options: Any) -> ncg.Result:
    start = time.process_time()
    options = AS_PUBLISHED | options
    res = ncg.minimize(p.f, p.g, p.x0, method=method, gtol=gtol, maxiter=20_000, **options)
    res.seconds = time.process_time() - start
    return res


def counts(res: ncg.Result, *, timed: bool = False) -> str:
    if not res.success:
        return f"`{res.reason}` at {res.nit}"
    return f"{res.nit}/{res.nfev}" + (f"/{res.seconds:.4f}" if timed else "")


def sun_liu_table(number: int, rows: Sequence[Problem], search: dict[str, Any]) -> str:
    (corner, *columns), *printed = parse(SUN_LIU[number])
    lines = []
    for p, (label, *cells) in zip(rows, printed, strict=True):
        runs = [solve(p, COLUMN_METHODS[name.rstrip("12")], 1e-6, **search) for name in columns]
        ours = [counts(res, timed=number > 1) for res in runs]
        lines.append([label, *itertools.chain(*zip(cells, ours, strict=True))])
    return markdown([corner, *(text for name in columns for text in (name, "ours"))], lines)


def iterations_over_grid(p: Problem) -> list[int]:
    runs = (solve(p, "sunliu", 1e-6, **search) for search in ARMIJO_GRID)
    return [res.nit for res in runs if res.success]


def sun_liu() -> str:
    first = [problems.sunliu_41(int(row[0])) for row in parse(SUN_LIU[1])[1:]]
    second = [problems.sunliu_42(int(row[0])) for row in parse(SUN_LIU[2])[1:]]
    third = problems.papers()[2:6]
    ours = [solve(p, "sunliu", 1e-6, **GOLDSTEIN).nit for p in first]
    printed = [row[1].split("/")[0] for table in (2, 3) for row in parse(SUN_LIU[table])[1:]]
    grid = {p: iterations_over_grid(p) for p in second + third}
    spread = [
        [p.name, str(p.n), theirs, str(min(nits)), str(max(nits)), str(len(nits))]
        for (p, nits), theirs in zip(grid.items(), printed, strict=True)
    ]
    fewest = min(grid[third[1]])
    return f"""## Sun and Liu

These are the tables of the paper's section 4. It calls its own method NCG, which is `sunliu` with
t = 2. Each printed column is followed by ours. Runs stop at a gradient norm of 1e-6. Cells are
iterations / calls of f / CPU seconds; the printed seconds are those of MATLAB 7.1.

The paper's F stands for over 100 iterations, although its Table 3 also prints 123. We allow 20,000.
A cell that says `rounding` is a run whose search could no longer see f decrease. The safeguards,
which are off here, exist for that.

### Table 1: problem 4.1, Goldstein search

Goldstein's search accepts a step if f falls by between 0.38 and 0.75 of what the slope predicts.
The
paper gives those two numbers, but not the steps to try. We start from 1 and bisect.
`sunliu` takes {min(ours)} to {max(ours)} iterations, against the printed 10 to 15.
{claim(max(ours) < 2 * min(ours), "As in the paper, the count hardly depends on n.")}

{sun_liu_table(1, first, GOLDSTEIN)}

### Table 2: problem 4.2, Armijo search

The paper gives no constants for this search. We start from 1 with `c1=0.38`, its Goldstein
constant, and `shrink=0.6`. Agreement here depends on that choice, as the last table of this
section shows.

{sun_liu_table(2, second, ARMIJO)}

### Table 3: problems 4.3 to 4.6, Armijo search

**{claim(fewest > 400, "This table does not reproduce.")}** With the constants above:

{sun_liu_table(3, third, ARMIJO)}

Other constants come close on P3 and P6, but not on P4 or P5. Below are the iterations of `sunliu`
over {len(ARMIJO_GRID)} choices:
`c1` in 0.0001, 0.01, 0.1, 0.25, 0.38 and `shrink` in 0.2, 0.4, 0.6, 0.8. Rosenbrock's function (P4,
`sunliu_44`) never takes under {fewest} iterations, against the printed 40. That is to be expected:
with t = 2 the direction stays within 30° of steepest descent.

{markdown(["Problem", "n", "Printed", "Fewest", "Most", "Choices that converge"], spread)}
"""


def columns_of(res: ncg.Result) -> dict[str, Any]:
    """A history under the thesis's headings. Its beta in row k leads away from iterate k."""
    history = res.history
    norms = history.gnorm if "gnorm" in history else history.residual
    beta = np.append(np.nan, (norms[1:] / norms[:-1]) ** 2)
    columns = {"gnorm": norms, "f": history.get("fun"), "step": history.step, "beta": beta}
    return columns | dict(zip(["x1", "x2", "x3"], history.x.T, strict=True))


def beside(number: str, res: ncg.Result, lagging: Sequence[str] = ()) -> tuple[str, set[str]]:
    """A table of the thesis with our rows interleaved, and the columns in which they differ.

    The ``lagging`` columns describe the iterate before the row's own.
    """
    (_, *names), *printed = parse(THESIS[number])
    columns, lines, differing = columns_of(res), [], set()
    for k, *cells in printed:
        ours = []
        for name, text in zip(names, cells, strict=True):
            row, decimals = int(k) - (name in lagging), len(text.partition(".")[2]) or 4
            if row > res.nit:
                ours.append("")
                continue
            value = float(columns[name][row])
            # Half a unit in the last place, so that a tie may round either way.
            agrees = abs(value - float(text)) <= 0.500001 * 10.0**-decimals
            differing |= set() if agrees else {name}
            shown = f"{round(value, decimals) + 0.0:.{decimals}f}"
            ours.append(shown if agrees else f"**{shown}**")
        lines += [[k, *cells], *([["ours", *ours]] if any(ours) else [])]
    header = ["k", *("‖g‖" if name == "gnorm" else name for name in names)]
    return markdown(header, lines), differing


def ending(res: ncg.Result) -> str:
    claim(res.success, f"{res.method} converges")
    return f"{res.nit} iterations to ({', '.join(f'{x:.6f}' for x in res.x)})"


def from_zero(p: Problem) -> Problem:
    return dataclasses.replace(p, x0=np.zeros(p.n))


def pure_newton(p: Problem, gtol: float = 1e-4) -> ncg.Result:
    return solve(p, "newton", gtol, hess=p.hess, line_search="none", history="x")


def steepest(p: Problem, c1: float = 0.1) -> ncg.Result:
    return solve(p, "steepest", 1e-4, line_search="armijo", c1=c1, shrink=0.5, history="x")


def table_41() -> str:
    res = pure_newton(problems.thesis_t1())
    table, differing = beside("4.1", res, lagging=["gnorm", "f"])
    return f"""### Table 4.1: Newton's method on T1, from (3, 3, 3)

{claim(res.nit == 1 and differing == {"gnorm"}, "One step reaches the minimiser, as printed.")}
In both Newton tables ‖g‖ and f belong to the point before the row's step. The first printed ‖g‖,
√10, is the gradient's norm at 0 rather than at (3, 3, 3).

{table}
"""


def table_42() -> str:
    matrix = np.array([[3.0, 0, 1], [0, 4, 2], [1, 2, 3]])
    table, differing = beside("4.2", ncg.solve(matrix, [3.0, 0, 1], rtol=0, atol=1e-4, history="x"))
    return f"""### Table 4.2: linear CG on T1, from 0

{claim(not differing, "Every digit agrees.")} The method is `ncg.solve`, and ‖g‖ is the residual.

{table}
"""


def table_43() -> str:
    p = from_zero(problems.thesis_t1())
    res, tie_broken = steepest(p), steepest(p, c1=0.1 + 1e-12)
    table, _ = beside("4.3", res)
    claim(not beside("4.3", tie_broken)[1], "without the tie, every digit of Table 4.3 agrees")
    rejoins = np.array_equal(res.history.x[3:], tie_broken.history.x[3:])
    return f"""### Table 4.3: steepest descent on T1, from 0

{claim(rejoins, "Every digit agrees from row 3 on")}: {ending(res)}.
Rows 1 and 2 hang on a tie. The trial step 0.5 meets Armijo's condition with equality, so we accept
it, while the listing's order of operations rounds against it. With `c1` larger by 1e-12 those rows
agree too.

{table}
"""


def table_44() -> str:
    p = problems.thesis_t2()
    table, differing = beside("4.4", pure_newton(p, gtol=2e-5), lagging=["gnorm", "f"])
    return f"""### Table 4.4: Newton's method on T2, from (0, 0, π/2)

{claim(not differing, "Every digit agrees.")} The tolerance is met after row {pure_newton(p).nit},
and we ran on for the last row. From 0 the Hessian is singular, so there is no pure Newton step.

{table}
"""


def table_46() -> str:
    p = problems.thesis_t2()
    res = steepest(p)
    table, differing = beside("4.6", res)
    return f"""### Table 4.6: steepest descent on T2, from (0, 0, π/2)

{claim(res.nit == 618 and differing == {"step"}, "Every digit agrees, but for the step column.")}
That prints the search's constant 0.1 rather than the step.

From 0 the thesis has 625 iterations to (1.971575, 0.985777, 1.570796).
We take {ending(steepest(from_zero(p)))}.

{table}
"""


def thesis_fletcher_reeves() -> str:
    t2, t3 = problems.thesis_t2(), problems.thesis_t3()
    cases = [
        ("4.5", "T2, from (0, 0, π/2)", t2),
        ("4.7", "T3, from 0", t3),
        ("4.8", "T2, from 0", from_zero(t2)),
    ]
    tables, minimisers = [], []
    for number, title, p in cases:
        res = solve(p, "fr", 1e-4, line_search="exact", history="x")
        table, differing = beside(number, res)
        claim(differing, f"Table {number} is not Fletcher-Reeves")
        tables.append(f"#### Table {number}: {title}\n\nWe take {ending(res)}.\n\n{table}\n")
        tight = solve(p, "fr", 1e-13, line_search="exact", restart="n", safeguards=True)
        printed = parse(THESIS[number])[-1][2:5]
        minimisers.append([number, ", ".join(printed), ", ".join(f"{x:.4f}" for x in tight.x)])
        claim(np.allclose(tight.x, np.array(printed, float), atol=2e-4), "the minimisers agree")
    return f"""### Tables 4.5, 4.7 and 4.8: Fletcher-Reeves

**These tables do not reproduce, because they are not Fletcher-Reeves.** The listings behind them
reset the direction to -g in every iteration. For T2 they minimise (x - 2)² in place of (x - 2)⁴,
with a wrong gradient. For T3 the gradient has 2 (y + z - 6) in place of 4 (y + z - 6). The first
row of Table 4.8 implies a start at z = π, not 0.

Only the minimisers can be compared. T2's is quartic, so that needs a far tighter tolerance: here
1e-13, with safeguards and a restart every n steps.

{markdown(["Table", "Printed minimiser", "Ours"], minimisers)}

Our rows below are `fr` with `line_search="exact"`, at the thesis's tolerance.

{chr(10).join(tables)}"""


THESIS_INTRODUCTION = """## The thesis

These are the tables of chapter 4. Its test functions T1, T2 and T3 are `thesis_t1`, `thesis_t2` and
`thesis_t3` in `ncg.problems`. Runs stop at a gradient norm of 1e-4. Each printed row is followed by
ours, with
**bold** where the printed digits differ. Beta is the ratio of successive squared norms.
"""


def gradient_like_section() -> str:
    report = gradient_like.markdown()
    cells = (line.split("|")[1:-1] for line in report.splitlines() if line.startswith("|"))
    rows = {name.strip(): rest for name, *rest in cells}
    failures = {method: int(rows[method][0].split()[0]) for method in ("gradientlike", "hz")}
    cheapest = min(float(rows[f"{tau:g}"][1]) for tau in gradient_like.TAUS)
    claim(failures["hz"] < failures["gradientlike"], "hz fails less often than gradientlike")
    claim(cheapest < 1, "tau = 0.002 is not the cheapest")
    return f"""## The gradient-like paper

The source of `gradientlike` reports on 243 CUTEst problems in its section 4, by failure counts and
performance profiles. We run those of them that the `sif2jax` package has, at the smaller of the
printed sizes. Times are left out, as they would measure the objective and not the method.

Every method uses Armijo's search, with `c1=1e-4`, and halves a step that fails. The first step to
try is Barzilai and Borwein's, or 1 if s·y ≤ 1e-8, where y is the last change in the gradient. A run
is solved when the gradient's norm has fallen by a factor of 1e6. It fails
after 4,000 iterations, or when the step falls below a tenth of the machine precision.

**On this subset the paper's ranking does not reproduce.** `hz` fails less often than
`gradientlike`, and tau = 0.002 is not the cheapest choice. `fr` fails far less often than printed.
The likely cause is that ncg restarts a direction that is not downhill, while many of the paper's FR
failures are vanishing steps. With exact searches `mfr` is `fr`, so it cannot be worse there.

{report}
"""


def introduction() -> str:
    return f"""# The papers' tables, beside ours

`python -m benchmarks.papers` writes this page. [The manual](../../docs/papers.md) has the sources,
their misprints and the findings. Times are from one core ({processor()}).

Runs follow the papers rather than ncg's defaults: `safeguards=False`, `restart="none"`,
`first_step=1` and `norm=2`. A direction that is not downhill still restarts.
"""


def reflowed(page: str) -> str:
    """Wrap the paragraphs again, now that the figures are in them."""
    blocks = page.strip().split("\n\n")
    wrap = textwrap.TextWrapper(100, break_on_hyphens=False).fill
    return "\n\n".join(block if block[0] in "#|-" else wrap(block) for block in blocks) + "\n"


def main() -> None:
    thesis = [table_41(), table_42(), table_43(), table_44(), table_46(), thesis_fletcher_reeves()]
    sections = [introduction(), sun_liu(), THESIS_INTRODUCTION, *thesis, gradient_like_section()]
    PAGE.write_text(reflowed("\n".join(sections)), encoding="utf-8")


if __name__ == "__main__":
    main()
