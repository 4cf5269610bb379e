import pytest

from twosided.storage import sources


@pytest.mark.parametrize(
    ("text", "needed"),
    [
        ("from helper import a, \\\n    b", "helper"),
        ("from helper import (  # a rate (per step)\n    a,\n)", "helper"),
        ("def later():\n    import helper", "helper"),
        ("import package.part", "package"),
        ("import package.part", "package.sibling"),
        ("from twosided.bandits.lrb import LRB", "twosided.bandits.paper.lrb"),
        ("import twosided as ts", "twosided.bandits.solver.ridge"),
    ],
)
def test_a_users_policy_depends_on_all_that_it_imports(tmp_path, text, needed):
    (tmp_path / "package").mkdir()
    files = {"mine": text, "package/part": "from . import sibling"}
    for name in ("mine", "helper", "unused", "package/__init__", "package/part", "package/sibling"):
        (tmp_path / f"{name}.py").write_text(files.get(name, ""))
    found = {}
    sources._collect("mine", tmp_path, found)
    assert needed in found and "unused" not in found
