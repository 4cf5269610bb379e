import re
from pathlib import Path

import pandas as pd
import pytest
from running import ROOT, example, execute, needs_latex, pending, shell, snakemake, table

from twosided.claims.scorecard import VERDICTS
from twosided.storage import artifacts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("smoke")]
LOGS = ["flights", "netease_simulated"]


def test_the_run_says_what_it_skipped_and_where_results_are(smoke):
    output = (smoke / "output.txt").read_text()
    assert output.count("Skipping netease") == 1 and "data/netease/" in output
    assert f"Results are in {smoke / 'results'}" in output


def test_smoke_covers_every_rule(smoke):
    source = "".join(path.read_text() for path in (ROOT / "workflow" / "rules").glob("*.smk"))
    output = (smoke / "paper.txt").read_text() + (smoke / "output.txt").read_text()
    ran = set(re.findall(r"rule (\w+):", output))
    elsewhere = {"read_Grid", "count_Rows"}  # in test_comparisons.py and test_paper.py
    elsewhere |= {"learn_Groups", "evaluate_Offpolicy"}  # in tests/grouping/ and tests/offpolicy/
    assert set(re.findall(r"^rule (\w+):", source, re.M)) - ran == elsewhere


def test_a_second_run_does_nothing(smoke):
    assert pending(smoke) == set()


@pytest.mark.parametrize(
    ("study", "shape"), [("flights", (32, 35)), ("netease_simulated", (53, 39))]
)
def test_cells_fill_the_grid_and_every_event_is_accounted_for(smoke, study, shape):
    cells, account = table(smoke, f"{study}/cells"), table(smoke, f"{study}/account")["events"]
    assert list(cells)[:7] == ["split", "row", "col", "n", "mean", "sd", "filled"]
    assert (cells["row"].nunique(), cells["col"].nunique(), len(cells)) == (
        *shape,
        2 * shape[0] * shape[1],
    )
    assert account[0] == account[1:].sum() >= cells["n"].sum() > 0


@pytest.mark.parametrize("study", [*LOGS, "synthetic", "contextual", "suite"])
def test_the_best_tuned_setting_is_the_one_evaluated_on_fresh_paired_trials(smoke, study):
    names = ("tuning", "selected", "evaluation", "tuning_trials")
    tuning, selected, evaluation, tuning_trials = (table(smoke, f"{study}/{n}") for n in names)
    keys = ["problem", "policy", "horizon"]
    lowest = tuning.groupby(keys)["regret_mean"].min()
    assert selected.set_index(keys)["regret_mean"].to_dict() == lowest.to_dict()
    used = evaluation[evaluation["policy"].isin(selected["policy"])].groupby(keys)["params"]
    assert used.agg(set).to_dict() == selected.groupby(keys)["params"].agg(set).to_dict()
    assert (evaluation.groupby(["problem", "trial"])["seed"].nunique() == 1).all()
    assert not set(evaluation["seed"]) & set(tuning_trials["seed"])
    assert "bayes" in set(evaluation["policy"])


def test_test_cells_reach_only_evaluation(smoke):
    readers = {
        (record["step"], record["settings"].get("stage"))
        for record in map(artifacts.record_of, (smoke / "results").rglob("*.parquet"))
        if any(Path(name).stem in ("test", "test_world", "cells") for name in record["inputs"])
    }
    assert readers == {
        ("simulate", "evaluation"),
        ("prepare", None),
        ("shrink", None),
        ("answer", None),
        ("advise", None),
        ("draw", None),
    }


def test_everything_from_the_simulated_log_says_so(smoke):
    folder = smoke / "results" / "netease_simulated"
    for path in folder.rglob("*.parquet"):
        assert (pd.read_parquet(path)["data"] == "simulated").all(), path
    for path in [*folder.glob("tables/*.csv"), *folder.glob("tables/*.tex"), *folder.glob("*.txt")]:
        assert "simulated" in path.read_text(), path
    assert "simulated" in artifacts.record_of(folder / "figures/index.parquet")["settings"]["title"]
    assert set(table(smoke, "flights/evaluation")["data"]) == {"real"}


