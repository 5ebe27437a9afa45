"""The command line."""

import argparse
import warnings
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from . import __doc__ as method
from . import small, speed
from .problem import FORMS


def main(words: Sequence[str] | None = None) -> None:
    """Do what the command line asks."""
    parser = argparse.ArgumentParser(
        "python -m benchmarks.constraints",
        description=method,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("question", choices=["small", "large", "switch"])
    parser.add_argument("--solvers", nargs="+", help="ncg, one of its methods, or a peer")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--derivatives", choices=["with", "without"], help="by default, both")
    parser.add_argument("--convex", action="store_true", help="only the well-scaled convex ones")
    parser.add_argument("--n", type=int, default=1000, help="variables, for large")
    parser.add_argument("--seed", type=int, default=0, help="for units, starts and data")
    args = parser.parse_args(words)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        match args.question:
            case "small":
                derivatives = [args.derivatives == "with"] if args.derivatives else [True, False]
                solvers = args.solvers or ["ncg", *small.PEERS]
                small.compare(solvers, args.forms, derivatives, args.seed, args.convex)
            case "large":
                speed.compare(args.solvers or [*small.PEERS, "IPOPT"], args.n, args.seed)
            case "switch":
                speed.switch(args.seed)


if __name__ == "__main__":
    main()
