"""The command line."""

import argparse
import warnings
from collections.abc import Sequence

from . import __doc__ as method
from . import accuracy, bundle, search, speed


def main(words: Sequence[str] | None = None) -> None:
    """Do what the command line asks."""
    parser = argparse.ArgumentParser(
        "python -m benchmarks.least_squares",
        description=method,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("question", choices=["nist", "cutest", "search", "speed", "bundle"])
    parser.add_argument("path", nargs="?", help="of the data, for nist, search and bundle")
    parser.add_argument("--seed", type=int, default=0, help="for units, starts and the search")
    parser.add_argument("--no-peers", action="store_true", help="run only ncg and MINPACK")
    forms = ["plain", "units"]
    parser.add_argument("--form", choices=forms, help="of cutest, to run only one")
    args = parser.parse_args(words)
    if args.path is None and args.question in ("nist", "search", "bundle"):
        parser.error(f"{args.question} needs the path of its data")
    with warnings.catch_warnings(action="ignore"):
        match args.question:
            case "nist":
                accuracy.on_nist(args.path, args.seed, not args.no_peers)
            case "cutest":
                accuracy.on_cutest(
                    [args.form] if args.form else forms, args.seed, not args.no_peers
                )
            case "search":
                search.compare(args.path, args.seed)
            case "speed":
                speed.compare()
            case "bundle":
                bundle.compare(args.path)


if __name__ == "__main__":
    main()
