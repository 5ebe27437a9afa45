"""Minimisation of a plain problem: its options, one run, `Solver` and batches."""
