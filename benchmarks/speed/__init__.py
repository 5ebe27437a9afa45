"""The solver's own cost, beside SciPy and CG_DESCENT in the same run. From the repository root:

    python -m benchmarks.speed [small] [batch] [large] [scaling]

Each figure is the best of several repeats, taken in turn with its peers'.
"""
