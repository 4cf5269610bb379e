"""On the suite's generated problems: coverage under the policy's own choices, and unknown noise."""

import numpy as np
import real
import yaml
from cases import Case, Variant, heading, row, span
from development import between, family

from twosided.studies.statistics.intervals import geometric_mean, mean_interval, ratio_interval

TOP = 10


def _cases() -> list[Case]:
    config, cases = yaml.safe_load((real.ROOT / "config/config.yaml").read_text()), []
    problems = {"synthetic": config["synthetic"]["problem"]} | config["suite"]["problems"]
    problems["coins-uniform"] = {"family": "independent", "shape": [30, 30], "horizons": [2000]}
    for name, spec in problems.items():
        if "log" not in spec:
            kind = spec.get("family", "factors"), spec.get("law", "uniform")
            draw = family(*kind, *spec["shape"], rank=spec.get("rank", 0))
            draw = between(draw, *spec["between"]) if "between" in spec else draw
            cases.append(Case(name, draw, spec.get("noise_sd"), spec["horizons"][-1]))
    return cases


def _run(case: Case, seed: int, told: bool) -> list[float]:
    """The regret, and the top-rated cells within their intervals and within ± 1.96 sd."""
    means, policy = case.drawn(seed), Variant({})
    regret, _ = case.trial(means, seed, told).regret(policy, case.horizon)
    posterior = policy.learner.model.posterior()
    mean, sd = posterior.moments()
    top = mean.argsort()[-TOP:]
    truth, (low, high) = means.flat[top], posterior.interval(np.random.default_rng(seed), top)
    near = abs(truth - mean[top]) <= 1.96 * sd[top]
    return [regret[-1], np.mean((low <= truth) & (truth <= high)), near.mean()]


def report(trials: int) -> None:
    heading("Problem", "Regret", "Noise unknown", "Ratio", "Covered", "Within ± 1.96 sd")
    ratios, shares = [], []
    for case in _cases():
        told, unknown = (
            np.array([_run(case, s, t) for s in range(trials)]).T for t in (True, False)
        )
        ratios.append(ratio_interval(unknown[0], told[0]))
        shares.append((told[1:] + unknown[1:]) / 2)
        regrets = told[0].mean(), unknown[0].mean(), span(ratios[-1])
        row(case.name, *regrets, *(span(mean_interval(share)) for share in shares[-1]))
    overall = (span(mean_interval(share)) for share in np.mean(shares, axis=0))
    row("all", "", "", span(geometric_mean(ratios)), *overall)
