"""Sends simulated visitors to a server: python traffic.py [VISITS] [PORT].

It needs only Python's standard library, and shows all that a back end has to do.
"""

import csv
import json
import random
import sys
import time
from http.client import HTTPConnection
from pathlib import Path
from typing import Any


def post(server: HTTPConnection, route: str, body: object) -> Any:
    server.request("POST", route, json.dumps(body), {"Content-Type": "application/json"})
    response = server.getresponse()
    answer = json.load(response)
    if response.status != 200:
        sys.exit(f"{route} was refused: {answer}")
    return answer


def connected(port: int) -> HTTPConnection:
    """Waits for a server that is still starting."""
    server = HTTPConnection("127.0.0.1", port)
    for attempt in range(300):
        try:
            server.connect()
            return server
        except ConnectionRefusedError:
            if attempt == 0:
                print("Waiting up to a minute for the server to start.", file=sys.stderr)
            time.sleep(0.2)
    sys.exit(f"No server listens on the port {port}.")


def main(visits: int = 20_000, port: int = 8000) -> None:
    with Path("simulated_truth.csv").open(encoding="utf-8") as file:
        users = list(csv.DictReader(file))  # each has its true rate of clicks on each banner
    server, rng, clicks = connected(port), random.Random(0), 0
    for _ in range(visits):
        user = rng.choice(users)
        choice = post(server, "/choose", {"given": {"user": user["user"]}})
        if rng.random() < float(user[choice["labels"]["banner"]]):
            post(server, "/reward", {"ticket": choice["ticket"], "reward": 1})
            clicks += 1
    print(f"{clicks:,} of {visits:,} simulated visitors clicked, which is {clicks / visits:.1%}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
