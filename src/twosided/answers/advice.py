"""The advice on whether to stop collecting data: the verdict of verdict.py, put into words.

The *accepted loss* is how far below the best mean reward the user is content to end up. The
*leader* is the option that ranks first, and "the unbeaten" is the user's word for the estimated
Pareto front. A *limit* is a constraint on an outcome, such as a highest cost.
"""

import math
from typing import NamedTuple

from twosided.answers.findings import Analysis
from twosided.answers.measure import percent, period_noun, rounded_up
from twosided.answers.needed import GROWTHS, LIKELY, Needed
from twosided.answers.ranking import choice, ranking_of
from twosided.answers.verdict import (
    CONFIDENCE,
    Verdict,
    amount_needed,
    change_seen,
    is_hopeless,
    is_measured,
    objection,
    verdict,
)
from twosided.text.messages import joined

MORE, ENOUGH = "More data is needed", "There is enough data to decide"
UNCLEAR = "Read the warnings before you decide"  # more data cannot cure a misread table


class Advice(NamedTuple):
    """Whether the data suffices to choose. Printing it shows the sentence.

    Attributes
    ----------
    stop : bool
        Whether there is enough data to decide.
    chance : float
        The probability of losing no more than the accepted loss by choosing the leader now. It is
        NaN where the data cannot support a probability.
    expected_loss : float
        How far the leader's mean reward is expected to fall short of the best, or NaN likewise.
    sentence : str
        The advice in words, with its reason.
    """

    stop: bool
    chance: float
    expected_loss: float
    sentence: str

    def __str__(self) -> str:
        return self.sentence


def advise(analysis: Analysis, loss: float | None) -> Advice:
    """Return the advice, if a mean reward within `loss` of the best is acceptable. None means 0."""
    decision = verdict(analysis, loss)
    sentence = " ".join(filter(None, _sentences(analysis, loss, decision)))
    return Advice(decision.stop, decision.chance, decision.expected_loss, sentence)


def needed(analysis: Analysis, loss: float | None) -> float:
    """Estimate how many more events or rows it takes until the advice is likely to be to stop."""
    growth = amount_needed(analysis, loss).growth
    return math.ceil(growth * analysis.counts.sum()) if math.isfinite(growth) else growth


def _sentences(analysis: Analysis, loss: float | None, decision: Verdict) -> list[str]:
    """Return the sentences of the advice, of which some may be empty."""
    if reason := objection(analysis):
        return [f"{UNCLEAR if analysis.doubts else MORE}: {reason}."]
    name, limits = _chosen(analysis), analysis.question.the_limits
    if is_measured(analysis):
        return [f"{ENOUGH}: every combination is measured, so choose {name}."]
    if change := change_seen(analysis):
        lead = "" if _seeks_many(analysis) else f"{name} leads for now, but "
        return [f"{MORE}: {lead}{change}."]
    if decision.stop:
        return [f"{ENOUGH}: choose {name}.", _risk(analysis, loss, decision) if loss else ""]
    if math.isinf(decision.bound) and analysis.limits_are_known:
        return [f"No data can help, since {limits} cannot be kept. Relax {limits}."]
    if is_hopeless(analysis):
        return [f"More data is unlikely to find a choice that keeps {limits}. Relax {limits}."]
    amount = amount_needed(analysis, loss)
    opening = f"{MORE} to be sure{_why_despite_sure_lead(analysis)}."
    if math.isinf(amount.growth):
        opening = f"No likely amount of data will settle it, not even {GROWTHS[-1]} times as much."
    risk = _risk(analysis, loss, decision)
    if math.isinf(decision.bound):
        name = "any of the unbeaten" if analysis.objective.tradeoffs else name
        risk = f"It is not sure enough that {name} keeps {limits}."
    return [opening, _amount(analysis, amount), _on_untried(analysis), risk]


def _seeks_many(analysis: Analysis) -> bool:
    """Whether the answer is a set of options: a Pareto front or a shortlist."""
    return bool(analysis.objective.tradeoffs) or analysis.objective.is_list


