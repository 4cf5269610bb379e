"""The commands of docs/platform.md, with fewer visits."""

import os
import re
import shutil
import socket
import sys
from pathlib import Path

import pandas as pd
import pytest
from running import example, execute, twosided

# The server is stopped even if a command fails.
PREFACE = "trap 'kill $! 2>/dev/null || true' EXIT; curl() { command curl --noproxy '*' \"$@\"; }"
# June's log is cut to a third. May's stays whole, since a third is too little to find the groups.
SHORTEN = "head -10001 simulated_june.csv > cut; mv cut simulated_june.csv"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="there is no curl")
def test_the_tutorial_goes_from_a_raw_log_to_an_evaluation_of_the_servers_own(tmp_path):
    script = "\n".join([PREFACE, example("platform-files"), SHORTEN, example("platform")])
    script = script.replace("8000", str(free_port())).replace("20000", "1500")
    script = script.replace("kill $!\n", "sleep 2; kill $!\n")  # so that all windows have ended
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    said = execute(["bash", "-ec", script], tmp_path, variables=variables)

    assert example("platform").splitlines()[0] in said  # as the command to try next
    assert "always_sale would have done" in said and '"labels": {"user": "user group' in said
    clicks = int(re.search(r"([\d,]+) of 1,500 simulated visitors", said)[1].replace(",", ""))
    served = pd.read_csv(tmp_path / "served.csv")
    assert (len(served), served["reward"].sum()) == (1501, clicks) and clicks > 0.15 * 1500
    assert served["probability"].between(0.1 / 9 - 1e-9, 1).all()
    assert "gifts" in set(served["banner"])


def test_the_example_overwrites_no_file_of_the_users(tmp_path):
    (tmp_path / "traffic.py").write_text("mine")
    assert "exists already" in twosided(tmp_path, "example", "platform", succeeds=False)
    assert [path.name for path in tmp_path.iterdir()] == ["traffic.py"]
