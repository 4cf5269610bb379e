"""Words the four plain answers that open a recommendation.

They say what looks best, whether an experiment is worth running, how large it should be, and how to
start it. Only the first answer rests on the test rewards; the others just quote test figures.

The *leader* is the cell that looks best on the log, and the *horizon* is an experiment's number of
pulls. A *search* is a run with the aim "find", which is judged by its final answer and not by what
it earns. Policies are chosen on the log's *historical* events, and checked on its *test* events.
"""

import shlex
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from twosided.data.asking import GOAL
from twosided.studies.logs.advice import KEEP, clearly_below, number, runs, wrapped

MANY_FILLED = 0.25  # above this share of filled-in cells, the advice on size gets a warning
GOAL_POLICIES = "bayes", "bayes-warm"  # the policies that follow limits, trade-offs and shortlists
# A search's answer is good enough within this share of the best cell's lead over the average one.
NEAR = 0.05


@dataclass(frozen=True)
class StudyResults:
    """The results of a log study from which the answers are worded.

    - `answer` is the text that says what is best on the whole log, and `leaders` is its table.
    - `validation` and `tested` have each policy's mean regret on the historical and the test cells.
    - `chosen` has the recommended policy at each horizon.
    - `lead` is how much better the best historical answer is than the average one.
    - `filled` is the share of the cells whose means come from an additive fit, for lack of events.
    """

    settings: dict[str, Any]
    answer: str
    leaders: pd.DataFrame
    validation: pd.DataFrame
    chosen: pd.DataFrame
    tested: pd.DataFrame
    lead: float
    filled: float = 0.0

    def runs(self, horizon: int) -> str:
        return runs(horizon, self.settings)


def opening(results: StudyResults) -> list[str]:
    """Return the lines of the four questions and their answers."""
    # The recommended policy's regret on the historical cells, by horizon.
    advised = results.chosen[["policy", "horizon"]].merge(results.validation).set_index("horizon")
    staying = _regret_of_staying(results, advised)
    beats_staying = clearly_below(advised, staying)
    horizon, size = _size(results, advised, beats_staying)
    if results.filled > MANY_FILLED:
        size += (
            f" But {results.filled:.0%} of the cells were filled in by an additive fit, which is "
            "easier to learn than a real grid. Expect to need more, and to lose more."
        )
    study = results.settings["study"]
    command = ["twosided", "experiment", "new", f"{study}.db", "--study", f"results/{study}"]
    command += ["--horizon", str(horizon)]
    worth = _worth(results, advised, staying, horizon)
    if any(key in results.settings for key in GOAL):
        worth += (
            " These figures are for the one best reward. A live experiment follows all your aims."
        )
        command += (
            []
            if advised.loc[horizon, "policy"] in GOAL_POLICIES
            else ["--policy", GOAL_POLICIES[0]]
        )
    elif advised.loc[horizon, "policy"] == KEEP:
        others = results.validation.query("horizon == @horizon and policy != @KEEP")
        command += ["--policy", others.loc[others["regret_mean"].idxmin(), "policy"]]
    return [
        *("", "What looks best on the log?", *textwrap.indent(results.answer, "  ").splitlines()),
        *("", "Is an experiment worth running?", *wrapped(worth, 2)),
        *("", "How large should it be?", *wrapped(size, 2)),
        *("", "How do I start it?", f"  {shlex.join(command)}"),
    ]


def _regret_of_staying(results: StudyResults, advised: pd.DataFrame) -> pd.DataFrame:
    """Return the regret at each horizon of running no experiment, and staying with the leader.

    It is that of the policy "keep-best" if that was validated. Otherwise it is the leader's
    expected loss on the whole log, and the column `policy` is None.
    """
    if len(keep_rows := results.validation[results.validation["policy"] == KEEP]):
        return keep_rows.set_index("horizon")
    losses = results.leaders["expected_loss"]
    loss = losses.mean() if results.settings["given"] else losses.iloc[0]
    pulls = advised.index if results.settings["aim"] == "earn" else 1
    return advised.assign(policy=None, regret_mean=loss * pulls, regret_ci95=0.0)


