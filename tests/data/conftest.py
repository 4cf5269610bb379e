from pathlib import Path

import pytest

from twosided.data.cells.events import observe_events
from twosided.data.reading import table
from twosided.data.reading.source import Source
from twosided.data.spec import Reward, Side


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["small", "large"])
def any_size(request, monkeypatch):
    """Runs a test twice: record by record, and with DuckDB's scan as for a large file."""
    if request.param == "large":
        monkeypatch.setattr(table, "SMALL_BYTES", 0)


@pytest.fixture
def write():
    def write(content, name="log.csv"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def cells():
    """Reads the columns region, item and reward as {(row, col): (n, mean)}."""

    def cells(path, **settings):
        sides = Side(by=["region"]), Side(by=["item"])
        observed = observe_events(Source(path=path, **settings), *sides, Reward(sum=["reward"]))
        return {(c.row, c.col): (c.n, c.mean) for c in observed.cells.itertuples()}

    return cells
