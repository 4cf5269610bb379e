"""The compiled bookkeeping between fits, against pandas and NumPy."""

import numpy as np
import pandas as pd
from hypothesis import assume, given
from hypothesis import strategies as st

from twosided.model.model import Model
from twosided.model.priors import Priors

ROWS = st.tuples(st.integers(0, 11), st.integers(0, 3), st.floats(2, 9), st.integers(1, 5))


@given(st.lists(st.lists(ROWS, min_size=1, max_size=12), min_size=1, max_size=4))
def test_batches_merge_into_one_entry_for_each_cell_and_period(batches):
    model = Model((4, 3), 1.0, priors=Priors(wobble=0.0), kind="measurements")
    names = ["arm", "period", "total", "count"]
    for batch in batches:
        arms, periods, totals, counts = zip(*batch, strict=True)
        model.add(arms, totals, counts, periods)
        fit = model.fit()
    assume(not model.posterior(1).notes.suspects)
    rows = pd.DataFrame([row for batch in batches for row in batch], columns=names)
    entries, evidence = rows.groupby(["arm", "period"], as_index=False).sum(), fit.evidence
    assert evidence.arms[evidence.cells].tolist() == entries["arm"].tolist()
    assert evidence.periods.tolist() == entries["period"].tolist()
    assert np.diff(evidence.edges).tolist() == entries.groupby("arm").size().tolist()
    assert evidence.by_period.tolist() == evidence.periods.argsort(kind="stable").tolist()
    assert np.diff(evidence.period_edges).tolist() == np.bincount(evidence.periods).tolist()
    scale = evidence.scale
    means = scale.origin + scale.centre + scale.unit * evidence.values
    np.testing.assert_allclose(means, entries["total"] / entries["count"])
    counts = fit.measurements(np.arange(12))[2]
    assert counts.tolist() == np.bincount(rows["arm"], rows["count"], 12).tolist()
