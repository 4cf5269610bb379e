"""Rewards that come by their ticket alone, or with labels that the experiment has yet to get."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.live.batch import batch_of_tuples
from twosided.live.replay import Replay

SIDES = {"segment": ["new", "old"], "item": ["a", "b", "1"]}


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shop(sides=SIDES, **settings):
    return ts.Experiment.create("e.db", sides=sides, policy=ts.EvenSplit(), **settings)


def command(*arguments):
    return CliRunner().invoke(app, ["experiment", *arguments], catch_exceptions=False).stdout


def told(experiment, *further):
    return [*experiment.export()[[*experiment.sides, "reward", *further]].itertuples(False, None)]


@pytest.mark.parametrize("sides", [SIDES, {"item": [1, 2, 3]}])
def test_a_reward_told_by_its_ticket_in_any_way_counts_once(sides):
    experiment = shop(sides)
    asked = experiment.ask_tickets(5)
    experiment.add("item", "later")
    table = pd.DataFrame({"ticket": [1, 2, 3, 3], "reward": [10, 20, 30, 30]})
    table.to_csv("rewards.csv", index=False)
    experiment.tell(ticket=asked[0], reward=10)
    experiment.tell(ticket=1, reward=10)
    assert experiment.tell_many({1: 10, 2: 20}) == 1
    assert (
        command("tell", "e.db", "rewards.csv") == "Recorded 1 rewards; 3 were already recorded.\n"
    )
    assert experiment.tell_many(table) == 0
    assert "Recorded the reward -4" in command("reward", "e.db", "4", "-4")
    assert "already" in command("reward", "e.db", "4", "-4")
    assert experiment.tell_many([(*asked[3].labels, -4, 4)]) == 0
    rewards = zip(asked, [10, 20, 30, -4], strict=False)
    assert told(experiment, "ticket") == [(*x.labels, reward, x.ticket) for x, reward in rewards]
    assert experiment.status().pending == 1


def test_a_table_of_tickets_may_have_counts_outcomes_and_failures():
    experiment = shop(limits=["cost <= 5"], failed=["state = FAIL"])
    first, second = experiment.ask_tickets(2)
    table = {"ticket": [1, 2], "reward": [3, None], "count": [10, 1], "state": ["ok", "FAIL"]}
    experiment.tell_many(pd.DataFrame(table))
    experiment.tell_many(pd.DataFrame({"ticket": [1], "cost": [4]}))
    assert told(experiment, "count", "cost") == [(*first.labels, 3, 10, 4)]
    assert second.labels not in experiment.weights()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ticket,reward\n2,1\n99,1\n", "line 3: the ticket 99 is not one of this experiment"),
        ("ticket,reward\n2,1\n1,0\n", "line 3: the ticket 1 already has the reward 1"),
        ("ticket,reward\n2,1\n3,1\n", "line 3: the ticket 3 was cancelled"),
        ("ticket,reward\n2,1\n,1\n", "line 3: no value in the column 'ticket'"),
        ("ticket,reward\n2,1\nabc,1\n", "line 3: 'abc' in the column 'ticket'"),
        ("ticket,reward\n2,1\n2.5,1\n", "line 3: the ticket '2.5' is not one that ask gave"),
        ("ticket,item,reward\n2,a,1\n", "no column 'segment'"),
        ("ticket,value\n2,1\n", "no column 'reward'"),
    ],
)
def test_a_faulty_table_of_tickets_records_nothing(tmp_path, text, cause):
    experiment = shop()
    experiment.ask_tickets(3)
    experiment.tell(ticket=1, reward=1)
    experiment.cancel(3)
    (tmp_path / "rewards.csv").write_text(text)
    before = experiment.path.read_bytes()
    with pytest.raises(ts.InputError, match=cause):
        experiment.tell_many("rewards.csv")
    assert experiment.path.read_bytes() == before


def test_tell_adds_the_labels_that_it_meets_only_when_asked_to(tmp_path):
    experiment = shop()
    experiment.retire("item", "b")
    (tmp_path / "day.csv").write_text("segment,item,reward\nvip,c,1\nnew,b,2\nold,1.0,3\n")
    with pytest.raises(ts.InputError, match=r"line 2: 'vip' is not a segment.* --add-labels"):
        command("tell", "e.db", "day.csv")
    with pytest.raises(ts.InputError, match="add_labels=True"):
        experiment.tell("new", "d", 4)
    assert command("tell", "e.db", "day.csv", "--add-labels").splitlines()[1:] == [
        "Added 1 label to the side segment: 'vip'.",
        "Added 1 label to the side item: 'c'.",
    ]
    assert "Recorded 0" in command("tell", "e.db", "day.csv", "--add-labels")
    experiment.tell("new", "d", 4, add_labels=True)
    experiment.tell_counts([("old", "e", 5, 9), ("old", "unseen", 0, 0)], "May", add_labels=True)
    assert told(experiment) == [
        *[("vip", "c", 1), ("new", "b", 2), ("old", "1", 3), ("new", "d", 4), ("old", "e", 5)]
    ]
    assert {item for _, item in experiment.weights()} == {*"a1cde"}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("new", "d", float("nan")), "not a finite number"),
        (("new", None, 1), "is missing"),
        (("new", "A ", 1), "not a item"),
        (("new", "d", 1, 7), "ticket 7 was not given"),
    ],
)
def test_a_batch_that_is_refused_adds_no_label(row, cause):
    experiment = shop()
    with pytest.raises(ts.InputError, match=cause):
        experiment.tell_many([("new", "c", 1), row], add_labels=True)
    assert experiment.sides == SIDES


def test_labels_that_another_process_adds_meanwhile_do_not_take_the_rewards():
    experiment = shop()
    batch = batch_of_tuples(
        [("old", "c", 1), ("vip", "d", 2)], Replay(experiment.path).known.grid, False, True
    )
    experiment.add("item", ["x", "d"])
    experiment.tell_many(batch)
    assert told(experiment) == [("old", "c", 1), ("vip", "d", 2)]


def test_met_labels_join_both_sides_of_a_pair_with_their_descriptors():
    sizes = pd.DataFrame({"size": [1, 2, 3, 4]}, index=list("abcd"))
    experiment = shop({"p": ["a", "b"], "q": ["a", "b"]}, pair=("p", "q"), descriptors={"p": sizes})
    table = pd.DataFrame({"p": ["c", "a"], "q": ["a", "d"], "reward": [1, 2]})
    with pytest.raises(ts.InputError, match="'c', 'd' need their own"):
        experiment.tell_many(table, add_labels=True)
    experiment.tell_many(table, add_labels=True, descriptors={"q": sizes[2:]})
    assert told(experiment) == [("a", "c", 1), ("a", "d", 2)] and len(experiment.weights()) == 6


def test_where_only_listed_combinations_exist_a_new_label_has_only_those(tmp_path, caplog):
    ads = {"campaign": ["spring", "spring", "autumn"], "ad": list("abc"), "reward": [1, 2, 3]}
    experiment = ts.analyse(pd.DataFrame(ads), ["campaign", "ad"], "reward", only_listed=True).save(
        "e.db"
    )

    def is_open():
        return {*experiment.ranking()[["campaign", "ad"]].itertuples(False, None)}

    listed = is_open()
    experiment.add("ad", "d")
    assert is_open() == listed and "has none of 'd' yet" in caplog.text
    with pytest.raises(ts.InputError, match="`allow` lists it"):
        experiment.tell("autumn", "d", 1)
    experiment.allow("autumn", "d")
    experiment.tell("winter", "a", 1, add_labels=True)
    assert is_open() == listed | {("autumn", "d"), ("winter", "a")}
    (tmp_path / "ads.csv").write_text("ad,campaign\ne,spring\nf,autumn\n")
    command("sync", "e.db", "ad", "ads.csv")
    assert is_open() == {("spring", "e"), ("autumn", "f")}


def test_raw_labels_do_not_become_labels_of_a_side_of_groups():
    experiment = shop()
    experiment.assign(pd.DataFrame({"side": "segment", "label": ["u1", "u2"], "group": "new"}))
    experiment.ask()
    assert experiment.tell_many(pd.DataFrame({"ticket": [1], "reward": [0]})) == 1
    table = pd.DataFrame({"segment": ["u1", "u3"], "item": "c", "reward": 1})
    with pytest.raises(ts.InputError, match="'u3' has no group"):
        experiment.tell_many(table, add_labels=True)
    with pytest.raises(ts.InputError, match="no group has 'u3'"):
        experiment.tell("u3", "c", 1, add_labels=True)
    with pytest.raises(ts.InputError, match="'u1' is a member of 'new'"):
        experiment.sync("segment", ["u1", "u2"])
    experiment.tell_many(table[:1], add_labels=True)
    assert told(experiment)[-1] == ("new", "c", 1)
