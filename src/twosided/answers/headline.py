"""An answer's title, its opening sentences, and the sentences on which sides matter."""

import numpy as np

from twosided.answers.effects import Effects
from twosided.answers.findings import Findings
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


def title(findings: Findings) -> str:
    """Return the question that is answered, as in "Which dose gives the highest yield?"."""
    question = findings.question
    sides = question.chosen_sides
    if list(question.grid.sides) == ["row", "col"]:
        sides = ["pair" if len(sides) == 2 else "choice"]
    text = f"Which {joined(sides)} {'gives' if len(sides) == 1 else 'give'} {_aims(findings)}"
    if findings.objective.is_list:
        text = f"Which choices of {joined(sides)} are {sought(findings)}"
    text += f" for each {joined(question.given)}" if question.given else ""
    text += f" on average over {joined(question.averaged)}" if question.averaged else ""
    return text + (f", with {_limits(findings)}?" if question.limits else "?")


def headline(findings: Findings) -> list[str]:
    """Return the main finding, followed by any sentences that qualify it."""
    question, ranking = findings.question, leading(findings)
    if findings.objective.is_list:
        return on_shortlist(findings)
    if question.given:
        return [_on_arrivals(findings, ranking)]
    if findings.objective.limits and ranking.chance_within[0] < SAFE:
        return [_on_nearest(findings, ranking)]
    if objection(findings):
        return [_on_leader(findings, ranking)]
    parts = (
        _on_front(findings, ranking)
        if findings.objective.tradeoffs
        else [_on_leader(findings, ranking)]
    )
    if findings.objective.limits:
        return [*parts, " ".join(_on_limits(findings, ranking))]
    return parts + (_on_control(findings, ranking) if question.control and len(parts) == 1 else [])


def sides_that_matter(findings: Findings, effects: list[Effects]) -> str:
    """Say which sides clearly affect the reward, and by how much, if there are several sides."""
    if len(findings.question.grid.shape) < 2:
        return ""
    effects = sorted((effect for effect in effects if effect.span), key=lambda effect: -effect.span)
    gaps = {x.title: findings.measure.gap(x.span) for x in effects if x.surely >= CLEAR}
    sentences = [f"The {x} matters: its best and worst differ by {gap}." for x, gap in gaps.items()]
    if unclear := [effect.title for effect in effects if effect.surely < CLEAR]:
        sentences.append(f"It is not clear yet whether the {joined(unclear, 'or')} matters.")
    return " ".join(sentences)


def _aims(findings: Findings) -> str:
    """Name what is sought, as in "the highest yield and the lowest cost"."""
    question = findings.question
    aims = [(findings.measure.name, question.minimise)]
    aims += [
        (findings.others[name].measure.name, way == "min")
        for name, way in question.tradeoffs.items()
    ]
    return joined([f"the {'lowest' if low else 'highest'} {name}" for name, low in aims])


def _limits(findings: Findings) -> str:
    return joined([limit.words for limit in findings.question.limits])


def _name(findings: Findings, ranking: Ranking, place: int = 0) -> str:
    """Name an entry of the ranking. A lone label that is a number follows its side's name."""
    (name,) = ranking.where(slice(place, place + 1)).names(findings)
    if len(findings.question.grid.shape) == 1 and name[0].isdigit():
        name = f"{next(iter(findings.question.grid.sides))} {name}"
    return name + ("" if ranking.counts[place] else " (never tried)")


def _on_leader(findings: Findings, ranking: Ranking) -> str:
    """Say which option leads, in words that are as firm as the evidence."""
    question, name, chance = findings.question, _name(findings, ranking), ranking.chance_best[0]
    of = f" on average over {joined(question.averaged)}" if question.averaged else ""
    of += f" within {question.the_limits}" if question.limits else ""
    best, odds = "lowest" if question.minimise else "best", percent(chance)
    if reason := objection(findings):
        has_leader = not (findings.model.is_blank or findings.unmeasured)
        so_far = f" So far {name} leads." if has_leader else ""
        return f"The data cannot tell what is {best}{of}: {reason}.{so_far}"
    if chance >= CONFIDENCE and verdict(findings, 0).stop:
        return f"{name} is the {best}{of}, with a chance of {odds}."
    if chance >= CONFIDENCE:
        return f"{name} leads{of} with a chance of {odds}, but more data may still overturn that."
    if chance >= LIKELY:
        return f"{name} leads{of}, but it is not settled: its chance to be the {best} is {odds}."
    return f"The data cannot tell what is {best}{of}. {name} leads, with a chance of only {odds}."


