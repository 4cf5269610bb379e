import subprocess
import sys

import pytest
from running import execute

CALLEE = "from twosided.core.compiled import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = """from twosided.core.compiled import kernel
from callee import inner
@kernel
def outer():
    return inner()
"""
RUN = [
    sys.executable,
    "-B",
    "-c",
    "from caller import outer; print(outer(), len(outer.stats.cache_hits))",
]


@pytest.mark.slow
def test_an_edit_to_a_kernel_in_another_file_is_recompiled(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert [execute(RUN, tmp_path) for _ in range(2)] == ["1 0\n", "1 1\n"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert execute(RUN, tmp_path) == "2 0\n"

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "caller.py"))  # nowhere to write
    assert execute(RUN, tmp_path) == "2 0\n"
    assert not (tmp_path / "__pycache__").exists()


@pytest.mark.slow
def test_of_processes_that_need_a_kernel_at_once_only_one_compiles_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text(CALLER + "print(flush=True)\ninput()\n")
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen(RUN, cwd=tmp_path, **pipes) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:  # both are now ready, and go together
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == ["1 0\n", "1 1\n"]


@pytest.mark.slow
def test_a_full_cache_folder_costs_only_the_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    for room in (0, 2000):  # bytes a file: for nothing, and for numba's index but not its code
        limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
        output = execute([*RUN[:-1], f"{limit}; {RUN[-1]}"], tmp_path)
        assert output.startswith("1 0\n") and output.count("cannot be kept in the cache") == 1
    assert [execute(RUN, tmp_path) for _ in range(2)] == ["1 0\n", "1 1\n"]


@pytest.mark.slow
def test_each_kind_of_processor_has_its_own_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    execute(RUN, tmp_path)
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert execute(RUN, tmp_path) == "1 0\n"
    folders = list((tmp_path / "cache/twosided").iterdir())
    assert len(folders) == 2 and all(any(folder.rglob("*.nbc")) for folder in folders)
