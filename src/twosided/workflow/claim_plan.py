"""Plans the jobs behind the scorecard and the readings. They need only the paper's policies.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). The *scorecard* has a verdict on each of its
claims. A *reading* is one way to settle the details that the paper's text leaves open. A *request*
is the JSON string that tells a job its step and its settings.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twosided.claims.listing import needed_runs
from twosided.figures.catalogue import PAPER
from twosided.harness.grids import AUTOMATIC_TRIALS
from twosided.workflow.plan import WorkflowPlan


@dataclass(frozen=True)
class ClaimPlan:
    """The inputs and requests of the rules in claims.smk."""

    plan: WorkflowPlan
    file: Path  # data/paper_claims.csv

    def scored(self) -> list[str]:
        """Return the artifacts that the scorecard reads. A simulated log settles no claim."""
        plan, files = self.plan, []
        with_policies = ["synthetic", "contextual"]
        if not plan.simulated("netease"):
            with_policies.append("netease")
        for study in plan.studies:
            if study == "theory":
                names = "zeta", "psi_param", "bound_trials", "bound_resamples"
                files += [f"results/theory/{name}.parquet" for name in names]
            elif study in with_policies:
                files += plan.shards(PAPER + study, "tuning")
                files += plan.shards(PAPER + study, "evaluation")
                files.append(f"results/{study}/claim_trials.parquet")
        return files + plan.row_counts(plan.studies)

    def retry_request(self, study: str) -> str:
        """Return the request for the further trials that the study's claims need."""
        counts = self.plan.config.scorecard.model_dump()
        return self.plan.job(
            "retry", study, stage="evaluation", **self._claim_settings(study), **counts
        )

    def retry_inputs(self, study: str) -> list[str]:
        """Return the inputs of those trials, which are those of the policies' evaluation."""
        labels = self._claim_settings(study)["entries"]
        inputs = (self.plan.shard_inputs(study, "evaluation", label) for label in labels)
        return list(dict.fromkeys(file for files in inputs for file in files))

    def readings(self) -> dict[str, dict[str, Any]]:
        """Return the config's readings by name, or none if a user's log is called `readings`."""
        section = self.plan.config.readings
        return section.by_name() if section and "readings" not in self.plan.logs else {}

    def reread_request(self, name: str) -> str:
        """Return the request that runs the reading of that name."""
        config, reading = self.plan.config, self.readings()[name]
        assert config.readings
        if (study := reading["of"]) in config.policy_studies:
            settings = self._claim_settings(study, numbers_only=True) | {
                "cut_trials": config.scorecard.cut_trials
            }
            settings["tuning_trials"] = (
                config.policy_studies[study].tuning_trials or AUTOMATIC_TRIALS[0][1]
            )
        else:
            settings = config.theory.model_dump(exclude={"bound_trials", "horizons"})
            settings |= {"seed": config.seed, "psi_trials": config.readings.psi_trials}
        return self.plan.job("reread", "readings", reading=reading, **settings)

    def _claim_settings(self, study: str, numbers_only: bool = False) -> dict[str, Any]:
        """Return the settings that say which runs of which policies the study's claims need."""
        policies = self.plan.policies(PAPER + study)
        runs = needed_runs(self.file, study, list(policies), numbers_only)
        unused = {"trials", "tuning_trials", "batch", "studies", "beside"}
        entries = {
            run["policy"]: policies[run["policy"]].model_dump(
                mode="json", by_alias=True, exclude=unused
            )
            for run in runs
        }
        seed, problems = self.plan.config.seed, self.plan.problems(study)
        return {"seed": seed, "problems": problems, "runs": runs, "entries": entries}
