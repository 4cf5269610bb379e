"""Write a simulated log in the NetEase format."""

from twosided.data.netease_simulated import write_files
from twosided.storage.job import Job
from twosided.studies.seeds import derive_seed


def run(job: Job) -> None:
    seed = derive_seed(job.settings["seed"], job.settings["study"], "log")
    write_files(job.outputs[0].parent, job.settings["impressions"], seed)
