import time

import pytest

import twosided as ts

SIDES = {"segment": ["new", "old"], "item": ["a", "b", "c", "d"]}
# In 2,000 past visits of each cell, the new buy a most often, and the old c.
HISTORY = [
    (segment, item, 400 if (segment, item) in (("new", "a"), ("old", "c")) else 100, 2000)
    for segment in SIDES["segment"]
    for item in SIDES["item"]
]


@pytest.fixture
def shop(tmp_path):
    """Makes an experiment in which a segment arrives and an item is chosen."""

    def create(name="shop.db", learnt=False, **settings):
        settings = {"sides": SIDES, "policy": ts.BayesLowRank(), "given": ["segment"]} | settings
        return ts.Experiment.create(tmp_path / name, history_counts=HISTORY * learnt, **settings)

    return create


@pytest.fixture
def wait(monkeypatch):
    """Stops the clock at noon on 2025-03-01, and moves it on by so many hours."""
    now = [1_740_830_400.0]
    monkeypatch.setattr(time, "time", lambda: now[0])

    def move(hours):
        now[0] += 3600 * hours

    return move
