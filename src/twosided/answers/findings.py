"""What observations say about a question. Each part is computed when it is first needed."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from twosided.answers.connections import linked
from twosided.answers.doubts import crossing_of, doubts_of
from twosided.answers.failures import LIKELY_RESULT, chances_of_result
from twosided.answers.measure import Measure, measure_of
from twosided.answers.outcomes import Outcome, outcome_of
from twosided.answers.question import Question
from twosided.answers.residuals import PLACE, shared_error
from twosided.bandits.bayes import model_for
from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.assumptions import Assumption
from twosided.core.doubts import Doubt
from twosided.core.observations import Observations
from twosided.core.preparation import with_comparisons_made
from twosided.core.propensities import weighed
from twosided.core.windows import OpenPeriods
from twosided.errors import InputError
from twosided.model.correlated import Moved, SharedError, given_reward
from twosided.model.family import AMOUNTS, COUNTS
from twosided.model.known import Known
from twosided.model.model import Model
from twosided.model.posterior import Notes, Posterior
from twosided.model.protocol import Fitting, OutcomePosterior
from twosided.model.reciprocal import Reciprocal
from twosided.model.rewards import levels_of
from twosided.model.rows.outliers import Suspect
from twosided.objective.contest import Bounds, Contest, Odds
from twosided.objective.objective import Limit, Objective
from twosided.recommend.plan import Posteriors
from twosided.text.messages import counted

# A few periods, or periods that all went to the leader, cannot show how overdispersed cells are. A
# lead must outlast this sd, in log odds or in the spread of the cells, unless they rule it out.
FEARED_OVERDISPERSION = 0.2


class Findings:
    """All figures are the model's, whichever policy chose the pulls."""

    live = False  # whether the rows are those of a running experiment, in the order told
    steered = False  # whether a policy has chosen how many rewards each combination gets
    asked = 0  # pulls
    mark_of_cover: float | None = None  # which holds for each averaged label, unlike `above`
    open_periods = OpenPeriods()  # whose rows were left out before the observations came here
    unlisted = 0  # open combinations that no row of a table names
    outcome: Outcome | None = None  # how the rows were made, if they are a further outcome's

    def __init__(
        self,
        question: Question,
        observations: Observations,
        doubts: Sequence[Doubt] = (),
        assumptions: Sequence[Assumption] = (),
    ) -> None:
        """The observations are as they were read, and the doubts and assumptions the reader's."""
        self.question, self._doubts, self.assumed_in_reading = question, doubts, assumptions
        self._every, self._bounds = observations, dict[int, Bounds]()
        self._fits: dict[Fitting, Posteriors] = {}
        rewarded = observations.where(observations.rewarded) if question.outcomes else observations
        rows = question.per_period(rewarded)
        idle = (rows.exposures == 0) & (rows.totals == 0)  # as empty as a row with a count of 0
        self.observations = rows = rows.where(~idle) if idle.any() else rows
        self.counts = np.bincount(rows.arms, rows.counts * rows.repeats, question.open.size)
        self.counts = self.counts.astype(np.int64)

    @property
    def known(self) -> bool:
        """Whether the rows are fixed properties of their combinations, such as prices."""
        return bool(self.outcome and self.outcome.fixed)

    @property
    def inverted(self) -> bool:
        """Whether the rows have the reciprocal of the ratio that is asked about."""
        return bool(self.outcome and self.outcome.inverted)

    @property
    def is_adjusted(self) -> bool:
        """Whether an estimate allows for more than the combination's own rows."""
        return bool(self.levels.any() or self.observations.adjustments)

    @property
    def looks_again(self) -> bool:
        """Whether the same question is likely to be asked after each further batch."""
        return bool(self.observations.periods)

    @cached_property
    def doubts(self) -> list[Doubt]:
        return [*self._doubts, *doubts_of(self)]

    @cached_property
    def crossing(self) -> tuple[Assumption, bool] | None:
        """On units that are in several arms of a split test, and whether the lead needs them."""
        return crossing_of(self)

    def reread(self, kind: str | None = None, without_units: Sequence[str] = ()) -> "Findings":
        """Under another reading of the same table, to see whether that changes the answer."""
        units = self._every.units
        gone = np.flatnonzero(np.isin(units.names, without_units))
        rows = self._every.where(~np.isin(units.codes, gone))
        question = copy(self.question)
        question.kind = kind or question.kind
        other = Findings(question, rows)
        other.live, other.steered = self.live, self.steered
        return other

    @cached_property
    def chances_of_result(self) -> Floats:
        """For each arm, the chance that a try does not fail."""
        return chances_of_result(self.question, self.counts > 0)

    @property
    def may_fail(self) -> Flags:
        """The untried arms that are more likely to fail than not."""
        return (self.counts == 0) & (self.chances_of_result < LIKELY_RESULT)

    @property
    def remarks(self) -> list[str]:
        """Warnings from before the model, such as those of reading a file."""
        notes = [note for known in self.question.descriptors.values() for note in known["notes"]]
        return [self.open_periods.note, *notes] if self.open_periods.names else notes

    def place(self, row: int) -> str | None:
        """Where the user finds a row of the observations."""
        (period,) = self.observations.periods[[row]].tolist()
        return period and f"period {period}"

    def progress(self) -> str:
        rows = self.observations
        groups = {"period": rows.periods, "block": rows.blocks, "unit": rows.units}
        parts = [counted(len(factor.names), name) for name, factor in groups.items() if factor]
        start = counted(int(rows.repeats.sum()), "row") + " in " * bool(parts) + " and ".join(parts)
        tried, cells = np.count_nonzero(self.counts), int(self.question.open.sum())
        return start + (f", on {tried:,} of {cells:,} combinations." if tried < cells else ".")

    @cached_property
    def levels(self) -> Ints:
        """Each row's period and block, as the model numbers them."""
        return levels_of(self.observations)

    @cached_property
    def model(self) -> Model:
        """Its draws owe nothing to the seed, which only decides among the next pulls."""
        task = replace(self.question.task(), seed=self.question.stream)
        model = model_for(task)
        model.take(self.observations)
        if self.weighed is not self.observations:  # weighed rewards no longer show their kind
            kind = task.kind or (AMOUNTS if model.kind == COUNTS else model.kind)
            model = model_for(replace(task, kind=kind))
            model.take(self.weighed)
        return model

    @cached_property
    def weighed(self) -> Observations:
        """The observations, with any weights of their propensities in their rewards and sizes."""
        return weighed(self.observations) if self.question.weighs else self.observations

    @cached_property
    def posterior(self) -> Posterior:
        return self.model.fit(Fitting())

    def fit(self, fitting: Fitting) -> Posteriors:
        """A posterior for each outcome of the objective."""
        if fitting not in self._fits:
            self._fits[fitting] = self._believed(lambda each: each.model.fit(fitting))
        return self._fits[fitting]

    @cached_property
    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Each arm's rewards, and their events or exposure. Their ratio is any weighted mean."""
        rows, weighed = self.observations, self.weighed
        totals, effective, sizes = (
            np.bincount(rows.arms, rows.repeats * column, self.counts.size)
            for column in (weighed.totals, weighed.sizes, rows.sizes)
        )
        if weighed is not rows:
            totals *= np.divide(sizes, effective, out=np.ones(sizes.size), where=effective > 0)
        return totals, sizes

    @cached_property
    def measure(self) -> Measure:
        share = not self.known and bool(self.counts.any()) and self.model.family.binary
        return measure_of(self.question.measure, share, self.observations.counts.max(initial=0) > 1)

    @cached_property
    def _numbered(self) -> Observations:
        rows = with_comparisons_made(self._every, bool(self.question.kept.get("cumulative")))
        return rows.having(**{PLACE: np.arange(len(rows))})

    @cached_property
    def others(self) -> dict[str, "Findings"]:
        """Those of each further outcome. One that is the reward itself has these very findings."""
        found = {}
        for name in self.question.outcomes:
            outcome = outcome_of(name, self._numbered, self.question, self.live)
            if outcome.is_reward and name in self.question.tradeoffs:
                raise InputError(f"{name} is the reward, so a trade-off needs another column")
            found[name] = self
            if not outcome.is_reward:
                question = self.question.about(name, bool(outcome.fixed), outcome.inverted)
                other = found[name] = Findings(question, outcome.rows)
                other.outcome, other.steered = outcome, self.steered
        return found

    @property
    def unmeasured(self) -> list[str]:
        """The further outcomes that have no value yet. The objective does without them."""
        return [
            name
            for name, other in self.others.items()
            if other is not self and not other.counts.any()
        ]

    @cached_property
    def modelled(self) -> list["Findings"]:
        """The findings of the objective's outcomes, by their numbers."""
        others = (other for other in self.others.values() if other is not self)
        return [self, *(other for other in others if other.counts.any())]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each named outcome's number in the objective."""
        named = self.others.items()
        return {name: self.modelled.index(other) for name, other in named if other in self.modelled}

    @property
    def limits_are_known(self) -> bool:
        """Whether every open combination has a fixed value of each outcome that has a limit."""
        limited = [self.others[limit.outcome] for limit in self.question.limits]
        return all(other.known and other.counts[self.question.open].all() for other in limited)

    @cached_property
    def objective(self) -> Objective:
        question, numbers = self.question, self.numbers
        signs, limits = tuple(x.question.sign * (-1) ** x.inverted for x in self.modelled), []
        for stated in (limit for limit in question.limits if limit.outcome in numbers):
            sign = signs[numbers[stated.outcome]]
            side, bound = -sign if stated.at_most else sign, sign * stated.bound
            if stated.strict and not stated.of_control:
                bound = float(np.nextafter(bound, side * np.inf))
            limits.append(
                Limit(numbers[stated.outcome], side, bound, stated.of_control, stated.relative)
            )
        tradeoffs = tuple(numbers[name] for name in question.tradeoffs if name in numbers)
        mark = None if question.above is None else question.sign * question.above
        return Objective(
            bool(question.averaged),
            signs,
            tuple(limits),
            tradeoffs,
            question.controls,
            question.top,
            mark,
        )

    def _believed(self, posterior: Callable[["Findings"], Posterior]) -> Posteriors:
        first = posterior(self)
        return first, *(other._as_further(posterior, self, first) for other in self.modelled[1:])

    def _as_further(
        self, posterior: Callable[["Findings"], Posterior], main: "Findings", reward: Posterior
    ) -> OutcomePosterior:
        """Values that have no noise, and need no adjustment, stand as they are."""
        (totals, sizes), sign = self.sums, self.question.sign
        found: Posterior | Known | Moved
        noisy = self.question.noise_sd != 0 or self.model.record.entries().squares.any()
        if noisy or self.is_adjusted:
            own = posterior(self)
            shared = main._shared_error(self, [*own.notes.suspects, *reward.notes.suspects])
            found = given_reward(own, reward, self.question.grid.shape, shared)
        else:
            values = sign * totals / np.where(sizes > 0, sizes, np.nan)
            has_gaps = np.isnan(values[self.question.open]).any()
            found = Known(values, reward.size, posterior(self) if has_gaps else None)
        # The least rate is that of a tenth of an event in all rows.
        return Reciprocal(found, sign, 0.1 / sizes.sum()) if self.inverted else found

    def _shared_error(self, other: "Findings", suspects: Sequence[Suspect]) -> SharedError:
        """In the signs in which both are modelled."""
        usable = np.ones(self.counts.size, bool)
        usable[[own.arm for own in suspects]] = False
        rewards = self.question.per_period(self._numbered.where(self._every.rewarded))
        correlations, freedom = shared_error(rewards, other.observations, usable)
        return SharedError(self.question.sign * other.question.sign * correlations, freedom)

    @cached_property
    def contest(self) -> Contest:
        return Contest(self.objective, self.question.table, *self.fit(Fitting()))

    @cached_property
    def odds(self) -> Odds:
        return self.contest.odds(self.model.rng())

    def bounds_of(self, outcome: int) -> Bounds:
        if outcome not in self._bounds:
            self._bounds[outcome] = self.contest.intervals(self.model.rng(), outcome)
        return self._bounds[outcome]

    @cached_property
    def wary(self) -> Contest:
        """The contest under what is to be feared, by which the advice goes."""
        if all(each._feared is each.posterior for each in self.modelled if not each.known):
            return self.contest
        return Contest(
            self.objective, self.question.table, *self._believed(lambda each: each._feared)
        )

    @cached_property
    def shortfalls(self) -> Floats:
        """Draws of what the chosen lose in the `wary` contest."""
        if self.wary is self.contest:
            return self.odds.shortfalls
        return self.wary.odds(self.model.rng(), self.odds.chosen).shortfalls

    @cached_property
    def _feared(self) -> Posterior:
        """The labels tried so far cannot show that none of the others lies far above them all."""
        posterior, unknown = self.posterior, self._of_untried_labels()
        if self.observations.periods:
            posterior = self.model.fit(
                Fitting(priors=(("feared_overdispersion", FEARED_OVERDISPERSION),))
            )
        return replace(posterior, heavy=unknown) if unknown.any() else posterior

    def _of_untried_labels(self) -> Flags:
        """The open cells with a label that has no reward at all."""
        tried = self.counts.reshape(self.question.grid.shape) > 0
        if pair := self.question.grid.pair:
            tried |= tried.swapaxes(*pair)
        known = np.ones(tried.shape, bool)
        for axis in range(tried.ndim):
            known &= tried.any(axis=tuple({*range(tried.ndim)} - {axis}), keepdims=True)
        return ~known.ravel() & self.question.open

    @property
    def notes(self) -> Notes:
        return self.posterior.notes

    @cached_property
    def apart(self) -> tuple[str, list[list[str]]] | None:
        """A side whose labels fall into groups that no block or period connects, and those."""
        question, rows = self.question, self.observations
        if not self.levels.any():
            return None
        grid, sizes = question.grid, rows.sizes * rows.repeats
        places = np.unravel_index(rows.arms, grid.shape)
        for axis, (side, names) in enumerate(grid.sides.items()):
            if side not in (*question.given, *question.averaged, *grid.paired[1:]):
                own = [places[k] for k in (grid.pair if axis in grid.pair else [axis])]
                levels, masses = np.tile(self.levels, len(own)), np.tile(sizes, len(own))
                groups = linked(np.concatenate(own), levels, masses)
                if len(groups) > 1:
                    return side, [[names[label] for label in group] for group in groups]
        return None
