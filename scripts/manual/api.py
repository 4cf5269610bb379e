"""An MkDocs hook that writes the API reference from the tables of docs/public.md.

That page is the only list of the public names. Each name is imported to find the module that
defines it, since the package loads its names lazily and mkdocstrings only reads the source.
"""

import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

PUBLIC = Path(__file__).parents[2] / "docs/public.md"
# A row of names: | `module` | Topic: `name`, `name` |
NAMES = re.compile(r"^\| `(twosided[\w.]*)` \| (.*) \|$", re.M)
# A row of the members of a class, or of what a function returns.
MEMBERS = re.compile(r"^\| (An?|The result of) `([\w.]+)` \| (.*) \|$", re.M)
# Each page's title, and a pattern for the modules whose names it shows. The first match holds.
PAGES = {
    "answers": ("Answers from a table", r"api\.analysis"),
    "experiment": ("Experiment", r"live\."),
    "logs": ("Groups and evaluation", r"api\.(grouping|evaluation)"),
    "simulation": ("Simulating and comparing", r"api\.|bandits\.(simulation|trial|solver)"),
    "protocol": ("The policy protocol", r"bandits\.protocol"),
    "policies": ("Policies", r"bandits\."),
    "model": ("Model", r"model\."),
    "theory": ("The paper's theory", r"theory\."),
    "errors": ("Errors and version", r""),
}


def quoted(text: str) -> list[str]:
    return re.findall(r"`(\w+)`", text)


def full_name(thing: Any) -> str:
    return f"{thing.__module__}.{thing.__qualname__}"


def directive(name: str, members: list[str] | None) -> str:
    """The Markdown that makes mkdocstrings show one object, with just the members listed."""
    options = f"members: {members}, inherited_members: true" if members else "members: false"
    return f"::: {name}\n    options: {{{options}}}\n"


def entries() -> list[tuple[str, str]]:
    """Each public object's full name and its Markdown. A result follows its function."""
    public = PUBLIC.read_text(encoding="utf-8").partition("## Commands")[0]
    members: dict[str, list[str]] = {}  # by the full name of a class
    results: dict[str, list[str]] = {}  # the classes that a function or a class's methods return
    for kind, name, listed in MEMBERS.findall(public):
        thing = pkgutil.resolve_name(f"twosided.{name}")
        if kind == "The result of":
            owner = f"{thing.__module__}.{thing.__qualname__.partition('.')[0]}"
            thing = inspect.signature(thing).return_annotation
            if isinstance(thing, str):
                raise TypeError(f"{name} must name its result by the class, and not in quotes")
            results.setdefault(owner, []).append(full_name(thing))
        members.setdefault(full_name(thing), []).extend(quoted(listed))
    names = []
    for path, listed in NAMES.findall(public):
        home = pkgutil.resolve_name(path)
        if inspect.isclass(home):
            members[full_name(home)] = quoted(listed) + members.get(full_name(home), [])
            continue
        for name in quoted(listed):
            is_version = name == "__version__"  # a string, which does not know its module
            names.append(f"{path}.version.{name}" if is_version else full_name(getattr(home, name)))
    return [
        (name, directive(shown, members.get(shown)))
        for name in names
        for shown in (name, *results.get(name, []))
    ]


def on_config(config: MkDocsConfig) -> None:
    (section,) = (entry for entry in config.nav if "Python API" in entry)
    section["Python API"] = [{title: f"api/{page}.md"} for page, (title, _) in PAGES.items()]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    note = "[Public names](../docs/public.md#python) says which module to import each name from."
    texts = {page: [f"# {title}\n\n{note}\n"] for page, (title, _) in PAGES.items()}
    for name, markdown in entries():
        module = name.removeprefix("twosided.")
        page = next(page for page, (_, pattern) in PAGES.items() if re.match(pattern, module))
        texts[page].append(markdown)
    for page, parts in texts.items():
        files.append(File.generated(config, f"api/{page}.md", content="\n".join(parts)))
    return files


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Make a link of each page of the manual that a docstring names by its path."""
    if not page.file.src_uri.startswith("api/"):
        return content

    def link(found: re.Match[str]) -> str:
        if not (PUBLIC.parents[1] / found[0]).exists():
            raise PluginError(f"a docstring on {page.file.src_uri} names the missing {found[0]}")
        return f'<a href="../docs/{found[1]}.html">{found[0]}</a>'

    return re.sub(r"(?<![\w/])docs/(\w+)\.md", link, content)
