"""Works out the jobs that a config asks for: the files that each reads, and its settings.

A job is told what to do by a *request*, which is a JSON string with its step and only the settings
that it depends on. So a change to the config reruns only the jobs that it affects.

A *study* runs policies on problems, in up to three *stages*: tuning, validation and evaluation. An
*entry* is a policy's description in the config, and its *label* is its name there. A *shard* is the
file of one batch of one policy's trials. An *artifact* is a stored table of results. "The paper" is
Bayati, Cao and Chen (arXiv:2210.00340).
"""

import json
from typing import Any

from twosided.data.paths import declared_paths, refuse_standard_input, resolve
from twosided.errors import InputError
from twosided.figures.catalogue import PAPER, Contents, place_of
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
from twosided.workflow.problem_plan import PULL, grids_of, specs_of, swept_columns
from twosided.workflow.settings.entries import Entry
from twosided.workflow.settings.rates import Rates
from twosided.workflow.settings.studies import Generated
from twosided.workflow.settings.suitability import unused_knowledge
from twosided.workflow.settings.validation import checked

NETEASE = {"netease", f"{PAPER}netease"}


def request(step: str, **settings: Any) -> str:
    """Return the request for a module of `steps/`, with the versions of its code and libraries.

    The string is canonical, and Snakemake reruns the job whenever it changes.
    """
    code = step_digest(step, settings), *library_versions().values()
    return json.dumps({"step": step, "settings": settings, "code": " ".join(code)}, sort_keys=True)


