import hashlib
import json
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import twosided as ts
from twosided.live import store
from twosided.live.replay import Replay
from twosided.serving import embedded, publication
from twosided.serving.choosing import Chooser

NEW, OLD = {"segment": "new"}, {"segment": "old"}
RELEASED = Path(__file__).parents[1] / "live" / "released"


def many(experiment, requests):
    """The choices for many requests, in one transaction as the server makes them."""
    with store.transaction(experiment.path, write=True) as database:
        chooser = Chooser(database, Replay(experiment.path).known)
        return [chooser.choose(database, **request) for request in requests]


def published(experiment, tmp_path, **settings):
    experiment.publish(tmp_path / "shares.json", **settings)
    return json.loads((tmp_path / "shares.json").read_text())


def assert_as_frequent_as_stated(choices):
    counts = Counter(tuple(choice.labels.values()) for choice in choices)
    stated = {tuple(choice.labels.values()): choice.probability for choice in choices}
    assert sum(stated.values()) == pytest.approx(1)
    expected = [len(choices) * stated[labels] for labels in counts]
    assert chisquare(list(counts.values()), expected).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("among", [None, ["b", "a"], ["d", "c", "b"]])
@pytest.mark.parametrize("has_units", [False, True])
def test_each_option_comes_as_often_as_its_probability_says(shop, among, has_units):
    (experiment := shop(learnt=True)).publish(explore=0.3)
    units = range(3000) if has_units else [None] * 3000
    choices = many(experiment, [{"unit": x, "given": NEW, "among": among} for x in units])
    assert {choice.labels["item"] for choice in choices} == set(among or "abcd")
    assert_as_frequent_as_stated(choices)


def test_the_first_choice_goes_by_the_history_and_every_option_keeps_a_share(shop):
    experiment = shop(learnt=True)
    leaders = [experiment.choose(given=segment, refit=False) for segment in (NEW, OLD)]
    assert [choice.labels for choice in leaders] == [NEW | {"item": "a"}, OLD | {"item": "c"}]
    assert leaders[0].probability == pytest.approx(0.98 + 0.02 / 4, abs=0.01)
    assert experiment.choose(given=NEW, among=["b"], refit=False).probability == 1


def test_a_unit_keeps_its_choice_through_new_shares_and_a_reopening(shop):
    (experiment := shop()).publish()
    requests = [{"unit": f"u{k}", "given": NEW} for k in range(50)]
    first = many(experiment, requests)
    experiment.tell_counts([("new", item, 900 * (item == "d"), 1000) for item in "abcd"])
    experiment.publish()
    many(experiment, [request | {"among": ["d"]} for request in requests])  # which is a detour
    again = many(ts.Experiment.open(experiment.path), requests)
    for before, after in zip(first, again, strict=True):
        assert after.ticket > before.ticket and after._replace(ticket=before.ticket) == before


def test_a_unit_whose_choice_is_withdrawn_draws_anew_with_a_true_probability(shop):
    (experiment := shop()).publish()
    requests = [{"unit": k, "given": NEW} for k in range(4000)]
    first = many(experiment, requests)
    experiment.retire("item", "a")
    pairs = list(zip(first, many(experiment, requests), strict=True))
    assert all(new.labels == old.labels for old, new in pairs if old.labels["item"] != "a")
    assert_as_frequent_as_stated([after for before, after in pairs if before.labels["item"] == "a"])


def test_a_new_label_is_on_offer_before_the_next_fit(shop):
    (experiment := shop(learnt=True)).publish()
    experiment.add("item", "e")
    experiment.add("segment", "staff")
    assert experiment.choose(given=NEW, among=["b", "e"], refit=False).probability == pytest.approx(
        0.5
    )
    choices = many(experiment, [{"given": {"segment": "staff"}}] * 200)
    assert {labels for labels, _ in Counter(x.labels["item"] for x in choices).most_common(2)} == {
        "a",
        "c",
    }


def test_an_unknown_segment_gets_the_pooled_shares_and_teaches_no_other_segment(shop):
    (experiment := shop(learnt=True)).publish()
    before = experiment.ranking()
    choices = many(experiment, [{"given": {"segment": "vip"}}] * 100 + [{}] * 20)
    leaders = [choice for choice in choices if choice.labels["item"] in "ac"]
    assert len(leaders) > 110 and all(abs(x.probability - 0.495) < 0.01 for x in leaders)
    assert choices[0].labels["segment"] == "vip" and "segment" not in choices[-1].labels
    experiment.tell_many({choice.ticket: 1 for choice in choices})
    assert experiment.ranking().equals(before)
    assert (experiment.export()["segment"] == "(unknown)").sum() == 120
    assert any("120 choices went to an unknown segment" in x for x in experiment.warnings)
    experiment.add("segment", "vip")
    counts = experiment.ranking().groupby("segment")["count"].sum()
    assert counts.to_dict() == {"new": 8000, "old": 8000, "vip": 100}
    assert experiment.tell_many([("vip", choices[0].labels["item"], 1, choices[0].ticket)]) == 0


