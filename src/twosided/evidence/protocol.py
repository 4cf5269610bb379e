"""Sets the paper's results on NetEase beside those of its protocol on other logs."""

from collections.abc import Mapping

import pandas as pd

from twosided.claims.listing import arguments_of
from twosided.evidence.case import NOT_RUN, Row, table_of
from twosided.studies.statistics.intervals import Interval

POLICY, BASELINES = "lrb-tuned", {"ss-ucb": "ss-UCB", "ss-greedy": "ss-Greedy"}


def beside(claims: pd.DataFrame, summaries: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Make the table of the settings that tuning chose, and of the regret that LRB saved.

    It has a row for each log and horizon. The first rows come from the paper's `claims`, and the
    others from `summaries`, which has the table `summary` of each log's study.
    """
    stated = pd.DataFrame(map(arguments_of, claims["arguments"])).assign(paper=claims["paper"])
    rows: list[Row] = []
    for horizon, claimed in stated.query("study == 'netease'").groupby("horizon"):
        chosen = claimed.set_index("parameter")["paper"].reindex(["m", "f", "h"]).astype(float)
        cut = float(claimed.loc[claimed["baseline"].notna(), "paper"].item())
        row = {
            "Log": "NetEase, in the paper",
            "T": f"{horizon:.0f}",
            "Chosen m, f, h": _text(chosen),
        }
        rows.append(
            row | {"Cut of ss-UCB, %": Interval(cut, cut, cut), "Cut of ss-Greedy, %": NOT_RUN}
        )
    for log, summary in summaries.items():
        for horizon, results in summary.query("policy == @POLICY").groupby("horizon"):
            row = {
                "Log": log,
                "T": str(horizon),
                "Chosen m, f, h": _text(results.iloc[0][["m", "f", "h"]]),
            }
            cuts = results.set_index("baseline").reindex(BASELINES)[["cut", "cut_low", "cut_high"]]
            found = zip(BASELINES.values(), cuts.to_numpy(), strict=True)
            rows.append(row | {f"Cut of {name}, %": Interval(*ends) for name, ends in found})
    return table_of(rows, overall=False)


def _text(setting: pd.Series) -> str:
    return ", ".join(f"{value:.3g}" for value in setting)
