"""What a served choice costs: against an empty route, as the log grows, and beside Vowpal Wabbit.

The server is a process of its own on loopback, and refits without a pause. This process sends the
requests over kept connections, and takes turns between the routes.
"""

import asyncio
import json
import multiprocessing
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from fastapi import Response
from kernels import low_rank

import twosided as ts
from twosided.live import store
from twosided.live.replay import Replay
from twosided.serving.choosing import Chooser
from twosided.serving.http import server
from twosided.serving.http.routes import application
from twosided.serving.rewarding import record_rewards

SHAPE, LOGGED = (53, 1000), (100_000, 1_000_000)
CLIENTS, ROUNDS, REQUESTS = (1, 16), 10, 1000  # the requests are those of one route in one round
SIDES = {"segment": list(map(str, range(SHAPE[0]))), "item": list(map(str, range(SHAPE[1])))}
RATES = 0.02 + 0.1 * low_rank(0, SHAPE) / low_rank(0, SHAPE).max()
_UNITS = count()


def _request() -> dict[str, Any]:
    """That of a new unit, which is the dearest kind. Real ids come in no order."""
    unit = next(_UNITS)
    return {"unit": f"{unit * 2654435761 % 2**32:08x}", "given": {"segment": str(unit % SHAPE[0])}}


def _log(path: Path, choices: int) -> None:
    """Add so many simulated choices with their rewards, as the server records them."""
    rng, known = np.random.default_rng(choices), Replay(path).known
    with store.transaction(path, write=True) as database:
        chooser, rewards = Chooser(database, known), []
        for _ in range(choices):
            labels, ticket, _ = chooser.choose(database, **_request())
            rate = RATES[int(labels["segment"]), int(labels["item"])]
            rewards.append((ticket, float(rng.random() < rate)))
        record_rewards(database, known, rewards)


def _serve(path: Path, parent: Connection) -> None:
    async def empty() -> Response:
        return Response("{}", media_type="application/json")

    with server.bound("127.0.0.1", 0, None) as listener, server.serving(path, pause=0) as service:
        app = application(service, None)
        app.post("/empty")(empty)
        server.run(app, listener, lambda address: parent.send(listener.getsockname()[1]))


@contextmanager
def _running(path: Path) -> Iterator[int]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(path, theirs))
    process.start()
    try:
        yield ours.recv()
    finally:
        process.terminate()
        process.join()


async def _load(port: int, route: str, bodies: list[Any], clients: int) -> list[tuple[float, Any]]:
    """Each request's seconds and answer."""
    waiting, answers = [json.dumps(body).encode() for body in bodies], []

    async def client() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while waiting:
            body, start = waiting.pop(), time.perf_counter()
            head = (
                f"POST {route} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
            )
            writer.write(head.encode() + body)
            header = await reader.readuntil(b"\r\n\r\n")
            answer = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", header)[0]))
            if not header.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(answer.decode())
            answers.append((time.perf_counter() - start, answer))
        writer.close()

    await asyncio.gather(*(client() for _ in range(clients)))
    return answers


def _measure(path: Path) -> dict[tuple[int, str], tuple[float, float]]:
    """By clients and route: the requests a second, and the 99th percentile in seconds."""
    found = {}
    with _running(path) as port:
        for clients in CLIENTS:
            seconds, latencies = dict[str, float](), dict[str, list[float]]()
            for route in ("/choose", "/empty") * ROUNDS:
                bodies, start = [_request() for _ in range(REQUESTS)], time.perf_counter()
                answers = asyncio.run(_load(port, route, bodies, clients))
                seconds[route] = seconds.get(route, 0) + time.perf_counter() - start
                latencies.setdefault(route, []).extend(latency for latency, _ in answers)
                if route == "/choose":  # so that a fit is always due
                    reward = {"ticket": json.loads(answers[0][1])["ticket"], "reward": 0}
                    asyncio.run(_load(port, "/reward", [reward], 1))
            for route, total in seconds.items():
                slowest = float(np.percentile(latencies[route], 99))
                found[clients, route] = ROUNDS * REQUESTS / total, slowest
    return found


def _median_ms(choose: Callable[[], object], repeats: int = 200) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        choose()
        times.append(time.perf_counter() - start)
    return 1e3 * float(np.median(times))


def _beside_vowpal_wabbit(path: Path) -> None:
    """Its time is that of a prediction from parsed examples, which records nothing."""
    from vowpalwabbit import Workspace

    experiment = ts.Experiment.open(path)
    ours = _median_ms(lambda: experiment.choose(**_request(), refit=False))
    workspace = Workspace("--cb_explore_adf -q si --epsilon 0.02 --quiet")
    lines = ["shared |s 7", *(f"|i {item}" for item in SIDES["item"])]
    examples = workspace.parse(lines)
    parsed = _median_ms(lambda: workspace.predict(examples))
    workspace.finish_example(examples)
    from_text = _median_ms(lambda: workspace.predict(lines))
    print(f"Experiment.choose, synced to disk: {ours:.1f} ms")
    print(f"Vowpal Wabbit, recording nothing: {from_text:.1f} ms from text, {parsed:.1f} ms parsed")


def report() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.db")
        experiment = ts.Experiment.create(
            path, sides=SIDES, policy=ts.BayesLowRank(), given=["segment"]
        )
        experiment.publish()
        print("| Logged | Clients | /choose, per s | Of empty | 99%, ms | Of empty |")
        rates = {}
        for logged, more in zip(LOGGED, np.diff([0, *LOGGED]), strict=True):
            _log(path, int(more))
            start = time.perf_counter()
            experiment.publish()
            fit = time.perf_counter() - start
            found = _measure(Path(shutil.copy(path, Path(folder, f"{logged}.db"))))
            for clients in CLIENTS:
                (rate, slowest), empty = found[clients, "/choose"], found[clients, "/empty"]
                rates[logged, clients] = rate
                print(
                    f"| {logged:,} | {clients} | {rate:,.0f} | {rate / empty[0]:.2f} "
                    f"| {1e3 * slowest:.1f} | {slowest / empty[1]:.1f} |  a fit takes {fit:.0f} s"
                )
        for clients in CLIENTS:
            young, old = (rates[logged, clients] for logged in LOGGED)
            print(f"Clients: {clients}. Ten times the log takes {young / old:.2f} times as long.")
        _beside_vowpal_wabbit(path)
