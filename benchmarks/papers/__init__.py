"""Whether the papers' experiments reproduce. This writes tables.md, beside this file:

    pip install -e '.[bench]'
    python -m benchmarks.papers

Every figure called ours is measured here. So is every claim of agreement: the script stops if one
has become false.
"""
