"""Serves the Snakefile: checks the config, and works out the inputs and settings of each job."""
