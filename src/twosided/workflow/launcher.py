"""Starts the jobs of a local run by forking a process that has already loaded the libraries.

Loading them takes most of a short job's time. Snakemake still runs each rule's command, and that
command hands its job over to the launcher if there is one. The launcher loads none of the project's
code, so each job reads that anew.
"""

import json
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import Any, NoReturn

# The environment variable with the path of the launcher's socket, or "off" for a run without one.
ADDRESS = "TWOSIDED_LAUNCHER"
# Snakemake limits a job's threads by these, and libraries read them as they load.
THREADS = [f"{name}_NUM_THREADS" for name in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")]
LIBRARIES = (
    *("pandas", "pyarrow.parquet", "pyarrow.pandas_compat", "scipy.special"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
    *("jinja2", "runpy"),
)
STREAMS = [0, 1, 2]  # the file descriptors that a job passes on: stdin, stdout and stderr
TAKEN = b"+"  # the launcher's reply when it has taken a job
KILLED = 128 + signal.SIGKILL  # the exit status of a job that ended without reporting one

# Keeps each launcher's stdin open. A launcher exits when that closes, and so ends with this
# process.
_started: list[Any] = []


def start() -> None:
    """Start a launcher for the jobs of this process, unless a parent process has started one.

    Its socket is in a temporary folder that only this user can open.
    """
    import subprocess
    import tempfile
    from pathlib import Path

    if sys.platform != "linux":  # forks are safe only there
        return
    if (inherited_address := os.environ.get(ADDRESS, "")) == "off" or Path(
        inherited_address
    ).is_socket():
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
    """Have the launcher run this process's job, as `python -m module` would.

    Returns the job's exit status, or None if no launcher took it. A job that may use several
    threads is not handed over, since the launcher's libraries are loaded with one.
    """
    address = os.environ.pop(ADDRESS, "off")
    if address == "off" or any(os.environ.get(name) != "1" for name in THREADS):
        return None
    job = module, sys.argv, sys.path, os.getcwd(), dict(os.environ)  # noqa: PTH109
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b" "], STREAMS)
            connection.sendall(json.dumps(job).encode() + b"\n")
            if connection.recv(1) != TAKEN:
                return None
        except OSError:
            return None
        return status[0] if (status := connection.recv(1)) else KILLED


def _serve(listener: socket.socket) -> None:
    """Load the libraries, and fork a process for each job that connects, until stdin closes."""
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
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                listener.close()
                _work(connection)


def _work(connection: socket.socket) -> NoReturn:
    """Run the job that is at the other end of the connection, and send back its exit status.

    This forked process takes over the job's streams, arguments, folder and environment. It is
    terminated if the job's process ends first, as when Snakemake stops it.
    """
    import runpy
    import tempfile
    import threading
    import traceback

    def watch() -> None:
        with suppress(OSError):
            connection.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)

    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for descriptor, stream in zip(
            socket.recv_fds(connection, 1, len(STREAMS))[1], STREAMS, strict=True
        ):
            os.dup2(descriptor, stream)
        module, sys.argv, sys.path[:], folder, variables = json.loads(
            connection.makefile().readline()
        )
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        tempfile.tempdir = None
        connection.sendall(TAKEN)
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
            connection.sendall(bytes([status % 256]))
        os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
