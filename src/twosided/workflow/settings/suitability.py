"""Whether a policy can run in a study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import ValidationError

from twosided.harness.grids import automatic_grid
from twosided.workflow.settings.entries import Entry

if TYPE_CHECKING:
    from twosided.workflow.settings.config import Config


def check_entry(config: "Config", study: str, label: str, entry: Entry) -> None:
    try:
        _check(config, study, entry)
    except ValueError as error:
        raise ValueError(f"the policy {label} in {study}: {error}") from None


def check_swept_arguments(config: "Config", study: str) -> None:
    for label, entry in config.policies_of(study).items():
        for arguments in config.contests[study].arguments_of(label).values():
            where = f"comparisons.{study}.sweep.{label}.{next(iter(arguments))}"
            if entry.automatic and set(arguments) & {*automatic_grid((10, 10), 100)[0]}:
                raise ValueError(f"{where}: the automatic grid tunes it; give the policy a grid")
            if told := set(arguments) & set(entry.told):
                raise ValueError(
                    f"{where}: the policy is told its {min(told)}, so that cannot be swept"
                )
            try:
                check_entry(config, study, label, entry.at(arguments))
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                raise ValueError(f"{where}: {cause}") from None


def unused_knowledge(config: "Config", study: str) -> Iterator[str]:
    """A note for related data or descriptors that some of the study's policies ignore."""
    policies, log = config.policies_of(study), config.logs.get(study)
    if log is None:
        return
    described = bool(log.data.descriptors or log.data.ordered)
    offered = {
        "related": [label for label, entry in policies.items() if entry.related],
        "descriptors": [*policies] if described else [],
    }
    for key, labels in offered.items():
        if blind := [label for label in labels if key in policies[label].examples()[0].ignores()]:
            what = "the related data" if key == "related" else "descriptors and order"
            yield f"note: in {study}, these policies ignore {what}: {', '.join(blind)}."


def _check(config: "Config", study: str, entry: Entry) -> None:
    contest, log = config.contests[study], config.logs.get(study)
    problems = contest.problems_of(study).values()
    if not log and (entry.recipe or entry.related):
        raise ValueError(f"{'recipe' if entry.recipe else 'related'} is for logs only")
    if log and entry.related and not log.data.divisible:
        raise ValueError(
            "related needs historical events apart from the test ones, and their counts"
        )
    roles = {log.axes} if log else {own.axes(config.data_of(own)) for own in problems}
    for given, averaged in filter(any, roles):
        for policy in entry.examples():
            policy.check_roles(given, averaged)
    known = [problem.facts for problem in problems] or [{"frobenius_norm", "spectral_norm"}]
    facts = sorted(set.intersection(*known))
    if unknown := [name for name in entry.told if name not in facts]:
        raise ValueError(f"told: {unknown[0]!r} is not one of {', '.join(facts)}")
    if entry.batch and not (entry.trials or contest.trials):
        raise ValueError("batch needs a stated number of trials")
