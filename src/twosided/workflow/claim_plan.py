"""The jobs behind the scorecard and the readings. They need none of our policies."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twosided.claims.listing import needed_runs
from twosided.figures.catalogue import PAPER
from twosided.harness.grids import AUTOMATIC_TRIALS
from twosided.workflow.plan import Plan


@dataclass(frozen=True)
class ClaimPlan:
    plan: Plan
    file: Path  # of the paper's claims

    def scored(self) -> list[str]:
        """The artifacts that can settle a claim of the paper. A simulated log never does."""
        plan, files = self.plan, []
        contests = ["synthetic", "contextual", *["netease"] * (not plan.simulated("netease"))]
        for study in plan.studies:
            if study == "theory":
                names = "zeta", "psi_param", "bound_trials", "bound_resamples"
                files += [f"results/theory/{name}.parquet" for name in names]
            elif study in contests:
                files += plan.shards(PAPER + study, "tuning")
                files += plan.shards(PAPER + study, "evaluation")
                files.append(f"results/{study}/claim_trials.parquet")
        return files + plan.row_counts(plan.studies)

    def retrying(self, study: str) -> str:
        counts = self.plan.config.scorecard.model_dump()
        return self.plan.job("retry", study, stage="evaluation", **self._claimed(study), **counts)

    def retry_inputs(self, study: str) -> list[str]:
        labels = self._claimed(study)["entries"]
        inputs = (self.plan.shard_inputs(study, "evaluation", label) for label in labels)
        return list(dict.fromkeys(file for files in inputs for file in files))

    def readings(self) -> dict[str, dict[str, Any]]:
        """A log may be called readings, and then takes the name."""
        given = self.plan.config.readings
        return given.by_name() if given and "readings" not in self.plan.logs else {}

    def rereading(self, name: str) -> str:
        config, reading = self.plan.config, self.readings()[name]
        assert config.readings
        if (study := reading["of"]) in config.contests:
            own = self._claimed(study, numbers_only=True) | {
                "cut_trials": config.scorecard.cut_trials
            }
            own["tuning_trials"] = config.contests[study].tuning_trials or AUTOMATIC_TRIALS[0][1]
        else:
            own = config.theory.model_dump(exclude={"bound_trials", "horizons"})
            own |= {"seed": config.seed, "psi_trials": config.readings.psi_trials}
        return self.plan.job("reread", "readings", reading=reading, **own)

    def _claimed(self, study: str, numbers_only: bool = False) -> dict[str, Any]:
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
