"""The `twosided` command line."""