def test_scorecard_leaves_netease_claims_open_and_rests_on_the_trials(smoke):
    scorecard = table(smoke, "scorecard").set_index("claim")
    assert len(scorecard) >= 35 and set(scorecard["verdict"]) <= set(VERDICTS)
    netease = scorecard.index.str.startswith("netease")
    assert ((scorecard["verdict"] == "needs the NetEase files") == netease).all()
    further = table(smoke, "contextual/claim_trials").set_index(["policy", "trial"])["regret"]
    first = table(smoke, "contextual/evaluation").set_index(["policy", "trial"])["regret"]
    assert len(further["oful"]) == 6 and further["lrb"][:4].equals(first["lrb"])
    means = further.groupby("policy").mean()
    assert scorecard.loc["contextual-cut", "ours"] == pytest.approx(
        100 - 100 * means["lrb"] / means["oful"]
    )


def test_readings_score_the_claims_that_they_affect_on_seeds_of_their_own(smoke):
    scores = table(smoke, "readings/scores").groupby("of")["claim"].agg(set)
    assert len(scores["contextual"]) == 6 and all("contextual" in c for c in scores["contextual"])
    assert len(scores["psi"]) == 13 and all(claim.startswith("psi") for claim in scores["psi"])
    (shard,) = smoke.glob("results/readings/shards/contextual*")
    used = pd.concat(table(smoke, f"contextual/{name}") for name in ("evaluation", "tuning_trials"))
    assert not set(pd.read_parquet(shard)["seed"]) & set(used["seed"])


def test_report_is_offline_opens_on_a_summary_and_its_links_work(smoke):
    page = (smoke / "results" / "report.html").read_text()
    assert re.search(r'<h2 id="(\w+)"', page)[1] == "summary"
    opening = page[: page.index("<nav>")]
    assert "sees a context" in opening and "synth_fig.pdf" in opening
    assert '<a href="contextual/claim_trials.parquet">6</a>' in opening
    assert "first 4 of those 6 trials" in opening
    anchors = set(re.findall(r'href="#([^"]+)"', page))
    assert "readings" in anchors and anchors <= set(re.findall(r' id="([^"]+)"', page))
    titles = re.findall(r"<(?:figcaption|summary)>(?:<b>)?(\w+)", page)
    assert len(titles) > 40 and not [title for title in titles if "_" in title]
    assert page.count("<img") == len(list(smoke.glob("results/*/figures/*.png"))) == 23
    links = [link for link in re.findall(r'(?:href|src)="([^"#]+)"', page) if link[:5] != "data:"]
    assert len(links) > 100 and all((smoke / "results" / link).is_file() for link in links)


def test_snakemakes_own_report_has_the_captions(copy):
    snakemake(copy, "--report", copy / "snakemake.html")
    assert "which is told the true rank" in (copy / "snakemake.html").read_text()


def test_the_examples_of_running_auditing_and_resuming(copy):
    output = shell([example("audit"), example("resume")], copy)
    assert output.count("files verified") == 6 and "Confirmed" in output
    assert output.count("Nothing to be done") == 2
    assert len(pd.read_csv(copy / "pulls.csv")) == 500


def test_figures_have_no_type_3_fonts_and_tables_no_raw_headings(smoke):
    figures, tables = (list(smoke.glob(f"results/**/*.{kind}")) for kind in ("pdf", "tex"))
    assert len(figures) > 20 and not [path for path in figures if b"/Type3" in path.read_bytes()]
    for path in tables:
        heading = path.read_text().partition(r"\toprule")[2].partition(r"\midrule")[0]
        assert heading and r"\_" not in heading, path
    zeta = (smoke / "results/theory/tables/zeta.tex").read_text()
    assert "Factors & d = 100 & m = 70 & m = 50 & m = 30" in zeta and zeta.count(r"$\pm$") == 13


@needs_latex
def test_every_table_compiles_within_the_page(smoke, tmp_path):
    tables = "".join(path.read_text() + "\n" for path in smoke.glob("results/**/*.tex"))
    document = r"\documentclass{article}\usepackage{booktabs}\parindent0pt\begin{document}"
    (tmp_path / "all.tex").write_text(document + tables + r"\end{document}")
    assert "Overfull" not in execute(["pdflatex", "-halt-on-error", "all.tex"], tmp_path)
