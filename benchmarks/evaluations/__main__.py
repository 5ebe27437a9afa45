"""The command line."""

import argparse
import fnmatch
import os
from pathlib import Path

from . import __doc__ as method
from . import catalogue, cutest, estimates, realdata, report, runner, solvers, store
from .catalogue import Entry

_QUICK_STRIDE = 8


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.evaluations",
        description=method,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "command",
        choices=["run", "report", "estimates", "survey"],
        help="run what is missing and report; only report; check the estimated iterates; or "
        "rewrite problems.csv",
    )
    add("solvers", nargs="*", help="ours, as METHOD[:OPTION=VALUE,...][@LABEL]")
    add("--peers", nargs="+", choices=solvers.PEERS, default=solvers.PEERS, help="default: all")
    add("--set", nargs="+", choices=catalogue.SETS, default=catalogue.SETS, dest="sets")
    add("--half", choices=catalogue.HALVES, help="of the CUTEst sets; the real set stays whole")
    add("--only", nargs="+", default=["*"], metavar="NAME", help="problem names or shell patterns")
    add("--quick", action="store_true", help=f"every {_QUICK_STRIDE}th problem")
    add("--solved-by", nargs="+", metavar="SOLVER", help="only what a stored run of one solved")
    add("--redo", nargs="*", metavar="SOLVER", help="ignore stored results (default: of ours)")
    add("--beside", nargs="+", default=[], metavar="SOLVER", help="show stored results as they are")
    add("--list", action="store_true", help="list every problem, the first solver in detail")
    add("--no-losses", action="store_true", help="omit the problems where ours lose")
    add("--plot", type=Path, metavar="PNG", help="draw performance profiles")
    add("--workers", type=int, default=2)
    add("--dir", help=f"for compiled problems and results, instead of ${store.VARIABLE}")
    return parser.parse_intermixed_args()


def _select(args: argparse.Namespace, problem_set: str) -> list[Entry]:
    chosen = [
        entry
        for entry in catalogue.entries().values()
        if entry.set == problem_set
        and not entry.cut
        and (not args.half or entry.half in (args.half, ""))
        and any(fnmatch.fnmatchcase(entry.name, pattern) for pattern in args.only)
    ]
    if args.solved_by:
        stored = runner.outcomes(args.solved_by, chosen).values() if chosen else ()
        chosen = [entry for entry in chosen if any(runs[entry].solved for runs in stored)]
    return chosen[::_QUICK_STRIDE] if args.quick else chosen


def _compare(args: argparse.Namespace) -> None:
    sets = {name: problems for name in args.sets if (problems := _select(args, name))}
    if not sets:
        raise SystemExit("no problem matches the selection")
    if args.command == "estimates":
        problems = [entry for entries in sets.values() for entry in entries]
        print(estimates.markdown(args.solvers, problems, args.workers))
        return
    peers = {name: solvers.peers_for(name, args.peers) for name in sets}
    specs = {name: list(dict.fromkeys([*args.solvers, *peers[name]])) for name in sets}
    if args.command == "run":
        pairs = [(spec, entry) for name in sets for entry in sets[name] for spec in specs[name]]
        runner.run(pairs, args.workers, () if args.redo is None else args.redo or args.solvers)
    panels = {}
    for name, problems in sets.items():
        current = specs[name] if args.command == "run" else ()
        results = runner.outcomes([*args.solvers, *args.beside, *specs[name]], problems, current)
        print(report.markdown(results, problems, losses=not args.no_losses, full=args.list), "\n")
        panels[name] = {
            solvers.readable(spec): [run.cost for run in runs.values()]
            for spec, runs in results.items()
        }
    if args.plot:
        report.plot(panels, "calls of f and g", args.plot)


def main() -> None:
    """Do what the command line asks."""
    args = _arguments()
    if args.dir:
        os.environ[store.VARIABLE] = args.dir  # so that the workers see it too
    if args.command == "survey":
        names = [(name,) for name in (*cutest.definitions(), *realdata.BUILDERS)]
        surveyed = runner.in_parallel(catalogue.survey, names, args.workers)
        catalogue.write_list([entry for _, entry in surveyed])
    else:
        try:
            _compare(args)
        except runner.NotStoredError as error:
            raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
