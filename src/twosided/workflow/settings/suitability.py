"""Checks whether a policy can run in a study, and whether it uses the data that it is offered.

An *entry* is a policy's description in the config, and its *label* is its name there. *Related
data* is a log's historical means, and *descriptors* are known properties of a factor's levels. A
policy may be *told* facts about the true means, such as their rank.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pydantic import ValidationError

from twosided.data.spec import LogData
from twosided.harness.grids import automatic_grid
from twosided.workflow.settings.entries import Entry
from twosided.workflow.settings.logs import LogStudy
from twosided.workflow.settings.problems import ProblemConfig
from twosided.workflow.settings.studies import PolicyStudy


class Study(NamedTuple):
    """One study's section of the config, with what the rest of the config adds to it."""

    name: str
    section: PolicyStudy
    policies: dict[str, Entry]  # by label, including those that the config gives to all studies
    data_of: Callable[[ProblemConfig], LogData | None]  # the table that a problem's cells come from


def check_entry(study: Study, label: str, entry: Entry) -> None:
    """Raise a ValueError that names the policy and the study, if it cannot run there."""
    try:
        _check(study, entry)
    except ValueError as error:
        raise ValueError(f"the policy {label} in {study.name}: {error}") from None


def check_swept_arguments(study: Study) -> None:
    """Check that each policy of a comparison can run at every swept value of its arguments."""
    for label, entry in study.policies.items():
        for arguments in study.section.arguments_of(label).values():
            where = f"comparisons.{study.name}.sweep.{label}.{next(iter(arguments))}"
            if entry.automatic and set(arguments) & {*automatic_grid((10, 10), 100)[0]}:
                raise ValueError(f"{where}: the automatic grid tunes it; give the policy a grid")
            if told_keys := set(arguments) & set(entry.told):
                raise ValueError(
                    f"{where}: the policy is told its {min(told_keys)}, so that cannot be swept"
                )
            try:
                check_entry(study, label, entry.at(arguments))
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                raise ValueError(f"{where}: {cause}") from None


def unused_knowledge(study: Study) -> Iterator[str]:
    """Yield a note for any related data or descriptors that some of a log's policies ignore."""
    policies, log = study.policies, study.section
    if not isinstance(log, LogStudy):
        return
    has_descriptors = bool(log.data.descriptors or log.data.ordered)
    offered = {
        "related": [label for label, entry in policies.items() if entry.related],
        "descriptors": [*policies] if has_descriptors else [],
    }
    for key, labels in offered.items():
        if ignorers := [
            label for label in labels if key in policies[label].examples()[0].ignores()
        ]:
            what = "the related data" if key == "related" else "descriptors and order"
            yield f"note: in {study.name}, these policies ignore {what}: {', '.join(ignorers)}."


def _check(study: Study, entry: Entry) -> None:
    """Check the policy against the study's kind, its sides' roles, and its known facts."""
    log = study.section if isinstance(study.section, LogStudy) else None
    problems = study.section.problems_of(study.name).values()
    if not log and (entry.recipe or entry.related):
        raise ValueError(f"{'recipe' if entry.recipe else 'related'} is for logs only")
    if log and entry.related and not log.data.divisible:
        raise ValueError(
            "related needs historical events apart from the test ones, and their counts"
        )
    roles = {log.axes} if log else {problem.axes(study.data_of(problem)) for problem in problems}
    for given, averaged in filter(any, roles):
        for policy in entry.examples():
            policy.check_roles(given, averaged)
    facts_by_problem = [problem.facts for problem in problems] or [
        {"frobenius_norm", "spectral_norm"}
    ]
    facts = sorted(set.intersection(*facts_by_problem))
    if unknown := [name for name in entry.told if name not in facts]:
        raise ValueError(f"told: {unknown[0]!r} is not one of {', '.join(facts)}")
    if entry.batch and not (entry.trials or study.section.trials):
        raise ValueError("batch needs a stated number of trials")
