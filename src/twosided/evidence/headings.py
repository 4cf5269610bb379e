"""The heading that a reader sees for each column of each table of the evidence.

The stored names of the columns are short keys, which the docs' markers and the tests refer to. A
heading names the column's quantity, and says which way is better. A column that is not listed here
is shown under its stored name, which suits one that only names the rows, such as "Grid".
"""

Headings = dict[str, str]


def _lower(quantity: str) -> str:
    return f"{quantity} (lower is better)"


def _higher(quantity: str) -> str:
    return f"{quantity} (higher is better)"


def _coverage(intervals: str) -> str:
    return f"Coverage of {intervals}, % (95 is ideal)"


def _regret_against(rival: str, ours: str = "Our regret") -> str:
    return _lower(f"{ours}, relative to {rival}'s")


def _to_cold_start(data: str, measure: str = "Regret") -> str:
    return _lower(f"{measure} with {data}, relative to a cold start")


_OUR_COVERAGE = _coverage("our intervals")
_CLAIMED, _RIGHT = "The leader's claimed chance of being best, %", "How often it is best, %"
_TO_YARDSTICK = _lower("Our squared error, relative to the yardstick's")
_TO_BEST_RIVAL = _lower("Our squared error, relative to the best rival's")
_WORST_RATIO = "That ratio on the worst table"

_YARDSTICK = {
    "Family": "Kind of table",
    "Tables": "Number of tables",
    "Ours over the yardstick": _TO_YARDSTICK,
    "Worst": _WORST_RATIO,
    "Above 3": "Tables with a ratio above 3",
    "Plain means over it": _lower("Squared error of plain means, relative to the yardstick's"),
    "Covered, %": _OUR_COVERAGE,
}
_YARDSTICK_WORST = {"Ours over the yardstick": _TO_YARDSTICK, "Covered": _OUR_COVERAGE}
_BEST_RIVAL = {
    "Task": "What is predicted",
    "Tables": "Number of tables",
    "Ours over the best rival": _TO_BEST_RIVAL,
    "Worst": _WORST_RATIO,
    "Above 2": "Tables with a ratio above 2",
    "Covered, %": _OUR_COVERAGE,
}
_RATES = _BEST_RIVAL | {"Task": "What our model is told"}
_BEST_BASELINE = {"Ours over it": _regret_against("the best baseline")}
_SHORTFALLS = {
    "Random": _lower("Shortfall of a random search"),
    "TPE": _lower("Shortfall of TPE"),
    "Gaussian process": _lower("Shortfall of the peer's Gaussian process"),
    "Ours": _lower("Our shortfall"),
    "Ours over TPE": _lower("Our shortfall, relative to TPE's"),
    "Ours over the best peer": _lower("Our shortfall, relative to the best peer's"),
}
_CALIBRATION = {
    "Labels": "Number of labels",
    "Tables": "Number of tables",
    "Claimed, %": _CLAIMED,
    "Right, %": _RIGHT,
    "Claimed less right": "Overconfidence, in points (0 is ideal)",
    "Leader covered, %": _coverage("the leader's interval"),
    "Wrong stops": "Wrong stops, of all stops (fewer is better)",
}
_TRUST = {
    "Covered": _OUR_COVERAGE,
    "Claimed": _CLAIMED,
    "Right": _RIGHT,
    "Loss": _lower("Loss of our leader, in sds"),
    "Loss of plain means": _lower("Loss of the leader by plain means, in sds"),
    "covered": "Coverage of our 95% intervals",
    "claimed": "The leader's claimed chance of being best",
    "right": "How often the leader is best",
}
_STOPPING = {
    "Loss 0.5": "Wrong stops at an accepted loss of 0.5 sd (fewer is better)",
    "Loss 0.25": "Wrong stops at 0.25 sd (fewer is better)",
    "Loss 0.1": "Wrong stops at 0.1 sd (fewer is better)",
    "90% chance of being best": "Wrong stops by a 90% chance of being best (fewer is better)",
    "advice at loss 0.5": "Stopping by the advice, at an accepted loss of 0.5 sd",
    "chance of 90%": "Stopping once a cell has a 90% chance of being best",
}
_OFFPOLICY = {
    "Log": "Kind of log",
    "Covered, %": _coverage("our interval for the mean reward"),
    "Gain covered": _coverage("our interval for the gain"),
    "Weighting covered": _coverage("importance weighting's interval"),
    "Error over weighting's": _lower("Our error, relative to importance weighting's"),
    "Width over its": _lower("Our interval's width, relative to importance weighting's"),
    "No value given": "Estimates that we withhold",
}


