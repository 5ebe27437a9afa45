import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


def test_scipys_own_tests_pass_on_our_cg(tmp_path):
    isolve = pytest.importorskip("scipy.sparse.linalg._isolve")
    suite = Path(isolve.__file__).parent / "tests" / "test_iterative.py"
    search = [str(Path(__file__).parent.parent), *map(os.path.abspath, sys.path)]
    options = ["-q", "--noconftest", "-p", "no:cacheprovider", "-p", "linear.divert_cg"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options, "-c", os.devnull, str(suite)],
        cwd=tmp_path,
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join(search),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        },
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert int(re.search(r"(\d+) passed", run.stdout)[1]) >= 35
    assert int(re.search(r"(\d+) calls diverted", run.stdout)[1]) >= 300
