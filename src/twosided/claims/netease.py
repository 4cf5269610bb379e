"""Whether the files of the study `netease` can be those that the paper used."""

import pandas as pd

# By the name of each table in the config (Zhang et al., "NetEase Cloud Music Data", 2022).
PUBLISHED_ROWS = {"impression": 57_750_395, "user": 2_085_533, "card": 252_955, "creator": 90_534}
OTHER_FILES = "not NetEase's published files"


def mismatch(files: pd.DataFrame) -> str:
    """A sentence on the files whose numbers of rows differ, or none."""
    if not files["rows"].any():
        return (
            f"These are ready-made matrices, and {OTHER_FILES}. Nothing here can tell whether they "
            "are the paper's, so our figures stand beside its claims without a verdict."
        )
    differing = files[files["rows"] != files["published"]].itertuples()
    counts = "; ".join(f"{row.rows:,} {row.file} rows, not {row.published:,}" for row in differing)
    return counts and f"These are {OTHER_FILES}, and so settle no claim: they have {counts}."
