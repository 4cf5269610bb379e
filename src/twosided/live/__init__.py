"""Experiments on real traffic, kept in one SQLite file."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # with the old paths in moved/
