"""Execute the notebooks in examples/, and fail if any cell raises or warns.

Usage: python tests/run_notebooks.py [DIRECTORY to keep the executed copies in]
"""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config


def execute(path, directory):
    notebook = nbformat.read(path, as_version=4)
    if any(cell.get("outputs") for cell in notebook.cells):
        sys.exit(f"{path.name} is stored with outputs: clear them")
    local = Config({"KernelManager": {"transport": "ipc", "ip": f"{directory}/kernel"}})
    resources = {"metadata": {"path": str(directory)}}
    NotebookClient(notebook, timeout=120, resources=resources, config=local).execute()
    nbformat.write(notebook, directory / path.name)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    for output in outputs:
        if output.get("name") == "stderr" and "Warning" in output.text:
            sys.exit(f"{path.name} warned:\n{output.text}")
    if not any("image/png" in output.get("data", {}) for output in outputs):
        sys.exit(f"{path.name} drew no picture")


def main():
    paths = sorted((Path(__file__).parent.parent / "examples").glob("*.ipynb"))
    if not paths:
        sys.exit("examples/ has no notebooks")
    with tempfile.TemporaryDirectory() as scratch:
        for path in paths:
            start = time.perf_counter()
            execute(path, Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
            print(f"{path.name}: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
