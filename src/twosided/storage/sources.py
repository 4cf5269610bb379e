"""Digests of source code, which decide what the workflow reruns and what numba compiles again.

A module's *root* is the folder that holds its top-level package, as on `sys.path`.

A *digest* is a checksum of a module's source together with that of the modules which it imports. An
*old path* is a module's name in an earlier release, which moved.py keeps importable.
"""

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

_TWOSIDED_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    r"^[ \t]*(from[ \t]+\S+[ \t]+import[ \t]*(?:\([^)]*\)|.*)|import[ \t].*)", re.M
)


def code_digest(*modules: str) -> str:
    """Return a digest of the modules' source code and of all the local code that they import.

    No module is run. Imports are followed within the module's root, and into twosided. The root of
    an installed package also holds other libraries, so there they are followed within the package.
    """
    return _digest(*((module, _root(module)) for module in modules))


@cache
def _digest(*modules: tuple[str, Path]) -> str:
    """Return the digest of modules that are each given as a pair of its name and its root."""
    sources: dict[str, str] = {}
    for module, root in modules:
        _collect(module, root, sources)
    digest = hashlib.sha256()
    for name, source in sorted(sources.items()):
        digest.update(name.encode() + b"\0" + source.encode() + b"\0")
    return digest.hexdigest()[:16]


def _root(module: str) -> Path:
    """Return the module's root, looking in the working directory before `sys.path`."""
    if module.partition(".")[0] == "twosided":
        return _TWOSIDED_ROOT
    for folder in (Path.cwd(), *map(Path, sys.path)):
        if _file(module, folder):
            return folder
    raise InputError(f"cannot find the module '{module}' in this folder or on the Python path")


@cache
def _file(module: str, root: Path) -> Path | None:
    """Return the module's file under the root, or None if there is none.

    Every job asks this about some hundred names, so it works on strings, which is faster than
    `Path`.
    """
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
    """Return the name and root of each module that this one imports and that its digest covers."""
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    installed = root.name in ("site-packages", "dist-packages")
    names = [name for node in _statements(path) for name in _names(node, package)]
    if not module.startswith("twosided"):
        names.append(module.rpartition(".")[0])  # importing a module runs its package's __init__
        if "twosided" in names:  # its names load lazily, so the user might use any policy
            found = _TWOSIDED_ROOT.glob("twosided/bandits/**/*.py")
            names += [".".join(p.relative_to(_TWOSIDED_ROOT).with_suffix("").parts) for p in found]
    needs = []
    for name in filter(None, names):
        top = name.partition(".")[0]
        if top == "twosided":
            needs.append((name, _TWOSIDED_ROOT))
        elif not installed or top == module.partition(".")[0]:
            needs.append((name, root))
    return [(name, folder) for name, folder in needs if is_old_path(name) or _file(name, folder)]


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8-sig", errors="replace")


def _statements(path: Path) -> Iterable[ast.AST]:
    """Return the syntax nodes of the file, among which are all of its import statements.

    Every job does this at start-up. A user's file is parsed whole. In twosided's files the imports
    have a regular form, so only their lines are parsed, which is faster.
    """
    if not path.is_relative_to(_TWOSIDED_ROOT / "twosided"):
        return ast.walk(_parsed(_source(path)))
    return [node for line in _IMPORT.findall(_source(path)) for node in _parsed(line).body]


@cache
def _parsed(text: str) -> ast.Module:
    try:
        return ast.parse(text)
    except SyntaxError:  # prose that starts like an import, or a file that cannot run anyway
        return ast.Module([], [])


def _names(node: ast.AST, package: str) -> list[str]:
    """Return the full names that an import statement in `package` may load as modules.

    `from a import b` gives both "a" and "a.b", since b may be a module. Any other node gives none.
    """
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
    base = ".".join(filter(None, [*parents, node.module]))
    return [base, *(f"{base}.{alias.name}" for alias in node.names)]
