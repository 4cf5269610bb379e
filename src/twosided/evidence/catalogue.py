"""What is compared. Snakemake loads this module at every start, so it imports nothing heavy."""

from typing import NamedTuple


class Table(NamedTuple):
    title: str
    method: str
    plotted: tuple[str, ...]  # its columns that the figure shows; those in lower case, only there
    axis: str
    even: float | None = None  # the value to compare with


class Comparison(NamedTuple):
    module: str
    table: Table
    more: dict[str, Table] = {}
    peer: str | None = None


_SEARCH = (
    "No noise, 50 trials in batches of 5. Shortfall is (best − best found) / (best − mean), "
    "averaged over trials 10, 15 … 50."
)
_COLD = "Regret or shortfall, over that from a cold start"
_GIVEN = Table(
    "The best for each arrival",
    "The first side's labels arrive uniformly, and T = 3000. The baseline is the best with "
    "hindsight of UCB and greedy, for each row or pooled, on all settings, √T or 4√T, and of "
    "FactorThompson with a rank of 0 or 2 and a spread of 0.25, 0.5 or 1.",
    ("Ours over it",),
    "Regret over the best baseline's",
    1,
)
_SLATES = _GIVEN._replace(
    title="Slates",
    method="600 arrivals, uniform over the first side's labels, are each shown 4 items. A turned "
    "grid has its sides swapped. Regret is against their best four. The baseline is the best with "
    "hindsight of greedy, UCB, and UCB with 0.3 of its width, each for every row or pooled.",
)
_TRUST = Table(
    "Intervals and chances",
    "Covered is the share of cells whose true mean is in their 95% interval. Claimed is the "
    "leader's mean chance of being best, and right how often it is. The loss is how far the leader "
    "falls short of the best, in sds of the true means.",
    ("covered", "claimed", "right"),
    "%",
    95,
)
_CALIBRATION = Table(
    "The leader's figures, on simulated tables",
    "Claimed is the leader's mean chance of being best, and right how often it is. Covered is how "
    "often its 95% interval holds its true mean. A stop is wrong if the leader falls short of the "
    "best by more than the accepted loss, which is half the sd of the true means.",
    ("Claimed less right",),
    "The leader's claimed chance less how often it is right, in points",
    0,
)
_STOPPING = Table(
    "Advice to stop, on real grids",
    "The advice is checked after each of 16 batches. An entry is the runs whose first advice to "
    "stop was wrong, of those that got one. A loss is a share of the grid's sd.",
    ("advice at loss 0.5", "chance of 90%"),
    "Wrong stops, %",
    10,
)
_LIFTS = Table(
    "Lifts",
    "How often the lift's 95% interval holds the truth, where the arms are equal (A/A) and where "
    "they differ by what the textbook's test finds four times in five (A/B). Untold is our answer "
    "without the units or covariates. The textbook's is least squares with Student's t, and with "
    "errors clustered by unit. Flights are real rows that are dealt out to made-up arms.",
    ("A/A covered, %",),
    "Covered, %",
    95,
)
_OFFPOLICY = Table(
    "A table of shares, evaluated on a log",
    "Simulated logs of 5,000 choices, on 10 segments and 20 options of a matrix. Each evaluates "
    "even, soft and greedy shares. Weighting is the self-normalised estimate with the delta "
    "method's interval. The error is the root mean square, and includes the estimates that are "
    "withheld. The widths are medians.",
    ("Covered, %",),
    "Covered, %",
    95,
)
PROTOCOL = Table(
    "The paper's protocol on real logs",
    "Tuned (ss-)LRB is chosen on the historical events and measured on the test ones. A cut is the "
    "share of the baseline's regret that it saves. Each h is in its own log's unit.",
    ("Cut of ss-UCB, %", "Cut of ss-Greedy, %"),
    "Cut, %",
    0,
)
_YARDSTICK = (
    "The yardstick is a Gaussian mixed model by REML. A table's ratio is our squared error over "
    "the yardstick's, and that of a family is the geometric mean. Intervals are widened by the "
    "truth's own error."
)


def _real(module: str, title: str, protocol: str) -> Comparison:
    plotted, axis = ("Ours over the yardstick",), "Squared error over the yardstick's"
    worst = Table(f"{title}: the ten worst", "In the same runs.", ("ratio",), axis, 1)
    overall = Table(title, f"{protocol} {_YARDSTICK}", (*plotted, "Plain means over it"), axis, 1)
    return Comparison(f"tables.{module}", overall, {f"{module}_worst": worst})


