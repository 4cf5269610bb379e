import math
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import twosided as ts
from twosided.bandits.protocol import Task

ROWS, COLS = [f"r{k}" for k in range(6)], ["007", "7", "NA", "'; DROP TABLE events; --", "北京"]
MEANS = np.random.default_rng(0).random((6, 2)) @ np.random.default_rng(1).random((2, 5))
POLICIES = [
    ts.LRB(forced=15, resolution=0.5),
    ts.LRB(forced=10, resolution=0.5, submatrix=4, second_phase="thompson"),
    ts.LRB(rho=3, resolution=0.5),
    ts.SubsampledUCB(arms=12),
    ts.SubsampledGreedy(arms=12),
    ts.BayesLowRank(),
]
every_policy = pytest.mark.parametrize("policy", POLICIES, ids=repr)
WORKER = """
import sys, twosided as ts
experiment = ts.Experiment.open(sys.argv[1])
for _ in range(int(sys.argv[2])):
    tickets = experiment.ask_tickets(3)
    experiment.tell_many([(row, col, 1.0, ticket) for row, col, ticket in tickets])
    print(*(ticket for _, _, ticket in tickets), flush=True)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my experiment #1?.db"


def mean(row, col):
    return MEANS[ROWS.index(row), COLS.index(col)]


def events(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT number, arm, reward, answers, count FROM events").fetchall()


@pytest.mark.slow
@every_policy
@pytest.mark.parametrize("noise_sd", [0.1, None])
def test_live_choices_equal_simulated_ones_across_reopenings(path, policy, noise_sd):
    run = ts.simulate(MEANS, policy, 60, 0.1, 5, told_sd=noise_sd or "unknown")
    experiment = ts.Experiment.create(path, ROWS, COLS, policy, 60, noise_sd, seed=5)
    for step, ((row, col), reward) in enumerate(zip(run.arms, run.rewards, strict=True)):
        if step % 13 == 0:
            experiment.status()
            experiment = ts.Experiment.open(path)
        assert experiment.ask() == [(ROWS[row], COLS[col])]
        experiment.tell(ROWS[row], COLS[col], reward)


@pytest.mark.slow
@every_policy
def test_late_shuffled_and_lost_rewards_still_find_a_good_pair(tmp_path, policy):
    rng, waiting = np.random.default_rng(0), []
    kept, reopened = (ts.Experiment.create(tmp_path / n, ROWS, COLS, policy, 200) for n in "ab")
    for _ in range(12):  # runs past the horizon
        batch = kept.ask(20)
        assert ts.Experiment.open(reopened.path).ask(20) == batch
        waiting += [pair for pair in batch if rng.random() > 0.2]
        rng.shuffle(waiting)
        arrived, waiting = waiting[10:], waiting[:10]
        rewards = [(*pair, mean(*pair) + rng.normal(0, 0.05)) for pair in arrived]
        assert kept.tell_many(rewards) == reopened.tell_many(rewards) == len(arrived)
    status = kept.status()
    assert status == reopened.status() and status.asked == 240 == status.pending + status.rewards
    assert np.mean([mean(*pair) for pair in batch]) > np.quantile(MEANS, 0.7)
    assert abs(status.best[0].mean - mean(*status.best[0][:2])) < 4 * status.best[0].sd < 0.15


@pytest.mark.slow
@every_policy
def test_a_first_batch_is_spread(path, policy):
    made = (ts.Experiment.create(f"{path}{k}", ROWS, COLS, policy, 200, 0.1, k) for k in range(5))
    batches = [Counter(experiment.ask(48)) for experiment in made]
    assert min(map(len, batches)) >= 12 and np.median([max(own.values()) for own in batches]) <= 12


@pytest.mark.parametrize(
    "policy", [ts.LRB(20, 0.2), ts.SubsampledGreedy(2), ts.BayesLowRank()], ids=repr
)
def test_history_warm_starts(path, policy):
    history = [(row, col, mean(row, col)) for row in ROWS for col in COLS] * 20
    experiment = ts.Experiment.create(path, ROWS, COLS, policy, 50, 0.01, history=history)
    assert mean(*experiment.ask()[0]) == MEANS.max()
    assert experiment.status()[1:4] == (1, 1, 600)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (("r9", "7", 1), "'r9' is not a row"),
        (("r1", "07", 1), "did you mean '007'"),
        (("r1", "7", math.nan), "not a finite number"),
        (("r1", "7", -math.inf), "not a finite number"),
        (("r1", "7", "high"), "not a finite number"),
        (("r1", "7", 1, 99), "ticket 99 was not given"),
    ],
)
def test_a_bad_reward_refuses_its_whole_batch(path, bad, cause):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.SubsampledUCB())
    row, col, ticket = experiment.ask_tickets()[0]
    before = events(path)
    with pytest.raises(ts.InputError, match=cause):
        experiment.tell_many([(row, col, 1, ticket), bad], once=True)
    assert events(path) == before


def test_tickets_and_batches_count_once(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.SubsampledUCB())
    rewards = [(row, col, 1.0, ticket) for row, col, ticket in experiment.ask_tickets(3)]
    assert [experiment.tell_many(rewards[:k]) for k in (2, 2, 3)] == [2, 0, 1]
    with pytest.raises(ts.InputError, match="already has the reward 1"):
        experiment.tell_many([(*rewards[0][:2], 0.0, rewards[0][3])])
    plain = [reward[:3] for reward in rewards]
    assert [experiment.tell_many(batch, once=True) for batch in (plain, plain[::-1])] == [3, 0]


def test_a_reward_without_a_ticket_does_not_use_up_a_ticket(path):
    experiment = ts.Experiment.create(path, ["a"], ["x"], ts.SubsampledUCB())
    first, _ = experiment.ask_tickets(2)
    experiment.tell("a", "x", 0)
    assert [experiment.tell_many([("a", "x", 0, first.ticket)]) for _ in range(2)] == [1, 0]
    status = experiment.status()
    assert (status.pending, status.rewards) == (0, 2)
    assert math.isnan(status.best[0].sd)  # two equal rewards do not show that there is no noise


@pytest.mark.parametrize(
    "policy", [ts.SubsampledUCB(30), ts.SubsampledGreedy(30), ts.LRB(0)], ids=repr
)
def test_one_lost_reward_does_not_bar_the_best_pair(policy):
    learner, arms = policy.start(Task((6, 5), 200, 0.01, 0)), []
    for _ in range(200):
        learner.pulled(arm := learner.choose())
        if arm != 7 or 7 in arms:
            learner.observe(arm, float(arm == 7))
        arms.append(arm)
    assert arms.count(7) > 100


def test_lrb_stays_spread_until_most_forced_rewards_are_in(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.LRB(40, 0.1), 200, 0.01)
    forced = experiment.ask(40)
    experiment.tell_many([(*pair, mean(*pair)) for pair in forced[:3]])
    assert len(set(experiment.ask(40))) > 15
    experiment.tell_many([(*pair, mean(*pair)) for pair in forced[3:]])
    assert len(set(experiment.ask(40))) < 6


def test_creating_never_overwrites_and_leaves_no_partial_file(path):
    with pytest.raises(ts.InputError, match="'x' is not a row"):
        ts.Experiment.create(path, ROWS, COLS, ts.LRB(), history=[("x", "7", 1)])
    with pytest.raises(ts.InputError, match="listed twice"):
        ts.Experiment.create(path, ["a", "a"], COLS, ts.LRB())
    with pytest.raises(ts.InputError, match="runs one of"):
        ts.Experiment.create(path, ROWS, COLS, ts.LowRankETC())
    assert not list(path.parent.iterdir())
    path.write_text("precious" * 100)
    with pytest.raises(ts.InputError, match="already exists"):
        ts.Experiment.create(path, ROWS, COLS, ts.LRB())
    with pytest.raises(ts.InputError, match="not a database"):
        ts.Experiment.open(path)
    assert path.read_text() == "precious" * 100


def test_a_file_of_format_one_opens_and_a_later_one_is_refused(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).parent / "format_1.sql").read_text())
        status = ts.Experiment.open(path).status()
        assert status[:4] == (10, 2, 1, 2) and status.best[0] == ("b", "y", 3.0, 0.5, 1)
        database.execute("PRAGMA user_version = 6")
    with pytest.raises(ts.InputError, match="format 6; upgrade"):
        ts.Experiment.open(path)


@pytest.mark.slow
def test_two_processes_and_a_kill_lose_no_acknowledged_reward(path):
    experiment = ts.Experiment.create(path, ROWS, COLS, ts.SubsampledUCB(), noise_sd=0.1)
    doomed, steady = (
        subprocess.Popen([sys.executable, "-c", WORKER, path, rounds], stdout=subprocess.PIPE)
        for rounds in ("100000", "40")
    )
    try:
        acknowledged = b"".join(doomed.stdout.readline() for _ in range(20))
        acknowledged += steady.stdout.readline()
    finally:
        doomed.kill()
    with doomed, steady:
        acknowledged += doomed.stdout.read() + steady.stdout.read()
    assert steady.returncode == 0
    status, tickets = experiment.status(), acknowledged.split()
    assert len(set(tickets)) == len(tickets) >= 180
    assert set(map(int, tickets)) <= {answers for *_, answers, _ in events(path)}
    assert status.rewards % 3 == 0 and status.pending in (0, 3)
