"""Rewrite the generated parts of the docs from a full-size results/, and copy two figures.

A block stands between `<!-- generated: MAKER ARGUMENTS -->` and `<!-- end -->`. A single figure
stands between `<!--TABLE:COLUMN:ROW-->` and `<!--/-->`, where the row is `last`, `min`, `max`
or the text of its first cell.
What comes from a target that the default run leaves out stays, unless that was run in full.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml

from twosided.claims.listing import FAIR
from twosided.claims.wording import (
    DEPARTURE,
    HEADINGS,
    KINDS,
    against_figure,
    for_reading,
    headlines,
    tally,
)
from twosided.evidence import showing
from twosided.evidence.catalogue import COMPARISONS, tables_of
from twosided.figures.looks import Looks
from twosided.figures.printing import printed
from twosided.figures.tables import cell_text
from twosided.storage.artifacts import read, record_of
from twosided.studies.statistics.intervals import geometric_mean, ratio_interval
from twosided.studies.statistics.summaries import paired
from twosided.workflow.settings.readings import Readings

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "results"
CONFIG = yaml.safe_load((ROOT / "config" / "config.yaml").read_text(encoding="utf-8"))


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
    scorecard = read(RESULTS / "scorecard.parquet")
    shown = headlines(scorecard)[list(HEADINGS)].rename(columns=HEADINGS)
    return f"{DEPARTURE}\n\n{markdown(shown)}\n\n{against_figure(scorecard)}"


def verdicts() -> str:
    return markdown(tally(read(RESULTS / "scorecard.parquet")))


def differences() -> str:
    """The claims that are neither reproduced nor left open."""
    table = for_reading(read(RESULTS / "scorecard.parquet"))
    table = table[table["verdict"].isin(["same direction", "not reproduced"])]
    table = table[table["kind"] != KINDS[FAIR]]
    links = {"readings": " [The evidence](#other-readings).", "": ""}
    elsewhere = " [The evidence](../README.md#what-we-found)."
    numbers, causes = (table["cause"] + table["evidence"].map(links).fillna(elsewhere)).factorize()
    headers = {
        "claim": "Claim",
        "paper": "Paper",
        "ours": "Ours (95% interval)",
        "trials": "Trials",
    }
    shown = table[list(headers)].rename(columns=headers).assign(Cause=numbers + 1)
    return f"{markdown(shown)}\n\n" + "\n".join(f"{k}. {own}" for k, own in enumerate(causes, 1))


def claims(form: str) -> str:
    """All those that are stated in words, or all that are repeated against a fair baseline."""
    table = for_reading(read(RESULTS / "scorecard.parquet"))
    return markdown(
        table.loc[table["kind"] == KINDS[form], list(HEADINGS)].rename(columns=HEADINGS)
    )


def slopes() -> str:
    return markdown(printed("slopes", read(RESULTS / "rates/slopes.parquet"), Looks()).rows)


def regret(study: str) -> str | None:
    if not was_run(study):
        return None
    table = read(RESULTS / study / "regret.parquet")
    table = table[table["horizon"].isin(table["horizon"].agg(["min", "max"]))]
    table["T"] = "T = " + table["horizon"].astype(str)
    table["text"] = [f"{r.regret_mean:.0f} ± {r.regret_ci95:.0f}" for r in table.itertuples()]
    wide = table.pivot(index="policy", columns="T", values="text").loc[table["policy"].unique()]
    return markdown(
        wide.rename(index={own: f"{own} (ours)" for own in ("bayes", "bayes-warm")}).reset_index()
    )


def suite(study: str) -> str | None:
    if not was_run(study):
        return None
    table = read(RESULTS / study / "ratios.parquet").query("policy == 'bayes'")
    shown = {
        "Problem": table["problem"],
        "Best baseline": table["rival"],
        "Our regret over its": span(table, "ratio", "ratio_low", "ratio_high", ".2f"),
    }
    return markdown(pd.DataFrame(shown))


def rivals(study: str) -> str | None:
    if not was_run(study):
        return None
    problems = read(RESULTS / study / "evaluation.parquet").groupby("problem")
    rows = []
    for rival in (
        "cell-thompson",
        "rank1-elim",
        "factor-thompson",
        "climb",
        "unimodal-thompson",
        "lrb-tuned",
    ):
        ratios = {name: ratio_interval(*paired(part, "bayes", rival)) for name, part in problems}
        mean = geometric_mean(list(ratios.values()))
        row = {"Rival": rival, "Our regret over its": "{:.2f} ({:.2f} to {:.2f})".format(*mean)}
        row["We are better on"] = f"{sum(own.high < 1 for own in ratios.values())} of {len(ratios)}"
        lost = (f"{name} ({own.value:.2f})" for name, own in ratios.items() if own.low > 1)
        rows.append(row | {"It is better on": ", ".join(lost) or "none"})
    return markdown(pd.DataFrame(rows))


def answer() -> str:
    """The top of the answer to the README's example of `twosided best`."""
    (line,) = re.findall(r"^twosided best .*", (ROOT / "README.md").read_text("utf-8"), re.M)
    command = [Path(sys.executable).with_name("twosided"), *shlex.split(line)[1:]]
    lines = subprocess.check_output(command, encoding="utf-8").splitlines()
    return "\n".join(["```text", *lines[:8], "```"])


