"""The simulated month, and the choosers that run in it."""

import sys

import numpy as np
import pandas as pd
import pytest

from twosided.errors import InputError
from twosided.evidence.case import Case
from twosided.evidence.month import comparison, thompson, traffic, vowpal
from twosided.evidence.month.served import served_loss
from twosided.evidence.showing import for_reading
from twosided.recommend.rules.shares import EARN

DAYS = 5
RATES = np.full((2, traffic.ITEMS), 0.02)
RATES[0, 20] = RATES[1, 41] = 0.4  # the second of these comes on day 1
MONTH = traffic.Month(RATES, 0, DAYS)
EVEN_LOSS = traffic.DAILY_CHOICES / 2 * 0.38 * 39 / 40 * (DAYS + DAYS - 1)


class Even:
    def __init__(self):
        self.mornings = []

    def shares(self, days, offered):
        self.mornings.append((list(days), offered))
        return np.full((2, offered.size), 1 / offered.size)


def test_even_shares_lose_the_gap_to_the_best_item_on_offer():
    assert MONTH.loss(Even()) == pytest.approx(EVEN_LOSS)


def test_a_chooser_sees_late_rewards_only_once_their_day_has_closed():
    MONTH._replace(rates=np.ones(RATES.shape)).loss(even := Even())
    (closed, still_open), offered = even.mornings[2]
    assert offered.tolist() == list(range(6, 46))
    assert closed.is_closed and np.array_equal(closed.rewards, closed.shown)
    rng = np.random.default_rng(0)
    delays = rng.exponential(traffic.MEAN_DELAY, 10**5)
    delays = delays[delays < 1]
    same_day = np.mean(rng.random(delays.size) + delays < 1)
    assert not still_open.is_closed
    assert still_open.rewards.sum() / still_open.shown.sum() == pytest.approx(same_day, abs=0.015)


def test_thompson_sampling_learns_a_day_sooner_if_it_does_not_wait():
    setting = thompson.Setting(0.9, 2, 1)
    early, waiting = (thompson.thompson_loss(MONTH, setting, waits) for waits in (False, True))
    assert early < 0.85 * waiting and 4 / 9 <= waiting / EVEN_LOSS < 0.7


@pytest.mark.slow
def test_the_served_shares_wait_for_the_window_and_then_find_each_segments_item():
    lost = served_loss(MONTH)
    assert 3.5 / 9 < lost / EVEN_LOSS < 0.65
    assert served_loss(MONTH, EARN) == lost
    assert served_loss(MONTH, uses_open_day=True) < 0.7 * lost


def test_vowpal_wabbit_learns_a_day_sooner_if_it_does_not_wait():
    pytest.importorskip("vowpalwabbit")
    setting = "--softmax --lambda 10 --ftrl --ftrl_alpha 0.3 --loss_function logistic"
    early, waiting = (
        vowpal.vowpal_loss(sys.executable, MONTH, setting, waits) for waits in (False, True)
    )
    assert early < 0.8 * waiting and 4 / 9 <= waiting / EVEN_LOSS < 0.8


@pytest.mark.parametrize("python", ["absent/python", "false"])
def test_a_peer_that_cannot_run_is_named(python):
    with pytest.raises(InputError, match=f"cannot run Vowpal Wabbit with {python}"):
        next(comparison.trials(Case("five_days", 2, 0, {}, python)))


@pytest.mark.parametrize(
    "name, message", [("five_days-x", "number of segments"), ("a_year", "there is no case")]
)
def test_a_case_that_does_not_exist_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        next(comparison.trials(Case(name, 2, 0, {})))


def test_the_table_takes_the_best_peer_that_was_run_and_says_which_was_not():
    losses = {"Served": 6, "Narrower draws": 5, "Narrower draws and open choices": 2}
    losses |= {"Thompson sampling": 4, "Thompson sampling, waiting": 8}

    def tables(losses):
        rows = [("m", method, lost * k) for method, lost in losses.items() for k in (1.0, 2.0)]
        return comparison.tables(pd.DataFrame(rows, columns=["case", "method", "lost"]))

    results, causes = tables(losses)
    assert results["Served over the better peer"].item() == 1.5
    assert causes.iloc[0, 1:4].tolist() == [0.75, 1.25, 0.5]
    assert for_reading(results.assign(data="real"))["Vowpal Wabbit"].item() == "not run"
    results, _ = tables(losses | {"Vowpal Wabbit": 5, "Vowpal Wabbit, waiting": 3})
    assert results["Served over the better peer"].item() == 2
