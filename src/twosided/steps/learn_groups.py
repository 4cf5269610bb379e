"""Learn a log's groups from its historical rewards, or take those of the mapping that it names.

A *group* is a set of a factor's labels, such as users, that are treated as one. A *mapping* is a
table of each label's group.
"""

import os

import pandas as pd

from twosided.data.cells.membership import mapping_of
from twosided.data.paths import declared_paths, resolve
from twosided.data.spec import LogData
from twosided.grouping.log import read_log
from twosided.grouping.result import SCORES, grouping_of
from twosided.storage.job import Job, log


def run(job: Job) -> None:
    data = LogData.model_validate(job.settings["data"])
    job.add_inputs(file for path in declared_paths(data) for file in resolve(path))
    if (stated_mapping := mapping_of(data)) is not None:
        job.write("mapping", stated_mapping)
        job.write("group_scores", pd.DataFrame(columns=SCORES))
        return
    sides = {name: data.all_sides[name] for name in data.similar_sides}
    attributes = {name: side.attributes for name, side in sides.items() if side.attributes}
    counts = {name: side.groups for name, side in sides.items() if side.groups}
    threads = int(os.environ.get("OMP_NUM_THREADS", 1))  # Snakemake sets it to the rule's threads
    grouping = grouping_of(read_log(data, None, attributes, threads), counts, job.settings["seed"])
    for warning in grouping.warnings:
        log.warning("warning: %s", warning)
    job.write("mapping", grouping.mapping)
    job.write("group_scores", grouping.scores)
