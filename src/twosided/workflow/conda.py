"""Prepares the environment file and the code for jobs whose Python comes from conda."""

import re
from pathlib import Path

from twosided.storage.atomic import draft_of, write_bytes

FOLDER = Path(".snakemake", "twosided")


def environment_file(root: Path) -> Path:
    """Write a copy of envs/environment.yaml with its `-r FILE` lines expanded, and return its path.

    Snakemake hands conda a copy of that one file, beside which `-r FILE` would find nothing. It
    also rebuilds an environment only when that file changes, so the pinned versions must be in it.
    """

    def pins(match: re.Match[str]) -> str:
        lines = (root / "envs" / match[2]).read_text(encoding="utf-8").splitlines()
        return "\n".join(match[1] + line for line in lines if line and not line.startswith("#"))

    template = (root / "envs" / "environment.yaml").read_text(encoding="utf-8")
    text, path = (
        re.sub(r"^( *- )-r (\S+)$", pins, template, flags=re.M),
        FOLDER / "environment.yaml",
    )
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_bytes(path, text.encode())  # on a cluster, every job's Snakemake comes here at once
    return path.resolve()


def code_folder() -> Path:
    """Return a folder for a job's PYTHONPATH that holds only a link to this package.

    The folder of an installed package would also bring along the other libraries that are in it.
    """
    package, link = Path(__file__).parents[1].resolve(), FOLDER / "code" / "twosided"
    if link.resolve() != package:
        link.parent.mkdir(parents=True, exist_ok=True)
        with draft_of(link) as draft:
            draft.symlink_to(package)
    return link.parent.resolve()
