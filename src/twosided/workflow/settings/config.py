"""The workflow's config. config/README.md describes every key.

A *study* runs policies on problems. A *log* study takes its means from a table of past events, a
*suite* has many problems, and a *comparison* is a study that the user defines. An *entry* is a
policy's description in the config, and its *label* is its name there. The top-level `policies` are
*shared*: they join every study.
"""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from twosided.data.schema import Section
from twosided.data.spec import LogData
from twosided.evidence.catalogue import COMPARISONS
from twosided.workflow.settings.entries import Count, Entry, Label, SharedEntry, Span, Trials
from twosided.workflow.settings.figures import Figures
from twosided.workflow.settings.log_policies import LOG_POLICIES, YIELDING
from twosided.workflow.settings.logs import LogStudy
from twosided.workflow.settings.names import reserved, rules_of
from twosided.workflow.settings.problems import Horizons, ProblemConfig, Side
from twosided.workflow.settings.rates import Rates
from twosided.workflow.settings.readings import Readings
from twosided.workflow.settings.studies import (
    ComparisonStudy,
    Generated,
    PolicyStudy,
    Suite,
    is_of_policy,
)
from twosided.workflow.settings.suitability import Study, check_entry, check_swept_arguments

LogName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
ComparisonName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_-]*$")]


class Theory(Section):
    """The study `theory`, which computes g(h), ψ and the bounds on random low-rank matrices."""

    side: Annotated[int, Field(ge=10, le=1000)]
    rank: Count
    g_submatrices: list[Side]
    g_trials: Trials
    zeta_range: Span
    psi_sides: Annotated[list[Annotated[Side, Field(ge=10)]], Field(min_length=2)]
    psi_trials: Trials
    bound_trials: Trials
    horizons: Horizons

    @model_validator(mode="after")
    def _within_side(self) -> "Theory":
        if max(self.g_submatrices, default=0) >= self.side:
            raise ValueError("each of g_submatrices must be below side")
        return self


class Scorecard(Section):
    """The numbers of trials for a claimed saving in regret, and for a choice from a grid."""

    cut_trials: Trials = 3000
    choice_trials: Trials = 500


class EvidenceComparison(Section):
    """The cases and the numbers of trials of one comparison of the evidence."""

    cases: Annotated[list[Label], Field(min_length=1)]
    trials: Trials
    peer_trials: Trials | None = None


class Evidence(Section):
    """What the target `evidence` runs. `peers` has the Python that runs each other library."""

    sources: str | None = None
    peers: dict[Literal["baybe", "optuna", "vowpalwabbit"], str | None] = {}
    comparisons: dict[str, EvidenceComparison | None] = {}
    logs: dict[LogName, LogStudy | None] = {}
    protocol: list[str] = []
    suite: bool = False

    @model_validator(mode="after")
    def _known(self) -> "Evidence":
        _require("comparisons", [*self.comparisons], [*COMPARISONS])
        return self