def _shape(module: str, title: str, protocol: str, **more: Table) -> Comparison:
    axis = "Squared error over the best rival's"
    method = (
        f"{protocol} A table's ratio is our squared error over that of the rival that did best on "
        "it, and the figure for all tables is the geometric mean."
    )
    worst = Table(f"{title}: the ten worst", "In the same runs.", ("ratio",), axis, 1)
    overall = Table(title, method, ("Ours over the best rival",), axis, 1)
    return Comparison(f"tables.{module}", overall, {f"{module}_worst": worst, **more})


COMPARISONS = {
    "sampled": _real(
        "sampled",
        "Real tables, sampled",
        "The fit gets 6, 12 and 30 random rows a cell, and at most a quarter of all. The truth is "
        "the mean of the other rows, in cells that have five.",
    ),
    "varieties": _real(
        "varieties",
        "Real variety trials",
        "The fit gets a third of the blocks, from two to four. The truth is the labels' "
        "least-squares effects in the others, and only differences count.",
    ),
    "sparse": _real(
        "sparse",
        "Real grids, sparsely measured",
        "The fit gets 150 and 400 cells, and at most half. The truth is the other cells. Each "
        "grid's yardstick is the better, with hindsight, of one with and one without the "
        "interactions of each two sides.",
    ),
    "periods": _shape(
        "periods",
        "Real panels of labels and periods",
        "The fit gets the first k periods, for five k from 3 on, and predicts the differences "
        "between labels in the next. The rivals are the last period, the mean of all periods, and "
        "exponential smoothing that is tuned on the fitted periods.",
    ),
    "groups": Comparison(
        "tables.groups",
        Table(
            "Groups from a log",
            "Groups are made from four fifths of a log, 53 × 39 of them on a real one. A figure is "
            "the squared error of their cells' means on the other rows, over that of a ridge fit "
            "with a bias for each raw label. The ridge's penalties, and the shrinkage of all means "
            "but the plain ones, are the best with hindsight. Agreement is the adjusted Rand index "
            "with the true groups, on the worse side.",
            ("Learned groups", "Merged by counts"),
            "Squared error, over that with a bias for each label",
            1,
        ),
    ),
    "rates": _shape(
        "rates",
        "Real rates",
        "The fit gets a third of the events by binomial thinning, or half the rows where a cell "
        "has several, and predicts the rates in the rest. The rivals are plain rates and "
        "beta-binomial or gamma-Poisson empirical Bayes, also with main effects where there are "
        "several sides. Intervals are widened by the truth's own error.",
    ),
    "crowds": _shape(
        "crowds",
        "Real crowds of raters and items",
        "The fit gets a third of the ratings. It predicts the others, and the items' least-squares "
        "effects in them. The rivals are additive BLUP by REML, and alternating least squares "
        "that is tuned by cross-validation. Intervals are widened by the truth's own error.",
    ),
    "experiments": _shape(
        "experiments",
        "Real randomised experiments",
        "The fit gets half the units of each arm, and predicts the least-squares lifts in the "
        "other half. The rival is least squares with the same blocks and covariates.",
        experiments_intervals=Table(
            "Real randomised experiments: the intervals of lifts",
            "Units are drawn with replacement, and the truth is the least-squares lift in the "
            "whole table, where its z is also measured. A lift is detected if its 95% interval "
            "lies on the truth's side of 0. The textbook's errors are clustered by unit. In "
            "halves, units are drawn without replacement, and coverage allows for the half's "
            "being part of the whole.",
            ("Covered, %", "The textbook covers, %", "Detected, %", "The textbook detects, %"),
            "%",
            95,
        ),
    ),
    "pairs": Comparison(
        "tables.pairs",
        Table(
            "Pairs from one catalogue",
            "A quarter of the pairs is measured, each in a random order, and the rest is "
            "predicted. The yardstick has one random effect for each label in either column, by "
            "REML. Untold is our model without the pair. Crosses leaves out each label with "
            "itself. Covered is for the 95% interval of one more measurement.",
            ("Untold", "Ours"),
            "Squared error over the yardstick's",
            1,
        ),
    ),
    "shortlists": Comparison(
        "tables.shortlists",
        Table(
            "The chances of a shortlist, on real variety trials",
            "The fit gets two to four blocks. Top is the chance to be in the best quarter, and "
            "above that to beat the average by half an sd of the labels. Happened is how often "
            "the other blocks show that. They have errors too, which Expected allows for.",
            ("Claimed, %", "Expected, %", "Happened, %"),
            "%",
        ),
        {
            "brier": Table(
                "The same chances, against the textbook's",
                "The textbook's are from least squares with empirical Bayes shrinkage.",
                ("Ours over the textbook's",),
                "Brier score, as a ratio",
                1,
            )
        },
    ),
    "whole": Comparison(
        "tables.whole",
        Table(
            "Real tables, whole",
            "The answer to all rows. An interval is far if it ends over 4 standard errors from "
            "the mean of a cell with 30 rows, and a leader if it is 1.5 sd of the labels behind.",
            ("Tables",),
            "Tables with the fault",
        ),
    ),
    "rivals": Comparison(
        "earning.rivals",
        Table(
            "Against tuned rivals",
            "T = 1000. Each rival is tuned for each grid on 20 other trials of that very grid, "
            "which favours it. Those for matrices play the most nearly square unfolding.",
            ("Thompson", "Rank1Elim", "FactorThompson", "LRB"),
            "Our regret over theirs",
            1,
        ),
    ),
    "matrices": Comparison(
        "earning.matrices",
        Table(
            "Real matrices, with and without bounds",
            "T = 1000, and the noise is half the sd of the means. Each column is a ratio of "
            "regrets. The bounds follow from the unit: a yield is at least 0, an accuracy lies "
            "from 0 to 1, and a solver's reward, −log₁₀(1 + seconds), is at most 0. ss-Greedy has "
            "the best of six sizes with hindsight. FactorThompson has a rank of 0 or 2 and a "
            "spread of 0.5 or 1, and is tuned on 20 other trials of the very matrix.",
            ("No bounds over ss-Greedy", "Bounds over ss-Greedy", "Bounds over FactorThompson"),
            "Our regret, relative to the rival's",
            1,
        ),
    ),
    "sides": Comparison(
        "earning.sides",
        Table(
            "Regret on three or more sides",
            "T = 500. The others play the grid's most nearly square unfolding.",
            ("Over ours on two sides", "Over ss-UCB", "Over ss-Greedy"),
            "Our regret over theirs",
            1,
        ),
    ),
    "warm": Comparison(
        "earning.warm",
        Table(
            "LRB with a warm start",
            "T = 1000, on the grids of the next table. Both starts are tuned on 20 other trials, "
            "the warm one with related cells. It then also meets shuffled ones.",
            ("Related", "Shuffled"),
            "Regret over that from a cold start",
            1,
        ),
    ),
    "related": Comparison(
        "earning.related",
        Table(
            "Related data",
            "T = 1000. Each trial draws two labels of the last side, and gets the grid of one "
            "while it plays the other. Shuffled cells say nothing, and reversed ones mislead.",
            ("Related", "Shuffled", "Reversed"),
            _COLD,
            1,
        ),
    ),
    "weak": Comparison(
        "earning.related",
        Table(
            "Related data that is weak",
            "The related grid mixes the true one with another of its family.",
            ("Correlation 0", "Correlation 0.3", "Correlation 0.9"),
            _COLD,
            1,
        ),
    ),
    "given": Comparison("earning.given", _GIVEN),
    "pooling": Comparison("earning.given", _GIVEN._replace(title="The same where pooling pays")),
    "slates": Comparison("earning.slates", _SLATES),
    "visitors": Comparison(
        "earning.slates",
        _SLATES._replace(title="Slates, where each label arrives only a few times"),
    ),
    "bilinear": Comparison(
        "earning.bilinear",
        Table(
            "A published bilinear problem",
            "24 × 24 arms X·Θ·Zᵀ, with Θ of rank 1, σ = 1 and T = 100,000. The line is LPA-ESTR's "
            "regret, read from the plot of Jang, Zhang and Jun (ICML 2024). It sees X and Z.",
            ("Regret",),
            "Regret",
            8100,
        ),
    ),
    "ablation": Comparison(
        "earning.ablation",
        Table(
            "What each part is worth",
            "Geometric means over the simulated problems on which the constants were chosen, and "
            "over the real grids and matrices, with T = 1000.",
            ("Simulated", "Real"),
            "Regret with the change, over that without",
            1,
        ),
    ),
    "find": Comparison(
        "searching.find",
        Table(
            "Finding the best from labels alone",
            f"{_SEARCH} TPE is the better of Optuna's plain and multivariate sampler, and its "
            "repeats are free. The Gaussian process has fixed hyperparameters and expected "
            "improvement, and is the best of three kernels.",
            ("Random", "TPE", "Gaussian process", "Ours"),
            "Shortfall",
        ),
        peer="optuna",
    ),
    "limited": Comparison(
        "searching.outcomes",
        Table(
            "Finding the best within a limit",
            "No noise, 50 trials in batches of 5. A measured cost must lie in its best quarter: "
            "an arylation's price, or nmt's decoding time. Shortfall is (best − best found) / "
            "(best − mean) within the limit, at most 1, averaged over trials 10, 15 … 50. TPE is "
            "the better of Optuna's two samplers, with its constraints and free repeats.",
            ("Random", "TPE", "Ours"),
            "Shortfall",
        ),
        {
            "front": Table(
                "Finding the front of two outcomes",
                "The same, with the cost as a second aim. Each is scaled from 0 to 1, and "
                "shortfall is the share of the front's area that is not yet dominated.",
                ("Random", "TPE", "Ours"),
                "Shortfall",
            )
        },
        "optuna",
    ),
    "described": Comparison(
        "searching.described",
        Table(
            "Finding the best with descriptors and order",
            f"{_SEARCH} Shuffled descriptors belong to other labels, and so tell nothing. "
            "Ours is the policy on its sampler. On the full posterior of an answer it has 30 runs. "
            "opv is computed, not measured, and is the only grid on which we beat BayBE. nmt lacks "
            "97 of its 864 cells.",
            ("Labels only", "Shuffled", "BayBE", "Ours", "Full posterior"),
            "Shortfall",
        ),
        {
            "progress": Table(
                "The best value found so far",
                "In the same runs, on the first grid.",
                ("After 20", "After 30", "After 50"),
                "Best value",
            )
        },
        "baybe",
    ),
    "untried": Comparison(
        "searching.untried",
        Table(
            "Labels that were never tried",
            "A fifth of one side's labels is hidden, and 300 other cells are measured. The "
            "error is the root mean square on the hidden cells, in sds of the grid.",
            ("Ratio", "Ratio, noise unknown"),
            "Error with descriptors over that without",
            1,
        ),
    ),
    "averaged": Comparison(
        "searching.averaged",
        Table(
            "The best on average",
            "The runs that name a top condition over all substrates, beside those in the logs of "
            "Wang et al. (Nature, 2024). We choose the substrate too, which favours us.",
            ("Ours, %",),
            "Runs that name a top condition, %",
        ),
    ),
    "benchmarks": Comparison(
        "searching.benchmarks",
        Table(
            "The best agent from few results",
            "30 random agents, no noise, and a share of their results. We and UCB-E get ten "
            "batches. Halving has the better of the factors 2 and 3, and UCB-E the best of five "
            "widths. The loss is in percentage points.",
            ("Halving", "UCB-E", "Ours"),
            "Loss of the answer",
        ),
    ),
    "bundles": Comparison(
        "searching.pairs",
        Table(
            "Finding the best pair from one catalogue",
            f"{_SEARCH} Masked is our search on one triangle of the grid, without the pair.",
            ("Random", "Masked", "Ours"),
            "Shortfall",
        ),
    ),
    "calibration": Comparison(
        "certainty.calibration",
        _CALIBRATION,
        {"calibration_designs": _CALIBRATION._replace(title="The same by design")},
    ),
    "trust": Comparison("certainty.trust", _TRUST),
    "blocks": Comparison("certainty.trust", _TRUST._replace(title="The same in blocks")),
    "typos": Comparison(
        "certainty.typos",
        Table(
            "A typo",
            "One of 150 noisy values is ten times too large. A false alarm sets aside a value of "
            "the table without it.",
            ("Ratio",),
            "Error of all cells, over that without the typo",
            1,
        ),
    ),
    "weeks": Comparison(
        "certainty.weeks",
        Table(
            "Flights, told week by week",
            "The carriers and airports whose share on time over the year is in their interval. "
            "There is one year, so runs differ only in the model's seed.",
            ("Covered, %",),
            "Covered, %",
            95,
        ),
    ),
    "units": Comparison("certainty.lifts", _LIFTS._replace(title="A/B tests with units")),
    "covariates": Comparison(
        "certainty.lifts",
        _LIFTS._replace(
            title="A/B tests with covariates",
            plotted=("Width over untold", "Over the textbook's"),
            axis="Width of the lift's interval, as a ratio",
            even=1,
        ),
    ),
    "limits": Comparison(
        "certainty.limits",
        Table(
            "Chances to keep a limit",
            "The two outcomes are correlated, in their means and within a row. Kept is how often "
            "the true mean keeps the limit: of all options whose chance is at least 90%, of those "
            "whose chance is 85% to 95%, and of the leaders.",
            ("Kept from 90%", "Kept near 90%", "Leaders kept"),
            "%",
            90,
        ),
    ),
    "costs": Comparison(
        "tables.outcomes",
        Table(
            "A limit on real tables",
            "The cost is the column that goes most with the reward. Six rows a cell are used, and "
            "the others give the truth. Error is the squared one of the cells' costs, over that of "
            "the cost's model alone. The leader is the best of those that are likely to keep a "
            "bound in the middle.",
            ("Leaders claimed", "Leaders kept"),
            "%",
        ),
    ),
    "needed": Comparison(
        "certainty.needed",
        Table(
            "How much more",
            "Where the advice names an amount, that much is added, in whole rounds. Stopped is "
            "how often the advice is then to stop, for which it stated a chance of about 75%.",
            ("Stopped, %",),
            "Stopped, %",
            75,
        ),
    ),
    "chosen": Comparison(
        "certainty.chosen",
        Table(
            "Intervals after the policy's own choices",
            "On the suite's problems, for the ten cells that the model rates best.",
            ("Covered, %",),
            "Covered, %",
            95,
        ),
    ),
    "traffic": Comparison(
        "certainty.traffic",
        Table(
            "Clicks lost",
            "Days of 50,000 impressions, shared out by our weights. Beta is Thompson sampling for "
            "each cell, whose counts are multiplied each day by 1, 0.9 or 0.8.",
            ("Ours over it",),
            "Clicks lost, over the best baseline's",
            1,
        ),
    ),
    "offpolicy": Comparison(
        "offpolicy.shares",
        _OFFPOLICY,
        {"offpolicy_matrices": _OFFPOLICY._replace(title="The same by matrix", method="")},
    ),
    "weighed": Comparison(
        "offpolicy.weighed",
        Table(
            "An answer on a log that targeted its users",
            "6,000 choices among six options, by a policy that goes by a trait which the log "
            "lacks. Covered is the share of the options whose 95% interval holds their true mean. "
            "Claimed is the leader's mean chance of being best, and right how often it is.",
            ("Covered, %",),
            "Covered, %",
            95,
        ),
    ),
    "replay": Comparison(
        "offpolicy.replay",
        Table(
            "A learning policy, replayed on a log",
            "Simulated logs of 4,000 choices, on 4 segments and 8 options of a matrix. The truth "
            "is the mean reward of live runs with as many steps as the replay had.",
            ("Covered, %",),
            "Covered, %",
            95,
        ),
    ),
    "openbandit": Comparison(
        "offpolicy.open_bandit",
        Table(
            "The Open Bandit logs",
            "10,000 impressions of 34 items in 3 positions, under each of two policies. Thompson "
            "sampling is evaluated as the shares that it gave over its whole log. Brackets hold "
            "95% intervals, and the gain is over the log's own policy.",
            ("rate",),
            "Click rate, %",
        ),
    ),
    "month": Comparison(
        "month.comparison",
        Table(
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
            "month_causes": Table(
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
        "certainty.stopping", _STOPPING._replace(title="The same on daily clicks")
    ),
    "ties": Comparison(
        "certainty.stopping",
        _STOPPING._replace(
            title="The same on ties",
            method=f"{_STOPPING.method} For equal or close cells it is a share of a rate of 0.006, "
            "or of the noise's sd. Where all are equal no stop can be wrong, and any chance of 90% "
            "counts as a false winner.",
        ),
    ),
}


def tables_of(comparison: str) -> dict[str, Table]:
    return {comparison: COMPARISONS[comparison].table, **COMPARISONS[comparison].more}
