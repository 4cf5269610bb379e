"""A study of a simulated log, with the policy of docs/reproduce.md."""

import html
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml
from running import (
    code_blocks,
    example,
    run_own_config,
    shell,
    simulations,
    table,
    twosided,
    written,
)

import twosided as ts
from twosided.storage import artifacts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("own log")]
STUDY = "simulated_clicks"
COMMANDS = f"""
twosided init {STUDY}.csv --row headline --col image --reward clicked --split day \\
    --cutoff 2025-02-15 --horizon 500 --horizon 2000
twosided run
twosided experiment new spring.db --study results/{STUDY} --horizon 2000
twosided experiment ask spring.db -n 20 > batch.csv
"""
SLOW = """import pathlib, time
class Slow:
    def __init__(self, *known, **more):
        if not (mark := pathlib.Path("started")).exists():
            mark.touch()
            time.sleep(600)
    def choose(self):
        return 0, 0
    def observe(self, *told):
        pass
"""


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    rng = np.random.default_rng(0)
    headline, image = rng.integers(12, size=60_000), rng.integers(10, size=60_000)
    rate = 0.05 + 0.4 * rng.random(12)[headline] * rng.random(10)[image]
    events = {
        "day": np.datetime64("2025-01-01") + rng.integers(90, size=60_000),
        "headline": [f"headline {k}" for k in headline],
        "image": [f"image {k}" for k in image],
        "clicked": np.where(rng.random(60_000) < rate, "yes", "no"),
    }
    pd.DataFrame(events).to_csv(folder / f"{STUDY}.csv", index=False)
    (folder / "output.txt").write_text(shell([COMMANDS], folder))
    return folder


@pytest.fixture
def copy(walked, tmp_path):
    return shutil.copytree(walked, tmp_path / "copy")


def test_two_commands_give_a_report_of_that_study_alone_and_a_recommendation(walked):
    output = (walked / "output.txt").read_text()
    assert re.search(r"(?s)500 runs +2,000 runs\n.*→.*\n  a greedy bandit ", output)
    assert {path.name for path in (walked / "results").iterdir() if path.is_dir()} == {
        "logs",
        STUDY,
    }
    page = html.unescape((walked / "results/report.html").read_text())
    advice = (walked / f"results/{STUDY}/recommendation.txt").read_text()
    assert page.partition("</h1>")[2].lstrip().startswith(f"<pre>{advice}</pre>")
    machinery = page.partition('<h2 id="the-machinery"')[2]
    assert re.findall(r"figures/(\w+).pdf", machinery) == ["tuning_surface", "g", "psi"]
    assert (
        page.index("What looks best") < page.index("What does each way lose?") < page.index("<img")
    )
    labels = {"bayes-warm", "keep-best", "shortlist", "even-split"}
    assert labels <= set(table(walked, f"{STUDY}/regret")["policy"])
    assert len(pd.read_csv(walked / "batch.csv")) == 20


@pytest.mark.parametrize(
    "asked", [f"results/{STUDY}/cells.parquet", "--rulegraph", "--until=read_log"]
)
def test_a_run_shows_no_advice_that_it_did_not_make(copy, asked):
    assert "Recommendation" not in twosided(copy, "run", asked)


@pytest.mark.parametrize(("number", "group"), [(signal.SIGINT, True), (signal.SIGTERM, False)])
def test_a_signal_ends_all_jobs_and_the_next_run_goes_on(copy, number, group):
    (copy / "slow.py").write_text(SLOW)
    with (copy / "twosided.yaml").open("a") as file:
        file.write("policies: {slow: {class: 'slow:Slow'}}\n")
    target = f"results/{STUDY}/shards/evaluation/slow/0.parquet"
    command = [Path(sys.executable).with_name("twosided"), "run", target]
    process = psutil.Popen(command, cwd=copy, start_new_session=True, stderr=subprocess.PIPE)
    while not (copy / "started").exists():
        assert process.poll() is None
        time.sleep(0.1)
    jobs = process.children(recursive=True)
    (os.killpg if group else os.kill)(process.pid, number)
    said = process.communicate(timeout=60)[1].decode()
    assert process.returncode and "Stopped." in said and "Traceback" not in said
    assert all(job.status() == psutil.STATUS_ZOMBIE for job in jobs if job.is_running())
    assert "1 of 1 jobs" in twosided(copy, "run", target)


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
    run_own_config(copy, f"results/{STUDY}/recommendation.txt", f"results/{STUDY}/selected.parquet")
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
    plans = [
        text.read_text().partition("How large")[2].partition("What does each")[0] for text in texts
    ]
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
    (copy / "epsilon.py").write_text(at_exit + code_blocks("docs/reproduce.md", "python")[0])
    entry = yaml.safe_load(example("comparison-config"))["policies"]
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
    rerun = written(run_own_config(copy, "-n"))
    assert {policy for *_, policy in simulations(rerun)} == {"epsilon-greedy"}
