"""Whether default options give the right answer, in any units. Run from the repository root:

    pip install -e '.[bench]'
    export NCG_NIST_DIR=folder/with/the/dat/files           # or pass --nist
    python -m benchmarks.right_answers --seed 1             # NIST, CUTEst, likelihoods
    python -m benchmarks.right_answers --set nist --form units --gradient no --list
    python -m benchmarks.right_answers auto@old             # with one build, then
    python -m benchmarks.right_answers --baseline auto@old  # with another

    >>> from benchmarks.right_answers import load
    >>> case = load("garch-1", "bounded-units", seed=1)
    >>> result = ncg.minimize(case.f, case.x0, jac=case.g, bounds=case.bounds)
    >>> case.natural(result.x), case.fit.reference

Sets, and what is right in each
    nist        The 27 nonlinear regressions of NIST's Statistical Reference Datasets, from both
                starts. The sum of squares is within 1e-4 of the certified one, plus 1e-18 y·y.
    cutest      The unconstrained CUTEst problems with n <= 30. Polishing by Newton's method
                with the exact gradient lowers f by less than 1e-4 |f| + 1e-10 min(1, f0-f).
    large       Those with n >= 100, with a gradient only and no peers, polished by L-BFGS-B. If
                the baseline is stored, only the problems that it got right are run.
    likelihood  Fits to seeded synthetic data in raw units, from two starts. The negative
                log-likelihood is within 1e-4 of the minimum that Newton's method finds from the
                true parameters. The ODE fits are noisy, and get 0.05 on an accurate integration.

Starts
    Each entry of the stated start is moved at random by up to 10%, drawn from --seed. `--move 0`
    leaves the starts as they are stated.

Forms
    plain       As stated. Outside its domain, f is NaN or infinite.
    units       Each variable times 10^U(-6, 6) and f times 10^U(-8, 8), drawn from --seed.
    shifted     The origins of a random half of the variables move by 1e4 times their solution.
    bounded, bounded-units
                With the bounds that a user would give.

Verdicts
    The harness judges the point that is returned. A wrong run that claims success is `local` if
    Newton's method confirms a strict local minimum there, else `flat` if its message names a
    direction that f does not determine, else `false`. Other wrong runs are `failed`, and so is one
    that asks for over 60,000 calls.

Cost
    nf + ng, as a geometric mean of ratios over the runs that both solvers get right.

Needs
    A C compiler, for some of the models, and NIST's files (the lmfit-py repository has them).

Peers
    SciPy's BFGS, L-BFGS-B and Nelder-Mead and iminuit's Migrad, with default options, wherever
    they take the gradient or the bounds. Results are stored and reused, as in
    benchmarks.evaluations.
"""

from .case import Case, Fit
from .catalogue import load

__all__ = ["Case", "Fit", "load"]
