"""Run one of the paper's studies under another reading of its text; see `claims/readings.py`.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). A *reading* is one way to settle the details
that the paper's text leaves open.
"""

import pandas as pd

from twosided.claims.readings import policy_tables, theory_tables
from twosided.storage.job import Job


def run(job: Job) -> None:
    make_tables = policy_tables if "problems" in job.settings else theory_tables
    tables = make_tables(job.settings)
    parts = [table.assign(table=name) for name, table in tables.items()]
    job.write("*", pd.concat(parts, ignore_index=True))
