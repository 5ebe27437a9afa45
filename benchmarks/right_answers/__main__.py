"""The command line."""

import argparse
import fnmatch
import itertools
import os
from collections.abc import Sequence

from ..evaluations import store
from . import __doc__ as method
from . import catalogue, nist, report, solvers
from .case import FORMS
from .catalogue import Run
from .judge import Outcome, judge


def _arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.right_answers",
        description=method,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, sets = parser.add_argument, list(catalogue.SET_FORMS)
    add("solvers", nargs="*", default=["auto"], help="as METHOD[:OPTION=VALUE,...][@LABEL]")
    add("--nist", metavar="FOLDER", help=f"of NIST's .dat files, instead of ${nist.VARIABLE}")
    add("--seed", type=int, default=0, help="for the starts, the units and the shifts")
    add("--move", type=float, default=0.1, metavar="SHARE", help="of each start; 0 leaves it")
    add("--set", nargs="+", choices=sets, default=sets[:-1], dest="sets")
    add("--only", nargs="+", default=["*"], metavar="NAME", help="problem names or shell patterns")
    add("--form", nargs="+", choices=FORMS, default=FORMS, dest="forms")
    add("--gradient", choices=["yes", "no"], help="only the runs with one, or without")
    add("--baseline", default="auto@released", metavar="SOLVER", help="a stored run to compare")
    add("--list", action="store_true", help="list the runs that are wrong, unsuccessful or costly")
    add("--costly", type=float, default=report.COSTLY, metavar="RATIO", help="0 lists every run")
    add("--no-peers", action="store_true", help="run no peer, and show only Migrad's stored runs")
    add("--redo", action="store_true", help="ignore the stored results of the named solvers")
    add("--dir", help=f"for compiled problems and results, instead of ${store.VARIABLE}")
    return parser.parse_args(words)


def _stored(spec: str, runs: Sequence[Run], version: str | None = None) -> report.Outcomes:
    records = store.read(f"fits-{spec}", version)
    return {run: Outcome(*records[run.key]["outcome"]) for run in runs if run.key in records}


def _complete(spec: str, runs: Sequence[Run], redo: bool = False) -> report.Outcomes:
    """The solver's outcomes, running and storing those that this version of it lacks."""
    version = solvers.version(spec)
    if spec in solvers.PEERS:
        runs = [run for run in runs if run.suits(spec)]
    outcomes = {} if redo else _stored(spec, runs, version)
    for run in runs:
        if run not in outcomes:
            case = catalogue.load(run.name, run.form, run.seed, run.move)
            outcomes[run] = judge(solvers.solver(spec), case, run.gradient)
            store.append(f"fits-{spec}", run.key, {"outcome": outcomes[run], "version": version})
    return outcomes


def _select(args: argparse.Namespace) -> list[Run]:
    runs = [
        run
        for problem_set in args.sets
        for run in catalogue.runs(problem_set, args.seed, args.move)
        if run.form in args.forms
        and args.gradient in (None, "yes" if run.gradient else "no")
        and any(
            fnmatch.fnmatchcase(name, pattern)
            for pattern in args.only
            for name in (run.name, run.name.rpartition("-")[0])
        )
    ]
    # The large set is there to compare costs, and its failures would take most of the time.
    old = _stored(args.baseline, [run for run in runs if run.set == "large"])
    return [run for run in runs if run not in old or old[run].right]


def _compare(args: argparse.Namespace, runs: Sequence[Run]) -> None:
    results = {spec: _complete(spec, runs, args.redo) for spec in args.solvers}
    results.setdefault(args.baseline, _stored(args.baseline, runs))
    if args.no_peers:
        results.setdefault("migrad", _stored("migrad", runs))
    else:
        results |= {peer: _complete(peer, runs) for peer in solvers.PEERS}
    first = runs[0]
    print(f"## {first.set}, {'with a' if first.gradient else 'no'} gradient, seed {first.seed}\n")
    print(report.summary(results, runs), end="\n\n")
    for spec in args.solvers:
        if first.gradient and spec != args.baseline and results[args.baseline]:
            print(report.against(results, runs, spec, args.baseline), end="\n\n")
        if args.list:
            print(report.listing(results, runs, spec, args.baseline, args.costly), end="\n\n")


def main(words: Sequence[str] | None = None) -> None:
    """Do what the command line asks."""
    args = _arguments(words)
    for variable, folder in ((store.VARIABLE, args.dir), (nist.VARIABLE, args.nist)):
        if folder:
            os.environ[variable] = folder
    runs = _select(args)
    if not runs:
        raise SystemExit("no run matches the selection")
    if any(run.set == "nist" for run in runs) and not os.environ.get(nist.VARIABLE):
        raise SystemExit(f"give the folder of NIST's files with --nist or ${nist.VARIABLE}")
    print("Cells: runs that are right (and wrong runs that claim success). s: CPU seconds.\n")
    for _, group in itertools.groupby(runs, lambda run: (run.set, run.gradient)):
        _compare(args, list(group))


if __name__ == "__main__":
    main()
