"""The fitted analysis of one set of observations, from which every part of an answer is made.

A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one label of
each side. An *arm* is a combination's index in the flattened grid. An *option* is one thing that
the user could choose: a combination of labels or, where some factors are averaged over, a
combination of the other factors' labels. A *further outcome* is a quantity beside the reward, such
as a cost, that a limit or a trade-off names. Such an outcome is `known` if it is a fixed property,
such as a price. A combination is *open* if it exists and may be chosen.
"""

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
from twosided.objective.objective import Limit, Objective
from twosided.objective.option_comparison import CredibleIntervals, OptionComparison, OptionSummary
from twosided.recommend.plan import Posteriors
from twosided.text.messages import counted

# A few periods, or periods whose traffic all went to the leader, cannot show how much a cell's mean
# varies from period to period. The advice to stop therefore uses a prior that expects this sd of
# overdispersion, unless the data rules it out. It is in log odds, or in sds of the cells' means.
FEARED_OVERDISPERSION = 0.2


class Analysis:
    """The observations, the models fitted to them, and the posterior comparison of the options.

    Each part is computed when it is first needed. All figures come from the Bayesian model,
    whichever policy chose the pulls. Subclasses add what is particular to a table or to a live
    experiment. Each further outcome (one that a limit or a trade-off names) has an instance of its
    own in `others`, in which that outcome is the reward.

    Attributes
    ----------
    question : Question
        What is asked.
    observations : Observations
        The rows that the model gets: those with a reward, filtered, and with any running totals
        turned into each period's increments.
    counts : array of int
        Each arm's number of rewards.
    assumed_in_reading : sequence of Assumption
        The guesses that the reader made about what the table means.
    """

    live = False  # whether the rows are those of a running experiment, in the order told
    steered = False  # whether a policy has chosen how many rewards each combination gets
    asked = 0  # the number of pulls that an experiment has handed out
    mark_of_cover: float | None = None  # unlike `above`, it applies to each averaged label
    open_periods = OpenPeriods()  # whose rows were left out before the observations came here
    unlisted = 0  # the number of open combinations that no row of the table names
    outcome: Outcome | None = None  # how the rows were made, if they are a further outcome's

    def __init__(
        self,
        question: Question,
        observations: Observations,
        doubts: Sequence[Doubt] = (),
        assumptions: Sequence[Assumption] = (),
    ) -> None:
        """Take the observations as they were read, with the reader's doubts and assumptions."""
        self.question, self._doubts, self.assumed_in_reading = question, doubts, assumptions
        self._rows_as_read, self._intervals = observations, dict[int, CredibleIntervals]()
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
        """Whether the estimates are adjusted for periods, blocks, covariates or further factors."""
        return bool(self.levels.any() or self.observations.adjustments)

    @property
    def looks_again(self) -> bool:
        """Whether the same question is likely to be asked after each further batch."""
        return bool(self.observations.periods)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """The signs that the table was misread. While there is one, the advice is never to stop."""
        return [*self._doubts, *doubts_of(self)]

    @cached_property
    def crossing(self) -> tuple[Assumption, bool] | None:
        """The assumption about units that are in several arms of a split test, if there are any.

        It comes with a flag that says whether the lead depends on those units.
        """
        return crossing_of(self)

    def reread(self, kind: str | None = None, without_units: Sequence[str] = ()) -> "Analysis":
        """Analyse the same rows with another kind of reward, or without some units.

        Comparing the result with this one shows whether the other reading changes the answer.
        """
        units = self._rows_as_read.units
        dropped_units = np.flatnonzero(np.isin(units.names, without_units))
        rows = self._rows_as_read.where(~np.isin(units.codes, dropped_units))
        question = copy(self.question)
        question.kind = kind or question.kind
        other = Analysis(question, rows)
        other.live, other.steered = self.live, self.steered
        return other

    @cached_property
    def chances_of_result(self) -> Floats:
        """For each arm, the chance that a try does not fail."""
        return chances_of_result(self.question, self.counts > 0)

    @property
    def may_fail(self) -> Flags:
        """Flags of the untried arms that are more likely to fail than not."""
        return (self.counts == 0) & (self.chances_of_result < LIKELY_RESULT)

    @property
    def remarks(self) -> list[str]:
        """The warnings that arose before the model was fitted, such as in reading a file."""
        notes = [note for known in self.question.descriptors.values() for note in known["notes"]]
        return [self.open_periods.note, *notes] if self.open_periods.names else notes

    def place(self, row: int) -> str | None:
        """Say where the user finds a row of the observations, or return None if that is unknown."""
        (period,) = self.observations.periods[[row]].tolist()
        return period and f"period {period}"

    def progress(self) -> str:
        """Say how much data there is, as in "120 rows in 4 periods, on 30 of 36 combinations"."""
        rows = self.observations
        groups = {"period": rows.periods, "block": rows.blocks, "unit": rows.units}
        parts = [counted(len(factor.names), name) for name, factor in groups.items() if factor]
        start = counted(int(rows.repeats.sum()), "row")
        if parts:
            start += " in " + " and ".join(parts)
        tried, cells = np.count_nonzero(self.counts), int(self.question.open.sum())
        return start + (f", on {tried:,} of {cells:,} combinations." if tried < cells else ".")

    @cached_property
    def levels(self) -> Ints:
        """For each row, the number that the model gives to its combination of period and block."""
        return levels_of(self.observations)

    @cached_property
    def model(self) -> Model:
        """The model of the reward, with all observations added.

        Its random draws do not depend on the user's seed, which only affects what to try next.
        """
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
        """The observations, with rewards and sizes weighted by any inverse propensities."""
        return weighed(self.observations) if self.question.weighs else self.observations

    @cached_property
    def posterior(self) -> Posterior:
        """The posterior of the reward."""
        return self.model.fit(Fitting())

    def fit(self, fitting: Fitting) -> Posteriors:
        """Return a posterior for each outcome of the objective, with the reward's first."""
        if fitting not in self._fits:
            self._fits[fitting] = self._posteriors(lambda each: each.model.fit(fitting))
        return self._fits[fitting]

    @cached_property
    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Each arm's total reward, and its total of events or exposure.

        Their ratio is the arm's observed mean. With propensities the total reward is rescaled, so
        that the ratio is the weighted mean.
        """
        rows, weighed = self.observations, self.weighed
        totals, weighted_sizes, sizes = (
            np.bincount(rows.arms, rows.repeats * column, self.counts.size)
            for column in (weighed.totals, weighed.sizes, rows.sizes)
        )
        if weighed is not rows:
            totals *= np.divide(
                sizes, weighted_sizes, out=np.ones(sizes.size), where=weighted_sizes > 0
            )
        return totals, sizes

    @cached_property
    def measure(self) -> Measure:
        """How to name and print the reward."""
        share = not self.known and bool(self.counts.any()) and self.model.family.binary
        return measure_of(self.question.measure, share, self.observations.counts.max(initial=0) > 1)

    @cached_property
    def _numbered(self) -> Observations:
        """All rows as read, each with its index, by which rows of two outcomes are matched."""
        rows = with_comparisons_made(self._rows_as_read, bool(self.question.kept.get("cumulative")))
        return rows.having(**{PLACE: np.arange(len(rows))})

    @cached_property
    def others(self) -> dict[str, "Analysis"]:
        """The analysis of each outcome that a limit or a trade-off names.

        A name that refers to the reward itself maps to this very object.
        """
        analyses = {}
        for name in self.question.outcomes:
            outcome = outcome_of(name, self._numbered, self.question, self.live)
            if outcome.is_reward and name in self.question.tradeoffs:
                raise InputError(f"{name} is the reward, so a trade-off needs another column")
            analyses[name] = self
            if not outcome.is_reward:
                question = self.question.about(name, bool(outcome.fixed), outcome.inverted)
                other = analyses[name] = Analysis(question, outcome.rows)
                other.outcome, other.steered = outcome, self.steered
        return analyses

    @property
    def unmeasured(self) -> list[str]:
        """The further outcomes that have no value yet. The objective does without them."""
        return [
            name
            for name, other in self.others.items()
            if other is not self and not other.counts.any()
        ]

    @cached_property
    def modelled(self) -> list["Analysis"]:
        """The analyses of the objective's outcomes: the reward's, then each other with data."""
        others = (other for other in self.others.values() if other is not self)
        return [self, *(other for other in others if other.counts.any())]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """For each named outcome that has data, its index in `modelled` and in the objective."""
        outcomes = self.others.items()
        return {
            name: self.modelled.index(other) for name, other in outcomes if other in self.modelled
        }

    @property
    def limits_are_known(self) -> bool:
        """Whether every open combination has a fixed value of each outcome that has a limit."""
        limited = [self.others[limit.outcome] for limit in self.question.limits]
        return all(other.known and other.counts[self.question.open].all() for other in limited)

    @cached_property
    def objective(self) -> Objective:
        """The question as an `Objective`, with each outcome signed so that more is better."""
        question, numbers = self.question, self.numbers
        signs = tuple(-x.question.sign if x.inverted else x.question.sign for x in self.modelled)
        limits = []
        for stated in (limit for limit in question.limits if limit.outcome in numbers):
            sign = signs[numbers[stated.outcome]]
            side, bound = -sign if stated.at_most else sign, sign * stated.bound
            if stated.strict and not stated.of_control:
                # A strict inequality becomes a weak one at the next floating-point number.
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

    def _posteriors(self, posterior: Callable[["Analysis"], Posterior]) -> Posteriors:
        """Return each outcome's posterior. The function `posterior` fits one outcome by itself."""
        first = posterior(self)
        return first, *(
            other._posterior_as_further_outcome(posterior, self, first)
            for other in self.modelled[1:]
        )

    def _posterior_as_further_outcome(
        self, posterior: Callable[["Analysis"], Posterior], main: "Analysis", reward: Posterior
    ) -> OutcomePosterior:
        """Return the posterior of this further outcome, given that of the main `reward`.

        A noisy outcome is corrected for its correlation with the reward. Values that have no noise
        and need no adjustment are taken as exact, and the model only fills their gaps.
        """
        (totals, sizes), sign = self.sums, self.question.sign
        result: Posterior | Known | Moved
        is_noisy = self.question.noise_sd != 0 or self.model.record.entries().squares.any()
        if is_noisy or self.is_adjusted:
            uncorrected = posterior(self)
            correlation = main._shared_error(
                self, [*uncorrected.notes.suspects, *reward.notes.suspects]
            )
            result = given_reward(uncorrected, reward, self.question.grid.shape, correlation)
        else:
            values = sign * totals / np.where(sizes > 0, sizes, np.nan)
            has_gaps = np.isnan(values[self.question.open]).any()
            result = Known(values, reward.size, posterior(self) if has_gaps else None)
        # To keep its reciprocal finite, a rate is at least a tenth of an event over all exposure.
        return Reciprocal(result, sign, 0.1 / sizes.sum()) if self.inverted else result

    def _shared_error(self, other: "Analysis", suspects: Sequence[Suspect]) -> SharedError:
        """Estimate the correlation between the errors of the reward and of another outcome.

        It is signed as the two are modelled, and leaves out the arms that have a suspected outlier.
        """
        usable = np.ones(self.counts.size, bool)
        usable[[suspect.arm for suspect in suspects]] = False
        rewards = self.question.per_period(self._numbered.where(self._rows_as_read.rewarded))
        correlations, freedom = shared_error(rewards, other.observations, usable)
        return SharedError(self.question.sign * other.question.sign * correlations, freedom)

    @cached_property
    def comparison(self) -> OptionComparison:
        """The comparison of the open options under the posterior."""
        return OptionComparison(self.objective, self.question.table, *self.fit(Fitting()))

    @cached_property
    def summary(self) -> OptionSummary:
        """Each option's rank, chances and expected loss."""
        return self.comparison.summarise(self.model.rng())

    def intervals_of(self, outcome: int) -> CredibleIntervals:
        """Return the options' 95% credible intervals for the outcome with that index."""
        if outcome not in self._intervals:
            self._intervals[outcome] = self.comparison.intervals(self.model.rng(), outcome)
        return self._intervals[outcome]

    @cached_property
    def cautious_comparison(self) -> OptionComparison:
        """The comparison of options under the cautious posterior, which the advice to stop uses.

        It is the usual comparison, and the same object, where the cautious posterior is the usual
        one.
        """
        if all(
            each._cautious_posterior is each.posterior for each in self.modelled if not each.known
        ):
            return self.comparison
        return OptionComparison(
            self.objective,
            self.question.table,
            *self._posteriors(lambda each: each._cautious_posterior),
        )

    @cached_property
    def shortfalls(self) -> Floats:
        """Draws of the simple regret of the chosen options, under the cautious posterior."""
        if self.cautious_comparison is self.comparison:
            return self.summary.shortfalls
        return self.cautious_comparison.summarise(self.model.rng(), self.summary.chosen).shortfalls

    @cached_property
    def _cautious_posterior(self) -> Posterior:
        """The posterior, widened for two risks that the data cannot rule out.

        With periods, it is refitted with a prior that expects overdispersion. Cells with an untried
        label get heavy tails, since the labels tried so far cannot show that no other label lies
        far above them all.
        """
        posterior, has_untried_label = self.posterior, self._cells_with_untried_label()
        if self.observations.periods:
            posterior = self.model.fit(
                Fitting(priors=(("feared_overdispersion", FEARED_OVERDISPERSION),))
            )
        return replace(posterior, heavy=has_untried_label) if has_untried_label.any() else posterior

    def _cells_with_untried_label(self) -> Flags:
        """Flag the open cells that have a label for which there is no reward at all."""
        tried = self.counts.reshape(self.question.grid.shape) > 0
        if pair := self.question.grid.pair:
            tried |= tried.swapaxes(*pair)
        all_labels_tried = np.ones(tried.shape, bool)
        for axis in range(tried.ndim):
            all_labels_tried &= tried.any(axis=tuple({*range(tried.ndim)} - {axis}), keepdims=True)
        return ~all_labels_tried.ravel() & self.question.open

    @property
    def notes(self) -> Notes:
        """What the fit found that the user should know, such as outliers and drift."""
        return self.posterior.notes

    @cached_property
    def apart(self) -> tuple[str, list[list[str]]] | None:
        """The first chosen side whose labels cannot all be compared, with its groups of labels.

        No block or period connects one group with another, so their differences are confounded with
        those of the blocks or periods. It is None if every chosen side is connected.
        """
        question, rows = self.question, self.observations
        if not self.levels.any():
            return None
        grid, sizes = question.grid, rows.sizes * rows.repeats
        places = np.unravel_index(rows.arms, grid.shape)
        for axis, (side, names) in enumerate(grid.sides.items()):
            if side not in (*question.given, *question.averaged, *grid.paired[1:]):
                labels = [places[k] for k in (grid.pair if axis in grid.pair else [axis])]
                levels, masses = np.tile(self.levels, len(labels)), np.tile(sizes, len(labels))
                groups = linked(np.concatenate(labels), levels, masses)
                if len(groups) > 1:
                    return side, [[names[label] for label in group] for group in groups]
        return None
