"""Rewrite the generated parts of the docs from a full-size results/, and copy its pictures.

A block stands between `<!-- generated: MAKER ARGUMENTS -->` and `<!-- end -->`, where MAKER is one
of the functions that `block` lists. A single figure stands between `<!--TABLE:COLUMN:ROW-->` and
`<!--/-->`. COLUMN is the column's stored name, and ROW is `last`, `min`, `max` or the text of the
row's first cell. Where several rows start with the same TEXT, ROW may be `TEXT/min` or `TEXT/max`.
In COLUMN and ROW, an underscore stands for a space.

A part that comes from an optional target, such as `evidence`, is left as it is unless that target
was run at full size.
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
OUR_POLICIES = "bayes", "bayes-warm"


def markdown(table: pd.DataFrame) -> str:
    rows = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    rows += [[cell_text(value).replace("|", r"\|") for value in row] for row in table.to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def headline_claims() -> str:
    """Make the README's table of the paper's main claims, with the sentences around it."""
    scorecard = read(RESULTS / "scorecard.parquet")
    shown = headlines(scorecard)[list(HEADINGS)].rename(columns=HEADINGS)
    return f"{DEPARTURE}\n\n{markdown(shown)}\n\n{against_figure(scorecard)}"


def differences() -> str:
    """List the claims on which our result differs from the paper's, with their numbered causes."""
    table = for_reading(read(RESULTS / "scorecard.parquet"))
    table = table[table["verdict"].isin(["same direction", "not reproduced"])]
    table = table[table["kind"] != KINDS[FAIR]]
    links = {"readings": " [The evidence](#other-readings).", "": ""}
    elsewhere = " [The evidence](../README.md#what-we-found)."
    numbers, causes = (table["cause"] + table["evidence"].map(links).fillna(elsewhere)).factorize()
    columns = ["claim", "paper", "ours", "trials"]
    shown = table[columns].rename(columns=HEADINGS).assign(Cause=numbers + 1)
    return f"{markdown(shown)}\n\n" + "\n".join(
        f"{k}. {cause}" for k, cause in enumerate(causes, 1)
    )


def claims(form: str) -> str:
    """Make the table of all claims of one form, such as those repeated against a fair baseline."""
    table = for_reading(read(RESULTS / "scorecard.parquet"))
    return markdown(
        table.loc[table["kind"] == KINDS[form], list(HEADINGS)].rename(columns=HEADINGS)
    )


def slopes() -> str:
    """Make the table of the slopes of regret in the horizon and in the size of the matrix."""
    return markdown(printed("slopes", read(RESULTS / "rates/slopes.parquet"), Looks()).rows)


def regret(study: str) -> str | None:
    """Make the table of each policy's regret at a study's shortest and longest horizon."""
    if not was_run(study):
        return None
    table = read(RESULTS / study / "regret.parquet")
    table = table[table["horizon"].isin(table["horizon"].agg(["min", "max"]))]
    table["T"] = "Regret at T = " + table["horizon"].astype(str) + " (lower is better)"
    table["text"] = [f"{r.regret_mean:.0f} ± {r.regret_ci95:.0f}" for r in table.itertuples()]
    wide = table.pivot(index="policy", columns="T", values="text").loc[table["policy"].unique()]
    wide = wide.rename(index={policy: f"{policy} (ours)" for policy in OUR_POLICIES})
    return markdown(wide.rename_axis("Policy").reset_index())


def rivals(study: str) -> str | None:
    """Make the table of BayesLowRank against each rival, over all problems of a suite.

    A policy counts as better on a problem if the paired 95% interval of the ratio excludes 1.
    """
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
        overall = "{:.2f} ({:.2f} to {:.2f})".format(*mean)
        won = sum(ratio.high < 1 for ratio in ratios.values())
        lost = (f"{name} ({ratio.value:.2f})" for name, ratio in ratios.items() if ratio.low > 1)
        losses = ", ".join(lost) or "none"
        rows.append(
            {
                "Rival": rival,
                "Our regret, relative to the rival's (lower is better)": overall,
                "Problems on which we are better": f"{won} of {len(ratios)}",
                "Problems on which the rival is better (our relative regret)": losses,
            }
        )
    return markdown(pd.DataFrame(rows))


def answer() -> str:
    """Run the README's example of `twosided best`, and return the first lines of its answer."""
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
    """Return a table of the paper's results that markers can refer to.

    `scorecard` has a row for each claim's id. `tally` counts the verdicts, with a row for the first
    word of each kind of claim.
    """
    scorecard = read(RESULTS / "scorecard.parquet")
    if name == "scorecard":
        return scorecard
    totals = tally(scorecard).loc[lambda rows: rows["Claims on"].str.startswith("All ")]
    totals["Claims on"] = totals["Kind"].str.split().str[0]
    return totals.assign(all=totals.sum(axis=1, numeric_only=True))


