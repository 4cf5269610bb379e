import threading

from twosided.data import progress


def test_a_long_step_prints_plain_lines_to_a_pipe(capsys, monkeypatch):
    with progress.progress("Quick"):
        pass
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    asked = threading.Event()
    with progress.progress("Reading", lambda: asked.set() or 0.25):
        asked.wait()
    printed = capsys.readouterr()
    assert printed.err.startswith("Reading: 25%, ")
    assert printed.err.endswith(" s\n")
    assert not printed.out
