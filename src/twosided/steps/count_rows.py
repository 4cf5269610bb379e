"""Count the rows in the files of the study `netease`, to compare with the published numbers."""

import pandas as pd

from twosided.claims.netease import PUBLISHED_ROWS, mismatch
from twosided.data.paths import resolve
from twosided.data.reading.source import Join
from twosided.data.reading.table import FileTable
from twosided.data.reading.workspace import open_workspace
from twosided.data.spec import LogData
from twosided.storage.job import Job, log


def run(job: Job) -> None:
    data = LogData.model_validate(job.settings["data"])
    job.add_inputs(file for join in data.joins for path in join.paths for file in resolve(path))
    rows = {"impression": job.read("account").set_index("item").loc["read", "events"]}
    rows = {} if data.matrices else rows  # ready-made matrices hold no impressions
    rows |= {join.name: _rows_of(join) for join in data.joins}
    table = pd.DataFrame({"file": list(PUBLISHED_ROWS), "published": PUBLISHED_ROWS.values()})
    table["rows"] = [rows.get(name, 0) for name in PUBLISHED_ROWS]
    if difference := mismatch(table):
        log.warning("warning: %s", difference)
    job.write("files", table)


def _rows_of(join: Join) -> int:
    with open_workspace() as space:
        table = FileTable.open(join, [*join.keys], space)
        table.load(join.keys)
        return space.run(f"SELECT count(*) FROM {table.view}")[0][0]
