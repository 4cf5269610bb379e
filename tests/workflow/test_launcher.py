import os
import subprocess
import sys
import time

import psutil
import pytest

from twosided.workflow import launcher

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a launcher"),
    pytest.mark.xdist_group("launcher"),
]
JOB = """
import os, sys
from twosided.workflow.launcher import hand_over
if (status := hand_over("job")) is not None:
    sys.exit(status)
print("numba" in sys.modules, os.getpid(), flush=True)
exec(sys.argv[1])
"""


@pytest.fixture(scope="module")
def address():
    launcher.start()
    yield os.environ.pop(launcher.ADDRESS)
    folder, process = launcher._started.pop()
    process.stdin.close()
    assert process.wait(30) == 0
    folder.cleanup()


@pytest.fixture
def start(address, tmp_path):
    (tmp_path / "job.py").write_text(JOB)

    def started(code, **changes):
        own = dict.fromkeys(launcher.THREADS, "1") | {launcher.ADDRESS: address} | changes
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", "job", code]
        job = subprocess.Popen(command, cwd=tmp_path, env=os.environ | own, **pipes)
        loaded, pid = job.stdout.readline().split()
        assert (loaded == "True") == (int(pid) != job.pid)
        return job, int(pid)

    return started


@pytest.mark.slow
def test_a_job_keeps_its_folder_environment_streams_and_status(start, tmp_path):
    job, pid = start(
        "print(os.getcwd(), os.environ['MINE'], file=sys.stderr); sys.exit(3)", MINE="é"
    )
    assert job.communicate()[1] == f"{tmp_path} é\n" and job.returncode == 3 and pid != job.pid


@pytest.mark.parametrize(("code", "status"), [("1 / 0", 1), ("os.kill(os.getpid(), 9)", 137)])
def test_a_job_that_breaks_or_is_killed_fails(start, code, status):
    job, _ = start(code)
    assert ("ZeroDivisionError" in job.communicate()[1]) == (status == 1)
    assert job.returncode == status


@pytest.mark.parametrize("changes", [{"OMP_NUM_THREADS": "2"}, {launcher.ADDRESS: "gone"}])
def test_with_more_threads_or_no_launcher_a_job_runs_by_itself(start, changes):
    job, pid = start("pass", **changes)
    job.communicate()
    assert pid == job.pid and job.returncode == 0


def test_a_run_takes_the_launcher_of_its_parent(address, monkeypatch):
    monkeypatch.setenv(launcher.ADDRESS, address)
    launcher.start()
    assert os.environ[launcher.ADDRESS] == address


def test_killing_the_command_ends_its_work(start):
    job, pid = start("import time; time.sleep(600)")
    job.kill()
    job.communicate(timeout=60)  # returns once the worker has closed the streams
    while psutil.pid_exists(pid):
        time.sleep(0.01)
    assert job.returncode == -9
