"""An answer's title, its opening sentences, and the sentences on which sides matter.

A *side* is a factor, and its *labels* are its levels. The *leader* is the option that ranks first,
and the output calls an option on the Pareto front "unbeaten". The labels of a *given* side, such
as a visitor's segment, are observed and not chosen. An *arrival* has one label of each given side.
An *objection* is a reason not to act on the model's probabilities (see verdict.py).
"""

import numpy as np

from twosided.answers.effects import Effects
from twosided.answers.findings import Analysis
from twosided.answers.measure import percent
from twosided.answers.ranking import Ranking, leading, ranking_of
from twosided.answers.shortlist import on_shortlist, sought
from twosided.answers.verdict import CONFIDENCE, objection, verdict
from twosided.objective.objective import SAFE
from twosided.text.messages import joined

LIKELY = 0.5  # below this chance of being best, the headline says that the data cannot tell
# A side matters if its best label beats its worst with this probability. It is so high because the
# two labels were picked for being the extremes.
CLEAR = 0.995
MOST_NAMED = 5


def title(analysis: Analysis) -> str:
    """Return the question that is answered, as in "Which dose gives the highest yield?"."""
    question = analysis.question
    sides = question.chosen_sides
    if list(question.grid.sides) == ["row", "col"]:
        sides = ["pair" if len(sides) == 2 else "choice"]
    text = f"Which {joined(sides)} {'gives' if len(sides) == 1 else 'give'} {_aims(analysis)}"
    if analysis.objective.is_list:
        text = f"Which choices of {joined(sides)} are {sought(analysis)}"
    text += f" for each {joined(question.given)}" if question.given else ""
    text += f" on average over {joined(question.averaged)}" if question.averaged else ""
    return text + (f", with {_limits(analysis)}?" if question.limits else "?")


def headline(analysis: Analysis) -> list[str]:
    """Return the main finding, followed by any sentences that qualify it."""
    question, ranking = analysis.question, leading(analysis)
    if analysis.objective.is_list:
        return on_shortlist(analysis)
    if question.given:
        return [_on_arrivals(analysis, ranking)]
    if analysis.objective.limits and ranking.chance_within[0] < SAFE:
        return [_on_nearest(analysis, ranking)]
    if objection(analysis):
        return [_on_leader(analysis, ranking)]
    parts = (
        _on_front(analysis, ranking)
        if analysis.objective.tradeoffs
        else [_on_leader(analysis, ranking)]
    )
    if analysis.objective.limits:
        return [*parts, " ".join(_on_limits(analysis, ranking))]
    return parts + (_on_control(analysis, ranking) if question.control and len(parts) == 1 else [])


def sides_that_matter(analysis: Analysis, effects: list[Effects]) -> str:
    """Say which sides clearly affect the reward, and by how much, if there are several sides."""
    if len(analysis.question.grid.shape) < 2:
        return ""
    effects = sorted((effect for effect in effects if effect.span), key=lambda effect: -effect.span)
    gaps = {x.title: analysis.measure.gap(x.span) for x in effects if x.surely >= CLEAR}
    sentences = [f"The {x} matters: its best and worst differ by {gap}." for x, gap in gaps.items()]
    if unclear := [effect.title for effect in effects if effect.surely < CLEAR]:
        sentences.append(f"It is not clear yet whether the {joined(unclear, 'or')} matters.")
    return " ".join(sentences)


def _aims(analysis: Analysis) -> str:
    """Name what is sought, as in "the highest yield and the lowest cost"."""
    question = analysis.question
    aims = [(analysis.measure.name, question.minimise)]
    aims += [
        (analysis.others[name].measure.name, direction == "min")
        for name, direction in question.tradeoffs.items()
    ]
    return joined(
        [f"the {'lowest' if is_minimised else 'highest'} {name}" for name, is_minimised in aims]
    )


def _limits(analysis: Analysis) -> str:
    return joined([limit.words for limit in analysis.question.limits])


def _name(analysis: Analysis, ranking: Ranking, place: int = 0) -> str:
    """Name an entry of the ranking. A lone label that is a number follows its side's name."""
    (name,) = ranking.where(slice(place, place + 1)).names(analysis)
    if len(analysis.question.grid.shape) == 1 and name[0].isdigit():
        name = f"{next(iter(analysis.question.grid.sides))} {name}"
    return name + ("" if ranking.counts[place] else " (never tried)")


def _on_leader(analysis: Analysis, ranking: Ranking) -> str:
    """Say which option leads, in words that are as firm as the evidence."""
    question, name, chance = analysis.question, _name(analysis, ranking), ranking.chance_best[0]
    scope = f" on average over {joined(question.averaged)}" if question.averaged else ""
    scope += f" within {question.the_limits}" if question.limits else ""
    superlative, chance_text = "lowest" if question.minimise else "best", percent(chance)
    if reason := objection(analysis):
        has_leader = not (analysis.model.is_blank or analysis.unmeasured)
        so_far = f" So far {name} leads." if has_leader else ""
        return f"The data cannot tell what is {superlative}{scope}: {reason}.{so_far}"
    if chance >= CONFIDENCE and verdict(analysis, 0).stop:
        return f"{name} is the {superlative}{scope}, with a chance of {chance_text}."
    if chance >= CONFIDENCE:
        return (
            f"{name} leads{scope} with a chance of {chance_text}, but more data may still "
            "overturn that."
        )
    if chance >= LIKELY:
        return (
            f"{name} leads{scope}, but it is not settled: its chance to be the {superlative} is "
            f"{chance_text}."
        )
    return (
        f"The data cannot tell what is {superlative}{scope}. {name} leads, with a chance of only "
        f"{chance_text}."
    )