def output(name: str, lines: str | None = None) -> str:
    """What the example of this name in docs/answer.md prints, or its first lines."""
    page = (ROOT / "docs/answer.md").read_text("utf-8")
    (line,) = re.findall(rf"<!-- example: {name} -->\n```sh\n(.*)", page)
    program = Path(sys.executable).with_name("twosided")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.check_output([program, "example", "ads"], cwd=folder)
        command = [program, *shlex.split(line)[1:]]
        printed_lines = subprocess.check_output(command, cwd=folder, encoding="utf-8").splitlines()
    return "\n".join(["```text", *printed_lines[: int(lines) if lines else None], "```"])


def of_the_paper(name: str) -> pd.DataFrame:
    """The claims by their ids, the verdicts on each kind of claim, or the regrets at T = 2000."""
    if name == "synthetic":
        regrets = read(RESULTS / "synthetic/regret.parquet").query("horizon == 2000")
        return regrets.assign(regret=regrets["regret_mean"])
    scorecard = read(RESULTS / "scorecard.parquet")
    if name == "scorecard":
        return scorecard
    totals = tally(scorecard).loc[lambda rows: rows["Claims on"].str.startswith("All ")]
    totals["Claims on"] = totals["Kind"].str.split().str[0]
    return totals.assign(all=totals.sum(axis=1, numeric_only=True))


def compared(name: str) -> pd.DataFrame | None:
    """A table of `evidence` or a suite, if it was made in full and with its peer."""
    if name in ("scorecard", "tally", "synthetic"):
        return of_the_paper(name)
    if name.endswith("suite"):
        path = RESULTS / name / "ratios.parquet"
        return read(path).query("policy == 'bayes'") if was_run(name) else None
    if not (path := RESULTS / "evidence" / "tables" / f"{name}.parquet").exists():
        return None
    if name == "protocol":
        whole = all(map(was_run, CONFIG["evidence"]["protocol"]))
    else:
        comparison = next(key for key in COMPARISONS if name in tables_of(key))
        stated = CONFIG["evidence"]["comparisons"][comparison]
        trials = read(RESULTS / "evidence" / "trials" / f"{comparison}.parquet")
        whole = trials["case"].unique().tolist() == stated["cases"]
        whole &= trials["trial"].nunique() == stated["trials"]
    table = read(path)
    return table if whole and not showing.for_reading(table).eq("not run").any(axis=None) else None


def evidence(name: str) -> str | None:
    return None if (table := compared(name)) is None else markdown(showing.for_reading(table))


def was_run(study: str) -> bool:
    """In full, that is: `make smoke` leaves toy results."""
    if study == "readings":
        path, names = RESULTS / "readings/scores.parquet", Readings(**CONFIG[study]).by_name()
        return path.exists() and [n for n, _ in record_of(path)["settings"][study]] == list(names)
    stated = (CONFIG | CONFIG["logs"] | CONFIG["evidence"]["logs"])[study]["trials"]
    path = RESULTS / study / "regret.parquet"
    return path.exists() and read(path)["trials"].max() == stated


def block(found: re.Match[str]) -> str:
    name, *arguments = found[1].split()
    makers = (
        headline_claims,
        verdicts,
        differences,
        claims,
        slopes,
        regret,
        suite,
        rivals,
        answer,
        output,
        evidence,
    )
    text = {maker.__name__: maker for maker in makers}[name](*arguments)
    return f"<!-- generated: {found[1]} -->\n{text}\n<!-- end -->" if text else found[0]


def figure(found: re.Match[str]) -> str:
    name, column, row = found[1].split(":")
    if (table := compared(name)) is None:
        return found[0]
    values = table.set_index(table.columns[0], drop=False)[column.replace("_", " ")]
    value = {"last": values.iloc[-1], "min": values.min(), "max": values.max(), **values}[row]
    whole = value >= 10 or name in ("whole", "tally") or found.string.startswith("%", found.end())
    return f"<!--{found[1]}-->{value:.{0 if whole else 2}f}<!--/-->"


if __name__ == "__main__":
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = page.read_text(encoding="utf-8")
        text = re.sub(r"<!-- generated: (.*?) -->.*?<!-- end -->", block, text, flags=re.S)
        page.write_text(re.sub(r"<!--(\S+?)-->.*?<!--/-->", figure, text), encoding="utf-8")
    shutil.copy(RESULTS / "synthetic" / "figures" / "synth_fig.png", ROOT / "docs")
    shutil.copy(RESULTS / "rates" / "figures" / "rates.png", ROOT / "docs")
    if was_run("readings"):
        shutil.copy(RESULTS / "readings" / "figures" / "readings.png", ROOT / "docs")
