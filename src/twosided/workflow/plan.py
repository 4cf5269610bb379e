"""The jobs that a config asks for: what each reads, and just the settings that it depends on."""

import json
from typing import Any

from twosided.errors import InputError
from twosided.figures.catalogue import PAPER, TABLE_SOURCES, figures_of, place_of, tables_of
from twosided.storage.provenance import library_versions, step_digest
from twosided.studies.logs import stages
from twosided.workflow.files import (
    AbsentLogError,
    check_generating,
    fingerprint,
    is_made,
    log_files,
)
from twosided.workflow.paper import STUDIES, papers_labels
from twosided.workflow.settings.config import Generated, Pull, Suite
from twosided.workflow.settings.entries import Entry
from twosided.workflow.settings.validation import checked

PULL = set(Pull.model_fields)


def request(step: str, **settings: Any) -> str:
    """A job as one canonical string. Snakemake reruns the job exactly when this changes."""
    code = step_digest(step, settings), *library_versions().values()
    return json.dumps({"step": step, "settings": settings, "code": " ".join(code)}, sort_keys=True)


class Plan:
    def __init__(self, config: dict[str, Any]) -> None:
        self.config = checked(config)
        self.logs, self.contests = self.config.logs, self.config.contests
        self.studies, self.notes = [], []
        for name, log in self.logs.items():
            if log.simulated_impressions:
                check_generating(name, log)
        for study in dict.fromkeys(self.config.studies):
            try:
                if study in self.logs:
                    log_files(study, self.logs[study])
                self.studies.append(study)
            except AbsentLogError as absent:
                self.notes.append(f"Skipping {study}: {absent}")
        if not self.studies:
            raise InputError(" ".join(self.notes))

    def kind(self, study: str) -> str:
        study = study.removeprefix(PAPER)
        return "log" if study in self.logs else "suite" if study in self.config.suites else study

    def simulated(self, study: str) -> bool:
        log = self.logs.get(study.removeprefix(PAPER))
        return log is None or log.simulated or bool(log.simulated_impressions)

    def title(self, study: str) -> str:
        if study == "suite":
            return "suite (simulated matrices, except where marked real)"
        name = study.removeprefix(PAPER)
        return f"{name} (simulated data)" if self.simulated(study) else name

    def job(self, step: str, study: str, **settings: Any) -> str:
        return request(step, study=study, simulated=self.simulated(study), **settings)

    # Logs

    def raw_files(self, study: str) -> list[str]:
        return log_files(study, self.logs[study])

    def generating(self, study: str) -> str:
        impressions = self.logs[study].simulated_impressions
        return self.job("generate", study, seed=self.config.seed, impressions=impressions)

    def reading(self, study: str) -> str:
        files = [] if is_made(self.logs[study]) else list(map(fingerprint, self.raw_files(study)))
        data = self.logs[study].data.model_dump(mode="json")
        return self.job("read_log", study, data=data, files=files)

    def answering(self, study: str) -> str:
        log, read = self.logs[study], json.loads(self.reading(study))["settings"]
        asked = log.model_dump(include={"minimise", "aim", "noise_sd", "events_per_pull"})
        return request("answer", **read, **asked, **log.roles)

    def fitting(self, study: str) -> str:
        log = self.logs[study]
        # Only automatic horizons depend on the noise.
        own = log.model_dump(include={"horizons"} if log.horizons else {"horizons", "aim", *PULL})
        own["minimise"] = log.minimise
        return self.job("fit", study, seed=self.config.seed, **own, **log.fit.model_dump())

    def dividing(self, study: str) -> str:
        own = self.logs[study].model_dump(include={*PULL, "world"})
        return self.job("history", study, seed=self.config.seed, **own)

    def shrinking(self, study: str) -> str:
        return self.job("shrink", study, **self.logs[study].model_dump(include=PULL))

    def _warm(self, study: str) -> list[str]:
        return [label for label, entry in self.config.policies_of(study).items() if entry.related]

    def advising(self, study: str) -> str:
        policies = self.config.policies_of(study)
        return self.job(
            "advise",
            study,
            baselines=self.baselines(study),
            classes={label: entry.class_ for label, entry in policies.items()},
            tuned=[label for label, entry in policies.items() if entry.tuned or entry.recipe],
            warm=self._warm(study),
            seed=self.config.seed,
            **self.logs[study].roles,
            **self.logs[study].model_dump(include={*PULL, "minimise", "aim", "world"}),
        )

    # Trials

    def baselines(self, study: str) -> list[str]:
        labels = self.contests[study.removeprefix(PAPER)].baselines
        return [label for label in labels if label in self.policies(study)]

    def excerpting(self, study: str) -> str:
        contest = self.contests[study.removeprefix(PAPER)]
        assert isinstance(contest, Generated)
        return self.job("excerpt", study, **dict(contest.excerpt))

    def shards(self, study: str, stage: str, only: str | None = None) -> list[str]:
        whole = study.removeprefix(PAPER)
        return [
            f"results/{whole}/shards/{stage}/{label}/{batch}.parquet"
            for label, entry in self.policies(study).items()
            if only in (None, label) and (entry.tuned or stage != "tuning")
            for batch in range(len(self._batches(whole, stage, entry)))
        ]

    def shard_inputs(self, study: str, stage: str, label: str) -> list[str]:
        entry = self.config.policies_of(study)[label]
        files = sorted(
            {
                f"results/{spec['log']}/{table}.parquet"
                for spec in self.problems(study).values()
                for table in (
                    "historical",
                    "ordered" in spec and "descriptors",
                    *stages.tables_of(spec, stage, entry.related),
                )
                if spec["log"] and table
            }
        )
        if entry.recipe:
            files.append(f"results/{study}/recipe.parquet")
        return files if stage == "tuning" else files + self.shards(study, "tuning", label)

    def simulating(self, study: str, stage: str, label: str, batch: str) -> str:
        entry = self.config.policies_of(study)[label]
        keys = {"class_", "params", "relative", "recipe", "related", "told"}
        keys |= {"grid", "automatic"} if stage == "tuning" else set()
        return self.job(
            "simulate",
            study,
            seed=self.config.seed,
            stage=stage,
            label=label,
            policy=entry.model_dump(mode="json", by_alias=True, include=keys),
            problems=self.problems(study),
            trials=self._batches(study, stage, entry)[int(batch)],
        )

    def urgency(self, study: str, stage: str, label: str, batch: str) -> int:
        """Others wait for tuning, and long jobs should not come last.

        One job of BayesLowRank goes first, so that the rest find it compiled and do not wait.
        """
        if not self.policies(study)[label].class_.endswith(":BayesLowRank"):
            return 2 if stage == "tuning" else 0
        return 3 if (study, stage, batch) == (self.studies[0], "evaluation", "0") else 1

    def _batches(self, study: str, stage: str, entry: Entry) -> list[tuple[int, int] | None]:
        """Ranges of trials. None leaves the count to the job, which knows the matrix's size."""
        key = "trials" if stage == "evaluation" else "tuning_trials"
        count = getattr(entry, key) or getattr(self.contests[study], key)
        if count is None:
            return [None]
        size = entry.batch or count
        return [(first, min(first + size, count)) for first in range(0, count, size)]

    def problems(self, study: str) -> dict[str, dict[str, Any]]:
        contest = self.contests[study]
        if isinstance(contest, Generated | Suite):
            given = contest.problems if isinstance(contest, Suite) else {study: contest.problem}
            specs = {name: spec.model_dump(mode="json") for name, spec in given.items() if spec}
        else:
            log = self.logs[study]
            spec = log.model_dump(include={*PULL, "horizons", "aim", "world"}) | log.roles
            specs = {study: spec | {"log": study, "divided": bool(self._warm(study))}}
        for spec in specs.values():
            spec["simulated"] = self.simulated(spec["log"]) if spec["log"] else True
            if spec["log"]:
                spec["minimise"], data = (log := self.logs[spec["log"]]).minimise, log.data
                if data.descriptors or data.ordered:
                    spec["ordered"] = data.ordered_sides
        return specs

    # The target `paper`

    def papers(self) -> list[str]:
        """What it shows. A log may be called paper, and then takes the name."""
        shown = [study for study in self.studies if study in STUDIES and "paper" not in self.logs]
        return [
            PAPER + study if study in self.contests else study
            for study in shown
            if study not in self.contests or self.shards(PAPER + study, "tuning")
        ]

    def policies(self, study: str) -> dict[str, Entry]:
        entries = self.config.policies_of(whole := study.removeprefix(PAPER))
        labels = entries if whole == study else papers_labels(self.config, whole)
        return {label: entries[label] for label in labels}

    # Figures and reports

    def figures(self, study: str) -> list[str]:
        return list(figures_of(study, self.kind(study)))

    def tables(self, study: str) -> list[str]:
        return tables_of(study, self.kind(study))

    def shown(self, study: str) -> list[str]:
        """The artifacts behind a study's figures and tables."""
        sources = [*figures_of(study, self.kind(study)).values()]
        sources += [TABLE_SOURCES.get(table, [table]) for table in self.tables(study)]
        places = {place_of(study, name) for names in sources for name in names}
        return sorted(f"results/{place}.parquet" for place in places)

    def drawing(self, study: str) -> str:
        look = self.config.figures.model_dump() | {"unit": "reward"}
        if log := self.logs.get(study.removeprefix(PAPER)):
            keys = (key for side in log.data.all_sides.values() for key in side.by)
            orders = [key.labels for key in keys if key.labels]
            look |= {"unit": log.unit, "minimise": log.minimise, "orders": orders}
            look["aim"] = log.aim
        return self.job("draw", study, kind=self.kind(study), title=self.title(study), **look)

    def reported(self, studies: list[str]) -> list[str]:
        files = []
        for study in studies:
            files += [f"results/{study}/figures/{name}.png" for name in self.figures(study)]
            files += [f"results/{study}/tables/{name}.parquet" for name in self.tables(study)]
            files += [f"results/{study}/recommendation.txt"] if study in self.logs else []
        return files

    def reporting(self, studies: list[str]) -> str:
        sections = [(study, self.kind(study), self.title(study)) for study in studies]
        return request("report", studies=sections, notes=self.notes, seed=self.config.seed)
