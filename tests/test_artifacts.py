import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twosided import InputError
from twosided.storage import artifacts

FRAME = pd.DataFrame({"row": ["007", "NA", "北京"], "mean": [0.1, 0.2, float("nan")]})


def test_table_and_record_round_trip_and_any_reader_opens_it(tmp_path):
    artifacts.write(path := tmp_path / "a.parquet", FRAME, {"seed": 3})
    pd.testing.assert_frame_equal(artifacts.read(path), FRAME)
    pd.testing.assert_frame_equal(pd.read_parquet(path), FRAME)
    assert artifacts.record_of(path) == {"format": 1, "seed": 3}


@given(st.integers(0, 10**6))
def test_any_changed_byte_is_noticed(tmp_path_factory, place):
    artifacts.write(path := tmp_path_factory.mktemp("flip") / "a.parquet", FRAME, {})
    content = bytearray(path.read_bytes())
    content[place % len(content)] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="altered"):
        artifacts.read(path)


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path, monkeypatch):
    artifacts.write_bytes(path := tmp_path / "a", b"old")

    def full_disk(self, content):
        self.write_text("half")
        raise OSError

    monkeypatch.setattr(type(path), "write_bytes", full_disk)
    with pytest.raises(OSError):
        artifacts.write_bytes(path, b"new")
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_a_later_format_is_refused(tmp_path):
    artifacts.write(path := tmp_path / "a.parquet", FRAME, {"format": 2})
    with pytest.raises(InputError, match="upgrade"):
        artifacts.record_of(path)
