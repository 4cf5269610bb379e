"""Follows artifacts back through their inputs to the raw files, and verifies every digest.

An *artifact* is a Parquet file of the workflow's results. Its *record* lists the files that its job
read and wrote, with the *digest* (SHA-256) of each input, and its *seal* is a checksum of the
artifact itself (storage/artifacts.py). A *shard* is the artifact of one batch of simulated trials.
"""

import os
from collections.abc import Iterator
from contextlib import chdir
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from twosided.errors import InputError
from twosided.storage import artifacts
from twosided.storage.provenance import file_digest, step_digest

OTHER_CODE = "stale: the code that made it has changed"


def workdir(path: Path, record: dict[str, Any]) -> Path:
    """Return the folder in which the artifact's job ran, to which its paths are relative."""
    return Path(os.path.normpath(path.parent / record["workdir"]))


def linked(path: Path, record: dict[str, Any], key: str) -> dict[Path, str]:
    """Return the recorded digest of each of the artifact's files, by path.

    `key` is "inputs" for the files that its job read, or "attached" for the figures and other files
    that its job wrote beside it.
    """
    return {workdir(path, record) / name: digest for name, digest in record[key].items()}


def _made_inputs(path: Path, record: dict[str, Any]) -> list[Path]:
    """Return those of the artifact's inputs that are artifacts themselves.

    A user's raw files may be Parquet too. So for a job that reads raw files, which has `data` in
    its settings, only the inputs in the study's folder of results count.
    """
    settings = record["settings"]
    results_folder = f"results/{settings['study']}/" if "data" in settings else ""
    names = (n for n in record["inputs"] if n.endswith(".parquet") and n.startswith(results_folder))
    return [workdir(path, record) / name for name in names]


def _generated(path: Path) -> dict[Path, str]:
    """Return the digests of a simulated log's files, if this artifact is the one that lists them.

    The files themselves are deleted once they have been read.
    """
    if not (path.name == "generated.parquet" and artifacts.is_intact(path)):
        return {}
    folder, files = workdir(path, artifacts.record_of(path)), artifacts.read(path)
    return {folder / row.file: row.sha256 for row in files.itertuples()}


def artifacts_in(folder: Path) -> list[Path]:
    """Return the artifacts under the folder from which an audit starts.

    Shards are left out, unless there is nothing else. The audit reaches a shard through the
    artifact that merged it, and a shard that nothing uses is only a leftover of an earlier run.
    """
    all_files = sorted(folder.rglob("*.parquet"))
    return [
        path for path in all_files if "shards" not in path.relative_to(folder).parts[:-1]
    ] or all_files


def owner_of(path: Path) -> Path:
    """Return the artifact that records the digest of a figure, a page or a printed table."""
    nearby = (path.parent.glob("*.parquet"), path.parent.glob("*/*.parquet"))
    for artifact in chain(*nearby, path.parent.glob("../figures/index.parquet")):
        artifact = Path(os.path.normpath(artifact))
        if artifacts.is_artifact(artifact):
            attached = linked(artifact, artifacts.record_of(artifact), "attached")
            if path.resolve() in map(Path.resolve, attached):
                return artifact
    raise InputError(f"no artifact beside {path} records it, so it cannot be verified")


class Audit:
    """Verifies artifacts and the files behind them.

    `checked` has every file that was looked at, and `faults` has one message for each faulty file.
    """

    def __init__(self) -> None:
        self.faults: dict[Path, str] = {}
        self.checked: set[Path] = set()
        self._walked: set[Path] = set()
        self._digest = cache(file_digest)

    def verify(self, path: Path) -> None:
        """Check the artifact's seal, outputs, inputs and code, and the artifacts behind it too."""
        if path in self._walked:
            return
        self._walked.add(path)
        self.checked.add(path)
        if not artifacts.is_intact(path):
            self.faults[path] = "altered since it was written, or not a twosided artifact"
            return
        record = artifacts.record_of(path)
        for name in record["outputs"]:
            self._exists(workdir(path, record) / name, path)
        for file, digest in linked(path, record, "attached").items():
            if self._exists(file, path) and self._digest(file) != digest:
                self.faults[file] = "altered since it was written"
        input_artifacts, deleted_digests = _made_inputs(path, record), dict[Path, str]()
        for file in filter(Path.is_file, input_artifacts):
            self.verify(file)
            deleted_digests |= _generated(file)
        for file, digest in linked(path, record, "inputs").items():
            if file in deleted_digests and not file.exists():
                actual_digest = deleted_digests[file]
            elif self._exists(file, path):
                actual_digest = self._digest(file)
            else:
                continue
            if actual_digest != digest:
                self.faults.setdefault(path, f"stale: its input {file} has changed")
        if not self._same_code(path, record):
            self.faults.setdefault(path, OTHER_CODE)

    def _exists(self, file: Path, artifact: Path) -> bool:
        """Return whether the file exists. If not, note a fault that names the artifact."""
        self.checked.add(file)
        if not file.is_file():
            self.faults.setdefault(file, f"missing, but recorded in {artifact}")
        return file.is_file()

    @staticmethod
    def _same_code(path: Path, record: dict[str, Any]) -> bool:
        """Return whether the code that made the artifact is unchanged, and can still be found."""
        with chdir(workdir(path, record)):  # a user's policy is found from there
            try:
                return record["code"] == step_digest(record["step"], record["settings"])
            except InputError:
                return False


def lineage(path: Path, seen: set[Path], depth: int = 0) -> Iterator[str]:
    """Yield an indented line for each file behind the artifact, with the start of its digest.

    `seen` gathers the artifacts whose inputs have been listed, so that they are not listed twice.
    """
    record = artifacts.record_of(path)
    for file, digest in linked(path, record, "inputs").items():
        remark = " (see above)" if file in seen else ""
        yield f"{'  ' * depth}← {file}  sha256 {digest[:12]}{remark}"
        if file not in seen and file.suffix == ".parquet" and file.is_file():
            seen.add(file)
            if artifacts.is_intact(file):
                yield from lineage(file, seen, depth + 1)
