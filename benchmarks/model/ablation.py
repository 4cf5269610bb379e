"""What each part of BayesLowRank is worth: regret without it, over regret with it."""

from cases import Variant, heading, row, span
from development import CASES

from twosided.studies.statistics.intervals import geometric_mean, ratio_interval

VARIANTS = {
    "No main effects": {"main": 0.0},
    "No low-rank terms": {"low_rank": 0.0},
    "No interactions": {"interaction": 0.0},
    "Neither of those two": {"low_rank": 0.0, "interaction": 0.0},
    "A straight link": {"gap_mean": 10.0, "gap_sd": 0.0, "link_steps": 0},
    "Sizes not learned": {"doubt": 0.001},
    "Rank 1": {"rank": 1},
    "One snapshot": {"snapshots": 1},
    "hope = 1": {"hope": 1.0},
    "spillover = 1": {"spillover": 1.0},
    "discount = 0": {"discount": 0.0},
    "patience = 0.005": {"patience": 0.005},
}


def report(trials: int) -> None:
    cases = [case for kind in CASES.values() for case in kind]
    full = {case.name: case.regrets(Variant({}), trials) for case in cases}
    heading("Change", "All (95% interval)", *CASES)
    for name, changes in VARIANTS.items():
        ratios = {
            case.name: ratio_interval(case.regrets(Variant(changes), trials), full[case.name])
            for case in cases
        }
        kinds = (geometric_mean([ratios[case.name] for case in kind]) for kind in CASES.values())
        row(
            name, span(geometric_mean([*ratios.values()])), *(f"{kind.value:.2f}" for kind in kinds)
        )
