"""Whether standard errors are right: NIST's regressions, against Hessians worked out in 60 digits.

    pip install -e '.[bench]'
    python -m benchmarks.error_bars FOLDER      # of NIST's .dat files

The reference is taken at the minimum, which Newton's method finds from the certified values in that
precision. The errors are those of covariance="chi2" on the plain sum of squares.
"""