def final_regrets(study: str) -> pd.DataFrame:
    """Return each policy's mean regret at the study's longest horizon, in the column `regret`."""
    regrets = read(RESULTS / study / "regret.parquet").query("horizon == horizon.max()")
    return regrets.assign(regret=regrets["regret_mean"])


def compared(name: str) -> pd.DataFrame | None:
    """Return the stored table with that name, or None if the docs must not take figures from it.

    A table of the evidence qualifies only if all its cases and trials were run, and its peer too.
    """
    if name in ("scorecard", "tally"):
        return of_the_paper(name)
    if name in ("synthetic", "flights", "movietweetings"):
        return final_regrets(name) if was_run(name) else None
    if name.endswith("suite"):
        if not was_run(name):
            return None
        ratios = read(RESULTS / name / "ratios.parquet").query("policy == 'bayes'")
        return ratios.set_index("problem").reset_index()  # a marker's ROW names the first column
    if not (path := RESULTS / "evidence" / "tables" / f"{name}.parquet").exists():
        return None
    if name == "protocol":
        is_full_size = all(map(was_run, CONFIG["evidence"]["protocol"]))
    else:
        comparison = next(key for key in COMPARISONS if name in tables_of(key))
        stated = CONFIG["evidence"]["comparisons"][comparison]
        trials = read(RESULTS / "evidence" / "trials" / f"{comparison}.parquet")
        is_full_size = trials["case"].unique().tolist() == stated["cases"]
        is_full_size &= trials["trial"].nunique() == stated["trials"]
    table = read(path)
    lacks_peer = showing.for_reading(table).eq(showing.NOT_RUN).any(axis=None)
    return table if is_full_size and not lacks_peer else None


def evidence(name: str) -> str | None:
    """Make a table of the evidence page, under the headings that it has there."""
    table = compared(name)
    return None if table is None else markdown(showing.for_reading(table, name))


def was_run(study: str) -> bool:
    """Say whether a study was run at full size. `make smoke` leaves toy results in its place."""
    if study == "readings":
        path, names = RESULTS / "readings/scores.parquet", Readings(**CONFIG[study]).by_name()
        return path.exists() and [n for n, _ in record_of(path)["settings"][study]] == list(names)
    stated = (CONFIG | CONFIG["logs"] | CONFIG["evidence"]["logs"])[study]["trials"]
    path = RESULTS / study / "regret.parquet"
    return path.exists() and read(path)["trials"].max() == stated


def block(found: re.Match[str]) -> str:
    """Return a generated block with new contents, or unchanged if its results are absent."""
    name, *arguments = found[1].split()
    makers = (
        headline_claims,
        differences,
        claims,
        slopes,
        regret,
        rivals,
        answer,
        output,
        evidence,
    )
    text = {maker.__name__: maker for maker in makers}[name](*arguments)
    return f"<!-- generated: {found[1]} -->\n{text}\n<!-- end -->" if text else found[0]


def figure(found: re.Match[str]) -> str:
    """Return a marked figure with its new value, or unchanged if its results are absent."""
    name, column, row = found[1].split(":")
    if (table := compared(name)) is None:
        return found[0]
    values = table.set_index(table.columns[0], drop=False)[column.replace("_", " ")]
    value = entry_of(values, row)
    if not isinstance(value, str):  # a table's text, such as "4 of 130", is copied as it is
        is_count = name in ("whole", "tally")
        is_percentage = found.string.startswith("%", found.end())
        value = f"{value:.{0 if value >= 10 or is_count or is_percentage else 2}f}"
    return f"<!--{found[1]}-->{value}<!--/-->"


def entry_of(column: pd.Series, row: str) -> float | str:
    """Return the entry that a marker's ROW names. Texts such as "28%" are ordered as numbers."""
    if "/" in row:
        text, _, row = row.rpartition("/")
        column = column[column.index.isin([text, text.replace("_", " ")])]
    if row == "last":
        return column.iloc[-1]
    if row in ("min", "max"):
        numbers = pd.to_numeric(column.astype(str).str.rstrip("%"), errors="coerce")
        return column.iloc[numbers.argmin() if row == "min" else numbers.argmax()]
    return column[row if row in column.index else row.replace("_", " ")]


if __name__ == "__main__":
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = page.read_text(encoding="utf-8")
        text = re.sub(r"<!-- generated: (.*?) -->.*?<!-- end -->", block, text, flags=re.S)
        page.write_text(re.sub(r"<!--(\S+?)-->.*?<!--/-->", figure, text), encoding="utf-8")
    shutil.copy(RESULTS / "synthetic" / "figures" / "synth_fig.png", ROOT / "docs")
    shutil.copy(RESULTS / "rates" / "figures" / "rates.png", ROOT / "docs")
    if was_run("readings"):
        shutil.copy(RESULTS / "readings" / "figures" / "readings.png", ROOT / "docs")
