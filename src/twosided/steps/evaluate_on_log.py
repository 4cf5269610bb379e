"""Estimate from propensities what a study's policies would have earned on its test events.

A *propensity* is the probability with which the logging policy chose a row's action. The
*historical leader* is the cell with the best mean on the historical events. An *arrival* is a
context, such as a visitor's segment, for which a policy chooses separately.
"""

import textwrap
from typing import Any

import pandas as pd

from twosided.core.sides import sides_of
from twosided.data.asking import Asked
from twosided.data.paths import declared_paths, resolve
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.harness.loading import build_policy
from twosided.offpolicy.results import COLUMNS, Evaluation, evaluation_of
from twosided.storage.job import Job
from twosided.studies.logs.cells import event_noise
from twosided.text.messages import speaking

LEADER = "historical-best"
# These only sharpen a comparison of cells, and do not change what a row earned.
ADJUSTMENTS = "block", "period", "adjust", "control", "ordered", "descriptors", "fixed"


@speaking("config")
def run(job: Job) -> None:
    """Write the off-policy evaluation, or else the reason why there is none.

    A log may suit the simulation but not this step, as a log of totals does. The study then goes
    on.
    """
    data = LogData.model_validate(job.settings["data"])
    job.add_inputs(file for path in declared_paths(data) for file in resolve(path))
    try:
        evaluation = _evaluation(data, job.read("historical"), job.settings)
        table, text = evaluation.table, repr(evaluation)
    except InputError as error:
        table = pd.DataFrame(columns=list(COLUMNS))
        text = textwrap.fill(f"No policy can be evaluated on this log: {error}.", 100)
    prefix = "On simulated data: " if job.settings["simulated"] else ""
    job.attach("offpolicy.txt", f"{prefix}{text}\n".encode())
    job.write("offpolicy", table)


def _evaluation(data: LogData, historical: pd.DataFrame, settings: dict[str, Any]) -> Evaluation:
    """Evaluate the historical leader and the policies of `settings` on the test events."""
    if settings["averaged"]:
        raise InputError("with averaged sides, a study seeks an answer and not what is earned")
    policies: dict[str, Any] = {}
    if data.divisible:  # or else the leader would be scored on the rows that chose it
        policies[LEADER] = _leaders(historical, settings["given"], settings["minimise"])
    for label, entry in settings["entries"].items():
        policies[label] = build_policy(entry, entry["params"])
    asked = Asked(
        given=settings["given"],
        minimise=settings["minimise"],
        noise_sd=event_noise(historical, settings),
        seed=settings["seed"],
    )
    assert data.split
    time_column = data.split.column if data.split.cutoff is not None else None
    time_column = time_column or (data.period if data.window else None)
    unadjusted = data.model_copy(
        update={key: LogData.model_fields[key].default for key in ADJUSTMENTS}
    )
    return evaluation_of(unadjusted, None, policies, asked, time_column)


def _leaders(historical: pd.DataFrame, given: list[str], minimise: bool) -> pd.DataFrame:
    """Return the shares of a policy that gives each arrival its best cell by historical mean."""
    ranked = historical.dropna(subset="mean").sort_values("mean", ascending=minimise, kind="stable")
    best = ranked.drop_duplicates(given) if given else ranked[:1]
    return best[sides_of(historical)].assign(share=1.0)
