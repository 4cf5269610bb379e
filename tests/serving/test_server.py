"""The real server, in a process of its own on loopback."""

import http.client
import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import requests
from openfeature import api
from openfeature.contrib.provider.ofrep import OFREPProvider
from openfeature.evaluation_context import EvaluationContext
from openfeature.exception import ErrorCode
from running import twosided

import twosided as ts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("server")]

TOKEN = "a-test-token"
ODD = "<b>'); DROP TABLE events;-- 007"
NEW = {"given": {"segment": "new"}}


class Server:
    def __init__(self, path, *options, token=None):
        command = [Path(sys.executable).with_name("twosided"), "experiment", "serve", path]
        variables = os.environ | {"TWOSIDED_TOKEN": token or ""}
        self.process = subprocess.Popen(
            [*command, "--port", "0", *options], stdout=subprocess.PIPE, text=True, env=variables
        )
        self.path, self.headers = path, {"Authorization": f"Bearer {token}"} if token else {}
        self.address = re.search(r"http://127\.0\.0\.1:\d+", self.process.stdout.readline())[0]

    def send(self, route, body=None, **options):
        options = {"json": body, "headers": self.headers} | options
        method = "GET" if body is None and "data" not in options else "POST"
        with requests.Session() as session:
            session.trust_env = False  # so that no proxy is asked
            return session.request(method, self.address + route, timeout=300, **options)

    def get(self, route, body=None):
        (response := self.send(route, body)).raise_for_status()
        return response.json()


@contextmanager
def running(*arguments, **options):
    server = Server(*arguments, **options)
    with server.process:
        try:
            yield server
        finally:
            server.process.terminate()


def eventually(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """One with a token, that fits only at its start."""
    path = tmp_path_factory.mktemp("served") / "shop.db"
    sides = {"segment": ["new", "old"], "item": ["a", "007", ODD]}
    ts.Experiment.create(
        path, sides=sides, policy=ts.BayesLowRank(), given=["segment"], bounds=(0, 10)
    )
    with running(path, "--refit-every", "9999", token=TOKEN) as server:
        yield server


def test_a_reward_counts_once_and_a_list_is_recorded_whole_or_not_at_all(server):
    first, second, third = (server.get("/choose", NEW)["ticket"] for _ in range(3))
    reward = {"ticket": first, "reward": 2}
    assert server.get("/reward", reward) == {"recorded": 1, "repeated": 0, "late": 0}
    both = [reward, {"ticket": str(second), "reward": 0}]
    assert server.get("/reward", both) == {"recorded": 1, "repeated": 1, "late": 0}
    for other, status in (({"reward": 3}, 409), ({"ticket": 10**9}, 404), ({"reward": 11}, 422)):
        refused = server.send("/reward", [{"ticket": third, "reward": 1}, reward | other])
        assert refused.status_code == status
    rewards = ts.Experiment.open(server.path).export().set_index("ticket")["reward"]
    assert rewards[[first, second]].tolist() == [2, 0] and third not in rewards


def test_labels_stay_text_in_choices_and_on_the_page(server):
    for label in ("007", ODD):
        choice = server.get("/choose", NEW | {"unit": ODD, "among": [label]})
        assert choice["labels"] == {"segment": "new", "item": label}
        server.get("/reward", {"ticket": choice["ticket"], "reward": 1})
    page = server.send("/report")
    assert page.headers["content-type"].startswith("text/html")
    assert "&lt;b&gt;" in page.text and ODD not in page.text
    assert {"item": "007"} in server.get("/shares")["options"]


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("/choose", "{not json", 400, "not JSON"),
        ("/choose", b"\xff\xfe\xfd", 400, "body"),
        pytest.param("/choose", "[" * 100_000, 400, "body", id="nested"),
        ("/choose", "[1]", 422, "body"),
        ("/choose", '{"user": "u"}', 422, "body.user"),
        ("/choose", '{"unit": NaN}', 422, "text or a number"),
        ("/choose", '{"unit": "\\ud800"}', 422, "not text"),
        ("/choose", '{"among": ["nope"]}', 422, "no item"),
        ("/choose", '{"among": 3}', 422, "needs a list"),
        ("/choose", '{"given": {"segment": {}}}', 422, "text or a number"),
        pytest.param("/choose", " " * 3_000_000, 413, "larger than", id="large"),
        ("/reward", "{}", 422, "ticket"),
        ("/reward", '{"ticket": 1, "reward": NaN}', 422, "finite"),
        ("/reward", '{"ticket": true, "reward": 1}', 422, "ticket"),
        ("/reward", '[{"ticket": 1e30, "reward": 1}]', 422, "ticket"),
        ("/reward", '{"ticket": 1, "reward": 1e200}', 422, "below 1e100"),
        ("/ofrep/v1/evaluate/flags/item", "{", 400, "PARSE_ERROR"),
        ("/ofrep/v1/evaluate/flags/item", '{"context": 1}', 400, "INVALID_CONTEXT"),
    ],
)
def test_a_bad_request_gets_a_short_refusal_that_names_the_cause(
    server, route, body, status, cause
):
    response = server.send(route, data=body)
    assert (response.status_code, cause in response.text) == (status, True), response.text
    assert len(response.text) < 500


def test_a_body_of_no_stated_length_is_limited_too(server):
    assert server.send("/choose", data=(b" " * 100_000 for _ in range(30))).status_code == 413


