"""The comparisons of the target `evidence`, and what its page says about each of their tables.

Snakemake loads this module at every start, so it imports nothing heavy. The headings of the tables'
columns are in `headings.py`.
"""

from typing import NamedTuple


class PageSection(NamedTuple):
    """The part of the evidence page that presents one table: its text and its plot."""

    title: str
    method: str  # the paragraph that says how the table was made
    plotted: tuple[str, ...]  # stored columns. One in lower case is plotted, but not printed
    axis: str  # the label of the plot's horizontal axis
    reference: float | None = None  # where the plot has a vertical line, such as a ratio of 1


class Comparison(NamedTuple):
    """A module with the functions `trials` and `tables`, and the sections for its tables."""

    module: str  # its path below `twosided.evidence`
    section: PageSection  # for the first table, which is named after the comparison
    more: dict[str, PageSection] = {}  # for the further tables, by name and in the module's order
    peer: str | None = None  # a key of `evidence.peers`, if another library also runs the cases


_SEARCH = (
    "A search has 50 trials without noise, in batches of 5. Its shortfall is (best − best found) "
    "/ (best − mean), averaged over trials 10, 15 … 50."
)
_SHORTFALL = "Shortfall (lower is better)"
_COVERAGE = "95% intervals that hold the truth (%)"
_TO_BASELINE = "Our regret, relative to the best baseline's (lower is better)"
_TO_RIVAL = "Our regret, relative to the rival's (lower is better)"
_TO_COLD_START = "Regret or shortfall, relative to a cold start (lower is better)"
_TEN_WORST = "These are the ten tables of the comparison above on which our ratio is highest."
_GIVEN = PageSection(
    "Choosing the best setting for each arrival",
    "The labels of the first side arrive uniformly at random, 3000 times, and the policy chooses "
    "a setting for each. The baseline is whichever of these did best on the grid: UCB or greedy, "
    "run for each row or pooled over the rows, on all settings or on √T or 4√T of them; and "
    "FactorThompson with a rank of 0 or 2 and a spread of 0.25, 0.5 or 1.",
    ("Ours over it",),
    _TO_BASELINE,
    1,
)
_SLATES = _GIVEN._replace(
    title="Showing a slate of four items to each arrival",
    method="The labels of the first side arrive uniformly at random, 600 times, and each arrival "
    "is shown four items. Regret is measured against that arrival's best four. A grid that is "
    "marked as turned has its sides swapped. The baseline is whichever of these did best on the "
    "grid: greedy, UCB, and narrow UCB, whose bonus is 0.3 of the usual one. Each runs for every "
    "row, or pooled over the rows.",
)
_TRUST = PageSection(
    "The calibration of intervals and chances",
    "Each run gives the model one table whose true means are known. The leader is the cell that "
    "the answer ranks first. Its loss is how far its true mean falls short of the best one, in "
    "standard deviations (sd) of the true means. The line marks the 95% that the intervals "
    "should cover, and the leader should be best as often as the answer claims.",
    ("covered", "claimed", "right"),
    "Percentage",
    95,
)
_CALIBRATION = PageSection(
    "The calibration of the leader's figures, by the number of labels",
    "Each run answers one simulated table. The leader is the label that the answer ranks first, "
    "and it should be the best as often as the answer claims. Advice to stop is wrong if the "
    "leader falls short of the best by more than the accepted loss, which is half the standard "
    "deviation of the true means.",
    ("Claimed less right",),
    "Claimed chance minus how often the leader is best (points; 0 is ideal)",
    0,
)
_STOPPING = PageSection(
    "How often the advice to stop is wrong, on real grids",
    "An experiment gets 16 batches of simulated pulls, and the advice is checked after each. A "
    "run's first advice to stop is wrong if the leader falls short of the best by more than the "
    "accepted loss, which is in standard deviations (sd) of the grid's means. The last column "
    "judges another rule, which stops once a cell has a 90% chance of being best.",
    ("advice at loss 0.5", "chance of 90%"),
    "Wrong stops (%; lower is better)",
    10,
)
_LIFTS = PageSection(
    "A/B tests in which a unit has several rows",
    "The lift is the difference between two arms. In an A/A test it is 0, and in an A/B test it "
    "is as large as the textbook's test detects about four times in five. Our answer is computed "
    "with and without being told the units or covariates. The textbook's method is least squares "
    "with Student's t, and with errors clustered by unit. The flights are real rows that are "
    "dealt out to made-up arms. Widths are from the A/A tests.",
    ("A/A covered, %",),
    _COVERAGE,
    95,
)
_OFFPOLICY = PageSection(
    "Off-policy evaluation of fixed shares, by the kind of log",
    "Each simulated log has 5,000 choices, on 10 segments and 20 options of a matrix. It is used "
    "to estimate the mean reward of three policies: even, softmax and greedy shares. The peer is "
    "self-normalised importance weighting, with the delta method's interval. Errors are root "
    "mean squares, and include the estimates that we withhold as too uncertain. Widths are "
    "medians.",
    ("Covered, %",),
    _COVERAGE,
    95,
)
PROTOCOL = PageSection(
    "The paper's NetEase protocol on other real logs",
    "LRB is tuned on a log's historical events and measured on its test events. Tuning chooses "
    "the size m of the submatrix, the number f of forced samples and the resolution h, which is "
    "in the unit of that log's reward. The baselines run UCB and greedy on a random subsample of "
    "the arms.",
    ("Cut of ss-UCB, %", "Cut of ss-Greedy, %"),
    "Regret saved by LRB (%; higher is better)",
    0,
)
_YARDSTICK = (
    "The yardstick is a Gaussian mixed model, fitted by REML. Each table gives the ratio of our "
    "squared error to the yardstick's, and the figure for all tables is the geometric mean. "
    "Since the truth is itself an estimate, intervals are widened by its error before their "
    "coverage is counted."
)