def _worth(
    results: StudyResults, advised: pd.DataFrame, staying: pd.DataFrame, horizon: int
) -> str:
    """Say whether an experiment of that horizon pays, compared with staying with the leader."""
    policy, size = advised.loc[horizon, "policy"], results.runs(horizon)
    clearly_gains, clearly_loses = (
        clearly_below(advised, staying)[horizon],
        clearly_below(staying, advised)[horizon],
    )
    if policy == KEEP:
        result = f"Over {size}, staying with the leader lost least on the historical events."
        return f"{_verdict(results, gains=False, loses=True)} {result}"
    advised_regret, staying_regret = (
        number(table.loc[horizon, "regret_mean"]) for table in (advised, staying)
    )
    result = (
        f"an experiment loses {advised_regret} in all over {size}, and staying with the leader "
        f"loses {staying_regret}."
        if results.settings["aim"] == "earn"
        else f"an experiment of {size} ends {advised_regret} short of the true best, and "
        f"staying with the leader {staying_regret}."
    )
    verdict = _verdict(results, clearly_gains, clearly_loses)
    if staying.loc[horizon, "policy"] is None:
        return (
            f"{verdict} If the means stay as they are in the log, {result} The first figure is for "
            "a fresh start, as on a new grid like this one."
        )
    tested = results.tested.set_index(["policy", "horizon"])["regret_mean"]
    advised_regret, staying_regret = tested[policy, horizon], tested[KEEP, horizon]
    return (
        f"{verdict} Going from the earlier half of the historical events to the later, {result} "
        f"Going on to the test events, the figures are {number(advised_regret)} and "
        f"{number(staying_regret)}."
    )


def _verdict(results: StudyResults, gains: bool, loses: bool) -> str:
    """Answer "Is an experiment worth running?", given whether it clearly gains or clearly loses.

    The reader sees this below the answer on the whole log, which says whether the best is settled.
    So the words allow for the two to disagree.
    """
    settled = results.leaders["settled"].all()
    if gains and settled:
        return "Only if things may change. The whole log settles the best, but a part did not."
    if loses and not settled:
        return "Not at these sizes. The best is not settled, but finding out would not pay."
    return "Yes." if gains else "No." if loses or settled else "It is too close to call."


def _size(results: StudyResults, advised: pd.DataFrame, gains: pd.Series) -> tuple[int, str]:
    """Return the horizon to start an experiment with, and the sentences that explain it.

    For a search it is the shortest horizon that ends near the best. Otherwise it is the longest at
    which the experiment clearly `gains` on the leader. Failing either, it is the longest studied.
    """
    longest = int(advised.index[-1])
    sizes = f"Studied: {results.runs(advised.index[0])}"
    sizes += f" to {results.runs(longest)}." if len(advised) > 1 else "."
    if results.settings["aim"] == "find":
        sufficient_horizons = advised.index[advised["regret_mean"] <= NEAR * results.lead]
        goal = (
            f"within {number(NEAR * results.lead)} of the best "
            f"({NEAR:.0%} of its lead over average)"
        )
        if sufficient_horizons.empty:
            return longest, f"Over {results.runs(longest)}, to end {goal}. {sizes}"
        return int(
            sufficient_horizons[0]
        ), f"{results.runs(sufficient_horizons[0])} are enough to end {goal}. {sizes}"
    if not gains.any():
        return longest, f"No size clearly gains on the leader; a longer one may. {sizes}"
    first = int(gains.idxmax())
    return int(gains[::-1].idxmax()), (
        f"Plan for all that you will run. It pays from {results.runs(first)} on"
        + (", and perhaps sooner" if first == advised.index[0] else "")
        + f". {sizes}"
    )
