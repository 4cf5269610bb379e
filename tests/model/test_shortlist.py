import numba
import numpy as np
import pytest

from twosided.model.lowrank.link import link_of
from twosided.model.lowrank.shortlist import expect, settle, shortlist_of
from twosided.model.model import Model
from twosided.model.priors import Priors


@numba.njit
def pull(shortlist, cell, reward):
    link = link_of(shortlist.scalars, shortlist.scale)
    expect(shortlist, link, cell, 1.0)
    settle(shortlist, link, cell, reward)


@pytest.mark.parametrize("rewards", [[2.5], [0.0, 3.0, 2.0]])
def test_updates_are_the_dense_kalman_update_on_the_cells_that_share_a_label(rewards):
    priors = Priors(log_sd=1e-3, stated_repeats=1e6, gap_mean=10.0, gap_sd=0.0)
    model = Model((3, 4), 0.7, priors=priors)
    model.add([0, 5, 11], [1.0, -1.0, 0.5])
    shortlist = shortlist_of(model.fit(), np.arange(12))
    mean, prior = shortlist.means.copy(), np.cov(shortlist.deviations.reshape(12, -1), bias=True)
    scale, cross = shortlist.scale, np.isin(np.arange(12), [2, 4, 5, 6, 7, 10])

    for reward in rewards:
        pull(shortlist, 6, reward)

    gain = cross * prior[6] / (prior[6, 6] + priors.cell**2 + scale.noise / len(rewards))
    value = (np.mean(rewards) - scale.centre) / scale.unit
    assert shortlist.means == pytest.approx(mean + gain * (value - mean[6]), abs=0.01)
    assert shortlist.variances == pytest.approx(prior.diagonal() - gain * prior[6], abs=0.005)
    assert shortlist.deviations.var(axis=(1, 2)) == pytest.approx(shortlist.variances, abs=1e-4)
