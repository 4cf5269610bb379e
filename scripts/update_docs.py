"""Rewrite the generated blocks of the docs from a full-size results/, and copy two figures.

The blocks of a target that the default run leaves out stay as they are unless it has been run.
"""

import re
import shutil
from pathlib import Path

import pandas as pd
import yaml

from twosided.claims.scorecard import NEEDS_FILES, VERDICTS
from twosided.claims.wording import for_reading, headlines
from twosided.evidence import showing
from twosided.evidence.catalogue import COMPARISONS
from twosided.figures.tables import cell_text
from twosided.storage.artifacts import read, record_of
from twosided.workflow.settings.readings import Readings

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "results"
CONFIG = yaml.safe_load((ROOT / "config" / "config.yaml").read_text(encoding="utf-8"))
OWN_TARGETS = {"readings": "scores", "fresh_suite": "ratios"}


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


def headline_claims() -> str:
    found = headlines(read(RESULTS / "scorecard.parquet"))
    return "\n".join(f"- **{verdict[0].upper()}{verdict[1:]}.** {text}" for verdict, text in found)


def scorecard() -> str:
    table = for_reading(read(RESULTS / "scorecard.parquet"))
    causes = [cause for cause in table["cause"].unique() if cause]
    table["cause"] = [causes.index(cause) + 1 if cause else "" for cause in table["cause"]]
    headers = {"claim": "Claim", "paper": "Paper", "ours": "Ours (95% interval)"}
    headers |= {"verdict": "Verdict", "chance": "Chance?", "cost": "Its choice over ours"}
    headers |= {"cause": "Cause"}
    parts = []
    open_claims = table[table["verdict"] != NEEDS_FILES]
    for (part, where), rows in open_claims.groupby(["part", "where"], sort=False):
        shown = {name: rows[key] for key, name in headers.items() if rows[key].ne("").any()}
        parts.append(f"#### {part} (`{where}`)\n\n{markdown(pd.DataFrame(shown))}")
    found = table["verdict"].value_counts()
    counts = ", ".join(f"{found.get(verdict, 0)} “{verdict}”" for verdict in VERDICTS)
    notes = "\n".join(f"{k}. {cause}" for k, cause in enumerate(causes, 1))
    return "\n\n".join([*parts, f"That makes {counts}.", "#### Causes", notes])


def readings() -> str:
    table = read(RESULTS / "readings" / "tables" / "readings.parquet")
    shown = {
        "Study": table["of"].replace({"psi": "ψ", "zeta": "ζ"}),
        "Reading": table["reading"],
        "Numbers within tolerance": table["within_tolerance"].astype(str)
        + " of "
        + table["numbers"].astype(str),
        "Of those, “reproduced”": table["reproduced"],
        "Median miss (%)": table["median_miss"],
        "Choices that match": [
            f"{row.matching} of {row.choices}" if row.choices else "" for row in table.itertuples()
        ],
    }
    return markdown(pd.DataFrame(shown))


def regret(study: str) -> str:
    table = read(RESULTS / study / "regret.parquet")
    table["T"] = "T = " + table["horizon"].astype(str)
    table["text"] = [f"{r.regret_mean:.0f} ± {r.regret_ci95:.0f}" for r in table.itertuples()]
    wide = table.pivot(index="policy", columns="T", values="text").loc[table["policy"].unique()]
    return markdown(
        wide.rename(index={own: f"{own} (ours)" for own in ("bayes", "bayes-warm")}).reset_index()
    )


def suite(study: str = "suite") -> str:
    table = read(RESULTS / study / "ratios.parquet").query("policy == 'bayes'")
    shown = {
        "Problem": table["problem"],
        "T": table["horizon"],
        "Regret": table["regret_mean"],
        "Best baseline": table["rival"],
        "Its regret": table["rival_mean"],
        "Ratio (95% interval)": span(table, "ratio", "ratio_low", "ratio_high", ".2f"),
    }
    return markdown(pd.DataFrame(shown))


def evidence(name: str) -> str | None:
    """None unless it was run in full, and with its peer."""
    comparison = next(key for key, own in COMPARISONS.items() if name in own.tables)
    if not (path := RESULTS / "evidence" / "trials" / f"{comparison}.parquet").exists():
        return None
    stated, trials = CONFIG["evidence"]["comparisons"][comparison], read(path)
    table = showing.for_reading(read(RESULTS / "evidence" / "tables" / f"{name}.parquet"))
    whole = trials["case"].unique().tolist() == stated["cases"]
    whole &= trials["trial"].nunique() == stated["trials"]
    return markdown(table) if whole and not table.eq("not run").any(axis=None) else None


def was_run(target: str) -> bool:
    """In full, that is: `make smoke` leaves toy readings in results/."""
    if not (path := RESULTS / target / f"{OWN_TARGETS[target]}.parquet").exists():
        return False
    names = list(Readings(**CONFIG["readings"]).by_name())
    return target != "readings" or [n for n, _ in record_of(path)["settings"]["readings"]] == names


def block(found: re.Match[str]) -> str:
    name, *arguments = found[1].split()
    if any(word in OWN_TARGETS and not was_run(word) for word in (name, *arguments)):
        return found[0]
    makers = {"headlines": headline_claims, "scorecard": scorecard, "readings": readings}
    maker = (makers | {"regret": regret, "suite": suite, "evidence": evidence})[name]
    text = maker(*arguments)
    return f"<!-- generated: {found[1]} -->\n{text}\n<!-- end -->" if text else found[0]


if __name__ == "__main__":
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = page.read_text(encoding="utf-8")
        text = re.sub(r"<!-- generated: (.*?) -->.*?<!-- end -->", block, text, flags=re.S)
        page.write_text(text, encoding="utf-8")
    shutil.copy(RESULTS / "synthetic" / "figures" / "synth_fig.png", ROOT / "docs")
    if was_run("readings"):
        shutil.copy(RESULTS / "readings" / "figures" / "readings.png", ROOT / "docs")
