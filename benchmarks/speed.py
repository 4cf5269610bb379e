"""Every speed figure of docs/performance.md, from one run: speed.py [--kernels | --workflow]."""

import os
import platform
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # both sides of a ratio get one core
sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the NumPy twins

import kernels
import whole_run

if __name__ == "__main__":
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    if "--workflow" not in sys.argv:
        kernels.report()
    if "--kernels" not in sys.argv:
        whole_run.report()
