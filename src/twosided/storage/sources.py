"""Digests of source code, which decide what is recomputed and what is recompiled."""

import ast
import hashlib
import re
import sys
from collections.abc import Iterable
from functools import cache
from os.path import isfile
from pathlib import Path

from twosided.errors import InputError
from twosided.moved import alias_source, is_old_path

_OWN_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    r"^[ \t]*(from[ \t]+\S+[ \t]+import[ \t]*(?:\([^)]*\)|.*)|import[ \t].*)", re.M
)


def code_digest(*modules: str) -> str:
    """Digest the modules and all that they import from beside them, without running them.

    Imports are followed within the folder that holds a module's top-level package. For an
    installed package, whose neighbours are other libraries, they are followed within the package.
    """
    return _digest(*((module, _root(module)) for module in modules))


@cache
def _digest(*modules: tuple[str, Path]) -> str:
    sources: dict[str, str] = {}
    for module, root in modules:
        _collect(module, root, sources)
    digest = hashlib.sha256()
    for name, source in sorted(sources.items()):
        digest.update(name.encode() + b"\0" + source.encode() + b"\0")
    return digest.hexdigest()[:16]


def _root(module: str) -> Path:
    if module.partition(".")[0] == "twosided":
        return _OWN_ROOT
    for folder in (Path.cwd(), *map(Path, sys.path)):
        if _file(module, folder):
            return folder
    raise InputError(f"cannot find the module '{module}' in this folder or on the Python path")


@cache
def _file(module: str, root: Path) -> Path | None:
    """Every job asks this of some hundred names, for which `Path` would be slow."""
    base = module.replace(".", "/")
    names = [f"{base}/__init__.py", f"{base}.py"]
    return next((root / name for name in names if isfile(f"{root}/{name}")), None)  # noqa: PTH113


def _collect(module: str, root: Path, sources: dict[str, str]) -> None:
    """Add the source code of the module, and of all that it imports, to `sources` by name."""
    if module in sources:
        return
    if is_old_path(module):
        sources[module] = alias_source(module)
        for node in _parsed(sources[module]).body:
            for name in _names(node, package=""):
                _collect(name, root, sources)
    elif path := _file(module, root):
        sources[module] = _source(path)
        for needed in _needs(module, root, path):
            _collect(*needed, sources)


@cache
def _needs(module: str, root: Path, path: Path) -> list[tuple[str, Path]]:
    """The modules that it imports and that count, each with its root."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    installed = root.name in ("site-packages", "dist-packages")
    names = [name for node in _statements(path) for name in _names(node, package)]
    if not module.startswith("twosided"):
        names.append(module.rpartition(".")[0])  # importing a module runs its package's __init__
        if "twosided" in names:  # its public names load on first use, so any might be meant
            found = _OWN_ROOT.glob("twosided/bandits/**/*.py")
            names += [".".join(p.relative_to(_OWN_ROOT).with_suffix("").parts) for p in found]
    needs = []
    for name in filter(None, names):
        top = name.partition(".")[0]
        if top == "twosided":
            needs.append((name, _OWN_ROOT))
        elif not installed or top == module.partition(".")[0]:
            needs.append((name, root))
    return [(name, folder) for name, folder in needs if is_old_path(name) or _file(name, folder)]


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8-sig", errors="replace")


def _statements(path: Path) -> Iterable[ast.AST]:
    """Every job does this at start-up. Our own imports are regular, so their lines are enough."""
    if not path.is_relative_to(_OWN_ROOT / "twosided"):
        return ast.walk(_parsed(_source(path)))
    return [node for line in _IMPORT.findall(_source(path)) for node in _parsed(line).body]


@cache
def _parsed(text: str) -> ast.Module:
    try:
        return ast.parse(text)
    except SyntaxError:  # prose that starts like an import, or a file that cannot run anyway
        return ast.Module([], [])


def _names(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
    base = ".".join(filter(None, [*parents, node.module]))
    return [base, *(f"{base}.{alias.name}" for alias in node.names)]
