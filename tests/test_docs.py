import inspect
import re
import sys
from importlib import import_module

import pytest
import typer
import yaml
from running import PAGES, ROOT, execute

import twosided as ts
from twosided.commands.main import app

PUBLIC = (ROOT / "docs/public.md").read_text()


def quoted(text):
    return set(re.findall(r"`([\w./]+)`", text))


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", (ROOT / page).read_text()):
        if file.startswith("https://"):
            continue
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_picture_of_the_pipeline_is_that_of_todays_rules():
    drawn = execute([sys.executable, ROOT / "scripts/draw_pipeline.py"], ROOT)
    assert drawn == (ROOT / "docs/pipeline.svg").read_text()


def test_every_public_name_exists():
    rows = re.findall(r"^\| `(twosided[\w.]*)` \| (.*)", PUBLIC.partition("## Commands")[0], re.M)
    assert len(rows) > 5
    for home, names in rows:
        found = ts.Experiment if home.endswith(".Experiment") else import_module(home)
        assert [name for name in quoted(names) if not hasattr(found, name)] == []


def test_the_public_names_hold_all_exports_methods_and_commands():
    methods = [name for name, _ in inspect.getmembers(ts.Experiment) if name[0] != "_"]
    top = typer.main.get_command(app).commands
    assert {*ts.__all__, *methods, *top, *top["experiment"].commands} <= quoted(PUBLIC)


def test_the_map_has_every_folder_and_names_only_files_that_exist():
    named, package = quoted((ROOT / "docs/code.md").read_text()), ROOT / "src/twosided"
    folders = {f"{path.parent.name}/" for path in package.glob("*/**/__init__.py")}
    assert folders <= {f"{part}/" for name in named for part in name.split("/")[:-1]}
    files = {path.name for folder in ("src", "tests") for path in (ROOT / folder).rglob("*.py")}
    assert {name.rpartition("/")[2] for name in named if name.endswith(".py")} <= files


def test_the_citation_has_this_version_and_asks_for_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == ts.__version__ and "also cite the paper" in citation["message"]
    assert citation["references"][0]["title"] in " ".join((ROOT / "README.md").read_text().split())
