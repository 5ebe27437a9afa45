"""Whether a change leaves every result as it was, bit for bit.

    python -m benchmarks.same_bits before.json              # with the old build installed
    python -m benchmarks.same_bits after.json before.json   # with the new one; lists what differs

Each run is reduced to a hash of its result, its history and every point that f and g were given.
The runs cover each method with each search, bounds, preconditioners, float32, differences,
failures, `Solver`, batches and the linear solvers. Hashes are comparable on one machine only.
"""
