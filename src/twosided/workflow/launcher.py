"""Starts the jobs of a local run by forking a process that has already loaded the libraries.

Loading them is most of a short job's time. A job is still its rule's command, which hands itself
over if a launcher is there. No code of the project is loaded ahead, so each job reads it anew.
"""

import json
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import Any, NoReturn

ADDRESS = "TWOSIDED_LAUNCHER"  # set it to "off" for a run without one
# Snakemake limits a job's threads by these, and libraries read them as they load.
THREADS = [f"{name}_NUM_THREADS" for name in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")]
LIBRARIES = (
    *("pandas", "pyarrow.parquet", "pyarrow.pandas_compat", "scipy.special"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
    *("jinja2", "runpy"),
)
STREAMS, TAKEN, KILLED = [0, 1, 2], b"+", 128 + signal.SIGKILL

_started: list[Any] = []  # each one ends with this process, which holds its input open


def start() -> None:
    """Have a launcher for the jobs of this process. Only its user can reach the socket.

    One that a parent process has started serves too.
    """
    import subprocess
    import tempfile
    from pathlib import Path

    if sys.platform != "linux":  # forks are safe only there
        return
    if (given := os.environ.get(ADDRESS, "")) == "off" or Path(given).is_socket():
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.TemporaryDirectory(prefix="twosided-")
        listener.bind(address := f"{folder.name}/jobs")
        listener.listen(1024)
        process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | dict.fromkeys(THREADS, "1"),
        )
        _started.append((folder, process))
        os.environ[ADDRESS] = address


def hand_over(module: str) -> int | None:
    """Run as `python -m module` in the launcher. Returns the status, or None if none took it."""
    address = os.environ.pop(ADDRESS, "off")
    if address == "off" or any(os.environ.get(name) != "1" for name in THREADS):
        return None
    job = module, sys.argv, sys.path, os.getcwd(), dict(os.environ)  # noqa: PTH109
    with socket.socket(socket.AF_UNIX) as line:
        try:
            line.connect(address)
            socket.send_fds(line, [b" "], STREAMS)
            line.sendall(json.dumps(job).encode() + b"\n")
            if line.recv(1) != TAKEN:
                return None
        except OSError:
            return None
        return status[0] if (status := line.recv(1)) else KILLED


def _serve(listener: socket.socket) -> None:
    import gc
    import select
    from importlib import import_module

    gc.disable()
    for library in LIBRARIES:
        with suppress(ImportError):
            import_module(library)
    # These two load most of themselves on first use.
    import_module("numba").njit(lambda: 0)()
    import_module("pydantic").create_model("Empty")
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as line:
            if os.fork() == 0:
                listener.close()
                _work(line)


def _work(line: socket.socket) -> NoReturn:
    """Become the job at the other end of the line, and end when it does."""
    import runpy
    import tempfile
    import threading
    import traceback

    def watch() -> None:
        with suppress(OSError):
            line.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)

    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for given, own in zip(socket.recv_fds(line, 1, len(STREAMS))[1], STREAMS, strict=True):
            os.dup2(given, own)
        module, sys.argv, sys.path[:], folder, variables = json.loads(line.makefile().readline())
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        tempfile.tempdir = None
        line.sendall(TAKEN)
        threading.Thread(target=watch, daemon=True).start()
        runpy.run_module(module, run_name="__main__")
        status = 0
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
    except Exception:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            line.sendall(bytes([status % 256]))
        os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
