"""The rule of `average.py` where each result is a pass or a fail, as of models on questions.

Two things matter there that some hundred joint draws cannot show. Rivals are told apart best on a
question that they share, and a question that all pass or all fail tells nothing. So the pulls are
planned with the exact covariances of Rasch's model, in Laplace's approximation:

    log odds of a pass = the setting's ability + the question's ease

It only plans. The answer is the posterior's, as everywhere.
"""

import numpy as np

from twosided.bandits.roles import Axes
from twosided.core.arrays import Floats, Ints
from twosided.model.links import Logit
from twosided.recommend.lookahead import Paced
from twosided.recommend.plan import Request

MOST_WORK = 2**24  # cells times settings, for each pull
# Prior variances in log odds. They are wide, so that an early fail ends no one's race.
ABILITY, EASE, LEVEL = 2.0, 3.0, 4.0
STEPS = 8  # of Newton's method
PROBIT = np.pi / 8  # a normal doubt of variance v about the log odds divides them by √(1 + this·v)


def suits(request: Request) -> bool:
    """Whether it is a search through passes and fails, and nothing else is known."""
    table, tried = request.candidates.table, request.tried
    plain = not (tried.has_related or request.candidates.pair)
    work = table.size * max(len(table.T), 64)
    return bool(request.once and tried.passes is not None and plain and work <= MOST_WORK)


class PassFail(Paced):
    """Arrays are (questions, settings). The eases are integrated out, as blocks are."""

    def __init__(self, request: Request, rivals: int) -> None:
        super().__init__(request)
        rng, candidates, tried = request.rng(), request.candidates, request.tried
        table, self._rivals = candidates.table[:, candidates.table.max(axis=0) >= 0], rivals
        self._table = table = rng.permutation(rng.permutation(table), axis=1)  # which breaks ties
        self.arms = np.sort(table[table >= 0])
        self.tried = np.isin(self.arms, tried.arms)
        self._cells = self.arms.searchsorted(table)
        self._places = np.flatnonzero(table >= 0)[np.argsort(table[table >= 0])]

        assert tried.passes is not None
        places = np.where(np.isin(table, tried.arms), tried.arms.searchsorted(table), -1)
        counts, passes = (np.append(sums, 0)[places] for sums in (tried.counts, tried.passes))
        self._learn(counts, passes, _prior(table, candidates.shape, candidates.averaged))
        self.allow_for(np.array([request.pending.get(arm, 0) for arm in self.arms.tolist()]))

    def choose(self, arrival: int) -> int:
        covariance, leader = self._covariance, self._abilities.argmax()
        contrasts = covariance - covariance[leader]
        variances = contrasts.diagonal() - contrasts[:, leader] + 1e-12
        gains = _expected_excess(self._abilities - self._abilities[leader], np.sqrt(variances))
        rivals = np.argsort(gains, kind="stable")[-self._rivals :]
        shared = contrasts[rivals] * np.sqrt(gains[rivals] / variances[rivals])[:, None]
        linked = self._shares() @ shared.T
        explained = (shared**2).sum(axis=0) - 2 * linked @ shared + (linked**2).sum(axis=1)[:, None]
        value = explained / (self._variances() + 1 / self._information)
        untried = (self._table >= 0) & ~self.tried[self._cells]
        allowed = untried if untried.any() else self._table >= 0
        return int(self._table.flat[np.where(allowed, value, -1).argmax()])

    def expect(self, cell: int, pulls: float) -> None:
        place = question, setting = np.unravel_index(self._places[cell], self._table.shape)
        mass, weight = self._weights[question].sum() + 1 / EASE, pulls * self._information[place]
        contrast = -self._weights[question] / mass
        contrast[setting] += 1
        shared = self._covariance @ contrast
        self._covariance -= np.outer(shared, shared) / (contrast @ shared + 1 / mass + 1 / weight)
        self._weights[place] += weight

    def _learn(self, counts: Floats, passes: Floats, prior: Floats) -> None:
        """Each step allows for the doubt about a cell, which keeps it from the extremes."""
        precision, eases = np.linalg.inv(prior), np.zeros(len(counts))
        self._abilities, doubts = np.zeros(len(prior)), np.zeros(counts.shape)
        for _ in range(STEPS):
            damping = 1 / np.sqrt(1 + PROBIT * doubts)
            chances = Logit().mean(damping * (self._abilities + eases[:, None]))
            self._information = damping * chances * (1 - chances) + 1e-9
            self._weights = weights = counts * self._information
            shares, missed = self._shares(), passes - counts * chances
            by_question = missed.sum(axis=1) - eases / EASE
            by_setting = missed.sum(axis=0) - precision @ self._abilities
            within = np.diag(weights.sum(axis=0)) - weights.T @ shares
            self._covariance = np.linalg.inv(precision + within)
            step = self._covariance @ (by_setting - by_question @ shares)
            eases += by_question / (weights.sum(axis=1) + 1 / EASE) - shares @ step
            self._abilities, doubts = self._abilities + step, self._variances()

    def _shares(self) -> Floats:
        """The part that each setting's result has in what is known of the question's ease."""
        return self._weights / (self._weights.sum(axis=1, keepdims=True) + 1 / EASE)

    def _variances(self) -> Floats:
        """Of each cell's log odds."""
        shares = self._shares()
        linked = shares @ self._covariance
        ease = (linked * shares).sum(axis=1) + 1 / (self._weights.sum(axis=1) + 1 / EASE)
        return self._covariance.diagonal() - 2 * linked + ease[:, None]


def _prior(table: Ints, shape: tuple[int, ...], averaged: Axes) -> Floats:
    """Of the abilities. Settings are alike as far as they share labels."""
    sides = enumerate(np.unravel_index(table.max(axis=0), shape))
    same = [own[:, None] == own for axis, own in sides if axis not in averaged and shape[axis] > 1]
    return LEVEL + ABILITY * np.mean([*same, np.eye(table.shape[1])], axis=0)


def _expected_excess(means: Floats, sds: Floats) -> Floats:
    """E d₊ for a normal d."""
    from scipy.special import ndtr  # slow to load, and seldom needed

    scores = means / sds
    excess = means * ndtr(scores) + sds * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    return np.maximum(excess, 1e-12 * sds)
