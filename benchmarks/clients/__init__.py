"""SciPy's clients on ncg: do their own tests pass, and are their fits as good?

    python -m benchmarks.clients tests      the own tests of SciPy, scikit-learn, statsmodels,
                                            lmfit and GPy
    python -m benchmarks.clients fits       real fits with the clients' defaults, beside SciPy's
    python -m benchmarks.clients programs   the same for celerite2 and factor_analyzer

All put ncg's `minimize`, `fmin_bfgs`, `fmin_cg`, `fmin_l_bfgs_b` and `fmin_ncg` wherever SciPy's
have been imported, as if every program and library had changed that import. The suites whose
names end in "least-squares" do so with `curve_fit`, `least_squares` and `leastsq` instead.

`tests` runs the tests that can reach one of these. The first run finds out which do, and later runs
keep to them. A test that fails is run again on SciPy. Unless it fails there too, differences.toml
must give the reason, or the command fails. lmfit's wheel has no tests, so pip fetches its source.

`fits` counts a call of f or of the gradient as one call, and a call that gives both as two.

`programs` fails if a fit raises on ncg alone, or if a client ends materially higher more often than
lower: by 0.01, or by 1% of an objective that is below 1.
"""
