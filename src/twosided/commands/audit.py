"""`twosided audit`: verifies stored results, describes them, or recomputes one trial."""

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

    given = {"policy": policy, "problem": problem, "horizon": horizon, "params": params}
    wanted = {key: value for key, value in (given | {"trial": trial}).items() if value is not None}
    if wanted and trial is None:
        raise InputError("add --trial to recompute a trial")
    if wanted and path.is_dir():
        path /= "evaluation.parquet"
    if not path.exists():
        raise InputError(f"{path} is missing")
    if path.is_file() and path.suffix != ".parquet":
        attached, path = path, owner_of(path)
        print(f"{attached} is recorded in {path}.")
    paths = artifacts_in(path) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path} holds no artifacts; `twosided run` makes them")
    check = Audit()
    for artifact in paths:
        check.verify(artifact)
    if path.is_file() and not check.faults.get(path, "").startswith("altered"):
        if wanted:
            _recompute(path, wanted)
        else:
            _describe(path)
    for file, fault in check.faults.items():
        print(f"{file}: {fault}", file=sys.stderr)
    if check.faults and set(check.faults.values()) == {OTHER_CODE}:
        raise InputError(
            f"all {len(check.checked)} files are intact, but {len(check.faults)} were made by "
            "other code than this. They can still be read; running the workflow makes them anew"
        )
    if check.faults:
        raise InputError(
            f"{len(check.faults)} of {len(check.checked)} files failed. Delete those that were "
            "altered, and run the workflow again"
        )
    print(f"{len(check.checked)} files verified.", file=sys.stderr if wanted else sys.stdout)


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
    print("versions:", ", ".join(f"{name} {found}" for name, found in record["versions"].items()))
    print("lineage:", *lineage(path, set(), 1), sep="\n")


def _recompute(path: Path, wanted: dict[str, Any]) -> None:
    """Run the wanted trial again, print its pulls as CSV, and check its stored regret."""
    from twosided.audit.replay import replay
    from twosided.figures.tables import as_csv

    stored, pulls = replay(path, wanted)
    sys.stdout.write(as_csv(pulls).decode())
    found = float(pulls["regret"].iloc[-1])
    run = f"{stored['policy']} {stored['params']}, trial {stored['trial']}, seed {stored['seed']}"
    result = f"{run}: stored regret {stored['regret']!r}, recomputed {found!r}"
    if not math.isclose(found, stored["regret"], rel_tol=1e-9):
        raise InputError(f"{path} does not reproduce. {result}")
    print(f"Confirmed. {result}", file=sys.stderr)
