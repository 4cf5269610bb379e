import shutil

import pytest
from running import snakemake


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """A smoke run after `paper`, in a path with spaces. Tests that change anything use `copy`."""
    folder = tmp_path_factory.mktemp("smoke") / "a folder with spaces"
    folder.mkdir()
    (folder / "paper.txt").write_text(snakemake(folder, "paper"))
    (folder / "output.txt").write_text(snakemake(folder))
    return folder


@pytest.fixture
def copy(smoke, tmp_path):
    return shutil.copytree(smoke, tmp_path / "copy")
