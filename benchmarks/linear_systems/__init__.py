"""How fast `cg` and `solve` are, beside SciPy's `cg`. On an idle machine:

    pip install -e '.[bench]'
    python -m benchmarks.linear_systems [--sizes 1000 1000000] [--matrices poisson2d ...]
    python -m benchmarks.linear_systems --memory
    python -m benchmarks.linear_systems --forms             # other inputs, and short solves
    python -m benchmarks.linear_systems.preconditioners FOLDER
    python -m benchmarks.linear_systems.columns             # several right-hand sides

A time is that of a whole float64 call, set-up included, over its iterations: 300 for the large
matrices, and up to 200 for the small. The best repeat counts. SciPy's BLAS gets as many threads as
ncg. GB/s counts the matrix's layout, and ten reads and writes of a vector, in each iteration.
"""