class WorkflowPlan:
    """Answers the Snakefile's questions about one config, which it checks first.

    A method that ends in `_request` returns a job's request. `studies` are those that will run.
    `notes` explain the ones that are skipped, and `remarks` name the policies that ignore some of
    their data. Most methods also take a study as paper/NAME, which has only the paper's policies.
    """

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = checked(config)
        self.logs, self.policy_studies = self.config.logs, self.config.policy_studies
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
        logs = [study for study in self.studies if study in self.logs]
        self.remarks = [note for log in logs for note in unused_knowledge(self.config.study(log))]
        self._specs: dict[str, dict[str, dict[str, Any]]] = {}

    def kind(self, study: str) -> str:
        """Return "log", "suite" or "comparison", or else the name of the built-in study."""
        study = study.removeprefix(PAPER)
        kinds: dict[str, Any] = {
            "log": self.logs,
            "suite": self.config.suites,
            "comparison": self.config.comparisons,
        }
        return next((kind for kind, studies in kinds.items() if study in studies), study)

    def simulated(self, study: str) -> bool:
        """Return whether the study's results are labelled as resting on simulated data."""
        if study in self.config.comparisons:
            return any(spec["simulated"] for spec in self.problems(study).values())
        log = self.logs.get(study.removeprefix(PAPER))
        return log is None or log.is_simulated

    def title(self, study: str) -> str:
        """Return the study's title for its figures, which says whether its data is simulated."""
        if study == "suite":
            return "suite (simulated matrices, except where marked real)"
        name = study.removeprefix(PAPER)
        if self.simulated(study):
            return f"{name} (simulated data)"
        stands_in = study.startswith(PAPER) and study not in NETEASE
        return f"{name} (real data, but not the paper's)" if stands_in else name

    def job(self, step: str, study: str, **settings: Any) -> str:
        """Return the request for a step of the study, saying whether its data is simulated."""
        return request(step, study=study, simulated=self.simulated(study), **settings)

    # Logs

    def raw_files(self, study: str) -> list[str]:
        """Return the paths of the log's files, before any are read."""
        return log_files(study, self.logs[study])

    def generate_request(self, study: str) -> str:
        impressions = self.logs[study].simulated_impressions
        return self.job("generate", study, seed=self.config.seed, impressions=impressions)

    def read_log_request(self, study: str) -> str:
        """Return the request that reads a log. It changes whenever one of a user's files does."""
        files = [] if is_made(self.logs[study]) else list(map(fingerprint, self.raw_files(study)))
        data = self.logs[study].data.model_dump(mode="json")
        return self.job("read_log", study, data=data, files=files)

    def learn_groups_request(self, study: str) -> str:
        """Return the request that learns a log's groups, or takes those that the config gives."""
        read_settings = json.loads(self.read_log_request(study))["settings"]
        for key in ("min_events", "empty", "control", "ordered"):  # these only act after grouping
            del read_settings["data"][key]
        return request("learn_groups", seed=self.config.seed, **read_settings)

    def mapping(self, study: str) -> list[str]:
        """Return a list of the artifact that maps a log's labels to groups, if the log has one."""
        return [f"results/{study}/mapping.parquet"] if self.logs[study].data.has_mapping else []

    def answer_request(self, study: str) -> str:
        """Return the request that says what is best on the whole log."""
        log, read_settings = self.logs[study], json.loads(self.read_log_request(study))["settings"]
        question = log.model_dump(include={"minimise", "aim", "noise_sd", "events_per_pull"})
        return request("answer", **read_settings, **question, **log.roles, **log.further_aims)

    def evaluation_on_log(self, study: str) -> list[str]:
        """Return the files of a study's off-policy evaluation, if its log has propensities."""
        log = self.logs.get(study)
        names = ("offpolicy.parquet", "offpolicy.txt") if log and log.data.propensity_column else ()
        return [f"results/{study}/{name}" for name in names]

    def evaluate_on_log_request(self, study: str) -> str:
        """Return the request for the off-policy evaluation.

        It covers only the policies that need nothing from the simulation or from the historical
        cells.
        """
        log, read_settings = self.logs[study], json.loads(self.read_log_request(study))["settings"]
        keys = {"class_", "params", "unfold"}
        entries = {
            label: entry.model_dump(mode="json", by_alias=True, include=keys)
            for label, entry in self.config.policies_of(study).items()
            if not (entry.tuned or entry.recipe or entry.related or entry.relative or entry.told)
        }
        question = log.model_dump(include={"minimise", *PULL}) | log.roles
        return request(
            "evaluate_on_log", **read_settings, **question, entries=entries, seed=self.config.seed
        )

    def fit_request(self, study: str) -> str:
        """Return the request that fits g(h) and ψ to the log, and derives LRB's parameters."""
        log = self.logs[study]
        # Only automatic horizons depend on the noise.
        stated = log.model_dump(
            include={"horizons"} if log.horizons else {"horizons", "aim", *PULL}
        )
        stated["minimise"] = log.minimise
        return self.job("fit", study, seed=self.config.seed, **stated, **log.fit.model_dump())

    def history_request(self, study: str) -> str:
        """Return the request for the earlier data that warm-started policies are given."""
        stated = self.logs[study].model_dump(include={*PULL, "world"})
        return self.job("history", study, seed=self.config.seed, **stated)

    def shrink_request(self, study: str) -> str:
        return self.job("shrink", study, **self.logs[study].model_dump(include=PULL))

    def _warm_labels(self, study: str) -> list[str]:
        """Return the labels of the policies that start from related data."""
        return [label for label, entry in self.config.policies_of(study).items() if entry.related]

    def advise_request(self, study: str) -> str:
        """Return the request that writes the log study's recommendation."""
        policies = self.config.policies_of(study)
        return self.job(
            "advise",
            study,
            baselines=self.baselines(study),
            classes={label: entry.class_ for label, entry in policies.items()},
            tuned=[label for label, entry in policies.items() if entry.tuned or entry.recipe],
            warm=self._warm_labels(study),
            seed=self.config.seed,
            counted=self.logs[study].data.count,
            **self.logs[study].roles,
            **self.logs[study].further_aims,
            **self.logs[study].model_dump(include={*PULL, "minimise", "aim", "world"}),
        )

    # The files of problems

    def grid_files(self, study: str, grid: str) -> list[str]:
        """Return the files behind one of the grids that `grids_of` names."""
        refuse_standard_input(paths := declared_paths(grids_of(self.config, study)[grid]))
        return [str(file) for path in paths for file in resolve(path)]

    def read_grid_request(self, study: str, grid: str) -> str:
        data = grids_of(self.config, study)[grid].model_dump(mode="json")
        files = list(map(fingerprint, self.grid_files(study, grid)))
        simulated = self.kind(study) == "comparison" and self.simulated(study)
        return request("read_grid", study=study, simulated=simulated, data=data, files=files)

    # Trials

    def baselines(self, study: str) -> list[str]:
        """Return the labels of the baselines. If the study names none, every policy is one."""
        labels = self.policy_studies[study.removeprefix(PAPER)].baselines or self.policies(study)
        return [label for label in labels if label in self.policies(study)]

    def merge_request(self, step: str, study: str, **settings: Any) -> str:
        """Return the request for a step that merges trials, with the study's swept keys if any."""
        if comparison := self.config.comparisons.get(study):
            settings["swept"] = swept_columns(comparison)
        elif isinstance(rates := self.policy_studies.get(study), Rates):
            settings["swept"] = [("side", rates.side_by_problem)]
        return self.job(step, study, **settings)

    def fit_slopes_request(self) -> str:
        rates = self.policy_studies["rates"]
        assert isinstance(rates, Rates)
        stated = rates.model_dump(include={"sides", "side_horizon", "zeta", "iota", "theta"})
        return self.job(
            "fit_slopes", "rates", side=rates.side, horizons=rates.problem.horizons, **stated
        )

    def excerpt_request(self, study: str) -> str:
        """Return the request that summarises only as many trials as the paper ran."""
        section = self.policy_studies[study.removeprefix(PAPER)]
        assert isinstance(section, Generated)
        return self.job("excerpt", study, **dict(section.excerpt))

    def shards(self, study: str, stage: str, only: str | None = None) -> list[str]:
        """Return the files of a stage's trials, one for each policy and batch.

        `only` keeps to the policy with that label. Only tuned policies have a tuning stage.
        """
        base_study = study.removeprefix(PAPER)
        return [
            f"results/{base_study}/shards/{stage}/{label}/{batch}.parquet"
            for label, entry in self.policies(study).items()
            if only in (None, label) and (entry.tuned or stage != "tuning")
            for batch in range(len(self._batches(base_study, stage, entry)))
        ]

    def selection(self, study: str) -> list[str]:
        """Return a list of the artifact of the tuned settings, if the study tunes any policy."""
        return [f"results/{study}/selected.parquet"] if self.shards(study, "tuning") else []

    def shard_inputs(self, study: str, stage: str, label: str) -> list[str]:
        """Return the files that a policy's trials read in a stage.

        They are the cells, any recipe for LRB and, after the tuning stage, the policy's tuning
        trials.
        """
        entry = self.config.policies_of(study)[label]
        files = sorted(
            {
                f"results/{spec['log']}/{table}.parquet"
                for spec in self.problems(study).values()
                for table in (
                    "historical",
                    # This is False without descriptors, and the filter below then drops it.
                    "ordered" in spec and "descriptors",
                    *stages.tables_of(spec, stage, entry.related),
                )
                if spec["log"] and table
            }
        )
        files += [f"results/{study}/grids/{grid}.parquet" for grid in grids_of(self.config, study)]
        if entry.recipe:
            files.append(f"results/{study}/recipe.parquet")
        return files if stage == "tuning" else files + self.shards(study, "tuning", label)

    def simulate_request(self, study: str, stage: str, label: str, batch: str) -> str:
        """Return the request that runs one batch of a policy's trials in a stage."""
        if study not in self.studies:
            try:
                self.config.check_shared(study)
            except ValueError as error:
                raise InputError(str(error)) from None
        entry = self.config.policies_of(study)[label]
        keys = {"class_", "params", "relative", "recipe", "related", "told", "unfold"}
        keys |= {"grid", "automatic"} if stage == "tuning" else set()
        swept = {
            name: entry.at(arguments).model_dump(mode="json", by_alias=True, include=keys)
            for name, arguments in self.policy_studies[study].arguments_of(label).items()
        }
        return self.job(
            "simulate",
            study,
            seed=self.config.seed,
            stage=stage,
            label=label,
            policy=entry.model_dump(mode="json", by_alias=True, include=keys),
            problems=self.problems(study),
            trials=self._batches(study, stage, entry)[int(batch)],
            **({"policy_by_problem": swept} if swept else {}),
        )

    def urgency(self, study: str, stage: str, label: str, batch: str) -> int:
        """Return the priority of a job of trials. Snakemake starts those with higher ones first.

        Tuning comes early because other jobs wait for it, and BayesLowRank's long jobs should not
        come last. One of these goes first of all, so that the rest find its code compiled and do
        not wait.
        """
        if not self.policies(study)[label].class_.endswith(":BayesLowRank"):
            return 2 if stage == "tuning" else 0
        return 3 if (study, stage, batch) == (self.studies[0], "evaluation", "0") else 1

    def _batches(self, study: str, stage: str, entry: Entry) -> list[tuple[int, int] | None]:
        """Return the range of trials of each batch, as (first, stop).

        If the config states no number of trials, there is one batch, None. The job then chooses the
        number, since it knows the size of the matrix.
        """
        key = "trials" if stage == "evaluation" else "tuning_trials"
        count = getattr(entry, key) or getattr(self.policy_studies[study], key)
        if count is None:
            return [None]
        size = entry.batch or count
        return [(first, min(first + size, count)) for first in range(0, count, size)]

    def problems(self, study: str) -> dict[str, dict[str, Any]]:
        """Return the spec of each of the study's problems, by name."""
        if study not in self._specs:
            self._specs[study] = specs_of(self.config, study)
        return self._specs[study]

    # The target `paper`

    def papers(self) -> list[str]:
        """Return the studies of the target `paper`, or none if a user's log is called `paper`."""
        shown = [study for study in self.studies if study in STUDIES and "paper" not in self.logs]
        return [
            PAPER + study if study in self.policy_studies else study
            for study in shown
            if study not in self.policy_studies or self.shards(PAPER + study, "tuning")
        ]

    def answer_from_temporary_files(self, study: str) -> list[str]:
        """Return the answer.txt of a simulated log, which the target `paper` must also make.

        The log's files are deleted once they are read. If its answer were left to a later target,
        that would generate the files anew, and then repeat the whole study.
        """
        log = self.logs.get(name := study.removeprefix(PAPER))
        return [f"results/{name}/answer.txt"] if log and log.simulated_impressions else []

    def policies(self, study: str) -> dict[str, Entry]:
        """Return the entries of the study's policies by label: only the paper's, for paper/NAME."""
        entries = self.config.policies_of(base_study := study.removeprefix(PAPER))
        labels = entries if base_study == study else papers_labels(self.config, base_study)
        return {label: entries[label] for label in labels}

    # Figures and reports

    def contents(self, study: str) -> Contents:
        """Return which figures and tables the study has."""
        if not (comparison := self.config.comparisons.get(study)):
            return Contents(study, self.kind(study))
        earns = any(spec["aim"] == "earn" for spec in self.problems(study).values())
        return Contents(study, "comparison", tuple(comparison.swept), earns)

    def figures(self, study: str) -> list[str]:
        return list(self.contents(study).figures)

    def tables(self, study: str) -> list[str]:
        return list(self.contents(study).tables)

    def shown(self, study: str) -> list[str]:
        """Return the artifacts behind a study's figures and tables."""
        contents = self.contents(study)
        sources = [*contents.figures.values(), *contents.tables.values()]
        places = {place_of(study, name) for names in sources for name in names}
        return [*sorted(f"results/{place}.parquet" for place in places), *self.row_counts([study])]

    def row_counts(self, studies: list[str]) -> list[str]:
        """Return a list of the artifact that tells whether NetEase's files are the published ones.

        The list is empty unless `netease` is among the studies, and has real files.
        """
        has_real_files = "netease" in self.logs and not self.simulated("netease")
        return ["results/netease/files.parquet"] if has_real_files and {*studies} & NETEASE else []

    def count_rows_request(self) -> str:
        return request("count_rows", **json.loads(self.read_log_request("netease"))["settings"])

    def draw_request(self, study: str) -> str:
        settings = self.config.figures.model_dump() | {"unit": "reward"}
        if study.removeprefix(PAPER) in self.policy_studies:
            settings["policies"] = list(self.policies(study))
        if log := self.logs.get(study.removeprefix(PAPER)):
            keys = (key for side in log.data.all_sides.values() for key in side.by)
            orders = [key.labels for key in keys if key.labels]
            settings |= {"unit": log.unit, "minimise": log.minimise, "orders": orders}
            settings["aim"] = log.aim
        if study in self.config.comparisons:
            settings["aim"] = " and ".join(
                sorted({s["aim"] for s in self.problems(study).values()})
            )
        contents = self.contents(study)
        settings |= {"kind": contents.kind, "swept": contents.swept, "earns": contents.earns}
        return self.job("draw", study, title=self.title(study), **settings)

    def reported(self, studies: list[str]) -> list[str]:
        """Return the figures, tables and texts of the studies that the report shows."""
        files = []
        for study in studies:
            files += [f"results/{study}/figures/{name}.png" for name in self.figures(study)]
            files += [f"results/{study}/tables/{name}.parquet" for name in self.tables(study)]
            files += [f"results/{study}/recommendation.txt"] if study in self.logs else []
            files += self.evaluation_on_log(study)
        return files + self.row_counts(studies)

    def report_request(self, studies: list[str]) -> str:
        sections = [(self.contents(study), self.title(study)) for study in studies]
        settings = {"notes": self.notes, "names": self.config.figures.names}
        return request("report", studies=sections, seed=self.config.seed, **settings)
