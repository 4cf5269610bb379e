"""Finds the Snakefile, beside which the workflow's other files are."""

from pathlib import Path


def snakefile() -> Path:
    """Return the path of the Snakefile that the wheel carries, or else that of the checkout."""
    package = Path(__file__).parents[1]
    shipped = package / "_project" / "Snakefile"
    return shipped if shipped.exists() else package.parents[1] / "Snakefile"