def _lifts(structure: str) -> Headings:
    """Return the headings for A/B tests whose rows have that structure: units or covariates."""
    return {
        "A/A covered, %": _coverage("our interval in A/A tests"),
        "Untold": _coverage(f"ours in A/A tests if the {structure} are ignored"),
        "Textbook": _coverage("the textbook's interval in A/A tests"),
        "A/B covered": _coverage("our interval in A/B tests"),
        "Width over untold": f"Our interval's width, relative to ignoring the {structure}",
        "Over the textbook's": _lower("Our interval's width, relative to the textbook's"),
    }


def _grouping_error(groups: str) -> str:
    return _lower(f"Relative squared error of {groups}")


HEADINGS: dict[str, Headings] = {
    "protocol": {
        "T": "Horizon T",
        "Chosen m, f, h": "Chosen submatrix m, forced samples f and resolution h",
        "Cut of ss-UCB, %": _higher("Regret saved against ss-UCB, %"),
        "Cut of ss-Greedy, %": _higher("Regret saved against ss-Greedy, %"),
    },
    "sampled": _YARDSTICK,
    "sampled_worst": _YARDSTICK_WORST,
    "varieties": _YARDSTICK,
    "varieties_worst": _YARDSTICK_WORST,
    "sparse": _YARDSTICK
    | {
        "Ours over the one without interactions": _lower(
            "Our squared error, relative to the yardstick's without interactions"
        )
    },
    "sparse_worst": _YARDSTICK_WORST,
    "periods": _BEST_RIVAL,
    "periods_worst": _BEST_RIVAL,
    "groups": {
        "Learned groups": _grouping_error("our learned groups"),
        "Learned groups, plain means": _grouping_error("our groups without shrinkage"),
        "Bands of the biases": _grouping_error("groups by the ridge's biases"),
        "Merged by counts": _grouping_error("groups merged by their counts of rows"),
        "Agreement": "Agreement with the true groups (1 is perfect)",
    },
    "rates": _RATES,
    "rates_worst": _RATES,
    "crowds": _BEST_RIVAL,
    "crowds_worst": _BEST_RIVAL,
    "experiments": _BEST_RIVAL,
    "experiments_worst": _BEST_RIVAL,
    "experiments_intervals": {
        "Number": "Number of lifts",
        "Covered, %": _OUR_COVERAGE,
        "The textbook covers, %": _coverage("the textbook's intervals"),
        "Detected, %": _higher("Lifts that we detect, %"),
        "The textbook detects, %": _higher("Lifts that the textbook detects, %"),
    },
    "pairs": {
        "Untold": _lower("Our squared error without --pair, relative to the yardstick's"),
        "Ours": _lower("Our squared error with --pair, relative to the yardstick's"),
        "Covered, %": _OUR_COVERAGE,
    },
    "shortlists": {
        "Chance": "Event, and range of its claimed chance",
        "Labels": "Number of varieties",
        "Claimed, %": "Mean claimed chance, %",
        "Expected, %": "How often the other blocks should show the event, %",
        "Happened, %": "How often the other blocks do show it, %",
    },
    "brier": {
        "Goal": "Event",
        "Ours over the textbook's": _lower("Our Brier score, relative to the textbook's"),
    },
    "whole": {
        "Tables": "Tables with the fault (fewer is better)",
        "Of": "Tables checked",
        "Which": "Names of the tables with the fault",
    },
    "rivals": {
        "Thompson": _regret_against("Thompson sampling"),
        **{
            rival: _regret_against(rival)
            for rival in ("Rank1Elim", "FactorThompson", "LRB", "ss-Greedy")
        },
    },
    "matrices": {
        "Bounds over no bounds": _lower("Our regret with bounds, relative to ours without them"),
        "No bounds over ss-Greedy": _regret_against("ss-Greedy", "Our regret without bounds"),
        "Bounds over ss-Greedy": _regret_against("ss-Greedy", "Our regret with bounds"),
        "Bounds over FactorThompson": _regret_against("FactorThompson", "Our regret with bounds"),
    },
    "sides": {
        "Over ours on two sides": _lower("Our regret, relative to ours on the unfolded grid"),
        "Over ss-UCB": _regret_against("ss-UCB"),
        "Over ss-Greedy": _regret_against("ss-Greedy"),
    },
    "warm": {
        "Related": _to_cold_start("related data"),
        "Shuffled": _to_cold_start("shuffled data"),
    },
    "related": {
        "Related": _to_cold_start("related data"),
        "Shuffled": _to_cold_start("shuffled data"),
        "Reversed": _to_cold_start("reversed data"),
    },
    "weak": {
        f"Correlation {r}": _to_cold_start(f"a correlation of {r}", "Regret or shortfall")
        for r in (0, 0.3, 0.9)
    },
    "given": _BEST_BASELINE,
    "pooling": _BEST_BASELINE,
    "slates": _BEST_BASELINE,
    "visitors": _BEST_BASELINE,
    "bilinear": {
        "Ours": "What our policy sees",
        "Regret": _lower("Mean regret"),
        "Median": _lower("Median regret"),
    },
    "ablation": {
        "Simulated": "Relative regret on simulated problems (above 1, the part helps)",
        "Real": "Relative regret on real grids (above 1, the part helps)",
        "Where it is highest": "The problem with the highest relative regret",
    },
    "find": _SHORTFALLS,
    "limited": _SHORTFALLS,
    "front": _SHORTFALLS,
    "described": {
        "Labels only": _lower("Our shortfall from labels alone"),
        "Shuffled": _lower("Our shortfall with shuffled descriptors"),
        "BayBE": _lower("BayBE's shortfall with descriptors"),
        "Ours": _lower("Our shortfall with descriptors"),
        "Full posterior": _lower("Our shortfall with descriptors, on the full posterior"),
    },
    "progress": {
        "On arylation": "Search on arylation",
        **{f"After {n}": _higher(f"Best value after {n} trials") for n in (10, 20, 30, 50)},
    },
    "untried": {
        "Hidden side": "Grid, and its side with hidden labels",
        "Error": _lower("Error with descriptors, in sds"),
        "Ratio": _lower("Error relative to no descriptors, with the noise stated as 0"),
        "Covered": _coverage("our intervals with the noise stated as 0"),
        "Ratio, noise unknown": _lower("Error relative to no descriptors, with the noise unknown"),
        "Covered, noise unknown": _coverage("our intervals with the noise unknown"),
    },
    "averaged": {
        "Reactions": "Number of reactions",
        "Bayes-UCB, published %": _higher("Bayes-UCB's runs that name a top condition, %"),
        "Ours, %": _higher("Our runs that name a top condition, %"),
    },
    "benchmarks": {
        "Grid": "Benchmark, and share of its results that is seen",
        "Halving": _lower("Loss of successive halving, in points"),
        "UCB-E": _lower("Loss of UCB-E, in points"),
        "Ours": _lower("Our loss, in points"),
        "Ours over the best peer": _lower("Our loss, relative to the better peer's"),
    },
    "bundles": {
        "Random": _SHORTFALLS["Random"],
        "Masked": _lower("Our shortfall without --pair"),
        "Ours": _lower("Our shortfall with --pair"),
        "Ours over masked": _lower("Our shortfall with --pair, relative to that without it"),
    },
    "calibration": _CALIBRATION,
    "calibration_designs": _CALIBRATION,
    "trust": _TRUST,
    "blocks": _TRUST,
    "typos": {
        "Ratio": _lower("Error with the typo, relative to that without it"),
        "False alarms": _lower("Runs with a false alarm"),
    },
    "weeks": {"After week": "Weeks of data so far", "Covered, %": _OUR_COVERAGE},
    "units": _lifts("units"),
    "covariates": _lifts("covariates"),
    "limits": {
        "Kept from 90%": "Options that keep the limit, of those with a chance of 90% or more, %",
        "Kept near 90%": "Options that keep the limit, of those with a chance of 85% to 95%, %",
        "Leaders claimed": "The leader's claimed chance to keep the limit, %",
        "Leaders kept": "How often the leader keeps the limit, %",
    },
    "costs": {
        "The cost's model": "How the cost is estimated",
        "Tables": "Number of tables",
        "Error": _lower("Squared error of the costs, relative to estimating them alone"),
        "Worst": _WORST_RATIO,
        "Leaders claimed": "The leader's claimed chance to keep the limit, %",
        "Leaders kept": "How often the leader keeps the limit, %",
    },
    "needed": {
        "Names an amount": "Runs that name an amount, of those advised to go on",
        "Stopped, %": "Runs advised to stop after that amount, % (75 is ideal)",
    },
    "chosen": {
        "Covered, %": _OUR_COVERAGE,
        "Regret, noise unknown over told": _lower(
            "Regret with the noise unknown, relative to that with the noise stated"
        ),
    },
    "traffic": {
        "Course": "How the rates change",
        "Clicks lost": _lower("Our lost clicks"),
        "Ours over it": _lower("Our lost clicks, relative to the best baseline's"),
    },
    "offpolicy": _OFFPOLICY,
    "offpolicy_matrices": _OFFPOLICY,
    "weighed": {
        "Log": "Kind of log",
        "Covered, %": _coverage("the intervals with weights"),
        "Claimed": "The leader's claimed chance of being best, with weights",
        "Right, %": _higher("How often it is best, with weights, %"),
        "Covered without weights": _coverage("the intervals without weights"),
        "Claimed without": "The leader's claimed chance of being best, without weights",
        "Right without": _higher("How often it is best, without weights"),
    },
    "replay": {
        "Log": "Kind of log",
        "Steps": "Steps replayed",
        "Covered, %": _OUR_COVERAGE,
        "Bias, % of the means' sd": "Bias, % of the means' sd (0 is ideal)",
        "Half width, %": _lower("Half the interval's width, % of the means' sd"),
    },
    "openbandit": {
        "Policy": "Evaluated policy",
        "Click rate, %": "Click rate, % (95% interval; higher is better)",
        "Gain, points": "Gain over the logging policy, in points (95% interval; higher is better)",
        "Effective rows": "Effective sample size, in rows",
    },
    "month": {
        "Served": _lower("Rewards lost by our server"),
        "Thompson sampling": _lower("Rewards lost by Thompson sampling"),
        "Vowpal Wabbit": _lower("Rewards lost by Vowpal Wabbit"),
        "Served over the better peer": _lower("Our lost rewards, relative to the better peer's"),
    },
    "month_causes": {
        "If the peers wait too": _lower("Our relative loss if the peers also wait for the window"),
        "Narrower draws": _lower("Our relative loss with narrower draws"),
        "Narrower draws and open choices": _lower(
            "Our relative loss with narrower draws, also learning from open choices"
        ),
    },
    "stopping": _STOPPING,
    "wobble": _STOPPING,
    "ties": _STOPPING,
}