def _on_arrivals(analysis: Analysis, ranking: Ranking) -> str:
    """Sum up the leaders of all arrivals, for a question with given sides."""
    question, leaders = analysis.question, ranking.where(ranking.places == 0)
    sides = joined(question.given)
    if reason := objection(analysis):
        return f"The data cannot tell what is best for each {sides}: {reason}."
    clear_count = np.count_nonzero(leaders.chance_best >= CONFIDENCE)
    labels = leaders.labels(analysis)
    winners = {
        " / ".join(x)
        for x in zip(*(labels[k] for k in labels if k not in question.given), strict=True)
    }
    text = (
        f"{winners.pop()} leads for every {sides}."
        if len(winners) == 1
        else f"The leader depends on the {sides}, as listed below."
    )
    if not clear_count:
        count = "none"
    else:
        count = "all" if clear_count == leaders.mean.size else f"{clear_count:,}"
    text += f" That is clear for {count} of them."
    if analysis.objective.tradeoffs:
        text = f"For each {sides}, these are the choices that no other beats in every respect."
    if unsafe_count := np.count_nonzero(leaders.chance_within < SAFE):
        text += f" For {unsafe_count:,}, nothing can be relied on to keep {_limits(analysis)}."
    full_ranking = ranking_of(analysis, intervals=False)
    without_data = full_ranking.where(
        (full_ranking.places == 0) & ~np.isin(full_ranking.groups, leaders.groups)
    )
    if without_data.mean.size:
        labels = without_data.where(slice(MOST_NAMED)).labels(analysis)
        names = [" / ".join(row) for row in zip(*(labels[x] for x in question.given), strict=True)]
        if without_data.mean.size > MOST_NAMED:
            names.append(f"{without_data.mean.size - MOST_NAMED:,} more")
        text += f" There is no data for {joined(names, 'or')}."
    return text


def _on_nearest(analysis: Analysis, ranking: Ranking) -> str:
    """Say that no option can be relied on to keep the limits, and which comes nearest."""
    name, chance = _name(analysis, ranking), float(ranking.chance_within[0])
    values = []
    for outcome in dict.fromkeys(limit.outcome for limit in analysis.question.limits):
        measure = analysis.others[outcome].measure
        values.append(
            f"{measure.name} at {measure.value(ranking.outcome(analysis, outcome)[0][0])}"
        )
    if analysis.limits_are_known:
        return f"Nothing keeps {_limits(analysis)}. The nearest is {name}, with {joined(values)}."
    return (
        f"Nothing is {'likely' if chance < LIKELY else 'known'} to keep {_limits(analysis)}. The "
        f"nearest is {name}, with {joined(values)}. Its chance to keep "
        f"{analysis.question.the_limits} is {percent(chance)}."
    )


def _on_front(analysis: Analysis, ranking: Ranking) -> list[str]:
    """Say how many options are on the estimated Pareto front, and for how many that is clear."""
    size = int(ranking.chosen.sum())
    if size == 1:
        return [
            f"{_name(analysis, ranking)} has {_aims(analysis)}, so far as the data shows.",
            f"Its chance to be unbeaten is {percent(ranking.chance_front[0])}.",
        ]
    clear_count = np.count_nonzero(ranking.chosen & (ranking.chance_front >= CONFIDENCE))
    return [
        f"No one choice has {_aims(analysis)}.",
        f"The first {size} below are unbeaten: no other looks better in every respect. "
        f"That is clear for {'all' if clear_count == size else clear_count or 'none'} of them.",
    ]


def _on_limits(analysis: Analysis, ranking: Ranking) -> list[str]:
    """Say whether the leader keeps the limits, and which option would lead without them."""
    if analysis.objective.tradeoffs:
        return [f"Only choices that are likely to keep {_limits(analysis)} count."]

    def keeps(place: int) -> str:
        chance = ranking.chance_within[place]
        limits = analysis.question.the_limits
        if analysis.limits_are_known:
            return f"{'keeps' if chance else 'breaks'} {limits}"
        if chance < 1 - CONFIDENCE:
            return f"breaks {limits} with a chance of {percent(1 - chance)}"
        only = "only " if chance < SAFE else ""
        return f"keeps {limits} with a chance of {only}{percent(chance)}"

    sentences = [f"It {keeps(0)}."]
    # The leader is entry 0, so any other index is an option with a better mean reward.
    if rival := int((analysis.objective.signs[0] * ranking.mean).argmax()):
        better = f"{'lower' if analysis.question.minimise else 'higher'} {analysis.measure.name}"
        sentences.append(f"{_name(analysis, ranking, rival)} has {better}, but {keeps(rival)}.")
    return sentences


def _on_control(analysis: Analysis, ranking: Ranking) -> list[str]:
    """Name an option that clearly beats the control, if the leader does not clearly do so."""
    chances = ranking.chance_better[:10]
    if not chances[0] < CONFIDENCE <= chances.max():
        return []
    name = _name(analysis, ranking, int(chances.argmax()))
    control = " / ".join(analysis.question.control.values())
    return [f"{name} beats {control}, with a chance of {percent(chances.max())}."]
