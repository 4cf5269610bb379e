import pickle
from importlib import import_module

import pytest

import twosided as ts
from twosided.moved import MOVED
from twosided.storage.sources import code_digest
from twosided.studies.loading import load_class
from twosided.workflow.entries import Entry


@pytest.mark.parametrize("old", [*MOVED, "data.formats.delimited"])
def test_an_old_path_gives_the_very_object(old):
    module, _, name = old.partition(":")
    home, _, now = MOVED.get(old, "data.reading.formats.delimited").partition(":")
    new = import_module(f"twosided.{home}")
    found = import_module(f"twosided.{module}")
    assert getattr(found, name) is getattr(new, now) if name else found is new
    assert new.__spec__.name == new.__name__


def test_a_released_class_path_works_in_configs_records_and_pickles():
    old = "twosided.bandits.lrb:LRB"
    entry = Entry.model_validate({"class": old, "automatic": True})
    assert entry == Entry.model_validate({"class": "LRB", "automatic": True})
    assert load_class(old) is ts.LRB
    assert pickle.loads(b"ctwosided.bandits.lrb\nLRB\n.") is ts.LRB
    assert code_digest("twosided.bandits.lrb") == code_digest(ts.LRB.__module__)


def test_a_moved_module_is_still_a_name_of_its_old_package():
    from twosided import artifacts
    from twosided.bandits import completion

    assert artifacts.FORMAT == 1 and completion.complete is ts.complete
