"""An experiment that is told the real flights week by week, against the whole year."""

import numpy as np
import rows
from cases import heading, row
from scratch import experiment

import twosided as ts

SIDES = ["carrier", "origin"]
STRETCHES = (1, 2), (3, 13), (14, 26), (27, 52), (1, 52)


def report() -> None:
    weeks = rows.flights().copy()
    weeks[["a", "b"]] = weeks[SIDES].apply(lambda own: own.factorize(sort=True)[0])
    sums = weeks.groupby(["a", "b"])[["reward", "count"]].sum().query("count >= 200")
    running = experiment(tuple(weeks[SIDES].nunique()), ts.BayesLowRank())
    year, covered = sums["reward"] / sums["count"], []
    for week, told in weeks.groupby("week"):
        running.tell_counts(told[["a", "b", "reward", "count"]], week)
        ranking = running.ranking().astype({"a": int, "b": int}).set_index(["a", "b"])
        covered.append(year.between(*(ranking[end][year.index] for end in ("low", "high"))).mean())
    heading("After week", "Intervals that cover the year")
    for first, last in STRETCHES:
        row(f"{first} to {last}", f"{np.mean(covered[first - 1 : last]):.0%}")
