"""The first sentences of an answer, and those on its sides."""

import numpy as np

from twosided.answers.effects import Effects
from twosided.answers.findings import Findings
from twosided.answers.measure import percent
from twosided.answers.ranking import Ranking, leading, ranking_of
from twosided.answers.shortlist import on_shortlist, sought
from twosided.answers.verdict import CONFIDENCE, objection, verdict
from twosided.objective.objective import SAFE
from twosided.text.messages import joined

LIKELY = 0.5  # the chance from which a leader is called that
CLEAR = 0.995  # that a side's best label beats its worst, which were picked for that
MOST_NAMED = 5


def title(findings: Findings) -> str:
    """The question that is answered."""
    question = findings.question
    sides = question.chosen_sides
    if list(question.grid.sides) == ["row", "col"]:
        sides = ["pair" if len(sides) == 2 else "choice"]
    text = f"Which {joined(sides)} give{'s' * (len(sides) == 1)} {_aims(findings)}"
    if findings.objective.is_list:
        text = f"Which choices of {joined(sides)} are {sought(findings)}"
    text += f" for each {joined(question.given)}" if question.given else ""
    text += f" on average over {joined(question.averaged)}" if question.averaged else ""
    return text + (f", with {_limits(findings)}?" if question.limits else "?")


def headline(findings: Findings) -> list[str]:
    """The finding, and then what qualifies it."""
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
    if len(findings.question.grid.shape) < 2:
        return ""
    effects = sorted((effect for effect in effects if effect.span), key=lambda effect: -effect.span)
    gaps = {x.title: findings.measure.gap(x.span) for x in effects if x.surely >= CLEAR}
    sentences = [f"The {x} matters: its best and worst differ by {gap}." for x, gap in gaps.items()]
    if unclear := [effect.title for effect in effects if effect.surely < CLEAR]:
        sentences.append(f"It is not clear yet whether the {joined(unclear, 'or')} matters.")
    return " ".join(sentences)


def _aims(findings: Findings) -> str:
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
    (name,) = ranking.where(slice(place, place + 1)).names(findings)
    if len(findings.question.grid.shape) == 1 and name[0].isdigit():
        name = f"{next(iter(findings.question.grid.sides))} {name}"
    return name + ("" if ranking.counts[place] else " (never tried)")


def _on_leader(findings: Findings, ranking: Ranking) -> str:
    question, name, chance = findings.question, _name(findings, ranking), ranking.chance_best[0]
    of = f" on average over {joined(question.averaged)}" if question.averaged else ""
    of += f" within {question.the_limits}" if question.limits else ""
    best, odds = "lowest" if question.minimise else "best", percent(chance)
    if reason := objection(findings):
        so_far = f" So far {name} leads." * (not (findings.model.is_blank or findings.unmeasured))
        return f"The data cannot tell what is {best}{of}: {reason}.{so_far}"
    if chance >= CONFIDENCE and verdict(findings, 0).stop:
        return f"{name} is the {best}{of}, with a chance of {odds}."
    if chance >= CONFIDENCE:
        return f"{name} leads{of} with a chance of {odds}, but more data may still overturn that."
    if chance >= LIKELY:
        return f"{name} leads{of}, but it is not settled: its chance to be the {best} is {odds}."
    return f"The data cannot tell what is {best}{of}. {name} leads, with a chance of only {odds}."


def _on_arrivals(findings: Findings, ranking: Ranking) -> str:
    question, leaders = findings.question, ranking.where(ranking.places == 0)
    sides = joined(question.given)
    if reason := objection(findings):
        return f"The data cannot tell what is best for each {sides}: {reason}."
    sure = np.count_nonzero(leaders.chance_best >= CONFIDENCE)
    labels = leaders.labels(findings)
    own = {
        " / ".join(x)
        for x in zip(*(labels[k] for k in labels if k not in question.given), strict=True)
    }
    text = (
        f"{own.pop()} leads for every {sides}."
        if len(own) == 1
        else f"Each {sides} has its own leader, below."
    )
    count = "none" if not sure else "all" if sure == leaders.mean.size else f"{sure:,}"
    text += f" That is clear for {count} of them."
    if findings.objective.tradeoffs:
        text = f"For each {sides}, these are the choices that no other beats on every count."
    if unsafe := np.count_nonzero(leaders.chance_within < SAFE):
        text += f" For {unsafe:,}, nothing can be relied on to keep {_limits(findings)}."
    every = ranking_of(findings, intervals=False)
    empty = every.where((every.places == 0) & ~np.isin(every.groups, leaders.groups))
    if empty.mean.size:
        labels = empty.where(slice(MOST_NAMED)).labels(findings)
        names = [" / ".join(own) for own in zip(*(labels[x] for x in question.given), strict=True)]
        more = [f"{empty.mean.size - MOST_NAMED:,} more"] * (empty.mean.size > MOST_NAMED)
        text += f" There is no data for {joined(names + more, 'or')}."
    return text


def _on_nearest(findings: Findings, ranking: Ranking) -> str:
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
        f"nearest is {name}, with {joined(values)}. Its chance to keep that is {percent(chance)}."
    )


def _on_front(findings: Findings, ranking: Ranking) -> list[str]:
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
    """On the leader, and on what would lead without them."""
    if findings.objective.tradeoffs:
        return [f"Only choices that are likely to keep {_limits(findings)} count."]

    def keeps(place: int) -> str:
        chance = ranking.chance_within[place]
        limits = findings.question.the_limits
        if findings.limits_are_known:
            return f"{'keeps' if chance else 'breaks'} {limits}"
        if chance < 1 - CONFIDENCE:
            return f"breaks {limits} with a chance of {percent(1 - chance)}"
        return f"keeps {limits} with a chance of {'only ' * bool(chance < SAFE)}{percent(chance)}"

    sentences = [f"It {keeps(0)}."]
    if rival := int((findings.objective.signs[0] * ranking.mean).argmax()):
        better = f"{'lower' if findings.question.minimise else 'higher'} {findings.measure.name}"
        sentences.append(f"{_name(findings, ranking, rival)} has {better}, but {keeps(rival)}.")
    return sentences


def _on_control(findings: Findings, ranking: Ranking) -> list[str]:
    """If the leader may be no better than the control, on one that is better."""
    chances = ranking.chance_better[:10]
    if not chances[0] < CONFIDENCE <= chances.max():
        return []
    names = _name(findings, ranking, int(chances.argmax())), findings.question.control.values()
    return [f"{names[0]} beats {' / '.join(names[1])}, with a chance of {percent(chances.max())}."]
