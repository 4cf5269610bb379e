"""The steps of the workflow, one module for each Snakemake rule.

Each module has a function `run(job)`, which reads the job's inputs and writes its outputs.
`workflow/plan.py` gives a job its settings, and docs/artifacts.md describes the files.
"""
