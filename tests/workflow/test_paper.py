"""The target `paper`. The fixture `smoke` runs it before the default target."""

import re
import shlex

import numpy as np
import pytest
import yaml
from running import ROOT, example, pending, simulations, snakemake, table, written

from twosided.data.netease_simulated import write_files

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("smoke")]
ADDED = ["bayes", "ss-greedy", "climb", "factor-thompson"]


def test_it_runs_the_papers_policies_alone_and_the_default_repeats_nothing(smoke):
    first, then = (written((smoke / name).read_text()) for name in ("paper.txt", "output.txt"))
    assert {policy for *_, policy in simulations(first)} == {
        *("lrb", "ss-lrb-40", "lrb-tuned", "lrb-default", "lrb-rho", "lrb-thompson"),
        *("ss-ucb", "ucb", "etc", "estr", "estr-tuned", "oful", "oful-tuned"),
    }
    assert {
        "scorecard.csv",
        "theory/figures/g.pdf",
        "paper/synthetic/figures/synth_fig.pdf",
    } < first
    assert ("synthetic", "evaluation", "bayes") in simulations(then) and not first & then
    assert pending(smoke, "paper") == set()


@pytest.mark.parametrize("study", ["synthetic", "contextual"])
def test_its_numbers_are_those_of_the_whole_study(smoke, study):
    whole = table(smoke, f"{study}/regret").query("policy not in @ADDED")
    assert table(smoke, f"paper/{study}/regret").equals(whole.reset_index(drop=True))


def test_it_runs_the_protocol_on_the_simulated_log_and_on_the_flights_and_says_which(smoke):
    page = (smoke / "results/paper.html").read_text()
    for log, label in {
        "netease_simulated": "simulated data",
        "flights": "real data, but not",
    }.items():
        whole = table(smoke, f"{log}/regret").query("policy in ('lrb-tuned', 'ss-ucb')")
        assert table(smoke, f"paper/{log}/regret").equals(whole.reset_index(drop=True))
        assert f"{log} ({label}" in page and f"paper/{log}/figures/real_figure_final_reg" in page


def test_its_page_names_every_figure_and_table_by_its_number_in_the_paper(smoke):
    text = re.sub(r"<[^>]*>", " ", (smoke / "results/paper.html").read_text())
    numbers = re.findall(r"Figures? (\d+)(?: and (\d+))?\.", text)
    assert {int(number) for pair in numbers for number in pair if number} == {*range(1, 13)}
    assert "Table 1." in text and "Table 2." in text and not re.search(r"\b(fig|tab|tb|app):", text)


def test_two_ready_made_matrices_run_the_netease_study_as_the_datas_page_says(copy):
    (copy / "data/netease").mkdir(parents=True)
    rng = np.random.default_rng(0)
    means = {name: 4 * rng.random((53, 2)) @ rng.random((2, 39)) for name in ("historical", "test")}
    for name, matrix in means.items():
        np.savetxt(copy / f"data/netease/{name}.csv", matrix, delimiter=",")
    _, *arguments = shlex.split(example("netease-matrices"))
    given = yaml.safe_load((ROOT / arguments[arguments.index("--configfile") + 1]).read_text())
    given["logs"]["netease"]["horizons"] = [2000]
    snakemake(copy, "paper", changes=given)
    cells = table(copy, "netease/test").astype({"row": int, "col": int})
    assert cells.pivot(index="row", columns="col", values="mean").to_numpy() == pytest.approx(
        means["test"]
    )
    claims = table(copy, "scorecard").set_index("claim")
    assert claims.loc["netease-cut-2000", "verdict"].startswith("no verdict")
    assert np.isfinite(claims.loc["netease-cut-2000", "ours"]) and "paper" in arguments
    assert "These are ready-made matrices" in (copy / "results/paper.html").read_text()


def test_with_neteases_files_its_page_has_that_study_and_working_links(copy):
    write_files(copy / (raw := "given"), 200_000, seed=0)
    joins = [("user", "userId", "user"), ("card", "mlogId", "mlog")]
    joins += [("creator", "creatorId", "creator")]
    data = {
        "events": f"{raw}/impression_data.csv",
        "joins": [
            {"name": n, "key": k, "path": f"{raw}/{f}_demographics.csv"} for n, k, f in joins
        ],
    }
    changes = {"studies": ["netease"], "logs": {"netease": {"data": data, "horizons": [2000]}}}
    made = written(snakemake(copy, "paper", changes=changes))
    assert {policy for *_, policy in simulations(made)} == {"lrb-tuned", "ss-ucb"}
    page = (copy / "results/paper.html").read_text()
    links = [link for link in re.findall(r'href="([^"#]+)"', page) if link[:5] != "data:"]
    assert "paper/netease/figures/real_figure_final_reg.pdf" in links
    assert all((copy / "results" / link).is_file() for link in links)
    claims = table(copy, "scorecard").query("claim.str.startswith('netease')")
    assert set(claims["verdict"]) == {"no verdict: not NetEase's published files"}
    assert "200,000 impression rows, not 57,750,395" in page and "NetEase Cloud Music" not in page
    rows = len((copy / raw / "user_demographics.csv").read_text().splitlines()) - 1
    assert table(copy, "netease/files").set_index("file")["rows"]["user"] == rows


def test_without_a_study_of_the_paper_it_says_so(tmp_path):
    output = snakemake(tmp_path, "paper", changes={"studies": ["suite"]}, succeeds=False)
    assert "the target paper needs one of synthetic, contextual" in output


def test_a_log_called_paper_keeps_its_name(tmp_path):
    (tmp_path / "log.csv").write_text("a,b,y\n")
    log = {"data": {"events": "log.csv", "row": "a", "col": "b", "reward": "y", "split": "none"}}
    made = pending(tmp_path, "paper", changes={"logs": {"paper": log}})
    assert "paper/recommendation.txt" in made and "paper.html" not in made
