"""Put the paper's claims about NetEase beside the results of other logs.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). Its real data is a log of impressions from
NetEase Cloud Music.
"""

import pandas as pd

from twosided.evidence.protocol import beside
from twosided.storage.job import Job


def run(job: Job) -> None:
    logs, claims = dict(job.settings["logs"]), pd.read_csv(*job.find("*.csv"))
    table = beside(claims, {log: job.read(f"{log}/summary") for log in logs})
    job.write("*", table.assign(data=table["Log"].map(logs).fillna("real")))