def test_an_unknown_segment_takes_a_reward_for_an_option_that_the_first_segment_lacks(shop):
    choice = (experiment := shop(absent=[("new", "a")])).choose(among=["a"], refit=False)
    assert experiment.tell_many({choice.ticket: 1}) == 1


def test_a_retired_segment_is_refused_and_is_published_without_shares(shop, tmp_path):
    (experiment := shop()).retire("segment", "old")
    with pytest.raises(ts.InputError, match="no combination is open"):
        experiment.choose(given=OLD, refit=False)
    assert {"given": OLD, "shares": None} in published(experiment, tmp_path)["segments"]


def test_candidates_that_only_keen_users_get_do_not_look_better_for_that(shop):
    """The items are alike. Keen users are offered two of them, and the others all four."""
    (experiment := shop(sides={"item": [*"abcd"]}, given=[])).publish()
    rng, rewards = np.random.default_rng(0), {}
    for among, rate in ((["a", "b"], 0.5), (None, 0.1)):
        choices = many(experiment, [{"among": among}] * 2000)
        rewards |= {choice.ticket: float(rng.random() < rate) for choice in choices}
    experiment.tell_many(rewards)
    ranking = experiment.ranking()
    assert np.ptp(ranking["observed"]) > 0.2 and np.ptp(ranking["mean"]) < 0.05


def test_a_request_names_a_raw_user_and_a_later_group_takes_in_its_earlier_choices(shop):
    mapping = pd.DataFrame({"side": "segment", "label": ["17", "18"], "group": ["old", "new"]})
    experiment = shop(learnt=True, groups=mapping[:1])
    known, unknown = (experiment.choose(given={"segment": x}, refit=False) for x in (17, 18))
    assert known.labels == OLD | {"item": "c"} and unknown.labels["segment"] == "18"
    experiment.tell_many([("new", unknown.labels["item"], 1, unknown.ticket)])
    experiment.assign(mapping)
    assert experiment.export()["segment"].iloc[-1] == "new"


def test_what_is_forbidden_to_a_known_label_stays_so_beside_an_unknown_one(shop):
    sides = {"age": ["child", "adult"], "land": ["fr", "de"], "drink": ["beer", "milk"]}
    absent = [("child", land, "beer") for land in sides["land"]]
    (experiment := shop(sides=sides, given=["age", "land"], absent=absent)).publish()
    choices = many(experiment, [{"given": {"age": "child", "land": "it"}}] * 30)
    assert {(choice.labels["drink"], choice.probability) for choice in choices} == {("milk", 1)}


@pytest.mark.parametrize(
    ("pair", "among", "expected"),
    [
        ((), {"y": ["b"]}, {"ab", "bb", "cb"}),
        ((), [["a", "c"], ("b", "a")], {"ac", "ba"}),
        (("x", "y"), ["c", "a"], {"ac"}),
        (("x", "y"), {"x": ["c"]}, {"ac", "bc"}),
    ],
)
def test_candidates_on_two_chosen_sides(shop, pair, among, expected):
    (experiment := shop(sides={"x": [*"abc"], "y": [*"abc"]}, given=[], pair=pair)).publish()
    choices = many(experiment, [{"among": among}] * 60)
    assert {"".join(choice.labels.values()) for choice in choices} == expected
    assert choices[0].probability == pytest.approx(1 / len(expected))


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"given": {"item": "a"}}, "not a given side"),
        ({"given": "new"}, "must map each given side"),
        ({"among": ["z"]}, "'z', which is no item"),
        ({"among": "ab"}, "needs a list"),
        ({"among": []}, "no option that is on offer"),
        ({"among": [["a", "b"]]}, "needs a label for item"),
        ({"among": [["a", ["b"]]]}, "needs a label for item"),
        ({"among": {"segment": ["new"]}}, "the sides that are chosen are item"),
        ({"unit": ""}, "unit is empty"),
        ({"unit": ["u"]}, "must be text or a number"),
        ({"unit": "u" * 2000}, "longer than"),
        ({"unit": "\ud800"}, "not text"),
    ],
)
def test_a_bad_request_is_refused_and_records_nothing(shop, request_, cause):
    with pytest.raises(ts.InputError, match=cause):
        (experiment := shop()).choose(**request_, refit=False)
    assert experiment.status().asked == 0


