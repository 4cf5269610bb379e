"""Vowpal Wabbit's contextual bandit as a peer, in the environment that the config names."""

import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.errors import InputError
from twosided.evidence.month import vowpal_process
from twosided.evidence.month.traffic import Day, Month

Ask = Callable[[dict[str, Any]], Floats]
# In a month on a development matrix, softmax exploration with FTRL lost less than the default
# optimiser or coin betting did, and less than epsilon-greedy, bagging, SquareCB, RegCB or RND.
SETTINGS = [
    f"--softmax --lambda {sharpness} --ftrl --ftrl_alpha {rate} --loss_function {loss}"
    for loss, rates, sharpnesses in (
        ("logistic", (0.03, 0.1, 0.3), (10, 30, 100)),
        ("squared", (0.002, 0.008), (300, 1200)),
    )
    for rate in rates
    for sharpness in sharpnesses
]


@contextmanager
def _started(python: str) -> Iterator[Ask]:
    """A function that sends a request to the peer's process, and returns its probabilities."""

    def failure(cause: object) -> InputError:
        return InputError(f"cannot run Vowpal Wabbit with {python}: {cause}. Check evidence.peers")

    def ask(request: dict[str, Any]) -> Floats:
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError):  # the answer is then empty
            process.stdin.write(json.dumps(request).encode() + b"\n")
        if not (answer := process.stdout.readline()):
            errors.seek(0)
            raise failure((errors.read().decode().strip() or "it ended early").splitlines()[-1])
        return np.array(json.loads(answer))

    with tempfile.TemporaryFile() as errors:
        command, pipe = [python, "-I", vowpal_process.__file__], subprocess.PIPE
        try:
            process = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=errors)
        except OSError as error:
            raise failure(error) from None
        with process:
            yield ask


def vowpal_loss(python: str, month: Month, setting: str, waits: bool) -> float:
    """Unless it `waits` for the window, it learns each choice the next morning, as it then stands.

    A reward that comes later is then one more example. Each month has a process of its own, which
    returns the memory of its parsed examples.
    """
    with _started(python) as ask:
        return month.loss(_Vowpal(ask, month, setting, waits))


class _Vowpal:
    def __init__(self, ask: Ask, month: Month, setting: str, waits: bool) -> None:
        self._ask, self._month, self._setting, self._waits = ask, month, setting, waits

    def shares(self, days: Sequence[Day], offered: Ints) -> Floats:
        news = np.zeros((*self._month.rates.shape, 2), np.int64)  # examples of 0 and of 1
        for day in days[-2:]:
            is_new = day.is_closed if self._waits else not day.is_closed
            if is_new:
                news += np.stack([day.shown - day.rewards, day.rewards], axis=2)
            elif day.is_closed:
                news[..., 1] += day.rewards - day.early_rewards
        request: dict[str, Any] = {"segments": len(news), "items": offered.tolist()}
        request["outcomes"] = np.column_stack([np.argwhere(news), news[news > 0]]).tolist()
        if not days:
            request |= {"arguments": self._setting, "seed": self._month.seed}
        probabilities = self._ask(request)
        return probabilities / probabilities.sum(axis=1, keepdims=True)
