"""Starting the server: its address, the file, the first fit, and uvicorn.

A *fit* runs the model on all results so far, and sets the options' shares of the traffic. `explore`
is the part of the traffic that is spread evenly, and `window` is the time that a reward may take to
arrive.
"""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from twosided.core.observations import NO_ROWS
from twosided.errors import InputError
from twosided.live import store
from twosided.live.batch import Batch
from twosided.live.facts.changes import restate
from twosided.live.facts.open_periods import record_window
from twosided.live.facts.stamps import check_single_rewards
from twosided.live.replay import Replay
from twosided.serving.http.guard import is_loopback
from twosided.serving.http.service import TICK, Service
from twosided.serving.http.writer import serving_connection
from twosided.serving.publication import start_serving
from twosided.serving.refitting import PAUSE

FIRST_FIT = 30.0  # seconds to wait for the first fit. Until it ends, the shares are even
TOKEN_VARIABLE = "TWOSIDED_TOKEN"


@contextmanager
def bound(host: str, port: int, token: str | None) -> Iterator[socket.socket]:
    """Yield a socket that is bound and does not listen yet. Beyond loopback it needs a token."""
    if not (token or is_loopback(host)):
        raise InputError(
            f"other machines may reach {host!r}, so the server needs a token. Set the variable "
            f"{TOKEN_VARIABLE}, or give --token"
        )
    if token and not (token.isascii() and token.isprintable() and token == token.strip()):
        raise InputError("a token must be printable ASCII with no space at its ends")
    # asyncio turns off Nagle's delay of 40 ms only on a socket that names its protocol.
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((host, port))
        except OSError as error:
            raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
        yield listener


@contextmanager
def serving(
    path: Path, explore: float | None = None, window: str | None = None, pause: float = PAUSE
) -> Iterator[Service]:
    """Prepare the file, wait for a first fit if it has none, and yield the service.

    The file keeps `explore` and `window` if they are stated. `pause` is the least number of seconds
    between two fits.
    """
    known_setup = Replay(path := path.absolute()).known
    with store.transaction(path, write=True) as database:
        if window is not None:
            # Settings are recorded with a batch of rewards, so this batch has no rows.
            window_batch = Batch(NO_ROWS, known_setup.grid, stated={"window": window})
            restate(database, known_setup.current(database), window_batch.stated)
            record_window(database, known_setup.current(database), window_batch)
        start_serving(database, path, setup := known_setup.current(database), explore)
        check_single_rewards(database, setup)
    with serving_connection(path) as database:
        service = Service(path, database, setup, pause)
        try:
            if service.fit_age() is None:
                service.refitter.start()
                deadline = time.monotonic() + FIRST_FIT
                while service.refitter.is_running() and time.monotonic() < deadline:
                    time.sleep(TICK)
            yield service
        finally:
            service.refitter.stop()


def run(app: FastAPI, listener: socket.socket, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl+C or SIGTERM. `announce` gets the address once requests can be sent."""
    host, port = listener.getsockname()[:2]
    try:
        listener.listen()
    except OSError as error:  # another process has taken the port during the first fit
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    announce(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
    config = uvicorn.Config(
        app,
        http="h11",  # which, unlike httptools, limits the size of the headers
        ws="none",
        log_level="warning",
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    uvicorn.Server(config).run([listener])
