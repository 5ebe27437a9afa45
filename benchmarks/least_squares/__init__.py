"""Least squares with default options and no Jacobian, beside SciPy. Run from the repository root:

    pip install -e '.[bench]'
    python -m benchmarks.least_squares nist FOLDER      # of NIST's .dat files
    python -m benchmarks.least_squares cutest
    python -m benchmarks.least_squares search FOLDER    # curve fits with no start
    python -m benchmarks.least_squares speed
    python -m benchmarks.least_squares bundle FILE      # the Ladybug data, problem-49-7776

What is right, the forms and the verdicts are those of benchmarks.right_answers. Two forms are new:
in `float32` the model's output is rounded to that type, and in `moved` each entry of each start
moves by up to 10%, four times over. Calls are a geometric mean of ratios to MINPACK's (`leastsq`),
over the runs that both get right. Times are of the process, on one thread; `speed` takes the
least of several.

NIST's files are in the lmfit-py repository. The Ladybug file is from Bundle Adjustment in the Large
(Agarwal, Snavely, Seitz and Szeliski, 2010), and may be compressed with gzip.
"""
