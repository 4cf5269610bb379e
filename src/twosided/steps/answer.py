"""Say what is best on a whole log. The analysis is that of `twosided best`, with the same seed.

A *log* is a table of past events, such as impressions and their clicks. It may instead be given as
ready-made `matrices` of cell means. The *mapping* puts its raw labels into groups.
"""

import os
from dataclasses import replace

from twosided.answers.screen import screen
from twosided.answers.sheets import SheetAnalysis
from twosided.data.asking import Asked, Wanted
from twosided.data.paths import declared_paths, resolve
from twosided.data.sheet import ANSWERING, read_sheet
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.storage.job import Job
from twosided.studies.logs.leaders import leaders, sheet_of_matrices, stated_noise
from twosided.text.messages import speaking


@speaking("flags")
def run(job: Job) -> None:
    settings, cells = job.settings, job.read("cells")
    data = LogData.model_validate(settings["data"])
    job.add_inputs(file for path in declared_paths(data) for file in resolve(path))
    if data.has_mapping:
        data = data.model_copy(update={"groups": job.read("mapping")})
    stated = {key: settings[key] for key in Wanted.model_fields if key in settings}
    asked = Asked(
        **stated, only_listed=data.empty == "absent", noise_sd=stated_noise(cells, settings)
    )
    if not data.matrices:
        purpose = replace(ANSWERING, outcomes=asked.outcomes, test_only=bool(data.similar_sides))
        sheet = read_sheet(data, None, int(os.environ.get("OMP_NUM_THREADS", 1)), purpose)
    elif asked.outcomes:
        raise InputError("matrices have one outcome, so they take neither limits nor tradeoffs")
    else:
        sheet = sheet_of_matrices(cells)
    if data.similar_sides:
        note = "note: this answer rests on the test events, since the others made the groups."
        sheet = replace(sheet, notes=[*sheet.notes, note])
    if sheet.ambiguity:
        sheet = replace(sheet, notes=[*sheet.notes, f"warning: {sheet.ambiguity}."])
    analysis = SheetAnalysis(sheet, data, asked)
    prefix = "On simulated data: " if settings["simulated"] else ""
    job.attach("answer.txt", f"{prefix}{screen(analysis)}\n".encode())
    job.write("leaders", leaders(analysis))
