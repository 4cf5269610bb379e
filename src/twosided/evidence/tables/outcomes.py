"""Checks a limit on a second column of real tables, from a few random rows against all others."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.api.analysis import analyse
from twosided.core.arrays import Ints
from twosided.evidence.case import Case, Row, percent, table_of, wilson
from twosided.evidence.tables.collection import RealTable, tables_in
from twosided.evidence.tables.scores import geometric
from twosided.harness.seeds import derive_seed
from twosided.objective.objective import SAFE

ROWS_A_CELL, MOST_SHARE, LEAST_OTHERS = 6, 0.1, 20


def trials(case: Case) -> Iterator[Row]:
    for table in tables_in(case, with_cost=True):
        size = min(ROWS_A_CELL * np.unique(table.arms).size, int(MOST_SHARE * table.arms.size))
        for trial, seed in case.draws():
            order = np.random.default_rng(derive_seed(seed, table.name)).permutation(
                table.arms.size
            )
            for row in scored(table, *np.split(order, [size])):
                yield {"table": table.name, "trial": trial, **row}


def scored(table: RealTable, sampled: Ints, rest: Ints) -> Iterator[Row]:
    """Yield the error of the costs, and the leader's chance to keep the limit and whether it does.

    The limit lies in the middle of the cells' true costs. The method "Ours" models the cost given
    the reward, and "Alone" models it as the only outcome.
    """
    sides = [f"side{axis}" for axis in range(len(table.shape))]
    rows = table.frame().astype(dict.fromkeys(sides, str))
    sample, others = rows.iloc[sampled], rows.iloc[rest]
    truth = others.groupby(sides)["cost"].agg(["mean", "size"]).query(f"size >= {LEAST_OTHERS}")
    if len(truth) < 2:
        return
    bound = float(truth["mean"].quantile([0.4, 0.6]).mean())
    joint = analyse(sample, sides, "reward", limits=[f"cost <= {bound!r}"]).ranking()
    alone = analyse(sample, sides, "cost", minimise=True, above=bound).ranking()
    found = joint.merge(alone[[*sides, "mean", "chance_above"]], on=sides, suffixes=("", "_alone"))
    found = found.join(truth["mean"].rename("truth"), on=sides, how="inner")
    if found.empty:
        return
    kept = found["truth"] <= bound
    for method, mean, chance in (
        ("Ours", "cost_mean", "chance_within"),
        ("Alone", "mean_alone", "chance_above"),
    ):
        safe = found[chance] >= SAFE
        leader = found["mean"][safe].idxmax() if safe.any() else found[chance].idxmax()
        yield {
            "method": method,
            "error": ((found[mean] - found["truth"]) ** 2).sum(),
            "claimed": found[chance][leader],
            "kept": kept[leader],
        }


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    errors, rows = found.pivot_table("error", "table", "method", "sum"), []
    for method, runs in found.groupby("method"):
        ratios = errors[method] / errors["Alone"]
        row: Row = {"The cost's model": "alone" if method == "Alone" else "given the reward"}
        row |= {
            "Tables": str(len(errors)),
            "Error": geometric(ratios),
            "Worst": f"{ratios.max():.2f}",
        }
        rows.append(
            row
            | {"Leaders claimed": percent(runs["claimed"]), "Leaders kept": wilson(runs["kept"])}
        )
    return [table_of(rows, overall=False)]
