"""The version, kept in the code since a conda job runs the package without installing it."""

__version__ = "0.5.0"
