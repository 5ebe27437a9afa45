"""`minimize` with constraints and default options, beside SciPy. Run from the repository root:

    pip install -e '.[bench]'
    python -m benchmarks.constraints small                  # CUTEst, in five forms
    python -m benchmarks.constraints small --solvers lbfgs sunliu --forms plain
    python -m benchmarks.constraints large --n 1000         # with IPOPT, if CasADi is installed
    python -m benchmarks.constraints large --n 100000 --solvers ncg
    python -m benchmarks.constraints switch                 # the two engines, by size

A small run is right if it reports success at a feasible point, and SLSQP with exact derivatives
finds nothing lower nearby; judge.py has the margins. A success elsewhere is false. `mild`
multiplies each variable and constraint by up to 10^±2 and f by 10^±4, and `awkward` by 10^±6 and
10^±8. `shifted` moves the origin by up to 10^4 times a variable's size, and `moved` the start by
10%. Calls are those of f, the constraints and their derivatives, as a geometric mean of ratios to
SLSQP's on the plain form, over the problems that both get right. A run that takes 5,000 calls is
stopped, and fails.

Times are of the process, on one thread. A peer on a large problem gets f divided by its least value
and tight tolerances, and is timed to its first iterate with f and the constraints right to 1e-6.
"""