def _chosen(analysis: Analysis) -> str:
    """Name what the user would choose now, in words that can follow "choose"."""
    if analysis.objective.is_list:
        return "the shortlist"
    if analysis.objective.tradeoffs:
        return "from the list of the unbeaten"
    if given := analysis.question.given:
        return f"the leader for each {joined(given)}"
    return choice(analysis).names(analysis)[0]


def _on_untried(analysis: Analysis) -> str:
    """Return a sentence if the leader or part of the Pareto front was never tried."""
    ranking = ranking_of(analysis, intervals=False)
    has_many = analysis.question.given or analysis.objective.is_list
    if has_many or not (count := int((ranking.counts[ranking.chosen] == 0).sum())):
        return ""
    if ranking.chosen.sum() == 1:
        return "The leader was never tried, so try it first."
    verb, pronoun = ("were", "those") if count > 1 else ("was", "that one")
    return f"Of the unbeaten, {count} {verb} never tried, so try {pronoun} first."


def _risk(analysis: Analysis, loss: float | None, decision: Verdict) -> str:
    """Return a sentence on how much the user may lose by choosing now."""
    question = analysis.question
    start = "You then" if decision.stop else f"If you choose {_chosen(analysis)} now, you"
    keeping_limits = f"keep {question.the_limits} and " if question.limits else ""
    if math.isinf(decision.bound):
        return ""
    gap = analysis.measure.gap(rounded_up(decision.bound) if loss is None else loss)
    average = " on average" if question.given or question.averaged else ""
    if question.tradeoffs:
        average += " against the choices that are truly unbeaten"
    chance = percent(CONFIDENCE if loss is None else decision.chance)
    if analysis.objective.is_list:
        return (
            f"{start} {keeping_limits}have nothing on the wrong side of the cut by more than "
            f"{gap}{average}, with a chance of {chance}."
        )
    return f"{start} {keeping_limits}lose at most {gap}{average}, with a chance of {chance}."


def _why_despite_sure_lead(analysis: Analysis) -> str:
    """Return a clause on why more data is needed although the ranking shows the lead as sure."""
    if choice(analysis).chance_best.prod() < CONFIDENCE or _seeks_many(analysis):
        return ""
    if analysis.observations.periods:
        period = period_noun(analysis.question.measure)
        return f", since the {period}s may vary more than they have so far"
    if analysis.cautious_comparison is not analysis.comparison:
        return ", since what was never tried may hold a surprise"
    return ", since frequent checks can catch a lucky lead" if analysis.looks_again else ""


def _amount(analysis: Analysis, amount: Needed) -> str:
    """Return a sentence on how much more data is needed, in the units of the user's table.

    The amount is given in events or rows and, if the data is to grow as it has so far, also in
    periods, units or blocks.
    """
    growth, by_next = amount
    if math.isnan(growth):
        return "Too many choices are still in the running to say how much more it will take."
    if math.isinf(growth):
        return ""
    rows, column_names = analysis.observations, analysis.question.measure
    noun = column_names.get("count") or ("events" if rows.counts.max() > 1 else "rows")
    amounts = {noun: analysis.counts.sum()}
    if rows.periods and not by_next:
        amounts[f"{period_noun(column_names)}s"] = len(rows.periods.names)
    elif (rows.units or rows.blocks) and not by_next:
        amounts["units" if rows.units else "blocks"] = len((rows.units or rows.blocks).names)
    extra_amounts = {name: math.ceil(rounded_up(growth * n)) for name, n in amounts.items()}
    first, *others = (
        f"{n:,} more {name.removesuffix('s') if n == 1 else name}"
        for name, n in extra_amounts.items()
    )
    qualifier = (
        ", spent on the contenders,"
        if by_next
        else "".join(f", or {x} like these," for x in others)
    )
    chance = f"{LIKELY:.0%} or more" if by_next else f"about {LIKELY:.0%}"
    return f"About {first}{qualifier} would settle it, with a chance of {chance}."