def test_an_experiment_that_cannot_count_single_rewards_is_not_served(shop):

    spend = pd.DataFrame({"segment": ["new"], "item": "a", "reward": 3, "per": 2.5})
    refused = {
        "hands out single pulls": shop("a.db", policy=ts.LRB(), given=[], noise_sd=1),
        "running totals": shop("b.db", cumulative=True),
        "have an exposure": shop("c.db", history=spend),
        "outside the `bounds`": shop("d.db", window="1h", bounds=(1, 5)),
    }
    for cause, experiment in refused.items():
        with pytest.raises(ts.InputError, match=cause):
            experiment.choose()
    (served := shop()).choose(refit=False)
    with pytest.raises(ts.InputError, match="or none"):
        served.tell_many(spend)


def test_only_its_ticket_answers_a_served_choice(shop):
    choice = (experiment := shop()).choose(unit="u", given=NEW, refit=False)
    experiment.tell(*choice.labels.values(), 5)
    assert experiment.status().pending == 1
    assert any("1 served choice got no reward" in text for text in experiment.warnings)
    experiment.tell_many([(*choice.labels.values(), 7, choice.ticket)])
    log = experiment.export().set_index("reward")
    assert log.loc[7, ["ticket", "probability", "unit"]].tolist() == [choice.ticket, 0.25, "u"]
    assert log.loc[5, ["probability", "unit", "time"]].isna().all()


def test_choose_learns_from_a_fit_in_another_process_and_never_fits_itself(shop, monkeypatch):
    monkeypatch.setattr(embedded, "PAUSE", 0.0)
    experiment = shop()
    assert experiment.choose(given=NEW).probability == 0.25
    monkeypatch.setattr(publication, "shares_of", None)
    experiment.tell_counts([("new", item, 900 * (item == "d"), 1000) for item in "abcd"])
    deadline = time.monotonic() + 300
    while experiment.choose(given=NEW).probability < 0.9:
        assert time.monotonic() < deadline
        time.sleep(0.2)
    experiment._server._refitter.stop()


def by_the_documented_rule(document, unit, segment, candidates=None):
    (shares,) = (entry["shares"] for entry in document["segments"] if entry["given"] == segment)
    shares = [x if candidates is None or k in candidates else 0 for k, x in enumerate(shares)]
    digest = hashlib.sha256(f"{document['salt']}:{unit}".encode()).hexdigest()
    target, total = int(digest[:13], 16) / 2**52 * sum(shares), 0
    for place, share in enumerate(shares):
        if (total := total + share) > target:
            return place, share / sum(shares)
    raise AssertionError


@pytest.mark.slow
def test_the_documented_rule_gives_the_test_vectors_and_our_own_choices(shop, tmp_path):
    (experiment := shop(learnt=True)).retire("item", "b")
    document = published(experiment, tmp_path, explore=0.5)
    assert [option["item"] for option in document["options"]] == ["a", "c", "d"]
    assert [sum(entry["shares"]) for entry in document["segments"]] == [1, 1, 1]
    assert len({vector["option"] for vector in document["test_vectors"]}) == 3
    for vector in document["test_vectors"]:
        found = by_the_documented_rule(document, *map(vector.get, ("unit", "given", "candidates")))
        assert found == (vector["option"], vector["probability"])

    seen = set()

    @given(
        st.text(min_size=1).filter(lambda text: "\0" not in text), st.sampled_from(["new", None])
    )
    def check(unit, label):
        if unit not in seen:
            seen.add(unit)
            place, probability = by_the_documented_rule(document, unit, {"segment": label})
            choice = experiment.choose(unit, {"segment": label}, refit=False)
            assert choice.labels["item"] == document["options"][place]["item"]
            assert choice.probability == probability

    check()


def test_two_experiments_split_the_same_units_independently(shop, tmp_path):
    salts = {published(shop(name), tmp_path)["salt"] for name in ("one.db", "two.db")}
    assert len(salts) == 2


def test_publishing_overwrites_no_other_kind_of_file(shop):
    with pytest.raises(ts.InputError, match="no JSON file"):
        (experiment := shop()).publish(experiment.path)
    with pytest.raises(ts.InputError, match="above 0"):
        experiment.publish(explore=0)


@pytest.mark.parametrize(
    "name", sorted(str(x.relative_to(RELEASED)) for x in RELEASED.rglob("*.db"))
)
def test_a_released_file_is_migrated_whole_and_served(name, tmp_path):
    experiment = ts.Experiment.open(shutil.copy(RELEASED / name, tmp_path))
    before = experiment.export()
    try:
        choice = experiment.choose(unit="u", refit=False)
    except ts.InputError as error:
        assert "hands out single pulls" in str(error) or "`weights`" in str(error)
        experiment.extend(experiment.horizon + 1)
        served = 0
    else:
        assert experiment.choose(unit="u", refit=False).labels == choice.labels
        served = 1
    assert experiment.export().equals(before)
    with closing(sqlite3.connect(experiment.path)) as database:
        assert database.execute("SELECT count(*) FROM assignments").fetchone()[0] == served
