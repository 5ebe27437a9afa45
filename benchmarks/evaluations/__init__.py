"""How many evaluations of f and g ncg and its peers need. Run from the repository root:

    pip install -e '.[bench]'
    python -m benchmarks.evaluations run auto CG --plot profiles.png        # everything
    python -m benchmarks.evaluations run auto --set unconstrained --half tuning --list
    python -m benchmarks.evaluations run lbfgs:memory=3 auto:jac=True --quick
    python -m benchmarks.evaluations run auto@old                           # with one build, then
    python -m benchmarks.evaluations run auto --beside auto@old --solved-by auto@old
    python -m benchmarks.evaluations estimates auto --set unconstrained bounded
    python -m benchmarks.evaluations.check_cost                             # what the check costs

Problems
    The unconstrained and the bound-constrained CUTEst problems (Gould, Orban and Toint) as the
    sif2jax package has them, in float64, from their standard starts clipped to the box; and
    fitting problems on scikit-learn's data. A scalable problem of over 1,500 variables is built
    with about 1,000 (sizes.py has the exceptions). The only cut is of CUTEst problems whose
    value and gradient took over 200 µs, or were not finite at the start, when `survey` wrote
    problems.csv. A hash of the family name splits the CUTEst sets into a half for tuning and a
    half that is held out.

Success
    The harness judges the point that a solver returns, and ignores what the solver claims.
    Solved means that the largest entry of the gradient (with bounds, of P(x - g) - x) is at most
    1e-6 there, f is finite and no higher than at the start, and nf + 2 ng <= 60,000. The call
    that would pass that budget ends the run as a failure. Points evaluated outside the box are
    counted and reported.

Cost
    nf + ng, with separate f and g for every solver; under `jac=True` a call counts as one of
    each. Two solvers are compared by the geometric mean of the ratio of their costs on the
    problems that both solve.

Peers
    SciPy's CG and L-BFGS-B (`ftol=0`), and CG_DESCENT 6.8 from pycgdescent with no memory and
    with its default of 11. Their own limits on iterations and calls are lifted, and their other
    settings are the defaults. Only L-BFGS-B takes bounds.

Storage
    Compiled problems and results go to $NCG_COUNTS_DIR, by default benchmarks/results. A result
    is reused until the peer's version or ncg's build changes, or `--redo` names the solver.
    Several builds can share the folder. Most of the time goes on runs that use up the budget,
    which `--solved-by` leaves out.
    Counts repeat exactly on one machine; rounding moves them a little between machines.
"""

from .catalogue import entries, load
from .judge import Problem

__all__ = ["Problem", "entries", "load"]
