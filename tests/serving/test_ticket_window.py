"""A choice counts only once its window has ended, and then as 0 unless a reward came in time."""

import numpy as np
import pandas as pd
import pytest

import twosided as ts
from twosided.live import store
from twosided.live.replay import Replay
from twosided.serving.choosing import Chooser
from twosided.serving.rewarding import record_rewards

NEW = {"segment": "new"}


def tell(experiment, choice, reward):
    return experiment.tell_many([(*choice.labels.values(), reward, choice.ticket)])


def test_rewards_count_when_the_window_ends_and_silence_counts_as_zero(shop, wait):
    experiment = shop(window="1d")
    paid, silent, late, void = (experiment.choose(k, NEW, refit=False) for k in range(4))
    tell(experiment, paid, 1)
    experiment.cancel(void.ticket)
    wait(23)
    assert experiment.export().empty and experiment.status()[1:4] == (3, 3, 0)
    wait(2)
    tell(experiment, late, 1)
    log = experiment.export()
    assert log["ticket"].tolist() == [paid.ticket, silent.ticket, late.ticket]
    assert log["reward"].tolist() == [1, 0, 0] and experiment.status()[1:4] == (3, 0, 3)
    assert set(log["period"]) == {"2025-03-01"} and set(log["time"]) == {"2025-03-01T12:00:00.000Z"}
    assert any("1 reward came after the window of 1d" in text for text in experiment.warnings)

    assert experiment.tell_many(log) == 0
    experiment.correct(silent.ticket, 1)
    assert experiment.export()["reward"].tolist() == [1, 1, 0]
    experiment.tell_many([], window="2d")
    wait(24)
    assert experiment.export()["reward"].tolist() == [1, 1, 1]


def test_the_flags_of_one_view_share_a_ticket_until_it_is_answered(shop, wait):
    (experiment := shop(window="1h")).publish()

    def ticket():
        with store.transaction(experiment.path, write=True) as database:
            chooser = Chooser(database, Replay(experiment.path).known)
            return chooser.choose(database, "u", NEW, is_flag=True).ticket

    assert ticket() == ticket() == 1
    wait(0.1)
    assert ticket() == ticket() == 2
    experiment.tell_many({2: 1})
    assert ticket() == 4


def test_a_further_outcome_joins_the_zero_of_its_ticket_and_keeps_the_limit(shop, wait):
    costs = {"dear": 2.0, "cheap": 0.5}
    experiment = shop(sides={"item": [*costs]}, given=[], window="1h", limits=["cost <= 1"])
    choices = [experiment.choose(refit=False) for _ in range(30)]
    told = pd.DataFrame([choice.labels | {"ticket": choice.ticket} for choice in choices])
    experiment.tell_many(told.assign(cost=told["item"].map(costs) + told.index % 3 / 10))
    experiment.tell_many({choice.ticket: 1 for choice in choices[::4]})
    wait(2)
    assert len(log := experiment.export()) == 30 and log["cost"].notna().all()
    assert experiment.weights()["cheap",] > 0.95


@pytest.mark.parametrize("policy", [ts.BayesLowRank(), ts.SubsampledGreedy()])
def test_slow_rewards_do_not_mislead_the_asks(shop, wait, policy):
    """The better item's rewards take 20 hours, and the worse item's come at once."""
    sides, rng = {"segment": ["new"], "item": ["quick", "slow"]}, np.random.default_rng(0)
    experiment = shop(sides=sides, given=[], policy=policy, window="1d", noise_sd=0.5, horizon=400)
    rates, shares = {"quick": 0.3, "slow": 0.7}, []
    for _ in range(4):
        tickets = experiment.ask_tickets(60)
        shares.append(np.mean([ticket.col == "slow" for ticket in tickets]))
        for item in rates:
            paying = [x for x in tickets if x.col == item and rng.random() < rates[item]]
            experiment.tell_many([(*ticket.labels, 1, ticket.ticket) for ticket in paying])
            wait(20 if item == "quick" else 5)
    assert shares[-1] > 0.8 and experiment.status()[1:4] == (240, 0, 240)
    assert experiment.ranking().set_index("item").loc["slow", "mean"] == pytest.approx(0.7, abs=0.1)


def test_a_reward_without_a_ticket_answers_a_pull_whose_window_is_open(shop, wait):
    experiment = shop(sides={"item": ["only"]}, given=[], window="1h")
    experiment.ask()
    wait(2)
    experiment.ask()
    experiment.tell("only", 1)
    wait(2)
    assert experiment.export()["reward"].tolist() == [0, 1]


def test_asks_go_on_beside_served_choices_and_learn_from_their_rewards(shop, wait):
    experiment = shop(sides={"item": ["a", "b"]}, given=[])
    experiment.ask()
    for _ in range(60):
        choice = experiment.choose(refit=False)
        tell(experiment, choice, float(choice.labels["item"] == "b"))
    assert experiment.ask(5) == [("b",)] * 5


def test_the_traffic_of_a_good_evening_does_not_make_an_item_the_best(shop, wait):
    """The items are alike. One has nearly all of the evening, when three times as many buy."""
    experiment, rng = shop(sides={"item": ["a", "b"]}, given=[]), np.random.default_rng(0)
    experiment.publish()
    for rate, share_of_a in [(0.1, 0.5)] * 3 + [(0.3, 0.95)] * 3:
        items = np.where(rng.random(1000) < share_of_a, "a", "b")
        with store.transaction(experiment.path, write=True) as database:
            chooser = Chooser(database, setup := Replay(experiment.path).known)
            tickets = [chooser.choose(database, among=[item]).ticket for item in items]
            record_rewards(database, setup, [(x, float(rng.random() < rate)) for x in tickets])
        wait(1)
    ranking = experiment.ranking().set_index("item")
    assert ranking.loc["a", "observed"] > 1.8 * ranking.loc["b", "observed"]
    assert ranking["chance_best"].max() < 0.9


def test_an_export_starts_an_experiment_with_the_same_answer(shop, wait):
    experiment, rng = shop(window="1h"), np.random.default_rng(0)
    for _ in range(3):
        for unit in range(30):
            choice = experiment.choose(unit, {"segment": ["new", "old"][unit % 2]}, refit=False)
            if rng.random() < 0.4:
                tell(experiment, choice, 1)
            wait(0.1)
        wait(21)
    copy = shop("copy.db", history=experiment.export())
    assert np.allclose(copy.ranking()["mean"], experiment.ranking()["mean"])
    assert experiment.tell_many(experiment.export()) == 0
    assert np.allclose(copy.ranking()["mean"], experiment.ranking()["mean"])
    assert not any("after the window" in text for text in experiment.warnings)
