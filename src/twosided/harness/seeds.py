"""Random streams derived from names, so that no result depends on job order or batch size."""

import hashlib
import json

import numpy as np


def derive_seed(root: int, *names: str | int) -> int:
    """Hash a root seed and some names to a seed of 63 bits, which fits a signed integer column."""
    digest = hashlib.sha256(json.dumps([root, *names]).encode()).digest()
    return int.from_bytes(digest[:8]) >> 1


def stream(root: int, *names: str | int) -> np.random.Generator:
    """Return a new random generator whose seed is derived from the root seed and the names."""
    return np.random.default_rng(derive_seed(root, *names))