class Config(Section):
    """The whole config, after Snakemake has merged the user's files into the defaults."""

    seed: Annotated[int, Field(ge=0, strict=True)]
    studies: Annotated[list[str], Field(min_length=1)]
    figures: Figures
    policies: dict[Label, SharedEntry] = {}
    synthetic: Generated
    contextual: Generated
    theory: Theory
    rates: Rates | None = None
    scorecard: Scorecard = Scorecard()
    readings: Readings | None = None
    evidence: Evidence = Field(default_factory=Evidence)
    suite: Suite
    fresh_suite: Suite | None = None
    logs: dict[LogName, LogStudy]
    comparisons: dict[ComparisonName, ComparisonStudy] = {}

    @property
    def policy_studies(self) -> dict[str, PolicyStudy]:
        """The sections of all the studies that compare policies, by name."""
        generated: dict[str, PolicyStudy] = {
            "synthetic": self.synthetic,
            "contextual": self.contextual,
        }
        # A user's log or comparison that is called `rates` replaces this study, as it comes later.
        generated |= {"rates": self.rates} if self.rates else {}
        return {**generated, **self.suites, **self.logs, **self.comparisons}

    @property
    def suites(self) -> dict[str, Suite]:
        """The suites by name. A user's log that is called `fresh_suite` replaces that suite."""
        both = {"suite": self.suite, "fresh_suite": self.fresh_suite}
        return {name: suite for name, suite in both.items() if suite and name not in self.logs}

    def policies_of(self, study: str) -> dict[str, Entry]:
        """Return the study's policies by label, with the top-level ones that join it."""
        listed = self.policy_studies[study].running
        shared = self.policies.items()
        return listed | {label: e for label, e in shared if e.studies is None or study in e.studies}

    def data_of(self, problem: ProblemConfig) -> LogData | None:
        """Return the description of the table that a problem's cells come from, if any."""
        if problem.log:
            return self.logs[problem.log].data
        return problem.data if problem.file else None

    def study(self, name: str) -> Study:
        """Return what the checks of `suitability.py` need to know about the study of that name."""
        return Study(name, self.policy_studies[name], self.policies_of(name), self.data_of)

    def check_shared(self, study: str) -> None:
        """Check that the top-level policies suit the study, which matters only if it is run."""
        listed = self.policy_studies[study].policies
        for label, entry in self.policies.items():
            if entry.studies is not None and study not in entry.studies:
                continue
            if label in listed and label not in YIELDING:
                raise ValueError(f"policies.{label}: {study} already has a policy of that name")
            try:
                check_entry(self.study(study), label, entry)
            except ValueError as error:
                raise ValueError(f"{error}. Name the studies that it joins in `studies`") from None

    @model_validator(mode="after")
    def _studies_have_free_names(self) -> "Config":
        # The evidence keeps its logs apart so that a user's log of the same name replaces one. If
        # both were under `logs`, Snakemake would merge their keys.
        self.logs.update({k: v for k, v in self.evidence.logs.items() if v and k not in self.logs})
        generated = [name for name, log in self.logs.items() if log.simulated_impressions]
        studies = [*self.policy_studies, "theory"]
        if self.readings:
            studies.append("readings")
        taken = {*reserved(), *rules_of(studies, generated)}
        other_study_names = {*self.logs, "paper", "evidence", "readings", "fresh_suite"}
        clashes = [f"logs.{name}" for name in self.logs if name in taken]
        clashes += [
            f"comparisons.{name}" for name in self.comparisons if name in taken | other_study_names
        ]
        if clashes:
            raise ValueError(f"{clashes[0]}: that name is taken; choose another")
        _require("studies", self.studies, studies)
        return self

    @model_validator(mode="after")
    def _names_resolve(self) -> "Config":
        """Check that every study, log and policy that the config refers to exists."""
        _require("evidence.protocol", self.evidence.protocol, list(self.logs))
        for label, entry in self.policies.items():
            _require(f"policies.{label}.studies", entry.studies or [], list(self.policy_studies))
        labels = [label for study in self.policy_studies for label in self.policies_of(study)]
        for key in ("show", "names", "colours"):
            _require(f"figures.{key}", [*getattr(self.figures, key)], [*dict.fromkeys(labels)])
        for study, section in self.policy_studies.items():
            problems = section.problems_of(study).values()
            _require("a problem's log", [p.log for p in problems if p.log], list(self.logs))
            if study in self.studies:
                self.check_shared(study)
            self._check_study(study, section)
        return self

    def _check_study(self, study: str, section: PolicyStudy) -> None:
        """Check a study's baselines and sweep, and that each of its policies can run in it."""
        policies = self.policies_of(study)
        labels = (
            section.policies | policies | (LOG_POLICIES if isinstance(section, LogStudy) else {})
        )
        _require(f"the baselines of {study}", section.baselines, [*labels])
        if isinstance(section, ComparisonStudy):
            if not policies:
                raise ValueError(f"comparisons.{study} needs at least one policy")
            for key in filter(is_of_policy, section.sweep):
                _require(f"comparisons.{study}.sweep", [key.partition(".")[0]], [*policies])
            check_swept_arguments(self.study(study))
        elif not set(section.baselines) & set(policies):
            raise ValueError(f"{study} must keep at least one baseline")
        elif not any(entry.tuned for entry in policies.values()):
            raise ValueError(f"{study} must keep at least one policy that has a grid")
        for label, entry in policies.items():
            if not isinstance(entry, SharedEntry):
                check_entry(self.study(study), label, entry)


def _require(key: str, names: list[str], known: list[str]) -> None:
    """Raise an error that names the config's `key`, if any of the names is not known."""
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"{key}: {unknown[0]!r} is not one of {', '.join(known)}")