def _on_arrivals(findings: Findings, ranking: Ranking) -> str:
    """Sum up the leaders of all arrivals, for a question with given sides."""
    question, leaders = findings.question, ranking.where(ranking.places == 0)
    sides = joined(question.given)
    if reason := objection(findings):
        return f"The data cannot tell what is best for each {sides}: {reason}."
    sure = np.count_nonzero(leaders.chance_best >= CONFIDENCE)
    labels = leaders.labels(findings)
    winners = {
        " / ".join(x)
        for x in zip(*(labels[k] for k in labels if k not in question.given), strict=True)
    }
    text = (
        f"{winners.pop()} leads for every {sides}."
        if len(winners) == 1
        else f"The leader depends on the {sides}, as listed below."
    )
    count = "none" if not sure else "all" if sure == leaders.mean.size else f"{sure:,}"
    text += f" That is clear for {count} of them."
    if findings.objective.tradeoffs:
        text = f"For each {sides}, these are the choices that no other beats in every respect."
    if unsafe := np.count_nonzero(leaders.chance_within < SAFE):
        text += f" For {unsafe:,}, nothing can be relied on to keep {_limits(findings)}."
    every = ranking_of(findings, intervals=False)
    empty = every.where((every.places == 0) & ~np.isin(every.groups, leaders.groups))
    if empty.mean.size:
        labels = empty.where(slice(MOST_NAMED)).labels(findings)
        names = [" / ".join(row) for row in zip(*(labels[x] for x in question.given), strict=True)]
        if empty.mean.size > MOST_NAMED:
            names.append(f"{empty.mean.size - MOST_NAMED:,} more")
        text += f" There is no data for {joined(names, 'or')}."
    return text


def _on_nearest(findings: Findings, ranking: Ranking) -> str:
    """Say that no option can be relied on to keep the limits, and which comes nearest."""
    name, chance = _name(findings, ranking), float(ranking.chance_within[0])
    values = []
    for outcome in dict.fromkeys(limit.outcome for limit in findings.question.limits):
        measure = findings.others[outcome].measure
        values.append(
            f"{measure.name} at {measure.value(ranking.outcome(findings, outcome)[0][0])}"
        )
    if findings.limits_are_known:
        return f"Nothing keeps {_limits(findings)}. The nearest is {name}, with {joined(values)}."
    return (
        f"Nothing is {'likely' if chance < LIKELY else 'known'} to keep {_limits(findings)}. The "
        f"nearest is {name}, with {joined(values)}. Its chance to keep "
        f"{findings.question.the_limits} is {percent(chance)}."
    )


def _on_front(findings: Findings, ranking: Ranking) -> list[str]:
    """Say how many options are on the estimated Pareto front, and for how many that is clear."""
    size = int(ranking.chosen.sum())
    if size == 1:
        return [
            f"{_name(findings, ranking)} has {_aims(findings)}, so far as the data shows.",
            f"Its chance to be unbeaten is {percent(ranking.chance_front[0])}.",
        ]
    sure = np.count_nonzero(ranking.chosen & (ranking.chance_front >= CONFIDENCE))
    return [
        f"No one choice has {_aims(findings)}.",
        f"The first {size} below are unbeaten: no other looks better in every respect. "
        f"That is clear for {'all' if sure == size else sure or 'none'} of them.",
    ]


def _on_limits(findings: Findings, ranking: Ranking) -> list[str]:
    """Say whether the leader keeps the limits, and which option would lead without them."""
    if findings.objective.tradeoffs:
        return [f"Only choices that are likely to keep {_limits(findings)} count."]

    def keeps(place: int) -> str:
        chance = ranking.chance_within[place]
        limits = findings.question.the_limits
        if findings.limits_are_known:
            return f"{'keeps' if chance else 'breaks'} {limits}"
        if chance < 1 - CONFIDENCE:
            return f"breaks {limits} with a chance of {percent(1 - chance)}"
        only = "only " if chance < SAFE else ""
        return f"keeps {limits} with a chance of {only}{percent(chance)}"

    sentences = [f"It {keeps(0)}."]
    if rival := int((findings.objective.signs[0] * ranking.mean).argmax()):
        better = f"{'lower' if findings.question.minimise else 'higher'} {findings.measure.name}"
        sentences.append(f"{_name(findings, ranking, rival)} has {better}, but {keeps(rival)}.")
    return sentences


def _on_control(findings: Findings, ranking: Ranking) -> list[str]:
    """Name an option that clearly beats the control, if the leader does not clearly do so."""
    chances = ranking.chance_better[:10]
    if not chances[0] < CONFIDENCE <= chances.max():
        return []
    names = _name(findings, ranking, int(chances.argmax())), findings.question.control.values()
    return [f"{names[0]} beats {' / '.join(names[1])}, with a chance of {percent(chances.max())}."]
