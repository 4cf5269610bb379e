"""Lengths of time, as `window` takes them."""

from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twosided.data.columns import kept_of
from twosided.errors import InputError
from twosided.text.durations import seconds_of


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("7d", 604800), ("2 Weeks", 1209600), ("1h 30min", 5400), (".5s", 0.5), ("1.5 days", 129600)],
)
def test_a_length_of_time_is_read_with_its_unit(text, seconds):
    assert seconds_of(text) == seconds


@pytest.mark.parametrize("window", [7, "7", "7m", "5ms", "0d", "-1d", "d", "", timedelta(days=-1)])
def test_a_window_without_a_clear_unit_or_length_is_refused(window):
    with pytest.raises(InputError, match=r"^window: .*length of time"):
        kept_of({"window": window})


@given(st.timedeltas(timedelta(microseconds=1), timedelta(days=3000)))
def test_an_experiment_keeps_a_timedelta_as_text_of_the_same_length(window):
    kept = kept_of({"window": window})["window"]
    assert seconds_of(kept) == pytest.approx(window.total_seconds(), abs=1e-7)
