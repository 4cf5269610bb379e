"""The record's sufficient statistics, against pandas."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from twosided.model.model import Model
from twosided.model.rows.summary import summary_of

ROWS = st.tuples(st.integers(0, 11), st.integers(0, 3), st.floats(-9, 9), st.integers(1, 3))
BATCHES = st.lists(st.lists(ROWS, min_size=1, max_size=12), min_size=1, max_size=4)


def record_of(batches):
    model = Model((4, 3))
    for batch in batches:
        arms, periods, totals, counts = zip(*batch, strict=True)
        model.add(arms, totals, counts, periods)
        record = model.record
    return record


@given(BATCHES)
def test_each_cell_and_period_has_its_ratio_of_sums_and_the_scatter_about_it(batches):
    rows = [row for batch in batches for row in batch]
    rows = pd.DataFrame(rows, columns=["arm", "period", "total", "size"])
    groups = rows.groupby(["arm", "period"])
    ratio = groups["total"].transform("sum") / groups["size"].transform("sum")
    rows["squares"] = (rows["total"] - ratio * rows["size"]) ** 2
    sums = rows.groupby(["arm", "period"], as_index=False).sum()
    summary = summary_of(record_of(batches).entries())
    assert [summary.arms.tolist(), summary.periods.tolist()] == sums.iloc[:, :2].T.values.tolist()
    np.testing.assert_allclose(summary.means, sums["total"] / sums["size"], atol=1e-12)
    np.testing.assert_allclose(summary.scatter, sums["squares"] / sums["size"], atol=1e-10)


@given(BATCHES)
def test_how_rows_are_divided_among_calls_changes_no_bit(batches):
    parts, whole = record_of(batches), record_of([[row for batch in batches for row in batch]])
    np.testing.assert_array_equal(parts.columns, whole.columns)
    assert parts.keys.tolist() == whole.keys.tolist() and parts[2:] == whole[2:]


def test_a_large_offset_costs_the_spread_no_digits():
    model, rewards = Model((1,)), np.random.default_rng(0).normal(size=1000)
    model.add(np.zeros(1000), 1e9 + rewards)
    np.testing.assert_allclose(model.record.entries().squares, 1000 * rewards.var(), rtol=1e-6)
