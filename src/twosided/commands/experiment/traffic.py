"""`serve` and `publish`: choices for live traffic."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from twosided.commands.experiment.shared import File
from twosided.commands.options import option, show_notes
from twosided.errors import InputError

Explore = Annotated[
    float | None,
    option(
        "The part of the traffic that is spread evenly over all options, so that the log can "
        "evaluate other policies. The file keeps it. Default: 0.02."
    ),
]


def serve(
    file: File,
    port: Annotated[
        int, typer.Option(help="The port to listen on. 0 takes any free port.", min=0, max=65535)
    ] = 8000,
    host: Annotated[
        str,
        typer.Option(help="The address to listen on. Any but a loopback address needs --token."),
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        option(
            "A secret that requests must send as a bearer token, except to /health.",
            envvar="TWOSIDED_TOKEN",
        ),
    ] = None,
    window: Annotated[
        str | None,
        option(
            "How long a reward may take, as in 7d, 12h or 30min. A choice that has none by then "
            "counts as 0. The file keeps it."
        ),
    ] = None,
    explore: Explore = None,
    refit_every: Annotated[
        float, typer.Option(help="The least number of seconds from one fit to the next.")
    ] = 10.0,
) -> None:
    """Serve choices over HTTP, and refit their shares of the traffic as rewards come."""
    from twosided.serving.http import server
    from twosided.serving.http.routes import application

    if not 0 <= refit_every < float("inf"):
        raise InputError(f"--refit-every must be a finite number of at least 0, not {refit_every}")
    with (
        server.bound(host, port, token) as listener,
        server.serving(file, explore, window, refit_every) as service,
    ):
        if service.refitter.error:
            show_notes([f"warning: the first fit failed: {service.refitter.error}"])
        elif service.refitter.is_running():
            show_notes(["The first fit is still running, and the shares are even until it ends."])
        if not service.offers.setup.kept.get("window"):
            show_notes(["There is no --window, so send a reward for every choice, the zeros too."])
        server.run(
            application(service, token),
            listener,
            lambda address: print(f"Serving {file} at {address}. Ctrl+C stops it.", flush=True),
        )


def publish(
    file: File,
    output: Annotated[
        Path | None, typer.Argument(help="The JSON file to write. Default: standard output.")
    ] = None,
    explore: Explore = None,
) -> None:
    """Fit the shares, and write them with the hash rule by which other servers can choose."""
    from twosided.live.replay import Replay
    from twosided.serving.embedded import EmbeddedServer

    (server := EmbeddedServer(Replay(file))).publish(output, explore)
    if output:
        print(f"Wrote {output}.")
    else:
        sys.stdout.write(f"{server.document().decode()}\n")
