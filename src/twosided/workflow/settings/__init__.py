"""The keys of the config, and their checks."""
