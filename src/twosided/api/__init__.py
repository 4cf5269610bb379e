"""The Python functions `analyse`, `compare`, `evaluate` and `group`."""
