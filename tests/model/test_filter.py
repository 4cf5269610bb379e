import numpy as np
import pytest

from twosided.model.model import Model
from twosided.model.priors import Priors
from twosided.model.protocol import Fitting


@pytest.mark.slow
@pytest.mark.parametrize("rewards", [[2.5], [0.0, 3.0, 2.0]])
def test_updates_are_the_dense_kalman_update_on_the_cells_that_share_a_label(rewards):
    priors = Priors(log_sd=1e-3, stated_repeats=1e6, gap_mean=10.0, gap_sd=0.0)
    model = Model((3, 4), 0.7, priors=priors)
    model.add([0, 5, 11], [1.0, -1.0, 0.5])
    tracker = model.fit(Fitting(quick=True, updated=True)).tracker(np.arange(12))
    mean, prior = tracker.means.copy(), np.cov(tracker.deviations.reshape(12, -1), bias=True)
    scale, cross = tracker.scale, np.isin(np.arange(12), [2, 4, 5, 6, 7, 10])

    for reward in rewards:
        tracker.expect(6, 1.0)
        tracker.settle(6, reward)

    gain = cross * prior[6] / (prior[6, 6] + priors.cell**2 + scale.noise / len(rewards))
    value = (np.mean(rewards) - scale.centre) / scale.unit
    assert tracker.means == pytest.approx(mean + gain * (value - mean[6]), abs=0.01)
    assert tracker.variances == pytest.approx(prior.diagonal() - gain * prior[6], abs=0.005)
    assert tracker.deviations.var(axis=(1, 2)) == pytest.approx(tracker.variances, abs=1e-4)
