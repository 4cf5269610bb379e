"""A step's view of its work: its settings, and the files that it reads and writes."""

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
    """A job can reach only the files that its rule declares."""

    step: str
    settings: dict[str, Any]
    inputs: list[Path]
    outputs: list[Path]
    _attached: list[Path] = field(default_factory=list)

    def find(self, pattern: str) -> list[Path]:
        """The inputs whose paths end in the pattern."""
        return [path for path in self.inputs if path.match(pattern)]

    def add_inputs(self, paths: Iterable[Path]) -> None:
        """A rule cannot declare a path with braces, but the record must hold it."""
        self.inputs = list(dict.fromkeys([*self.inputs, *paths]))

    def read(self, name: str) -> pd.DataFrame:
        (path,) = self.find(f"{name}.parquet")
        return artifacts.read(path)

    def shards(self, stage: str, study: str = "*") -> list[Path]:
        return self.find(f"{study}/shards/{stage}/*/*.parquet")

    def merge(self, stage: str, study: str = "*") -> pd.DataFrame:
        """All shards of a stage as one table."""
        return merged(self.shards(stage, study))

    def output(self, pattern: str) -> Path:
        (path,) = (path for path in self.outputs if path.match(pattern))
        return path

    def attach(self, pattern: str, content: bytes) -> None:
        """Write a file that is not a table. Tables written after it record its digest."""
        self._attached.append(path := self.output(pattern))
        write_bytes(path, content)

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table as `write` stores it: saying so if its data is simulated."""
        if self.settings.get("simulated") and "data" not in frame:
            return frame.assign(data="simulated")
        return frame

    def write(self, name: str, frame: pd.DataFrame) -> None:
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
        """The root seed: the job's own, or else the one behind its inputs."""
        records = (artifacts.record_of(p) for p in self.inputs if artifacts.is_artifact(p))
        inherited = (record["seed"] for record in records if record["seed"] is not None)
        return self.settings["seed"] if "seed" in self.settings else next(inherited, None)

    @cached_property
    def _digests(self) -> dict[Path, str]:
        return {path: file_digest(path) for path in self.inputs}


def merged(paths: list[Path]) -> pd.DataFrame:
    """Shards as one table, unless any was made by other code than this."""
    for path in paths:
        made = artifacts.record_of(path)
        same_code = made["code"] == step_digest(made["step"], made["settings"])
        if not (same_code and library_versions().items() <= made["versions"].items()):
            raise InputError(
                f"{path} was made by another version of the code or its libraries, so it "
                "cannot be merged; delete it and run again"
            )
    return pd.concat(map(artifacts.read, paths), ignore_index=True)
