"""Rewrite the generated blocks of the docs from a full-size results/, and copy one figure."""

import re
import shutil
from pathlib import Path

import pandas as pd

from twosided.artifacts import read
from twosided.figures.tables import cell_text
from twosided.studies.scorecard import NEEDS_FILES, VERDICTS

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "results"


def markdown(table: pd.DataFrame) -> str:
    rows = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    rows += [[cell_text(value).replace("|", r"\|") for value in row] for row in table.to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def span(table: pd.DataFrame, value: str, low: str, high: str, spec: str) -> pd.Series:
    def text(row: pd.Series) -> str:
        if pd.isna(row[value]):
            return ""
        return f"{row[value]:{spec}} ({row[low]:{spec}} to {row[high]:{spec}})"

    return table.apply(text, axis=1)


def counts() -> str:
    found = read(RESULTS / "scorecard.parquet")["verdict"].value_counts()
    parts = ", ".join(f"{found.get(verdict, 0)} “{verdict}”" for verdict in VERDICTS)
    return f"The verdicts on {found.sum()} claims: {parts}."


def scorecard() -> str:
    table = read(RESULTS / "scorecard.parquet")
    table = table[table["verdict"] != NEEDS_FILES]
    causes = [cause for cause in table["likely_cause"].unique() if cause]
    shown = {
        "Claim": table["description"],
        "Paper": (table["kind"] == "at_most").map({True: "≤ ", False: ""})
        + table["paper"].map(cell_text),
        "Ours (95% interval)": span(table, "ours", "ci_low", "ci_high", ".4g"),
        "Verdict": table["verdict"],
        "Cause": [causes.index(cause) + 1 if cause else "" for cause in table["likely_cause"]],
    }
    notes = "\n".join(f"{k}. {cause}" for k, cause in enumerate(causes, 1))
    return f"{counts()}\n\n{markdown(pd.DataFrame(shown))}\n\nLikely causes:\n\n{notes}"


def regret(study: str) -> str:
    table = read(RESULTS / study / "regret.parquet")
    table["T"] = "T = " + table["horizon"].astype(str)
    table["text"] = [f"{r.regret_mean:.0f} ± {r.regret_ci95:.0f}" for r in table.itertuples()]
    wide = table.pivot(index="policy", columns="T", values="text").loc[table["policy"].unique()]
    return markdown(wide.rename(index={"bayes": "bayes (ours)"}).reset_index())


def suite() -> str:
    table = read(RESULTS / "suite" / "ratios.parquet").query("policy == 'bayes'")
    shown = {
        "Problem": table["problem"],
        "T": table["horizon"],
        "Regret": table["regret_mean"],
        "Best baseline": table["rival"],
        "Its regret": table["rival_mean"],
        "Ratio (95% interval)": span(table, "ratio", "ratio_low", "ratio_high", ".2f"),
    }
    return markdown(pd.DataFrame(shown))


def block(found: re.Match[str]) -> str:
    name, *arguments = found[1].split()
    maker = {"counts": counts, "scorecard": scorecard, "regret": regret, "suite": suite}[name]
    return f"<!-- generated: {found[1]} -->\n{maker(*arguments)}\n<!-- end -->"


if __name__ == "__main__":
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = page.read_text(encoding="utf-8")
        text = re.sub(r"<!-- generated: (.*?) -->.*?<!-- end -->", block, text, flags=re.S)
        page.write_text(text, encoding="utf-8")
    shutil.copy(RESULTS / "synthetic" / "figures" / "synth_fig.png", ROOT / "docs")
