"""Runs a command in a fork of a process that has loaded the libraries, which saves seconds.

No code of the project is loaded ahead, here or there, so a command reads that of its own checkout.
"""

import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

LIBRARIES = [
    *("snakemake.cli", "numba", "pandas", "pyarrow.parquet", "scipy.special"),
    *("snakemake.workflow", "snakemake.report.html_reporter", "smart_open"),
    *("pydantic.main", "pydantic.fields", "pydantic.types", "typer", "rich.progress"),
]
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(LIBRARIES)


def run(script, arguments, folder, variables):
    """As `subprocess.run` does it, for the script of that name in this Python's environment."""
    command = [str(Path(sys.executable).with_name(script)), *map(str, arguments)]
    with tempfile.TemporaryDirectory() as scratch:
        streams = Path(scratch, "out"), Path(scratch, "err")
        process = _forks.Process(target=_become, args=(command, folder, variables, streams))
        process.start()
        process.join()
        return subprocess.CompletedProcess(command, process.exitcode, *map(Path.read_text, streams))


def _become(command, folder, variables, streams):
    gc.freeze()  # or each collection would search, and copy, all that the libraries hold
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")
