"""A mapping of labels to groups in tables, experiments and studies."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import yaml
from planted import is_planted, planted_log
from running import run_own_config, table, written

import twosided as ts
from twosided.data.prepare import observe
from twosided.data.spec import LogData, log_data
from twosided.live.members import group_of
from twosided.steps import learn_groups
from twosided.storage.job import Job

SIDES = ["user", "item"]
BY_HAND = pd.DataFrame(
    {"side": "user", "label": ["ann", "bob", "7"], "group": ["young", "young", "old"]}
)


@pytest.fixture(scope="module")
def found():
    return ts.group(planted_log(), {"user": 3, "item": 3}, "reward")


def cells_of(log, folder, **stated):
    log.to_csv(path := folder / "log.csv", index=False)
    return observe(log_data(path, {"sides": SIDES, "reward": "reward", **stated}))


def test_a_mapped_table_is_the_table_of_its_groups(found, tmp_path):
    log = planted_log(seed=1)
    replaced = log.assign(**{side: log[side].map(found.labels[side]) for side in SIDES})
    mapped = cells_of(log, tmp_path, groups=found)
    pd.testing.assert_frame_equal(mapped.cells, cells_of(replaced, tmp_path).cells)


def test_a_label_without_a_group_is_left_out_with_a_warning(tmp_path):
    log = pd.DataFrame({"user": ["ann", "old", "cy", "cy"], "item": "a", "reward": [1, 2, 3, 4]})
    observed = cells_of(log, tmp_path, groups=BY_HAND)
    assert observed.cells.set_index("user")["mean"].to_dict() == {"old": 2, "young": 1}
    assert observed.left_out == {"no group for user": 2}
    assert "lacks 1 label of user, such as 'cy'" in observed.notes[0]


@pytest.mark.slow
def test_an_answer_on_the_rows_that_made_the_groups_is_in_doubt(found):
    same = ts.analyse(planted_log(), ["item"], "reward", groups=found)
    assert any("learned from these very rows" in warning for warning in same.warnings)
    assert not same.advice(loss=10).stop
    fresh = ts.analyse(planted_log(seed=1), ["item"], "reward", groups=found)
    assert not fresh.warnings and fresh.advice(loss=10).stop
    assert any("learned from other rows" in sentence for sentence in fresh.assumptions)


@pytest.mark.slow
def test_totals_that_agree_by_chance_raise_no_doubt(tmp_path):
    first, second = (planted_log(seed, users=3000) for seed in (0, 1))
    first, second = (log.assign(reward=1 * (log["reward"] > 1.5)) for log in (first, second))
    found = ts.group(first, {"user": 3}, "reward")
    grown = pd.concat([first, second[:1000]])
    for log, is_doubted in ((second, False), (grown, True)):
        notes = cells_of(log, tmp_path, groups=found).notes
        assert any("these very rows" in note for note in notes) == is_doubted


def test_an_answer_takes_a_raw_label_and_saves_its_mapping(found, tmp_path):
    answer = ts.analyse(planted_log(seed=1), SIDES, "reward", groups=found, given=["user"])
    best = found.labels["user"]["u0"], found.labels["item"]["i0"]
    assert answer.ask(given={"user": "u0"}) == [best]
    assert answer.save(tmp_path / "saved.db").ask(given={"user": "u0"}) == [best]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (BY_HAND.drop(columns="side"), "has no column 'side'"),
        (BY_HAND.assign(side="person"), "has groups of 'person', but the sides are"),
        (BY_HAND.assign(label="ann"), "two groups for the user 'ann'"),
        (BY_HAND.assign(label=["ann", None, "7"]), "row 2 lacks"),
        (BY_HAND.assign(label=["ann", "old", "7"]), "both a group of user and a member"),
        (BY_HAND, "lacks all 90 labels of user"),
        ({"user": BY_HAND["group"]}, "give what `group` returned"),
    ],
)
def test_a_faulty_mapping_is_refused(groups, message, tmp_path):
    with pytest.raises(ts.InputError, match=message):
        cells_of(planted_log(), tmp_path, groups=groups)


def test_the_refusal_of_a_large_grid_names_the_command(tmp_path):
    log = planted_log(users=5000, items=5000)
    with pytest.raises(ts.InputError, match="twosided groups"):
        ts.analyse(log, SIDES, "reward")
    with pytest.raises(ts.InputError, match="twosided groups"):
        cells_of(log, tmp_path)
    with pytest.raises(ts.InputError, match="twosided groups"):
        ts.Experiment.create(tmp_path / "large.db", range(1001), range(1000), ts.EvenSplit())


def test_a_policy_on_groups_is_evaluated_as_one_that_spreads_evenly_within_them():
    rng, chances = np.random.default_rng(0), np.array([0.5, 0.1, 0.15, 0.25])
    items = rng.choice(4, 4000, p=chances)
    log = pd.DataFrame({"item": items, "p": chances[items], "reward": rng.normal(3.0 * items)})
    groups = pd.DataFrame({"side": "item", "label": range(4), "group": ["low"] * 3 + ["high"]})
    policies = {"low": pd.DataFrame({"item": ["low"], "share": [1.0]})}
    found = ts.evaluate(log, "item", "reward", policies, propensity="p", groups=groups)
    low, high = found.table.set_index("policy").loc["low", ["low", "high"]]
    assert 2.6 < low < (0 + 3 + 6) / 3 < high < 3.4
    assert any("pick at random among" in warning for warning in found.warnings)


@pytest.fixture
def experiment(tmp_path):
    sides = {"user": ["young", "old"], "item": ["a", "7"]}
    return ts.Experiment.create(
        tmp_path / "live.db", sides=sides, policy=ts.EvenSplit(), given=["user"], groups=BY_HAND
    )


def test_an_experiment_takes_raw_labels(experiment):
    (ticket,) = experiment.ask_tickets(given={"user": 7})
    assert ticket.row == "old"
    experiment.tell_many([(7, ticket.col, 1.0, ticket.ticket)])
    experiment.tell("ann", "7", 2.0)
    experiment.tell_counts([("bob", "a", 3.0, 5)])
    experiment.tell_many(pd.DataFrame({"user": ["7", "young"], "item": "7", "reward": [4, 5]}))
    told = ts.Experiment.open(experiment.path).export()
    assert list(told["user"]) == ["old", "young", "young", "old", "young"]
    assert experiment.status().pending == 0
    with closing(sqlite3.connect(experiment.path)) as database:
        assert group_of(database, "user", "7") == "old"
        for side, label in (
            ("item", "7"),
            ("user", "cy"),
            ("user", "' OR 1 --"),
            ("user", "\ud800"),
        ):
            assert group_of(database, side, label) is None


def test_an_experiment_refuses_an_unknown_label_until_it_is_assigned(experiment):
    rows = pd.DataFrame({"user": ["ann", "cy"], "item": "a", "reward": 1})
    with pytest.raises(ts.InputError, match="row 2: the user 'cy' has no group"):
        experiment.tell_many(rows)
    with pytest.raises(ts.InputError, match="'cy' is not a user"):
        experiment.ask(given={"user": "cy"})
    assert experiment.export().empty
    assert experiment.assign(BY_HAND.assign(label=["ann", "cy", "7"])) == 1
    assert experiment.tell_many(rows) == 2


def test_a_mapping_may_have_a_group_for_all_other_labels(experiment, tmp_path):
    others = pd.DataFrame({"side": ["user"], "label": "(others)", "group": "old"})
    rows = pd.DataFrame({"user": ["ann", "a", "cy"], "item": "a", "reward": [1, 2, 4]})
    cells = cells_of(rows, tmp_path, groups=pd.concat([BY_HAND, others])).cells
    assert cells.set_index("user")["mean"].to_dict() == {"old": 3, "young": 1}
    experiment.assign(others)
    experiment.tell_many(rows)
    assert list(experiment.export()["user"]) == ["young", "old", "old"]
    assert [experiment.ask(given={"user": x})[0][0] for x in ("cy", "bob")] == ["old", "young"]


def test_a_history_may_have_labels_without_a_group(tmp_path, caplog):
    rows = pd.DataFrame({"user": ["ann", "cy"], "reward": [1, 2]})
    path = tmp_path / "live.db"
    made = ts.Experiment.create(path, policy=ts.EvenSplit(), groups=BY_HAND, history=rows)
    assert list(made.export()["reward"]) == [1] and "lacks 1 label of user" in caplog.text


def test_rewards_by_ticket_and_an_export_need_no_raw_labels(experiment):
    (ticket,) = experiment.ask_tickets(given={"user": "ann"})
    assert experiment.tell_many(pd.DataFrame({"ticket": [ticket.ticket], "reward": 1})) == 1
    assert experiment.tell_many(experiment.export()) == 0


def test_a_request_can_name_a_raw_label(tmp_path, found):
    made = ts.Experiment.create(
        tmp_path / "live.db", policy=ts.EvenSplit(), given=["user"], groups=found
    )
    choice = made.choose(given={"user": "u4"})
    assert choice.labels["user"] == found.labels["user"]["u4"]


def test_a_label_cannot_change_its_group(experiment):
    relearned = BY_HAND.assign(group=["old", "young", "young"])
    rows = pd.DataFrame({"user": ["ann"], "item": "a", "reward": 1})
    with pytest.raises(ts.InputError, match="the experiment has it in 'young'"):
        experiment.assign(relearned)
    with pytest.raises(ts.InputError, match="the experiment has it in 'young'"):
        experiment.tell_many(rows, groups=relearned)


def study_data(folder, test_rewards=None):
    """The users from u90 on have only test events."""
    test = planted_log(seed=1, users=120).assign(split="test")
    test = test if test_rewards is None else test.assign(reward=test_rewards)
    pd.concat([planted_log().assign(split="historical"), test]).to_csv(folder / "log.csv")
    clubs = {"user": [f"u{k}" for k in range(120)], "club": ["chess", "golf", "polo"] * 40}
    pd.DataFrame(clubs).to_csv(folder / "users.csv", index=False)
    similar = {"groups": 3, "merge": "similar"}
    return {
        "events": str(folder / "log.csv"),
        "row": {"by": "user", "attributes": str(folder / "users.csv"), **similar},
        "col": {"by": "item", **similar},
        "reward": "reward",
        "split": {"column": "split"},
    }


def learned(folder, data):
    outputs = [folder / f"{name}.parquet" for name in ("mapping", "group_scores")]
    learn_groups.run(Job("learn_groups", {"data": data, "seed": 0}, [], outputs))
    return [pd.read_parquet(path) for path in outputs]


@pytest.mark.slow
def test_no_test_reward_reaches_the_groups_of_a_study(tmp_path):
    before = learned(tmp_path, study_data(tmp_path))
    after = learned(tmp_path, study_data(tmp_path, np.arange(4000.0) ** 2))
    for one, other in zip(before, after, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    users = before[0].query("side == 'row'").set_index("label")["group"]
    assert len(users) == 120 and is_planted(users)


def test_the_further_columns_of_a_side_are_its_attributes(tmp_path):
    data = study_data(tmp_path)
    data["joins"] = [{"name": "facts", "key": "user", "path": data["row"].pop("attributes")}]
    data["row"]["by"] = ["user", "facts.club"]
    mapping = learned(tmp_path, data)[0]
    users = mapping.query("side == 'row'").set_index("label")["group"]
    assert is_planted(users.rename(lambda label: label.partition(" · ")[0]))
    observed = observe(LogData.model_validate(data).model_copy(update={"groups": mapping}))
    assert len(observed.cells) == 18 and observed.cells["n"].sum() == 8000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"split": "none"}, "needs a study with a split"),
        ({"groups": "groups.csv"}, "not both"),
        ({"col": {"by": "item", "merge": "similar"}}, "needs the number of groups"),
        ({"col": {"by": "item", "attributes": "items.csv"}}, "attributes needs merge: similar"),
        ({"cumulative": True}, "running totals of several labels"),
    ],
)
def test_a_config_that_cannot_learn_groups_is_refused(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        LogData.model_validate(study_data(tmp_path) | change)


@pytest.mark.slow
def test_a_study_caches_its_groups_and_answers_from_the_test_events(tmp_path):
    def run(data, *arguments):
        config = {"studies": ["shop"], "logs": {"shop": {"data": data}}}
        (tmp_path / "twosided.yaml").write_text(yaml.safe_dump(config))
        return run_own_config(tmp_path, *arguments)

    data = study_data(tmp_path)
    run(data, "results/shop/cells.parquet", "results/shop/answer.txt")
    assert table(tmp_path, "shop/cells").groupby("split")["n"].sum().tolist() == [4000, 4000]
    answer = (tmp_path / "results/shop/answer.txt").read_text()
    assert "4,000 rows" in answer and "rests on the test events" in " ".join(answer.split())
    due = written(run(data | {"min_events": 3}, "results/shop/cells.parquet", "-n"))
    assert "shop/cells.parquet" in due and "shop/mapping.parquet" not in due
