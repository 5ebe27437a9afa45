"""The command line."""

import argparse
import sys
from collections.abc import Sequence

from . import __doc__ as method
from . import comparison, suites


def _arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.clients",
        description=method,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(dest="command", required=True)
    tests = commands.add_parser("tests")
    tests.add_argument("--only", nargs="+", choices=suites.SUITES, default=list(suites.SUITES))
    modes = tests.add_mutually_exclusive_group()
    for mode, meaning in {
        "quick": "a slice of a few minutes",
        "failed": "only the tests that failed last time",
        "stored": "no tests: report on the last run",
    }.items():
        modes.add_argument(f"--{mode}", action="store_const", const=mode, dest="mode", help=meaning)
    for fits in map(commands.add_parser, ("fits", "programs")):
        fits.add_argument("--only", nargs="+", default=["*"], metavar="NAME", help="shell patterns")
        fits.add_argument("--list", action="store_true", help="list every fit")
    return parser.parse_args(words)


def main(words: Sequence[str] | None = None) -> int:
    args = _arguments(words)
    if args.command == "fits":
        from . import catalogue  # which imports its clients

        return 0 if comparison.report(comparison.run(catalogue, args.only), args.list) else 1
    if args.command == "programs":
        from . import programs

        return 0 if comparison.report_harm(comparison.run(programs, args.only), args.list) else 1
    names = [name for name in args.only if args.mode != "quick" or suites.SUITES[name].quick]
    explained = [
        suites.report(name, suites.run(suites.SUITES[name], args.mode or "all")) for name in names
    ]
    return 0 if all(explained) else 1


if __name__ == "__main__":
    sys.exit(main())
