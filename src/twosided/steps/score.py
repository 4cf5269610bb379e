"""Score each of the paper's claims against our results, and write the scorecard.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). A *shard* is the file of one batch of one
policy's trials.
"""

from functools import cache

import pandas as pd

from twosided.claims.measures import NotRunError
from twosided.claims.netease import mismatch
from twosided.claims.scorecard import NEEDS_FILES, NO_VERDICT, measuring, score
from twosided.claims.wording import PARTS, for_print
from twosided.figures.latex import as_latex
from twosided.figures.printing import grouped
from twosided.figures.tables import as_csv
from twosided.storage.job import Job

NOTE = "Parentheses hold 95% intervals. All data is simulated, except for any from NetEase."
# The stage whose shards hold a table's trials, where its name differs. Trials are read from their
# shards, since a study's merged tables would also wait for policies that are not the paper's.
STAGES = {"tuning_trials": "tuning"}


def run(job: Job) -> None:
    @cache
    def read(study: str, name: str) -> pd.DataFrame:
        """Return a study's table. Its evaluation includes the further trials for the claims."""
        if job.shards(stage := STAGES.get(name, name), study):
            table = job.merge(stage, study)
        elif job.find(f"{study}/{name}.parquet"):
            table = job.read(f"{study}/{name}")
        else:
            raise NotRunError
        table = table.assign(artifact=name)
        if name == "evaluation" and not (claim_trials := read(study, "claim_trials")).empty:
            table = pd.concat([table, claim_trials]).drop_duplicates(["policy", "horizon", "trial"])
        return table

    claims = pd.read_csv(job.find("paper_claims.csv")[0])
    netease_verdict: str | None = NEEDS_FILES
    if job.find("netease/files.parquet"):
        netease_verdict = NO_VERDICT if mismatch(job.read("netease/files")) else None
    table = score(claims, measuring(read, job.settings["seed"]), netease_verdict)
    table["part"] = table["where"].map(PARTS)
    job.attach("scorecard.csv", as_csv(table))
    job.attach("scorecard.tex", as_latex(grouped(for_print(table), 0, NOTE)))
    job.write("scorecard", table)
