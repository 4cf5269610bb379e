"""Checks that the advice is to stop once as much data has been added as it said was needed."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.answers.choices import next_batch
from twosided.answers.sheets import SheetAnalysis, analysis_of
from twosided.answers.verdict import amount_needed, verdict
from twosided.data.asking import Asked
from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.evidence.certainty.campaigns import CAMPAIGNS, SIDES, Campaign

BATCHES = 4  # a screen gets its further rows in this many batches, each chosen by `next`


def trials(case: Case) -> Iterator[Row]:
    """Yield the growth of the table that the advice asks for, and whether it then says to stop."""
    for trial, seed in case.draws():
        campaign = case.among(CAMPAIGNS)(np.random.default_rng(seed))
        table = campaign.table(campaign.first)
        growth, by_next = amount_needed(found := _analysis(campaign, table), campaign.loss)
        row = {"method": "Ours", "trial": trial, "growth": growth}
        if not 0 < growth < math.inf:
            yield row | {"stopped": False}
            continue
        if by_next:
            for batch in np.array_split(range(math.ceil(growth * len(table))), BATCHES):
                arms = next_batch(found, batch.size, [0], found.candidates) if batch.size else []
                labels = map(found.question.grid.labels, arms)
                more = campaign.table([np.array([*map(campaign.arm, labels)], int)])
                found = _analysis(campaign, table := pd.concat([table, more]))
        else:
            more = campaign.table(campaign.first[:1] * math.ceil(growth * len(campaign.first)))
            found = _analysis(campaign, pd.concat([table, more]))
        yield row | {"stopped": verdict(found, campaign.loss).stop}


def _analysis(campaign: Campaign, table: pd.DataFrame) -> SheetAnalysis:
    """Analyse a table of the campaign, after sorting its settings into description and question."""
    described = {"sides": SIDES, **campaign.settings}
    asked = {key: described.pop(key) for key in Asked.model_fields if key in described}
    return analysis_of(table, described, asked)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, runs in found.groupby("case", sort=False):
        going = runs[runs["growth"] != 0]
        named = going[np.isfinite(going["growth"])]
        rows.append(
            {
                "Table": case,
                "Names an amount": f"{len(named)} of {len(going)}",
                "Stopped, %": wilson(named["stopped"]),
            }
        )
    return [table_of(rows, overall=False)]
