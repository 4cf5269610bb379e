"""The compiled code against plain alternatives, each ratio from the same process and inputs."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import twins
import yaml
from mabwiser.mab import MAB, LearningPolicy

import twosided as ts
from twosided.bandits.trial import Trial
from twosided.harness.grids import expand
from twosided.workflow.settings.entries import Entry

NOISE = 0.1
CONFIG = Path(__file__).parents[1] / "config" / "config.yaml"


def low_rank(seed: int, shape: tuple[int, int] = (100, 100)) -> np.ndarray:
    rng = np.random.default_rng([seed, 1])
    return rng.random((shape[0], 3)) @ rng.random((3, shape[1]))


def timed(function: Callable[[Any], Any], cases: Iterable[Any]) -> tuple[float, list[Any]]:
    """Seconds a case, and the results. A first, untimed call compiles and imports."""
    cases = list(cases)
    function(cases[0])
    start = time.perf_counter()
    results = [function(case) for case in cases]
    return (time.perf_counter() - start) / len(cases), results


def show(what: str, ours: float, theirs: float, note: str) -> None:
    print(
        f"{what}: {ours * 1e3:.3g} ms against {theirs * 1e3:.0f} ms, {theirs / ours:.0f}×; {note}"
    )


def plain_lrb(means: np.ndarray, seed: int, horizon: int, policy: ts.LRB) -> float:
    rng = np.random.default_rng(seed)
    kept = means[np.ix_(*(rng.permutation(size)[: policy.submatrix] for size in means.shape))]
    noise, forced = rng.normal(0, NOISE, horizon), rng.integers(kept.size, size=policy.forced)
    arms = twins.lrb(kept, noise, NOISE, forced, policy.resolution, policy.penalty)
    return (means.max() - kept.flat[arms]).sum()


def solver(name: str, other: Callable[..., np.ndarray], side: int, count: int) -> None:
    cases, penalty = [], 10 * NOISE / np.sqrt(count * side)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        rows, cols = rng.integers(side, size=(2, count))
        cases.append((rows, cols, rng.normal(low_rank(seed, (side, side))[rows, cols], NOISE)))
    seconds, objectives = [], []
    for solve in (ts.complete, other):
        each, found = timed(lambda case, solve=solve: solve(*case, (side, side), penalty), cases)
        seconds.append(each)
        objectives.append(
            [twins.objective(m, *c, penalty) for m, c in zip(found, cases, strict=True)]
        )
    worst = np.abs(np.divide(*objectives) - 1).max()
    show(
        f"Solver, {side} × {side}, {count} samples, against {name}",
        *seconds,
        f"objectives within {worst:.0e}",
    )


def lrb_trial() -> None:
    policy, cases = ts.LRB(), [(low_rank(seed), seed) for seed in range(20)]
    ours, a = timed(lambda c: ts.simulate(c[0], policy, 2000, NOISE, c[1]).regret[-1], cases)
    theirs, b = timed(lambda c: plain_lrb(*c, 2000, policy), cases)
    note = f"mean regret {np.mean(a):.0f} and {np.mean(b):.0f} over {len(cases)} trials"
    show("One LRB trial, 100 × 100, f = 225, T = 2000, against NumPy", ours, theirs, note)


def ucb_steps(arms: int = 178, horizon: int = 2000) -> None:
    def with_mabwiser(seed: int) -> None:
        rng, means = np.random.default_rng(seed), low_rank(seed, (1, arms))[0]
        bandit = MAB(list(range(arms)), LearningPolicy.UCB1(alpha=NOISE))
        bandit.fit(list(range(arms)), rng.normal(means, NOISE))
        for _ in range(horizon - arms):
            arm = bandit.predict()
            bandit.partial_fit([arm], [rng.normal(means[arm], NOISE)])

    policy = ts.SubsampledUCB(arms)
    ours, _ = timed(
        lambda s: ts.simulate(low_rank(s, (1, arms)), policy, horizon, NOISE, s), range(200)
    )
    theirs, _ = timed(with_mabwiser, range(2))
    note = f"{ours / horizon * 1e9:.0f} ns a step against {theirs / horizon * 1e6:.0f} µs"
    show(f"UCB, {arms} arms, {horizon} steps, against MABWiser", ours, theirs, note)


def tuning_grid(sample: int = 100) -> None:
    log = yaml.safe_load(CONFIG.read_text())["logs"]["flights"]
    means, horizons = low_rank(0, (53, 39)), log["horizons"]
    entry = Entry.model_validate(log["policies"]["lrb-tuned"]).model_dump()
    grid = [ts.LRB(**params) for params in expand(entry, means.shape, horizons[-1], means.std())]

    def shared(seed: int) -> list[np.ndarray]:
        trial, steps = Trial(means, NOISE, NOISE, "gaussian", seed), np.array(horizons) - 1
        return [trial.regret(policy, horizons[-1])[0][steps] for policy in grid]

    runs = [(horizon, policy) for horizon in horizons for policy in grid]
    picked = np.random.default_rng(0).permutation(len(runs))[:sample]
    each, _ = timed(lambda k: plain_lrb(means, k, *runs[k]), picked)
    what = f"One trial of the log grid, 53 × 39, {len(grid)} settings × {len(horizons)} horizons"
    note = f"the plain loop is extrapolated from a random {sample} of its {len(runs)} runs"
    show(what, timed(shared, range(5))[0], each * len(runs), note)


def growth() -> None:
    def cost(policy: Any, side: int, horizon: int, trials: int = 5) -> float:
        cases = [(low_rank(seed, (side, side)), seed) for seed in range(trials)]
        return timed(lambda c: ts.simulate(c[0], policy, horizon, NOISE, c[1]), cases)[0]

    for name, small, large in (
        ("LRB, f = 2.25 d", ts.LRB(225), ts.LRB(711)),
        ("ss-UCB", ts.SubsampledUCB(), ts.SubsampledUCB()),
        ("BayesLowRank", ts.BayesLowRank(), ts.BayesLowRank()),
    ):
        base, cells, steps = (
            cost(small, 100, 2000),
            cost(large, 316, 2000),
            cost(small, 100, 20_000),
        )
        print(
            f"{name}: {base * 1e3:.3g} ms a trial at 100 × 100, T = 2000; "
            f"{cells / base:.1f}× at 10× the cells, {steps / base:.1f}× at 10× the horizon"
        )
    step = cost(ts.BayesLowRank(), 1000, 2000, trials=1) / 2000
    print(f"BayesLowRank at 1000 × 1000, T = 2000: {step * 1e3:.2g} ms a step")


def report() -> None:
    solver("NumPy FISTA at the same gap", twins.fista, 100, 225)
    solver("cvxpy", twins.cvxpy_solution, 15, 100)
    lrb_trial()
    ucb_steps()
    tuning_grid()
    growth()
