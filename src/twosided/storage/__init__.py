"""How results are written, and what is recorded of how they were made."""
