"""The `Job` that a workflow step is given: its settings, and the files that it reads and writes.

The *workflow* is the Snakemake pipeline, and a *step* is the module that one of its rules runs. An
*artifact* is a Parquet file of results, whose *record* says how it was made (artifacts.py). A
*shard* is the artifact of one batch of simulated trials. A *digest* is a SHA-256 checksum.
"""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from twosided.errors import InputError
from twosided.storage import artifacts
from twosided.storage.atomic import write_bytes
from twosided.storage.provenance import all_versions, file_digest, library_versions, step_digest

log = logging.getLogger("twosided")


@dataclass
class Job:
    """One run of a step, which can reach only the files that its Snakemake rule declares.

    `step` is the name of a module in `steps/`. Files are named by patterns for `Path.match`, which
    compares them with the end of a path: "regret" reads the one input that is called
    regret.parquet.
    """

    step: str
    settings: dict[str, Any]
    inputs: list[Path]
    outputs: list[Path]
    _attached: list[Path] = field(default_factory=list)

    def find(self, pattern: str) -> list[Path]:
        """Return the inputs whose paths end in the glob pattern."""
        return [path for path in self.inputs if path.match(pattern)]

    def add_inputs(self, paths: Iterable[Path]) -> None:
        """Add input files, so that the job's records list them.

        A rule cannot declare a path that has braces, since Snakemake would take them for a
        wildcard.
        """
        self.inputs = list(dict.fromkeys([*self.inputs, *paths]))

    def read(self, name: str) -> pd.DataFrame:
        """Return the table of the one input that matches NAME.parquet."""
        (path,) = self.find(f"{name}.parquet")
        return artifacts.read(path)

    def shards(self, stage: str, study: str = "*") -> list[Path]:
        """Return the input shards of a stage, such as "tuning". A shard is one batch of trials."""
        return self.find(f"{study}/shards/{stage}/*/*.parquet")

    def merge(self, stage: str, study: str = "*") -> pd.DataFrame:
        """Return all the input shards of a stage as one table."""
        return merged(self.shards(stage, study))

    def output(self, pattern: str) -> Path:
        """Return the one declared output whose path ends in the glob pattern."""
        (path,) = (path for path in self.outputs if path.match(pattern))
        return path

    def attach(self, pattern: str, content: bytes) -> None:
        """Write an output that is not an artifact, such as a figure.

        Such a file has no record, so the artifacts that the job writes afterwards record its
        digest.
        """
        self._attached.append(path := self.output(pattern))
        write_bytes(path, content)

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the table as `write` stores it, with a column `data` if its data is simulated."""
        if self.settings.get("simulated") and "data" not in frame:
            return frame.assign(data="simulated")
        return frame

    def write(self, name: str, frame: pd.DataFrame) -> None:
        """Write the table to the output that matches NAME.parquet, with the record of this job."""
        path, frame = self.output(f"{name}.parquet"), self.labelled(frame)
        attached = {file: file_digest(file) for file in self._attached}
        record = {
            "step": self.step,
            "settings": self.settings,
            "seed": self._seed,
            "code": step_digest(self.step, self.settings),
            "versions": all_versions(),
            "workdir": os.path.relpath(Path.cwd(), path.parent),
            "inputs": {str(file): digest for file, digest in self._digests.items()},
            "outputs": [str(file) for file in self.outputs],
            "attached": {str(file): digest for file, digest in attached.items()},
        }
        artifacts.write(path, frame, record)
        log.info("wrote %s: %d rows", path, len(frame))

    @cached_property
    def _seed(self) -> int | None:
        """The run's root seed, from the job's settings or else from an input's record."""
        records = (artifacts.record_of(p) for p in self.inputs if artifacts.is_artifact(p))
        inherited = (record["seed"] for record in records if record["seed"] is not None)
        return self.settings["seed"] if "seed" in self.settings else next(inherited, None)

    @cached_property
    def _digests(self) -> dict[Path, str]:
        return {path: file_digest(path) for path in self.inputs}


def merged(paths: list[Path]) -> pd.DataFrame:
    """Return the shards as one table. Refuse any that other code or other libraries made."""
    for path in paths:
        record = artifacts.record_of(path)
        same_code = record["code"] == step_digest(record["step"], record["settings"])
        if not (same_code and library_versions().items() <= record["versions"].items()):
            raise InputError(
                f"{path} was made by another version of the code or its libraries, so it "
                "cannot be merged; delete it and run again"
            )
    return pd.concat(map(artifacts.read, paths), ignore_index=True)