def _against_yardstick(module: str, title: str, protocol: str) -> Comparison:
    """Describe a comparison with the mixed model, which has a summary and its ten worst tables."""
    plotted = "Ours over the yardstick", "Plain means over it"
    axis = "Squared error, relative to the yardstick's (lower is better)"
    worst = PageSection(f"{title}: the ten worst", _TEN_WORST, ("ratio",), axis, 1)
    overall = PageSection(title, f"{protocol} {_YARDSTICK}", plotted, axis, 1)
    return Comparison(f"tables.{module}", overall, {f"{module}_worst": worst})


def _against_best_rival(module: str, title: str, protocol: str, **more: PageSection) -> Comparison:
    """Describe a comparison with each table's best rival, which has those two tables too."""
    axis = "Our squared error, relative to the best rival's (lower is better)"
    method = (
        f"{protocol} Each table gives the ratio of our squared error to that of the rival that "
        "did best on it, and the figure for all tables is the geometric mean."
    )
    worst = PageSection(f"{title}: the ten worst", _TEN_WORST, ("ratio",), axis, 1)
    overall = PageSection(title, method, ("Ours over the best rival",), axis, 1)
    return Comparison(f"tables.{module}", overall, {f"{module}_worst": worst, **more})


COMPARISONS = {
    "sampled": _against_yardstick(
        "sampled",
        "Estimates from a sample of a real table",
        "Each method gets random rows of a table: 6, 12 and 30 for each cell on average, and at "
        "most a quarter of all. The truth is the mean of the other rows, in cells that have at "
        "least five of them.",
    ),
    "varieties": _against_yardstick(
        "varieties",
        "Estimates from a few blocks of a real variety trial",
        "Each method gets a third of a trial's blocks, but from two to four. The truth is the "
        "varieties' least-squares effects in the other blocks, and only the differences between "
        "varieties count.",
    ),
    "sparse": _against_yardstick(
        "sparse",
        "Predictions from a few cells of a real grid",
        "Each method gets 150 and 400 cells of a grid, and at most half of them. The truth is "
        "the values of the other cells. The yardstick is fitted with and without the "
        "interactions of each two sides, and the one that did better on a grid counts there.",
    ),
    "periods": _against_best_rival(
        "periods",
        "Forecasts on real panels of labels and periods",
        "Each method gets the first k periods, for five values of k from 3 on, and predicts the "
        "differences between the labels in the next period. The rivals are the last period, the "
        "mean of all periods, and exponential smoothing that is tuned on the first k periods.",
    ),
    "groups": Comparison(
        "tables.groups",
        PageSection(
            "Grouping the users and items of a log",
            "Groups are made from four fifths of a log's rows; a real log gets 53 groups of "
            "users and 39 of items. The means of the groups' cells then predict the other rows. "
            "Their squared error is relative to that of a ridge regression with a bias for each "
            "user and item. The ridge's penalties, and the shrinkage of the cells' means, are "
            "the best with hindsight. Where the true groups are known, the agreement with them "
            "is the adjusted Rand index of the worse side.",
            ("Learned groups", "Merged by counts"),
            "Squared error, relative to the ridge regression's (lower is better)",
            1,
        ),
    ),
    "rates": _against_best_rival(
        "rates",
        "Estimates of rates on real tables",
        "Each method gets a third of the events by binomial thinning, or half the rows where a "
        "cell has several, and predicts the rates in the rest. The rivals are plain rates and "
        "beta-binomial or gamma-Poisson empirical Bayes, also with main effects where there are "
        "several sides. Intervals are widened by the error of the held-out rates.",
    ),
    "crowds": _against_best_rival(
        "crowds",
        "Predictions on real tables of raters and items",
        "Each method gets a third of the ratings. It predicts the other ratings, and the items' "
        "least-squares effects in them. The rivals are an additive mixed model (BLUP by REML), "
        "and alternating least squares that is tuned by cross-validation. Intervals are widened "
        "by the error of the held-out effects.",
    ),
    "experiments": _against_best_rival(
        "experiments",
        "Lifts in real randomised experiments",
        "Each method gets half the units of each arm, and predicts the least-squares lifts over "
        "the control in the other half. The rival is least squares with the same blocks and "
        "covariates.",
        experiments_intervals=PageSection(
            "Lifts in real randomised experiments: their intervals",
            "Units are resampled with replacement. The truth is the least-squares lift in the "
            "whole table, and z is that lift divided by its standard error. A lift is detected "
            "if its 95% interval lies wholly on the truth's side of 0. The textbook's method is "
            "least squares with errors clustered by unit. The rows marked “in halves” use half "
            "the units, without replacement, and their coverage allows for the half's being part "
            "of the whole.",
            ("Covered, %", "The textbook covers, %", "Detected, %", "The textbook detects, %"),
            "Percentage of the lifts",
            95,
        ),
    ),
    "pairs": Comparison(
        "tables.pairs",
        PageSection(
            "Predicting pairs from one catalogue",
            "A quarter of the pairs is measured, each in a random order, and the other pairs are "
            "predicted. The yardstick has one random effect for each label, in whichever column "
            "it stands, and is fitted by REML. Our model runs with and without being told that "
            "the two sides form a pair. A grid that is marked as crosses leaves out the pairs of "
            "a label with itself. The intervals are for one more measurement.",
            ("Untold", "Ours"),
            "Squared error, relative to the yardstick's (lower is better)",
            1,
        ),
    ),
    "shortlists": Comparison(
        "tables.shortlists",
        PageSection(
            "The chances of a shortlist, on real variety trials",
            "From two to four blocks, the model gives each variety's chance to be in the best "
            "quarter (“top”), and to beat the average by half a standard deviation of the "
            "varieties (“above”). Each row collects the varieties whose chance lies in one "
            "range, and checks it on the other blocks. Those have errors too, so the model also "
            "predicts how often they will show the event. That prediction should match what they "
            "show.",
            ("Claimed, %", "Expected, %", "Happened, %"),
            "Percentage of the varieties",
        ),
        {
            "brier": PageSection(
                "The chances of a shortlist, against the textbook's",
                "The Brier score is the mean squared error of the chances in the comparison "
                "above. The textbook's chances come from least squares with empirical Bayes "
                "shrinkage.",
                ("Ours over the textbook's",),
                "Our Brier score, relative to the textbook's (lower is better)",
                1,
            )
        },
    ),
    "whole": Comparison(
        "tables.whole",
        PageSection(
            "Visible faults in the answers to whole real tables",
            "Each answer gets all rows of its table. An interval is far from its cell's mean if "
            "the cell has at least 30 rows and the interval misses their mean by over 4 standard "
            "errors. A leader is far behind if its least-squares effect trails the best by over "
            "1.5 standard deviations of the labels' effects.",
            ("Tables",),
            "Tables with the fault (fewer is better)",
        ),
    ),
    "rivals": Comparison(
        "earning.rivals",
        PageSection(
            "Regret on real grids, against tuned rivals",
            "Each run has 1000 pulls. Each rival is tuned on 20 other runs of the very grid that "
            "it plays, which favours it. A rival that needs a matrix plays the most nearly "
            "square unfolding of the grid.",
            ("Thompson", "Rank1Elim", "FactorThompson", "LRB", "ss-Greedy"),
            _TO_RIVAL,
            1,
        ),
    ),
    "matrices": Comparison(
        "earning.matrices",
        PageSection(
            "Regret on real matrices, with and without bounds on the reward",
            "Each run has 1000 pulls, whose noise is half the standard deviation of the means. "
            "The bounds follow from the unit: a yield is at least 0, an accuracy lies from 0 to "
            "1, and a solver's reward, −log₁₀(1 + seconds), is at most 0. ss-Greedy plays a "
            "random subsample of the arms, with the best of six sizes in hindsight. "
            "FactorThompson has a rank of 0 or 2 and a spread of 0.5 or 1, and is tuned on 20 "
            "other runs of the very matrix.",
            ("No bounds over ss-Greedy", "Bounds over ss-Greedy", "Bounds over FactorThompson"),
            _TO_RIVAL,
            1,
        ),
    ),
    "sides": Comparison(
        "earning.sides",
        PageSection(
            "Regret on grids of three or more sides",
            "Each run has 500 pulls. BayesLowRank plays the grid with all its sides. Its rivals "
            "play the most nearly square unfolding of the grid into a matrix. They are "
            "BayesLowRank itself, and UCB and greedy on a random subsample of the arms.",
            ("Over ours on two sides", "Over ss-UCB", "Over ss-Greedy"),
            _TO_RIVAL,
            1,
        ),
    ),
    "warm": Comparison(
        "earning.warm",
        PageSection(
            "LRB with a warm start from related data",
            "Each run draws two labels of a grid's last side. LRB gets the means under one label "
            "as related data, and plays 1000 pulls under the other. The cold and the warm start "
            "are each tuned on 20 other runs. The warm start then also runs, with the same "
            "settings, on shuffled related data, which holds no information.",
            ("Related", "Shuffled"),
            "Regret, relative to a cold start (lower is better)",
            1,
        ),
    ),
    "related": Comparison(
        "earning.related",
        PageSection(
            "BayesLowRank with related data",
            "Each run draws two labels of a grid's last side. The policy gets the means under "
            "one label as related data, and plays 1000 pulls under the other. Shuffled related "
            "data holds no information, and reversed data, whose sign is changed, misleads.",
            ("Related", "Shuffled", "Reversed"),
            _TO_COLD_START,
            1,
        ),
    ),
    "weak": Comparison(
        "earning.related",
        PageSection(
            "BayesLowRank with weakly related data",
            "The related data mixes the true grid with another grid of the same family, so as to "
            "have a given correlation with the truth. The measure is regret where the aim is to "
            "earn, and the shortfall of a search where it is to find the best cell.",
            ("Correlation 0", "Correlation 0.3", "Correlation 0.9"),
            _TO_COLD_START,
            1,
        ),
    ),
    "given": Comparison("earning.given", _GIVEN),
    "pooling": Comparison(
        "earning.given",
        _GIVEN._replace(title="Choosing for each arrival, where one setting is best for most"),
    ),
    "slates": Comparison("earning.slates", _SLATES),
    "visitors": Comparison(
        "earning.slates",
        _SLATES._replace(title="Slates, where each label arrives only a few times"),
    ),
    "bilinear": Comparison(
        "earning.bilinear",
        PageSection(
            "Regret on a published bilinear problem",
            "The means of 24 × 24 arms are X·Θ·Zᵀ, with Θ of rank 1. Each run has 100,000 pulls, "
            "whose noise has a standard deviation of 1. The line marks the regret of LPA-ESTR, "
            "which sees the features X and Z, as read from the plot of Jang, Zhang and Jun (ICML "
            "2024).",
            ("Regret",),
            "Regret (lower is better)",
            8100,
        ),
    ),
    "ablation": Comparison(
        "earning.ablation",
        PageSection(
            "What each part of BayesLowRank is worth",
            "Each row removes one part of the policy or changes one constant. A ratio above 1 "
            "means that the policy is better as it stands. The ratios are geometric means over "
            "the simulated problems on which the constants were chosen, and over the real grids "
            "and matrices with 1000 pulls.",
            ("Simulated", "Real"),
            "Regret, relative to the unchanged policy's (above 1, the part helps)",
            1,
        ),
    ),
    "find": Comparison(
        "searching.find",
        PageSection(
            "Finding the best cell from labels alone",
            f"{_SEARCH} TPE is the better of Optuna's plain and multivariate tree-structured "
            "Parzen estimators, and is not charged for repeating a cell. The peer's Gaussian "
            "process has fixed hyperparameters, uses expected improvement, and has the best of "
            "three kernels in hindsight.",
            ("Random", "TPE", "Gaussian process", "Ours"),
            _SHORTFALL,
        ),
        peer="optuna",
    ),
    "limited": Comparison(
        "searching.outcomes",
        PageSection(
            "Finding the best cell within a limit on a cost",
            "A search has 50 trials without noise, in batches of 5. Each trial also measures a "
            "cost, which must lie in the cheapest quarter of the grid: the price of an "
            "arylation, or the decoding time in nmt. The shortfall is (best − best found) / "
            "(best − mean) among the cells within the limit, at most 1, and averaged over trials "
            "10, 15 … 50. TPE is the better of Optuna's plain and multivariate tree-structured "
            "Parzen estimators, and is not charged for repeating a cell. It gets the limit as a "
            "constraint.",
            ("Random", "TPE", "Ours"),
            _SHORTFALL,
        ),
        {
            "front": PageSection(
                "Finding the Pareto front of a reward and a cost",
                "The searches are those of the comparison above, but a low cost is now a second "
                "aim. Both outcomes are scaled from 0 to 1. The shortfall is the share of the "
                "area under the true Pareto front that the tried cells do not yet dominate.",
                ("Random", "TPE", "Ours"),
                _SHORTFALL,
            )
        },
        "optuna",
    ),
    "described": Comparison(
        "searching.described",
        PageSection(
            "Finding the best cell with descriptors and order",
            f"{_SEARCH} Our search runs from labels alone, with descriptors that are shuffled "
            "among the labels and so hold no information, and with the true descriptors. In 30 "
            "further runs it plans on the full posterior of an answer, in place of its quick "
            "model. The grid opv is computed by a model, not measured, and is the only one on "
            "which we beat BayBE. The grid nmt lacks 97 of its 864 cells.",
            ("Labels only", "Shuffled", "BayBE", "Ours", "Full posterior"),
            _SHORTFALL,
        ),
        {
            "progress": PageSection(
                "The best value that a search has found so far",
                "These are the searches of the comparison above, on its first grid. The rows "
                "“Labels only”, “Shuffled”, “Ours” and “Full posterior” are the four forms of "
                "our search.",
                ("After 20", "After 30", "After 50"),
                "Best value found (higher is better)",
            )
        },
        "baybe",
    ),
    "untried": Comparison(
        "searching.untried",
        PageSection(
            "Predicting labels that were never tried",
            "A fifth of one side's labels is hidden, and 300 other cells are measured. The error "
            "is the root mean square on the hidden cells, in standard deviations (sd) of the "
            "grid. The model is either told that there is no noise, or left to learn the noise.",
            ("Ratio", "Ratio, noise unknown"),
            "Error with descriptors, relative to that without them (lower is better)",
            1,
        ),
    ),
    "averaged": Comparison(
        "searching.averaged",
        PageSection(
            "Finding the best reaction conditions on average",
            "After 50 or 100 reactions, a run names the condition that it holds to be best on "
            "average over all substrates. It succeeds if that is among the top 3 of the "
            "borylation, or the top 2 of the deoxyfluorination. The figures for Bayes-UCB come "
            "from the logs of Wang et al. (Nature, 2024). Our policy also chooses the substrate, "
            "which favours it.",
            ("Ours, %",),
            "Our runs that name a top condition (%; higher is better)",
        ),
    ),
    "benchmarks": Comparison(
        "searching.benchmarks",
        PageSection(
            "Finding the best agent from a few of a benchmark's results",
            "Each run draws 30 agents, and may see a share of their results, without noise. Our "
            "search and UCB-E choose those in ten batches. Successive halving has the better of "
            "the factors 2 and 3, and UCB-E the best of five widths, in hindsight. The loss is "
            "how far the named agent's pass rate falls short of the best agent's.",
            ("Halving", "UCB-E", "Ours"),
            "Loss of the named agent (percentage points; lower is better)",
        ),
    ),
    "bundles": Comparison(
        "searching.pairs",
        PageSection(
            "Finding the best pair from one catalogue",
            f"{_SEARCH} Our search runs on one triangle of the grid, with and without being told "
            "that the two sides form a pair.",
            ("Random", "Masked", "Ours"),
            _SHORTFALL,
        ),
    ),
    "calibration": Comparison(
        "certainty.calibration",
        _CALIBRATION,
        {
            "calibration_designs": _CALIBRATION._replace(
                title="The calibration of the leader's figures, by the table's design"
            )
        },
    ),
    "trust": Comparison("certainty.trust", _TRUST),
    "blocks": Comparison(
        "certainty.trust",
        _TRUST._replace(title="The calibration of intervals and chances, in blocks"),
    ),
    "typos": Comparison(
        "certainty.typos",
        PageSection(
            "The harm of one mistyped value",
            "Each run measures 150 cells of a screen with simulated noise, and fits the model "
            "twice: to those values, and with one of them ten times too large. The error is the "
            "root mean square over all cells. A false alarm is a run in which the model suspects "
            "a value although none is mistyped.",
            ("Ratio",),
            "Error with the typo, relative to that without it (lower is better)",
            1,
        ),
    ),
    "weeks": Comparison(
        "certainty.weeks",
        PageSection(
            "Coverage on real flights, told week by week",
            "After each week, every pair of a carrier and an airport has a 95% interval for its "
            "share of flights on time. The truth is that share over the whole year. There is "
            "only one year of data, so these shares have no intervals.",
            ("Covered, %",),
            _COVERAGE,
            95,
        ),
    ),
    "units": Comparison("certainty.lifts", _LIFTS),
    "covariates": Comparison(
        "certainty.lifts",
        _LIFTS._replace(
            title="A/B tests with covariates",
            plotted=("Width over untold", "Over the textbook's"),
            axis="Relative width of the lift's interval (lower is better)",
            reference=1,
        ),
    ),
    "limits": Comparison(
        "certainty.limits",
        PageSection(
            "The calibration of the chance to keep a limit",
            "Each simulated table has a reward and a second outcome with a limit. The two are "
            "correlated, both in their means and within a row. An option keeps the limit if its "
            "true mean does, and should do so as often as the answer claims.",
            ("Kept from 90%", "Kept near 90%", "Leaders kept"),
            "Options that keep the limit (%)",
            90,
        ),
    ),
    "costs": Comparison(
        "tables.outcomes",
        PageSection(
            "A limit on a cost, on real tables",
            "The cost is the column of the table that is most correlated with the reward, and "
            "its limit lies in the middle of the cells' costs. The model gets six rows for each "
            "cell, and the other rows give the truth. It estimates the cost either alone or "
            "given the reward. The leader is the best of the cells that are likely to keep the "
            "limit.",
            ("Leaders claimed", "Leaders kept"),
            "Percentage (the two should agree)",
        ),
    ),
    "needed": Comparison(
        "certainty.needed",
        PageSection(
            "Whether the stated amount of further data is enough",
            "Where the advice is to go on and names an amount of further data, that much is "
            "added, in whole rounds. The advice should then be to stop with a chance of about "
            "75%, which the line marks.",
            ("Stopped, %",),
            "Runs in which the advice is then to stop (%)",
            75,
        ),
    ),
    "chosen": Comparison(
        "certainty.chosen",
        PageSection(
            "Intervals after the policy's own choices",
            "BayesLowRank plays the problems of the development suite, with and without being "
            "told the noise. The model is then fitted to its pulls, and coverage is counted on "
            "the ten cells that the model rates highest.",
            ("Covered, %",),
            _COVERAGE,
            95,
        ),
    ),
    "traffic": Comparison(
        "certainty.traffic",
        PageSection(
            "Clicks lost while the click rates change",
            "Each day, 50,000 impressions are shared out among ads. Clicks are lost against "
            "showing only that day's best ad. The baseline “Beta” is Thompson sampling with a "
            "beta prior for each ad, whose counts are multiplied each day by 1, 0.9 or 0.8. The "
            "factor that did best counts.",
            ("Ours over it",),
            "Our lost clicks, relative to the best baseline's (lower is better)",
            1,
        ),
    ),
    "offpolicy": Comparison(
        "offpolicy.shares",
        _OFFPOLICY,
        {
            "offpolicy_matrices": _OFFPOLICY._replace(
                title="Off-policy evaluation of fixed shares, by matrix",
                method="These are the runs of the comparison above, grouped by their matrix.",
            )
        },
    ),
    "weighed": Comparison(
        "offpolicy.weighed",
        PageSection(
            "An answer from a log whose policy targeted its users",
            "Each simulated log has 6,000 choices among six options. The logging policy chose by "
            "a trait of the user that the log lacks. The answer is computed with and without "
            "weighting the rows by their propensities. The leader is the option that it ranks "
            "first, and should be the best as often as the answer claims.",
            ("Covered, %",),
            _COVERAGE,
            95,
        ),
    ),
    "replay": Comparison(
        "offpolicy.replay",
        PageSection(
            "Evaluating a learning policy by replaying a log",
            "Each simulated log has 4,000 choices, on 4 segments and 8 options of a matrix. The "
            "truth is the policy's mean reward in live runs with as many steps as the replay "
            "had. Bias and width are in percent of the standard deviation (sd) of the true "
            "means.",
            ("Covered, %",),
            _COVERAGE,
            95,
        ),
    ),
    "openbandit": Comparison(
        "offpolicy.open_bandit",
        PageSection(
            "Off-policy evaluation on the real Open Bandit logs",
            "Each of two policies logged 10,000 impressions of 34 items in 3 positions. Each log "
            "is used to evaluate the other log's policy, and BayesLowRank. Thompson sampling is "
            "evaluated as the fixed shares that it gave over its whole log.",
            ("rate",),
            "Click rate (%; higher is better)",
        ),
    ),
    "month": Comparison(
        "month.comparison",
        PageSection(
            "Rewards lost in a simulated month",
            "The rates come from a real matrix, and the traffic is simulated: 30 days of 10,000 "
            "choices among 40 items, of which 3 are replaced each day. A reward may take a day. "
            "There are 10 segments, or as many as the matrix's name says. The peers are tuned on "
            "other months, and may learn from choices whose window is still open.",
            ("Served over the better peer",),
            "Rewards lost, relative to the better peer's",
            1,
        ),
        {
            "month_causes": PageSection(
                "The same month under other rules",
                "Rewards lost by our shares, relative to the better peer's. In the first column "
                "the peers wait for the window, as the server does. In the second our draws have "
                "half their spread, and in the third we also learn from open choices. The server "
                "does neither.",
                ("If the peers wait too", "Narrower draws", "Narrower draws and open choices"),
                "Rewards lost, relative to the better peer's",
                1,
            )
        },
        peer="vowpalwabbit",
    ),
    "stopping": Comparison("certainty.stopping", _STOPPING),
    "wobble": Comparison(
        "certainty.stopping",
        _STOPPING._replace(
            title="How often the advice to stop is wrong, where click rates vary by day"
        ),
    ),
    "ties": Comparison(
        "certainty.stopping",
        _STOPPING._replace(
            title="How often the advice to stop is wrong, where cells tie",
            method=f"{_STOPPING.method} For equal or close cells, the unit of the loss is instead "
            "a rate of 0.006, or the sd of the noise. Where all cells are equal, no advice to "
            "stop can be wrong, and any chance of 90% counts as a false winner.",
        ),
    ),
}


def tables_of(comparison: str) -> dict[str, PageSection]:
    """Return the names of a comparison's tables, each with its section of the page."""
    return {comparison: COMPARISONS[comparison].section, **COMPARISONS[comparison].more}
