from importlib import import_module

import pytest

from twosided.moved import MOVED


@pytest.mark.parametrize("old", [*MOVED, "data.formats.delimited"])
def test_an_old_path_gives_the_very_object(old):
    module, _, name = old.partition(":")
    home, _, now = MOVED.get(old, "data.reading.formats.delimited").partition(":")
    new = import_module(f"twosided.{home}")
    found = import_module(f"twosided.{module}")
    assert getattr(found, name) is getattr(new, now) if name else found is new
    assert new.__spec__.name == new.__name__
