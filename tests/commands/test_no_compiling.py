"""An answer from a small table never waits for the compiler."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from running import execute

SIDES = "--side", "first", "--side", "second"
DOSED = *SIDES, "--side", "dose"
QUESTIONS = [
    [*DOSED, "--reward", "y"],
    [*DOSED, "--reward", "y", "--ordered", "dose", "--minimise", "--noise-sd", "0"],
    [*SIDES, "--reward", "y", "--descriptors", "first=weights.csv"],
    [*SIDES, "--reward", "y", "--limit", "cost <= 5"],
    [*SIDES, "--reward", "y", "--averaged", "second"],
    [*SIDES, "--reward", "y", "--pair", "first,second"],
    [*SIDES, "--reward", "passed"],
    [*DOSED, "--reward", "passed", "--averaged", "dose", "--noise-sd", "0"],
]
# Prints each command that failed or used a kernel, and last the number of all kernels.
SCRIPT = """
import gc, json, sys
from numba.core.dispatcher import Dispatcher
from typer.testing import CliRunner
from twosided.commands.main import app

def refuse(self, signature):
    raise AssertionError(f"{self.py_func.__name__} is compiled or loaded")

Dispatcher.compile = refuse
for arguments in json.loads(sys.argv[1]):
    if (done := CliRunner().invoke(app, arguments)).exit_code:
        print(arguments, repr(done.exception), done.output[-300:])
print(sum(isinstance(each, Dispatcher) for each in gc.get_objects()))
"""


def run(folder, commands, labels, rows):
    rng, names = np.random.default_rng(0), np.array([f"drug {k}" for k in range(labels)])
    first, second, dose = rng.integers([[labels], [labels], [4]], size=(3, rows))
    effects = rng.normal(size=labels)
    y = rng.normal(20 + 3 * effects[first] * effects[second] + dose, 0.3)
    table = pd.DataFrame({"first": names[first], "second": names[second], "dose": dose, "y": y})
    table = table.assign(cost=rng.normal(y / 4), passed=(y > 20.5).astype(int))
    table.to_csv(folder / "screen.csv", index=False)
    pd.DataFrame({"first": names, "weight": effects}).to_csv(folder / "weights.csv", index=False)
    commands = [[command, "screen.csv", *flags] for command, *flags in commands]
    *faults, kernels = execute(
        [sys.executable, "-c", SCRIPT, json.dumps(commands)], folder
    ).splitlines()
    assert int(kernels) > 10
    return "\n".join(faults)


@pytest.mark.slow
def test_best_and_next_on_a_small_table_neither_compile_nor_load_a_kernel(tmp_path):
    commands = [[command, *flags] for flags in QUESTIONS for command in ("best", "next")]
    earning = (flags for flags in QUESTIONS if "--averaged" not in flags)
    commands += [["next", *flags, "--aim", "earn"] for flags in earning]
    faults = run(tmp_path, commands, labels=14, rows=120)
    assert not faults, faults


@pytest.mark.slow
def test_a_large_table_does_need_the_kernels(tmp_path):
    assert "is compiled or loaded" in run(
        tmp_path, [["best", *SIDES, "--reward", "y"]], labels=30, rows=1500
    )
