import os
import pty
import re
import subprocess
import sys

import pytest
from running import SMOKE, execute, snakemake_command, twosided

from snakemake_logger_plugin_twosided.forecast import Forecast

TARGET = "results/contextual/shards/evaluation/ucb/0.parquet"


def test_the_time_left_follows_the_pace_once_a_quarter_of_the_jobs_is_done():
    forecast, left = Forecast(8, 100.0), []
    for job in range(8):
        forecast.finish(job)
        left.append(forecast.seconds_left(110.0 + 10 * job))
    assert left == [None, 60, 50, 40, 30, 20, 10, None]


@pytest.mark.slow
def test_off_a_terminal_a_run_prints_a_few_plain_lines_and_snakemakes_own_errors(tmp_path):
    output = twosided(tmp_path, "run", SMOKE, TARGET)
    # The bar has its own thread, so its last line and the workflow's come in either order.
    assert re.findall(r"\d of 1 jobs", output) == ["0 of 1 jobs", "1 of 1 jobs"]
    assert "Results are in" in output and output.count("\n") == 4 and "\x1b" not in output
    assert "Nothing to do" in twosided(tmp_path, "run", SMOKE, TARGET)
    refusal = twosided(tmp_path, "run", SMOKE, "flihgts", succeeds=False)
    assert "No rule to produce flihgts" in refusal and "Nothing to do" not in refusal


@pytest.mark.slow
def test_on_a_terminal_it_is_one_bar_that_gives_the_cursor_back(tmp_path):
    screen, terminal = pty.openpty()
    command = snakemake_command(tmp_path, TARGET, "--logger", "twosided")
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(terminal)
        with pytest.raises(OSError):  # how a terminal ends
            while True:
                shown += os.read(screen, 4096)
    text = shown.decode()
    assert run.returncode == 0 and text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")
    left = [line.rpartition("\x1b[2K")[2] for line in text.split("\n")]  # after each erasure
    (bar,) = (line for line in left if " jobs in " in line)
    assert re.search(r"━.*1 of 1 jobs", bar) and "0 of 1 jobs" in text
    assert "rule simulate" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "said"),
    [(["--quiet"], []), (["--retries", "1"], ["0 of 1 jobs", "The job a failed.", "1 of 1 jobs"])],
)
def test_a_quiet_run_and_a_retried_job_get_no_false_word(tmp_path, flags, said):
    first = "test -e tried || { touch tried; false; }" if said else "true"
    rule = f'rule a:\n    output: "out"\n    shell: "{first}; touch out"\n'
    (tmp_path / "Snakefile").write_text(rule.replace("{", "{{").replace("}", "}}"))
    command = [sys.executable, "-m", "snakemake", "-c1", "--logger", "twosided", *flags]
    assert [line.split(" in ")[0] for line in execute(command, tmp_path).splitlines()] == said


def test_the_plugin_leaves_the_choice_of_package_to_the_snakefile(tmp_path):
    code = "import sys, snakemake_logger_plugin_twosided; print('twosided' in sys.modules)"
    assert execute([sys.executable, "-c", code], tmp_path) == "False\n"


def test_version(tmp_path):
    assert twosided(tmp_path, "--version") == "twosided 0.5.0\n"
