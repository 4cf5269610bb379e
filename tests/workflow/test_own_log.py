"""The walk-through of docs/your-log.md, with the policy of docs/policies.md."""

import html
import os
import re
import shutil
import sys

import pandas as pd
import pytest
import yaml
from running import code_blocks, execute, shell, simulations, table, twosided

import twosided as ts
from twosided.storage import artifacts

pytestmark = pytest.mark.xdist_group("own log")
STUDY = "simulated_clicks"


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    execute([sys.executable, "-c", code_blocks("docs/your-log.md", "python")[0]], folder)
    (folder / "output.txt").write_text(shell(code_blocks("docs/your-log.md", "sh"), folder))
    return folder


@pytest.fixture
def copy(walked, tmp_path):
    return shutil.copytree(walked, tmp_path / "copy")


def test_two_commands_give_a_report_of_that_study_alone_and_a_recommendation(walked):
    output = (walked / "output.txt").read_text()
    assert "For 2000 pulls, use " in output and "Against ss-greedy" in output
    assert {path.name for path in (walked / "results").iterdir() if path.is_dir()} == {
        "logs",
        STUDY,
    }
    page = html.unescape((walked / "results/report.html").read_text())
    advice = (walked / f"results/{STUDY}/recommendation.txt").read_text()
    assert page.partition("</h1>")[2].lstrip().startswith(f"<pre>{advice}</pre>")
    machinery = page.partition('<h2 id="the-machinery"')[2]
    assert re.findall(r"figures/(\w+).pdf", machinery) == ["tuning_surface", "g", "psi"]
    assert page.index("What looks best") < page.index("For 2000 pulls") < page.index("<img")
    labels = {"bayes-warm", "keep-best", "shortlist", "even-split"}
    assert labels <= set(table(walked, f"{STUDY}/regret")["policy"])
    assert len(pd.read_csv(walked / "batch.csv")) == 20


def test_a_target_shows_no_advice_that_it_did_not_make(copy):
    assert "Recommendation" not in twosided(copy, "run", f"results/{STUDY}/cells.parquet")


def test_selected_parameters_start_an_experiment(copy):
    twosided(
        copy, "experiment", "new", "a.db", "--study", f"results/{STUDY}", "--policy", "lrb-tuned"
    )
    chosen, experiment = (
        table(copy, f"{STUDY}/selected").query("policy == 'lrb-tuned'").iloc[-1],
        ts.Experiment.open(copy / "a.db"),
    )
    policy = experiment.policy
    assert (experiment.horizon, policy.forced, policy.resolution) == tuple(
        chosen[["horizon", "f", "h"]]
    )
    assert len(experiment.rows) == 12 and experiment.noise_sd > 0


def test_changing_test_rewards_reruns_the_study_and_changes_no_fitted_or_selected_value(
    walked, copy
):
    log = copy / f"{STUDY}.csv"
    events, old = pd.read_csv(log), log.stat()
    events.loc[(events["day"] >= "2025-02-15") & (events["image"] == "image 3"), "clicked"] = "yes"
    events.to_csv(log, index=False)
    os.utime(log, ns=(old.st_atime_ns, old.st_mtime_ns))  # as when an older file is restored
    twosided(
        copy, "run", f"results/{STUDY}/recommendation.txt", f"results/{STUDY}/selected.parquet"
    )
    for name in (
        "groups",
        "g",
        "zeta",
        "psi",
        "psi_param",
        "recipe",
        *("related", "earlier", "later"),
        "tuning",
        "selected",
        "validation",
    ):
        new, before = (folder / f"results/{STUDY}/{name}.parquet" for folder in (copy, walked))
        assert new.stat().st_mtime > before.stat().st_mtime
        assert artifacts.read(new).equals(artifacts.read(before)), name
    texts = (folder / f"results/{STUDY}/recommendation.txt" for folder in (copy, walked))
    plans = [text.read_text().partition("How large")[2].partition("For 500")[0] for text in texts]
    assert plans[0] == plans[1] and "twosided experiment new" in plans[0]
    advice, before = (table(folder, f"{STUDY}/recommendation") for folder in (copy, walked))
    assert advice[["policy", "params"]].equals(before[["policy", "params"]])
    assert (advice["regret_mean"] != before["regret_mean"]).all()
    assert table(copy, f"{STUDY}/leaders")["col"][0] == "image 3"


def test_a_refused_file_gives_one_message_and_leaves_earlier_results(walked, copy):
    with (copy / f"{STUDY}.csv").open("a") as file:
        file.write("2025-01-05,headline 1,image 1,perhaps\n")
    output = twosided(copy, "run", succeeds=False)
    assert output.count("perhaps") == 1 and "60002" in output.replace(",", "")
    assert f"The job read_log ({STUDY}) failed." in output and output.count("error: ") == 1
    assert len(output.splitlines()) == 3
    for path in (walked / "results").rglob("*"):
        if path.is_file() and not {"logs", "shards"} & set(path.parts):
            assert (copy / path.relative_to(walked)).read_bytes() == path.read_bytes()


def test_a_plain_class_is_tuned_evaluated_and_plotted_with_the_rest(copy):
    at_exit = "import atexit, sys\natexit.register(lambda: print('ended', *sys.argv[1:2]))\n"
    (copy / "epsilon.py").write_text(at_exit + code_blocks("docs/policies.md", "python")[0])
    entry = yaml.safe_load(code_blocks("docs/policies.md", "yaml")[0])["policies"]
    with (copy / "twosided.yaml").open("a") as file:
        few = {"trials": 10, "tuning_trials": 5}
        file.write(yaml.safe_dump({"policies": {label: entry[label] | few for label in entry}}))
    assert twosided(copy, "run").count('ended {"code"') == 3  # its jobs end as any process does
    assert (table(copy, f"{STUDY}/tuning")["policy"] == "epsilon-greedy").sum() == 6
    assert "epsilon-greedy" in set(table(copy, f"{STUDY}/regret")["policy"])
    assert "epsilon-greedy" in (copy / "results/report.html").read_text()
    choice = "--policy", "epsilon-greedy", "--horizon", "500", "--trial", "3"
    assert "Confirmed" in twosided(copy.parent, "audit", f"copy/results/{STUDY}", *choice)

    (copy / "epsilon.py").write_text((copy / "epsilon.py").read_text() + "# edited\n")
    words = twosided(copy, "run", "-n").replace(",", " ").split("output: results/")[1:]
    assert {policy for *_, policy in simulations(word.split()[0] for word in words)} == {
        "epsilon-greedy"
    }
