"""Score the claims that each reading of the paper affects, by the same rule as the scorecard.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). A *reading* is one way to settle the details
that the paper's text leaves open. In the table that is written, `of` is the study or fit that the
reading is of, `within` says whether our value is in the accepted range, and `miss` is its distance
from the paper's value in percent. An upper limit that our value keeps has a miss of 0.
"""

from functools import cache, partial

import pandas as pd

from twosided.claims.listing import NUMBER
from twosided.claims.measures import NotRunError
from twosided.claims.scorecard import NEEDS_FILES, accepted, measuring, score
from twosided.claims.wording import reading_in_words
from twosided.storage.job import Job

COLUMNS = ["of", "reading", "claim", "paper", "ours", "ci_low", "ci_high", "verdict", "within"]
COLUMNS += ["miss", "kind", "description", "paper_trials", "chance_low", "chance_high"]


def run(job: Job) -> None:
    claims, rows = pd.read_csv(job.find("paper_claims.csv")[0]), []
    claims = claims[claims["form"] == NUMBER]
    for name, reading in job.settings["readings"]:
        read = cache(partial(_read, job.read(f"shards/{name}"), reading["of"]))
        table = score(claims, measuring(read, job.settings["seed"]), NEEDS_FILES)
        for row in table[table["verdict"] != NEEDS_FILES].to_dict("records"):
            low, high = accepted(row["paper"], row["kind"])
            within = low <= row["ours"] <= high
            miss = 100 * (row["ours"] - row["paper"]) / abs(row["paper"])
            row |= {"within": within, "miss": 0 if within and row["kind"] == "at_most" else miss}
            rows.append(row | {"of": reading["of"], "reading": reading_in_words(reading)})
    job.write("scores", pd.DataFrame(rows, columns=COLUMNS))


def _read(shard: pd.DataFrame, subject: str, study: str, table: str) -> pd.DataFrame:
    """Return one of the tables in a reading's shard. `subject` is what the reading is about."""
    rows = shard[shard["table"] == table]
    if rows.empty or study not in (subject, "theory"):
        raise NotRunError
    return rows
