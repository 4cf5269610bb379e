"""The evaluation of several policies on one log: its table, and what it says in words.

The *logged policy* made the choices in the log. A policy to evaluate is either a table of *shares*,
the fraction of the traffic that each option gets, or a bandit policy, which is replayed on the log.
A *segment* is a combination of labels of the given sides (those that are observed and not chosen,
such as a visitor's country), and an *option* is a combination of labels of the other sides.

A policy's traffic is *untried* where the log never, or too seldom, chose that option in that
segment. Its *unknown* traffic is the untried traffic plus that whose rewards are still empty.
"""

import math
import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from twosided.answers.measure import Measure, measure_of
from twosided.bandits.custom import as_policy
from twosided.data.asking import Asked
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.offpolicy.estimate import Evaluator, PolicyEstimate
from twosided.offpolicy.reading import LoggedChoices, read_choices
from twosided.offpolicy.replay import replayed
from twosided.offpolicy.shares import read_shares
from twosided.text.messages import counted, listing, named, setting

LOGGED = "logged"
# A policy with a greater share of unknown traffic gets an interval, but no single value.
MOST_UNKNOWN = 0.1
FIGURES = "value", "low", "high", "effective_rows", "gain", "gain_low", "gain_high"
COLUMNS = "policy", *FIGURES, "unknown", "steps"


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What policies would have earned on a log. Printing it shows all of this in words.

    Attributes
    ----------
    table : DataFrame
        A row for each policy, after the row "logged" for the log's own. `value` is the mean reward
        of a choice, with the 95% interval from `low` to `high`, and `effective_rows` says how many
        equally weighted rows or units that rests on. `gain` is the value minus the logged one,
        with `gain_low` and `gain_high`. `unknown` is the share of the policy's traffic that the log
        does not speak for; above a tenth, `value` and `gain` are NaN. `steps` is the number of
        rewards that a learning policy learned from.
    verdicts : list of str
        For each policy, whether it is better than the logged one, or why the log cannot tell.
    warnings : list of str
        Sentences to read before acting, such as on rows that were left out.

    Examples
    --------
    >>> import pandas as pd, twosided as ts
    >>> log = pd.DataFrame({"item": ["hat", "cap"] * 100, "click": [1, 0] * 100, "p": 0.5})
    >>> found = ts.evaluate(
    ...     log, policies={"hats": {"hat": 1.0}}, sides=["item"], reward="click", propensity="p"
    ... )
    >>> found.table["value"].round(2).tolist()
    [0.5, 1.0]
    >>> found.verdicts
    ['hats would have done better than the logged policy.']
    """

    table: pd.DataFrame
    verdicts: list[str]
    warnings: list[str]
    _measure: Measure
    _rows: int

    def __repr__(self) -> str:
        sentences = [*self.verdicts, *(f"Warning: {warning}" for warning in self.warnings)]
        lines = [textwrap.fill(text, 100, subsequent_indent="  ") for text in sentences]
        title = (
            f"The mean of {self._measure.name} for each choice, from {counted(self._rows, 'row')}:"
        )
        return "\n".join([title, "", *self._lines(), "", *lines])

    def _lines(self) -> list[str]:
        """Return the lines of the printed table, with its columns aligned."""

        def interval(low: float, high: float) -> str:
            return "" if math.isnan(low) else f"{write(low)} to {write(high)}"

        def write(value: float) -> str:
            return "" if math.isnan(value) else self._measure.value(value)

        rows = [("policy", "value", "95% range", "gain", "95% range", "effective rows")]
        for row in self.table.itertuples():
            value = write(row.value) or "?", interval(row.low, row.high)
            gain = write(row.gain), interval(row.gain_low, row.gain_high)
            rows.append((str(row.policy), *value, *gain, f"{row.effective_rows:,.0f}"))
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return [
            "  ".join(["", name.ljust(first), *map(str.rjust, rest, widths)])
            for name, *rest in rows
        ]


def evaluation_of(
    data: LogData,
    frame: Any,
    policies: Mapping[str, Any],
    request: Asked,
    time: str | None,
    threads: int = 1,
) -> Evaluation:
    """Evaluate each policy, which is a table of shares or a policy that learns, on the log.

    All policies get the same random streams, so that adding one does not change another's figures.

    `data` describes the log's columns, and `frame` is the log if it is a DataFrame. `request` has
    the user's other arguments, such as the seed and the given sides. `time` names the column of
    times.
    """
    if LOGGED in policies:
        raise InputError(f"the name {LOGGED!r} is that of the log's own policy. Choose another")
    order_seed, folds_seed, replay_seed = np.random.SeedSequence(request.seed).spawn(3)
    order_rng, folds_rng = np.random.default_rng(order_seed), np.random.default_rng(folds_seed)
    choices = read_choices(data, frame, request.given, time, order_rng, threads)
    evaluator, log = Evaluator(choices.log, folds_rng), choices.log
    measure = measure_of(data.measure, share=log.is_binary, counted=False)
    logged = evaluator.logged()
    rows, verdicts = [_row(LOGGED, logged, math.nan)], []
    warnings = [*choices.notes, *_on_blanks(choices, measure)]
    for name, policy in policies.items():
        steps, new_labels = math.nan, list[str]()
        try:
            if is_table_of_shares(policy):
                shares, new_labels = read_shares(policy, choices.grid, log)
                estimate = evaluator.of(shares)
            else:
                rng = np.random.default_rng(replay_seed)
                runs, steps = replayed(
                    log,
                    as_policy(policy),
                    rng,
                    minimise=request.minimise,
                    kind=data.kind,
                    noise_sd=request.noise_sd,
                )
                estimate = evaluator.of(runs)
        except InputError as error:
            raise InputError(f"the policy {name!r}: {error}") from None
        rows.append(_row(name, estimate, steps))
        sentences = [_verdict(name, estimate, request.minimise, steps)]
        sentences += _on_untried(estimate, new_labels, choices, measure)
        verdicts.append(" ".join([*sentences, *_on_steps(steps, choices)]))
        if estimate.excess_weight:
            warnings.append(
                f"The weights of {name} average {estimate.excess_weight:.3g}, where true "
                "probabilities give 1, so its figures may be wrong. A row's logged probability "
                "must be the chance of choosing its whole combination of labels, leaving out the "
                f"sides that are {named('given')}."
            )
    return Evaluation(pd.DataFrame(rows), verdicts, warnings, measure, len(log))


def is_table_of_shares(policy: Any) -> bool:
    return isinstance(policy, pd.DataFrame | Mapping | str | os.PathLike)


def _row(name: str, estimate: PolicyEstimate, steps: float) -> dict[str, Any]:
    """Return a policy's row of the table, with no point estimate if too much is unknown."""
    if estimate.unknown > MOST_UNKNOWN:
        estimate = estimate._replace(value=math.nan, gain=math.nan)
    figures = {key: getattr(estimate, key) for key in FIGURES}
    return {"policy": name, **figures, "unknown": estimate.unknown, "steps": steps}


