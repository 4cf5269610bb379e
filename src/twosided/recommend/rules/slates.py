"""The rule for slates with limits, trade-offs or a shortlist: Thompson sampling of whole slates.

Each arrival is shown the options with the highest utility in one joint draw.

A *slate* is several different arms that are shown together. The label of a *given* side is observed
and not chosen, like a visitor's segment, and an *arrival* is one combination of such labels. A
*joint draw* is one posterior sample of all cells' means together. A *limit* is a constraint on an
outcome, such as a highest cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Ints
from twosided.model.protocol import Fitting
from twosided.objective.option_comparison import OptionComparison
from twosided.recommend.plan import PULLS_LEFT, Fit, Plan, Request


class DrawnSlates(NamedTuple):
    """Thompson sampling of whole slates. It has no tuning parameters."""

    def plan(self, fit: Fit, request: Request) -> Plan:
        table, rng = request.candidates.table, request.rng()
        comparison = OptionComparison(request.objective, table, *fit(Fitting()))
        block = next(comparison.draws(rng))
        preferences = request.objective.preference(block.values, block.slack, rng)
        best_options = np.argsort(-preferences, axis=1, kind="stable")[:, : request.slate]
        slates = np.full((len(table), *best_options.shape[1:]), -1)
        slates[table.max(axis=1) >= 0] = np.take_along_axis(
            comparison.table[..., None], best_options, axis=1
        )
        return _Slates(rng.permutation(slates, axis=2))


class _Slates(Plan):
    """Shows the slate of each draw in turn. `slates` has the shape (arrivals, places, draws)."""

    def __init__(self, slates: Ints) -> None:
        self._slates, self._pulls = slates, 0
        # The plan lasts for these slates' pulls, or until one reward has come.
        self.allowance = np.array([slates[0].size, 1.0])

    def choose(self, arrival: int) -> int:
        return int(self._slate(arrival)[0])

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int | None:
        return next((arm for arm in self._slate(arrival).tolist() if arm not in shown), None)

    def hand_out(self, arm: int) -> None:
        self._pulls += 1
        self.allowance[PULLS_LEFT] -= 1

    def _slate(self, arrival: int) -> Ints:
        return self._slates[arrival, :, self._pulls // self._slates.shape[1]]
