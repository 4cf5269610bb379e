"""`twosided audit`: verifies stored results, describes them, or recomputes one trial.

An *artifact* is a Parquet file that the workflow has written. It carries a *record* of the step,
settings, seed, code and inputs that made it, and its *lineage* is the chain of those inputs.
"""

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from twosided.errors import InputError

PANEL = "Recompute one trial"


def _choice(text: str) -> Any:
    """Declare an option that helps to pick the trial to recompute."""
    return typer.Option(help=text, rich_help_panel=PANEL)


def audit(
    path: Annotated[Path, typer.Argument(help="A file of results, or a folder of them.")] = Path(
        "results"
    ),
    trial: Annotated[int | None, _choice("The number of the trial, from 0.")] = None,
    policy: Annotated[str | None, _choice("The label of the trial's policy.")] = None,
    horizon: Annotated[int | None, _choice("The trial's horizon, in pulls.")] = None,
    problem: Annotated[str | None, _choice("The trial's problem, in a suite or a sweep.")] = None,
    params: Annotated[
        str | None, _choice("In a tuning table, the trial's value in the column params.")
    ] = None,
) -> None:
    """Show how results were made, and verify that none is altered, missing or stale."""
    from twosided.audit.lineage import OTHER_CODE, Audit, artifacts_in, owner_of

    trial_options = {"policy": policy, "problem": problem, "horizon": horizon, "params": params}
    trial_key = {
        key: value for key, value in (trial_options | {"trial": trial}).items() if value is not None
    }
    if trial_key and trial is None:
        raise InputError("add --trial to recompute a trial")
    if trial_key and path.is_dir():
        path /= "evaluation.parquet"
    if not path.exists():
        raise InputError(f"{path} is missing")
    if path.is_file() and path.suffix != ".parquet":
        attached_file, path = path, owner_of(path)
        print(f"{attached_file} is recorded in {path}.")
    paths = artifacts_in(path) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path} holds no artifacts; `twosided run` makes them")
    auditor = Audit()
    for artifact in paths:
        auditor.verify(artifact)
    if path.is_file() and not auditor.faults.get(path, "").startswith("altered"):
        if trial_key:
            _recompute(path, trial_key)
        else:
            _describe(path)
    for file, fault in auditor.faults.items():
        print(f"{file}: {fault}", file=sys.stderr)
    if auditor.faults and set(auditor.faults.values()) == {OTHER_CODE}:
        raise InputError(
            f"all {len(auditor.checked)} files are intact, but {len(auditor.faults)} were made by "
            "other code than this. They can still be read; running the workflow makes them anew"
        )
    if auditor.faults:
        raise InputError(
            f"{len(auditor.faults)} of {len(auditor.checked)} files failed. Delete those that were "
            "altered, and run the workflow again"
        )
    print(f"{len(auditor.checked)} files verified.", file=sys.stderr if trial_key else sys.stdout)


def _describe(path: Path) -> None:
    """Print an artifact's record: its schema, settings, seed, code, versions and inputs."""
    from twosided.audit.lineage import lineage
    from twosided.storage import artifacts

    record, table = artifacts.record_of(path), artifacts.read(path)
    print(f"{path}: {len(table):,} rows, format {record['format']}, made by {record['step']}")
    print("schema:", ", ".join(f"{name} {kind}" for name, kind in table.dtypes.items()))
    print("parameters:")
    for key, value in record["settings"].items():
        print(f"  {key}: {json.dumps(value, ensure_ascii=False)}")
    print(
        "seed:", "none: nothing random is behind it" if record["seed"] is None else record["seed"]
    )
    print("code:", record["code"])
    print(
        "versions:", ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    )
    print("lineage:", *lineage(path, set(), 1), sep="\n")


def _recompute(path: Path, trial_key: dict[str, Any]) -> None:
    """Run the wanted trial again, print its pulls as CSV, and check its stored regret."""
    from twosided.audit.replay import replay
    from twosided.figures.tables import as_csv

    stored, pulls = replay(path, trial_key)
    sys.stdout.write(as_csv(pulls).decode())
    recomputed_regret = float(pulls["regret"].iloc[-1])
    run = f"{stored['policy']} {stored['params']}, trial {stored['trial']}, seed {stored['seed']}"
    result = f"{run}: stored regret {stored['regret']!r}, recomputed {recomputed_regret!r}"
    if not math.isclose(recomputed_regret, stored["regret"], rel_tol=1e-9):
        raise InputError(f"{path} does not reproduce. {result}")
    print(f"Confirmed. {result}", file=sys.stderr)
