"""However a learner came by its state, it is the one that the log gives."""

import pickle
import sqlite3
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twosided as ts
from twosided.bandits.bayes import BayesLearner
from twosided.bandits.protocol import Learner, Task
from twosided.live import replay, snapshot

ROWS, COLS = list("abcde"), list("vwxyz")
RELATED = [("a", "v", 1, 5), ("b", "w", 2, 5), ("c", "v", 4, 9)]
KINDS = {
    "earn": {"policy": ts.BayesLowRank(), "related": RELATED},
    "find": {"policy": ts.BayesLowRank("find")},
    "given": {"policy": ts.BayesLowRank(), "given": ["row"]},
    "averaged": {"policy": ts.BayesLowRank("find"), "averaged": ["row"]},
    "lrb": {"policy": ts.LRB(6, 1, 4, second_phase="thompson")},
    "each": {"policy": ts.SubsampledUCB(), "given": ["row"]},
    "pooled": {"policy": ts.Shortlist(3), "averaged": ["row"], "related": RELATED},
}
CHANGES = {
    "add": lambda e: e.add("col", f"new {len(e.cols)}"),
    "retire": lambda e: e.retire("col", "v"),
    "restore": lambda e: e.add("col", "v"),
    "forbid": lambda e: e.forbid("b", "w"),
    "extend": lambda e: e.extend(e.horizon + 9),
    "correct": lambda e: e.correct(1, 0.25),
    "cancel": lambda e: e.cancel(2),
    "period": lambda e: e.tell_counts([("a", "x", 3.5, 4), ("c", "y", 1.5, 2)], e.horizon),
    "weights": lambda e: e.weights(),
    "nothing": lambda e: e.status(),
}
WORKER = """
import sys, twosided as ts
experiment = ts.Experiment.open(sys.argv[1])
while True:
    row, col, ticket = experiment.ask_tickets()[0]
    experiment.tell_many([(row, col, 0.5, ticket)])
    print(ticket, flush=True)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "e.db"


@pytest.fixture(autouse=True)
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(replay, "SNAPSHOT_EVENTS", 3)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def copy(path, name, statement="SELECT 1"):
    other = path.with_name(name)
    other.write_bytes(path.read_bytes())
    execute(other, statement)
    return ts.Experiment.open(other)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(st.permutations(list(CHANGES)))
def test_a_snapshot_and_a_whole_replay_make_the_choices_of_the_running_learner(kind, order):
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path, arrival = Path(folder, "e.db"), {"row": "b"} if "given" in KINDS[kind] else None
        kept = ts.Experiment.create(path, ROWS, COLS, horizon=60, **KINDS[kind])
        for change in order[:4]:
            with suppress(ts.InputError):  # not every policy takes every change
                CHANGES[change](kept)
            told = [(r, c, rng.normal(), k) for r, c, k in kept.ask_tickets(4, arrival)]
            kept.tell_many(told[::2])
        kept.ask(3, arrival)
        ((followed,),) = execute(path, "SELECT max(number) FROM events")
        kept.ask(1, arrival)
        assert execute(path, "SELECT event FROM snapshot")[0][0] >= followed - 2
        others = copy(path, "a.db"), copy(path, "b.db", "DROP TABLE snapshot")
        for _ in range(3):
            (choice,) = {tuple(each.ask(2, arrival)) for each in (kept, *others)}
            for each in (kept, *others):
                each.tell(*choice[0], len(set(choice)))
        assert kept.status(3)[:4] == others[0].status(3)[:4] == others[1].status(3)[:4]


@pytest.mark.parametrize(
    ("damage", "replayed"),
    [
        ("SELECT 1", 0),
        ("UPDATE snapshot SET state = zeroblob(length(state))", 16),
        ("UPDATE snapshot SET event = event - 1", 16),
        ("UPDATE snapshot SET state = 'text'", 16),
        ("ALTER TABLE snapshot DROP COLUMN digest", 16),
        ("other code", 16),
    ],
)
def test_only_a_sound_snapshot_spares_the_replay(path, monkeypatch, damage, replayed):
    kept = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank())
    kept.tell_many([(*pair, k % 3) for k, pair in enumerate(kept.ask(8))])
    kept.ask()
    steps = []
    if damage == "other code":
        monkeypatch.setattr(snapshot, "_code", lambda: "other")
    else:
        execute(path, damage)

    def follow(learner, past, sign):
        steps.extend(past.arms)
        Learner.follow(learner, past, sign)

    monkeypatch.setattr(BayesLearner, "follow", follow)
    reopened = copy(path, "a.db").ask(3)
    assert len(steps) == replayed + 1  # the last pull came after the snapshot
    assert reopened == kept.ask(3)


def test_a_snapshot_keeps_arrays_shared_and_holds_nothing_foreign():
    saved, fresh = (ts.EvenSplit().start(Task((2, 2), 9, 1, 0)) for _ in "ab")
    saved.alias, saved.view = saved.sums, saved.sums[::-2]
    snapshot.restore(fresh, snapshot.encode(saved))
    fresh.take_total(1, 7.0, 1)
    assert list(fresh.alias) == [0, 7, 0, 0] and list(fresh.view) == [0, 7]
    saved.other = Path()
    with pytest.raises(TypeError, match="cannot hold"):
        snapshot.encode(saved)


@pytest.mark.slow
def test_threads_and_a_killed_process_leave_the_state_that_the_file_gives(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.BayesLowRank(), 500)
    experiment.ask()  # so that the other process finds the code compiled
    halfway = threading.Event()

    def visit(k):
        row, col, ticket = experiment.ask_tickets()[0]
        experiment.tell_many([(row, col, float(k % 3 == 0), ticket)])
        if k % 10 == 0:
            experiment.status()
        if k == 15:
            experiment.add("row", "f")
        if k == 30:
            halfway.set()
        return ticket

    with subprocess.Popen([sys.executable, "-c", WORKER, path], stdout=subprocess.PIPE) as doomed:
        try:
            acknowledged = doomed.stdout.readline()
            with ThreadPoolExecutor(4) as pool:
                tickets = pool.map(visit, range(60))
                halfway.wait(60)
                doomed.kill()
        finally:
            doomed.kill()
        tickets = [*tickets, *map(int, (acknowledged + doomed.stdout.read()).split())]
    assert 60 < len(set(tickets)) == len(tickets)
    assert set(tickets) <= set(experiment.export()["ticket"])
    replayed = copy(path, "a.db", "DROP TABLE snapshot")
    assert experiment.status() == replayed.status() == pickle.loads(pickle.dumps(replayed)).status()
    assert experiment.ask(5) == replayed.ask(5)
