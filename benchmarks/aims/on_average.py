"""Name a top condition over all substrates, against Bayes-UCB (Wang et al., Nature, 2024)."""

import numpy as np
from cases import heading, row
from scipy.stats import binomtest

from twosided import BayesLowRank
from twosided.bandits.protocol import Task

BUDGETS = (50, 100)
# The grid, its reward, how many conditions count as top, and the shares in their logs.
PROBLEMS = (
    ("borylation_ethanol", lambda yields: 1.0 * (yields > 50), 3, (0.54, 0.76)),
    ("deoxyfluorination", lambda yields: yields, 2, (0.46, 0.72)),
)


def _answers(rewards: np.ndarray, seed: int) -> list[int]:
    """The condition named at each budget. One run serves both: the rule ignores the horizon."""
    task = Task(rewards.shape, BUDGETS[-1], 0.0, seed, averaged=(0,))
    learner, answers = BayesLowRank("find").start(task), []
    for step in range(1, BUDGETS[-1] + 1):
        learner.pulled(arm := learner.choose())
        learner.observe(arm, rewards.flat[arm])
        if step in BUDGETS:
            answers.append(learner.answer() % rewards[0].size)
    return answers


def report(grids: dict[str, np.ndarray], runs: int) -> None:
    heading("Grid", "Counts as top", "Reactions", "Bayes-UCB (published)", "Ours")
    for name, reward, top, published in PROBLEMS:
        rewards = reward(grids[name])
        worth = rewards.mean(axis=0).ravel()
        good = worth >= np.sort(worth)[-top]
        hits = good[[_answers(rewards, seed) for seed in range(runs)]].sum(axis=0)
        for budget, theirs, count in zip(BUDGETS, published, hits, strict=True):
            low, high = binomtest(count, runs).proportion_ci(method="wilson")
            ours = f"{count / runs:.2f} ({low:.2f} to {high:.2f})"
            row(name, f"{good.sum()} of {good.size}", budget, theirs, ours)
