"""Checks that options keep a limit as often as their chances say, where outcomes are correlated."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.api.analysis import analyse
from twosided.evidence.case import Case, Row, percent, table_of, wilson
from twosided.evidence.certainty.campaigns import CAMPAIGNS, SIDES


def trials(case: Case) -> Iterator[Row]:
    for trial, seed in case.draws():
        campaign = case.among(CAMPAIGNS)(np.random.default_rng(seed))
        assert campaign.keeps is not None
        ranking = analyse(campaign.table(campaign.first), SIDES, **campaign.settings).ranking()
        arms = [*map(campaign.arm, ranking[SIDES].itertuples(index=False))]
        for place, (arm, chance) in enumerate(zip(arms, ranking["chance_within"], strict=True)):
            is_control = arm == 0 and "control" in campaign.settings
            if not is_control:  # the control keeps the limit by definition
                found = {"place": place, "chance": chance, "kept": campaign.keeps[arm]}
                yield {"method": "Ours", "trial": trial, **found}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, options in found.groupby("case", sort=False):
        leaders = options[options["place"] == 0]
        rows.append(
            {
                "Table": case,
                "Kept from 90%": wilson(options["kept"][options["chance"] >= 0.9]),
                "Kept near 90%": wilson(options["kept"][options["chance"].between(0.85, 0.95)]),
                "Leaders claimed": percent(leaders["chance"]),
                "Leaders kept": wilson(leaders["kept"]),
            }
        )
    return [table_of(rows, overall=False)]
