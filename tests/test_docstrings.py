"""The examples in the docstrings run, and every public name has one."""

import doctest
import inspect
import re
from importlib import import_module

import pytest
from running import ROOT

import twosided as ts

SOURCE = ROOT / "src"
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(SOURCE).with_suffix("").parts)
    for path in (SOURCE / "twosided").rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def public_objects():
    """The functions, classes, methods and properties of the table in docs/public.md."""
    page = (ROOT / "docs/public.md").read_text(encoding="utf-8").partition("## Commands")[0]
    for home, names in re.findall(r"^\| `(twosided[\w.]*)` \| (.*)", page, re.M):
        owner = ts.Experiment if home.endswith(".Experiment") else import_module(home)
        for name in re.findall(r"`([A-Za-z]\w*)`", names):
            yield pytest.param(getattr(owner, name), id=f"{home}.{name}")


@pytest.mark.slow
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(module), optionflags=doctest.ELLIPSIS)
    assert attempted and not failed


@pytest.mark.parametrize("public", list(public_objects()))
def test_a_public_name_has_an_example_and_explains_its_arguments(public):
    text = inspect.getdoc(public)
    assert re.search(r"^Examples\n-+\n.*>>> ", text, re.M | re.S)
    if callable(public) and not (inspect.isclass(public) and issubclass(public, BaseException)):
        entries = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?$", text, re.M)
        explained = {name.strip("* ") for entry in entries for name in entry.split(",")}
        assert set(inspect.signature(public).parameters) - {"self", "args", "kwargs"} <= explained
