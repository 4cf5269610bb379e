"""Vowpal Wabbit behind a pipe. This file runs in its environment, and imports nothing of ours.

Each line of standard input is a request in JSON, and gets one line of probabilities in answer. A
request has `outcomes` to learn, as [segment, item, reward, repeats], and the `segments` and `items`
to predict for. With `arguments` and a `seed`, it first starts a new learner.
"""

import json
import random
import sys
from typing import Any


class _Learner:
    """A contextual bandit whose actions have features: the segment, the item and their product.

    It regresses on the chosen action alone, as the reduction `mtr` does, so an example needs no
    other action. Each has the probability 1, since a cell's rate does not depend on how it was
    chosen, and inverse probabilities would only add noise.
    """

    def __init__(self, arguments: str, seed: int) -> None:
        from vowpalwabbit import Workspace

        self._workspace = Workspace(f"--cb_explore_adf --cb_type mtr -q si --quiet {arguments}")
        self._costs = (1, -1) if "logistic" in arguments else (0, -1)
        self._random = random.Random(seed)
        self._examples: dict[tuple[int, int, int], Any] = {}

    def learn(self, outcomes: list[list[int]]) -> None:
        """One example at a time, in random order. Each distinct example is parsed only once."""
        examples = []
        for segment, item, reward, repeats in outcomes:
            if (key := (segment, item, reward)) not in self._examples:
                line = f"0:{self._costs[reward]}:1 {_features(segment, item)}"
                self._examples[key] = self._workspace.parse([line])
            examples += [self._examples[key]] * repeats
        self._random.shuffle(examples)
        for example in examples:
            self._workspace.learn(example)

    def probabilities(self, segment: int, items: list[int]) -> list[float]:
        return list(self._workspace.predict([_features(segment, item) for item in items]))


def _features(segment: int, item: int) -> str:
    return f"|s segment{segment} |i item{item}"


if __name__ == "__main__":
    for request in map(json.loads, sys.stdin):
        if "arguments" in request:
            learner = _Learner(request["arguments"], request["seed"])
        learner.learn(request["outcomes"])
        answer = [learner.probabilities(k, request["items"]) for k in range(request["segments"])]
        print(json.dumps(answer), flush=True)
