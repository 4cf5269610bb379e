"""The leader's own figures against simulated truth. The evidence has the full form of this."""

import pandas as pd
import pytest

from twosided.evidence.certainty.calibration import DESIGNS, judged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "designs", "tables"),
    [
        (2, list(DESIGNS), 5),
        (30, list(DESIGNS), 4),
        (900, ["events", "counts", "measurements"], 10),
    ],
)
def test_the_leader_claims_no_more_than_it_earns(labels, designs, tables):
    runs = pd.DataFrame(judged(own, labels, seed) for own in designs for seed in range(tables))
    excess = runs["claimed"] - runs["right"]
    assert excess.mean() < 0.08 + 2 * excess.sem()
    assert runs["covered"].mean() >= 0.85
    assert (runs["stopped"] & ~runs["within"]).sum() <= 1 + 0.15 * runs["stopped"].sum()
