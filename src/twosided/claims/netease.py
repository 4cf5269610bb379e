"""Checks whether the files of the study `netease` can be the ones that the paper used.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). Its real data is a log of impressions from
NetEase Cloud Music.
"""

import pandas as pd

# The number of rows of each table, under its name in the config. The numbers are those of Zhang et
# al., "NetEase Cloud Music Data", 2022.
PUBLISHED_ROWS = {"impression": 57_750_395, "user": 2_085_533, "card": 252_955, "creator": 90_534}
OTHER_FILES = "not NetEase's published files"


def mismatch(files: pd.DataFrame) -> str:
    """Return a sentence on how the files differ from the published ones, or "" if they do not.

    `files` has the columns `file`, `rows` (as counted) and `published`.
    """
    if not files["rows"].any():
        return (
            f"These are ready-made matrices, and {OTHER_FILES}. Nothing here can tell whether they "
            "are the paper's, so our figures stand beside its claims without a verdict."
        )
    differing = files[files["rows"] != files["published"]].itertuples()
    counts = "; ".join(f"{row.rows:,} {row.file} rows, not {row.published:,}" for row in differing)
    if not counts:
        return ""
    return f"These are {OTHER_FILES}, and so settle no claim: they have {counts}."
