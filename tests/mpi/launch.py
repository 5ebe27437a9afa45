"""Runs a function on several local ranks, in a real ``mpiexec`` job.

Jobs live in modules that pytest does not collect, so that only the ranks start MPI.
"""

import importlib.util
import os
import pickle
import runpy
import shutil
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

HERE = Path(__file__).parent


def launch(ranks, script, function, *, timeout=60):
    """What ``function(comm)`` of the file ``script`` in this folder returns on each rank."""
    import pytest

    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    mpiexec = shutil.which("mpiexec", path=search)
    if mpiexec is None or importlib.util.find_spec("mpi4py") is None:
        pytest.skip("needs mpi4py and mpiexec")
    with tempfile.TemporaryDirectory() as folder:
        job = [sys.executable, __file__, str(HERE / script), function, folder]
        with subprocess.Popen(
            [mpiexec, "-n", str(ranks), *job],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        ) as process:
            try:
                output, _ = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                process.terminate()  # mpiexec passes this on to its ranks, unlike a kill
                output, _ = process.communicate()
                pytest.fail(f"{function} on {ranks} ranks hung for {timeout} s:\n{output}")
        assert process.returncode == 0, output
        return [pickle.loads(Path(folder, str(rank)).read_bytes()) for rank in range(ranks)]


def outcome(function, *args, **kwargs):
    """What a call returns, or the exception it raises."""
    try:
        return function(*args, **kwargs)
    except BaseException as error:
        return error


def run_rank(script, function, folder):
    from mpi4py import MPI

    try:
        value = runpy.run_path(script)[function](MPI.COMM_WORLD)
        Path(folder, str(MPI.COMM_WORLD.rank)).write_bytes(pickle.dumps(value))
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)


if __name__ == "__main__":
    run_rank(*sys.argv[1:])