def _verdict(name: str, estimate: PolicyEstimate, minimise: bool, steps: float) -> str:
    """Return the sentence on whether the policy would have beaten the logged one."""
    if not math.isnan(steps):
        name += f", over its first {counted(max(round(steps), 1), 'choice')},"
    if estimate.excess_weight:
        return f"The log cannot tell what {name} would have earned: see the warning."
    if estimate.gain_low > 0 or estimate.gain_high < 0:
        is_better = (estimate.gain_low > 0) != minimise
        return (
            f"{name} would have done {'better' if is_better else 'worse'} than the logged policy."
        )
    return f"The log cannot tell whether {name} would have done better than the logged policy."


def _on_untried(
    estimate: PolicyEstimate, new_labels: list[str], choices: LoggedChoices, measure: Measure
) -> list[str]:
    """Return the sentences on the part of a policy's traffic that the log never tried."""
    if not estimate.untried:
        return []
    log, examples = choices.log, list(new_labels)
    if estimate.most_untried is not None:
        # An option has the same chosen labels in every segment, so the first segment will do.
        labels = choices.grid.labels(log.table[0, estimate.most_untried])
        examples.append(" / ".join(x for axis, x in enumerate(labels) if axis not in log.given))
    such_as = f", such as {listing(examples, 3)}" if examples else ""
    low, high = map(measure.value, log.bounds)
    advice = []
    if len(log.shape) > 1 and not log.given:
        advice.append(f"If a side is observed and not chosen, name it with {named('given')}.")
    return [
        f"The log cannot tell what {_percent(estimate.untried)} of its traffic would earn: that "
        f"goes to options which the log tried too seldom for such traffic, or never{such_as}. "
        "The range lets "
        f"those earn anything from {low} to {high}; {named('bounds')} can narrow that.",
        *advice,
    ]


def _on_steps(steps: float, choices: LoggedChoices) -> list[str]:
    """Return the sentences on the limits of a replay. A table of shares has NaN steps, and none."""
    if math.isnan(steps):
        return []
    sentences = ["The log is too short to replay more, and a longer run may well do better."]
    if not choices.is_timed:
        sentences.append(f"The rows came in random order, since no {named('time')} is stated.")
    return sentences


def _on_blanks(choices: LoggedChoices, measure: Measure) -> list[str]:
    """Return the warning on rows whose reward is empty, if there are any."""
    if not (blanks := int(np.count_nonzero(~choices.log.rewarded))):
        return []
    low, high = map(measure.value, choices.log.bounds)
    return [
        f"The reward is empty in {counted(blanks, 'row')} of {len(choices.log):,}, and the ranges "
        f"let it be anything from {low} to {high} there. If rewards come late, state their "
        f"{named('window')}. If empty means 0, add {setting('blank', 'zero')}. If they were lost "
        f"at random, add {setting('blank', 'missing')}."
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 0.001 else "under 0.1%"
