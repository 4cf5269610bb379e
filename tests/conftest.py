import gc
import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # compiling spends much of its time in collections otherwise

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The largest groups start first. This one needs no kernel, so it waits for no compiling."""
    for item in items:
        if item.path.parent.name == "data":
            item.add_marker(pytest.mark.xdist_group("data"))