def test_every_route_but_health_needs_the_token(server):
    description = server.get("/openapi.json")
    assert description["security"] and len(description["paths"]) == 6
    for route, methods in (*description["paths"].items(), ("/openapi.json", "get")):
        body, route = {} if "post" in methods else None, route.replace("{side}", "item")
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": TOKEN}):
            status = server.send(route, body, headers=headers).status_code
            assert status == (200 if route == "/health" else 401)


def test_openfeatures_own_provider_gets_the_units_choice(server):
    provider = OFREPProvider(server.address, headers_factory=lambda: server.headers, timeout=300)
    provider.session.trust_env = False
    api.set_provider(provider)
    try:
        client, context = api.get_client(), EvaluationContext("u17", {"segment": "old", "x": 1})
        details = client.get_string_details("item", "default", context)
        missing = client.get_string_details("segment", "default", context)
        anonymous = client.get_string_details("item", "default")
    finally:
        api.shutdown()
    choice = server.get("/choose", {"unit": "u17", "given": {"segment": "old"}})
    assert (details.value, details.error_code) == (choice.pop("labels")["item"], None)
    assert details.flag_metadata["probability"] == choice["probability"]
    assert server.get("/reward", {"ticket": details.flag_metadata["ticket"], "reward": 1})[
        "recorded"
    ]
    assert (missing.value, missing.error_code) == ("default", ErrorCode.FLAG_NOT_FOUND)
    assert anonymous.value != "default"


def test_a_request_waits_out_another_writer_while_health_answers(server):
    with closing(sqlite3.connect(server.path)) as database, ThreadPoolExecutor() as threads:
        database.execute("BEGIN IMMEDIATE")
        waiting = threads.submit(server.get, "/choose", NEW)
        time.sleep(0.3)
        assert server.get("/health")["status"] == "ok" and not waiting.done()
        database.rollback()
        assert waiting.result()["ticket"]


def test_it_refuses_to_start_without_a_token_off_loopback_or_on_a_port_in_use(server, tmp_path):
    line = "experiment", "serve", str(server.path)
    assert "needs a token" in twosided(tmp_path, *line, "--host", "0.0.0.0", succeeds=False)
    port = server.address.rpartition(":")[2]
    assert "cannot listen" in twosided(tmp_path, *line, "--port", port, succeeds=False)


def test_what_was_acknowledged_survives_a_kill(shop):
    (experiment := shop()).publish()
    choices, rewarded = {}, set()

    def visit(server, first):
        connection = http.client.HTTPConnection(server.address.removeprefix("http://"))

        def post(route, body):
            connection.request("POST", route, json.dumps(body))
            return json.loads(connection.getresponse().read())

        with closing(connection), suppress(OSError, http.client.HTTPException):
            for unit in range(first, 10**6, 4):
                choices[unit] = choice = post("/choose", NEW | {"unit": unit})
                if (
                    unit % 3
                    and post("/reward", {"ticket": choice["ticket"], "reward": 1})["recorded"]
                ):
                    rewarded.add(choice["ticket"])

    with running(experiment.path, "--refit-every", "9999") as server, ThreadPoolExecutor(4) as pool:
        visits = [pool.submit(visit, server, first) for first in range(4)]
        eventually(lambda: len(choices) > 300)
        server.process.send_signal(signal.SIGKILL)
        for each in visits:
            each.result()
    experiment.path.rename(moved := experiment.path.with_name("moved.db"))
    with pytest.raises(ts.InputError, match="holds the last changes"):
        shop()
    moved.rename(experiment.path)
    assert rewarded <= set(experiment.export()["ticket"])
    with running(experiment.path, "--refit-every", "9999") as server:
        for unit in list(choices)[-20:]:
            assert server.get("/choose", NEW | {"unit": unit})["labels"] == choices[unit]["labels"]
        every = [{"ticket": choice["ticket"], "reward": 1} for choice in choices.values()]
        assert server.get("/reward", every)["repeated"] >= len(rewarded)
        assert (
            server.send("/choose", {}, headers={"Origin": "https://example.org"}).status_code == 403
        )
    assert len(experiment.export()) == len(choices)
    assert not list(experiment.path.parent.glob("*-wal"))


def test_it_follows_the_command_line_and_outlives_a_fit_that_fails(shop, tmp_path):
    (experiment := shop(learnt=True)).publish()

    def items():
        return {server.get("/choose", NEW)["labels"]["item"] for _ in range(12)}

    with running(experiment.path, "--refit-every", "0") as server:
        assert "a" in items()
        # Stands in for a fit that runs out of memory.
        with closing(sqlite3.connect(experiment.path)) as database:
            refusal = "SELECT raise(ABORT, 'no room')"
            database.execute(
                f"CREATE TRIGGER bar BEFORE UPDATE OF cells ON publication BEGIN {refusal}; END"
            )
            experiment.tell_counts([("new", "b", 9000, 10_000)])
            health = eventually(lambda: (found := server.get("/health"))["error"] and found)
            assert health["status"] == "degraded" and "no room" in health["error"]
            assert "a" in items()
            database.execute("DROP TRIGGER bar")
        eventually(lambda: server.get("/health")["status"] == "ok")
        assert server.get("/shares")["segments"][0]["shares"][1] > 0.3
        twosided(tmp_path, "experiment", "retire", "shop.db", "item", "b")
        assert "b" not in items()
        fits = psutil.Process(server.process.pid).children()
    assert not any(fit.is_running() for fit in fits)
