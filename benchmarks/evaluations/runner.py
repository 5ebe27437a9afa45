"""Run what is not yet stored, in worker processes, with a progress bar."""

import dataclasses
import multiprocessing
import os
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

from tqdm import tqdm

from . import solvers, store
from .catalogue import Entry
from .judge import Outcome, judge

Results = dict[str, dict[Entry, Outcome]]


class NotStoredError(LookupError):
    """A result was asked for that no run has stored."""


def in_parallel(
    work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], workers: int
) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield each task with `work(*task)` as it finishes."""
    if not tasks:
        return
    # Workers inherit these. Threaded sums would make the counts depend on the number of cores.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(work, *task): task for task in tasks}
        interval = 0.1 if sys.stderr.isatty() else 20
        for future in tqdm(as_completed(futures), total=len(tasks), mininterval=interval):
            if error := future.exception():
                error.add_note(f"while running {futures[future]}")
            yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(spec: str, entry: Entry) -> store.Record:
    return dataclasses.asdict(judge(solvers.solver(spec), entry.load()))


def run(
    pairs: Sequence[tuple[str, Entry]],
    workers: int,
    redo: Collection[str] = (),
    attempt: Callable[[str, Entry], store.Record] = _attempt,
) -> None:
    """Store a record for each solver and problem that has none from this version of the solver."""
    stored = {
        spec: {} if spec in redo else store.read(spec, solvers.version(spec))
        for spec in dict(pairs)
    }
    missing = [(spec, entry) for spec, entry in pairs if entry.key not in stored[spec]]
    # The dearest first, so that no worker is left alone with one at the end.
    missing.sort(key=lambda pair: -pair[1].microseconds)
    for (spec, entry), record in in_parallel(attempt, missing, workers):
        store.append(spec, entry.key, record | {"version": solvers.version(spec)})


def outcomes(
    specs: Sequence[str], entries: Sequence[Entry], current: Collection[str] = ()
) -> Results:
    """Each solver's latest outcomes; for those in `current`, from the installed version."""
    results: Results = {}
    for spec in dict.fromkeys(specs):
        records = store.read(spec, solvers.version(spec) if spec in current else None)
        if missing := [entry.name for entry in entries if entry.key not in records]:
            raise NotStoredError(
                f"{spec} has not run on {len(missing)} problems, like {missing[0]}"
            )
        if len({records[entry.key].pop("version") for entry in entries}) > 1:
            print(f"warning: the results of {spec} mix several versions", file=sys.stderr)
        results[spec] = {entry: Outcome(**records[entry.key]) for entry in entries}
    return results
