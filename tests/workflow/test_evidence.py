"""The target `evidence` at toy size, and its outside files from a server on loopback."""

import hashlib
import re
import shutil
import sys
import threading
import venv
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
import yaml
from running import ROOT, copy_checkout, pending, snakemake, table, twosided

from twosided.errors import InputError
from twosided.evidence import fetching
from twosided.evidence.case import Case, wilson
from twosided.evidence.grids import real_grid
from twosided.evidence.ledger import SourceFile, read_ledger
from twosided.evidence.searching.searches import by_peers

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("evidence")]
ROWS = [(f"s{i}", f"l{j}", i * j) for i in range(12) for j in range(9)]
CONTENT = pd.DataFrame(ROWS, columns=["electrophile_id", "ligand_name", "yield"]).to_csv().encode()
PATH = "/owner/repository/commit/a%20file.csv"


@pytest.fixture
def server(monkeypatch):
    """It gives `answers` in turn, and then the last for good. A number is a status."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            answer = answers[min(len(asked), len(answers)) - 1]
            body = answer if isinstance(answer, bytes) else b""
            self.send_response(200 if body else answer)
            self.send_header("Content-Length", str(max(len(body), len(CONTENT) * bool(body))))
            if answer == 429:
                self.send_header("Retry-After", "7")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.setattr(fetching, "FIRST_WAIT", 0)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    asked, answers = [], [CONTENT]
    with HTTPServer(("127.0.0.1", 0), Handler) as own:
        threading.Thread(target=own.serve_forever, args=[0.01]).start()
        address, digest = f"http://127.0.0.1:{own.server_port}", hashlib.sha256(CONTENT).hexdigest()
        yield (
            SourceFile("borylation_ethanol", address + PATH, digest, "MIT", "<A & B>"),
            answers,
            asked,
        )
        own.shutdown()


def test_a_fetch_outlasts_a_busy_server_and_a_cut_answer(server, monkeypatch):
    (entry, answers, asked), waits = server, []
    monkeypatch.setattr("tenacity.nap.time.sleep", waits.append)
    answers[:] = 503, 429, CONTENT[:50], CONTENT
    assert fetching.fetch(entry) == CONTENT and asked == [PATH] * 4
    assert waits == [0, 7, 0]


@pytest.mark.parametrize(
    ("answer", "message", "attempts"),
    [
        (404, "the server answers 404. Try again, or set evidence.sources", 1),
        (500, "the server answers 500", 4),
        (CONTENT[:50], "4 attempts brought no whole answer", 4),
        (CONTENT.replace(b"s1", b"s2"), "is not the file that the ledger lists", 1),
    ],
    ids=["absent", "broken", "cut", "altered"],
)
def test_a_failed_fetch_names_its_cause(server, answer, message, attempts):
    entry, answers, asked = server
    answers[:] = [answer]
    with pytest.raises(InputError, match=message):
        fetching.fetch(entry)
    assert len(asked) == attempts


def test_a_folder_or_another_address_stands_in(server, tmp_path):
    entry, _, asked = server
    with pytest.raises(InputError, match=r"a file\.csv: No such file"):
        fetching.fetch(entry, str(tmp_path))
    (tmp_path / entry.path).parent.mkdir(parents=True)
    (tmp_path / entry.path).write_bytes(CONTENT)
    assert fetching.fetch(entry, str(tmp_path)) == CONTENT and not asked
    assert fetching.fetch(entry, entry.address.replace(PATH, "/mirror/")) == CONTENT
    assert asked == [f"/mirror{PATH}"]


def test_a_wheel_comes_from_the_folder_or_else_by_pip(tmp_path, monkeypatch):
    name = "tables-1.0-py3-none-any.whl"
    with zipfile.ZipFile(tmp_path / name, "w") as wheel:
        wheel.writestr(
            "tables-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: tables\nVersion: 1.0\n"
        )
        wheel.writestr("tables-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    content = (tmp_path / name).read_bytes()
    entry = SourceFile(
        "tables", f"pip:{name}", hashlib.sha256(content).hexdigest(), "MIT", "nobody"
    )
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "absent"))
    assert fetching.fetch(entry, str(tmp_path)) == content
    with pytest.raises(InputError, match=r"cannot get pip:tables.*No matching distribution"):
        fetching.fetch(entry)
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    assert fetching.fetch(entry, str(tmp_path / "absent")) == content
    venv.create(tmp_path / "bare")  # without pip, as uv makes them
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bare/bin/python"))
    monkeypatch.setattr(fetching, "find_spec", lambda name: None)
    assert fetching.fetch(entry) == content


def test_the_ledger_pins_and_credits_every_case():
    ledger = read_ledger(ROOT / "data/sources.csv")
    for entry in ledger:
        assert re.search(r"/[0-9a-f]{40}/|^pip:\w+-[\d.]+-", entry.address)
        assert len(entry.sha256) == 64
        assert entry.licence and entry.credit
    every = yaml.safe_load((ROOT / "config/config.yaml").read_text())["evidence"]["comparisons"]
    cases = {case.partition("-")[0] for own in every.values() for case in own["cases"]}
    assert all(cases & {entry.name, entry.name.partition("_")[0]} for entry in ledger)


def test_a_published_grid_has_its_gaps_and_its_order(tmp_path):
    (tmp_path / "data.csv").write_text("12,0,1,1,5\n6,0,1,1,1\n6,0,1,1,3\n6,25,1,1,7\n")
    grid = real_grid("barrel", {"data.csv": tmp_path / "data.csv"})
    np.testing.assert_array_equal(grid.means.squeeze(), [[2, 7], [5, np.nan]])
    assert grid.descriptors[0].tolist() == [[6], [12]]


def test_a_peer_that_cannot_run_is_named():
    with pytest.raises(InputError, match="cannot run BayBE with absent/python"):
        next(by_peers(Case("doses", 2, 0, {}, "absent/python"), "BayBE"))


def test_an_unknown_case_is_named_beside_those_that_exist():
    with pytest.raises(InputError, match=r"no case 'dosis'.* settings, blocks"):
        Case("dosis", 2, 0, {}).grid(0)


@pytest.mark.parametrize("kind", [bool, float, object])
@pytest.mark.parametrize("hits", [0, 3, 16])
def test_a_share_has_wilsons_interval(hits, kind):
    # Its ends are the roots in p of (share − p)² = z² p (1 − p) / 16.
    share, factor = hits / 16, 1.959963984540054**2 / 16
    ends = np.sort(np.roots([1 + factor, -2 * share - factor, share**2]))
    found = wilson((np.arange(16) < hits).astype(kind))
    assert found == pytest.approx([100 * share, *(100 * ends)], abs=1e-9)


def simulated_ratings(folder):
    """Entries for files in MovieTweetings' format. Those who rate more give less."""
    rng = np.random.default_rng(0)
    users, films = rng.geometric(0.02, 20_000), rng.integers(60, size=20_000)
    ratings = rng.normal(5 + films % 12 / 4 + users / 100).round().astype(int)
    rows = zip(users, films, ratings, rng.integers(1362e6, 1378e6, 20_000), strict=True)
    files = {"ratings.dat": ["{}::{:07}::{}::{}".format(*row) for row in rows]}
    files["movies.dat"] = [f'{k:07}::"Film" {k} (2013)::Drama|Kind{k % 12}' for k in range(60)]
    for name, lines in files.items():
        (folder / name).write_bytes(content := "\n".join([*lines, ""]).encode())
        digest = hashlib.sha256(content).hexdigest()
        yield SourceFile("movietweetings", f"http://127.0.0.1/{name}", digest, "MIT", "nobody")


def test_the_target_runs_once_and_is_audited(server, tmp_path):
    entry, _, asked = server
    root = copy_checkout(tmp_path / "checkout")
    shutil.rmtree(root / "src")  # the installed code serves, and need not be compiled again
    pd.DataFrame([entry, *simulated_ratings(tmp_path)]).to_csv(
        root / "data/sources.csv", index=False
    )
    own = {"comparisons": {"find": {"cases": [entry.name, "doses"]}}}
    changes = {"evidence": own, "suite": {"problems": {"flights-1": None}}}
    snakemake(tmp_path, f"results/evidence/sources/{entry.file}", changes=changes, root=root)
    own["sources"] = str(tmp_path)  # which lacks that file, but it is fetched only once
    snakemake(tmp_path, "evidence", changes=changes, root=root)
    found = table(tmp_path, "evidence/tables/find").set_index("Grid")
    assert found["Ours"][entry.name] < found["Random"][entry.name] and found["TPE"].isna().all()
    assert found["data"].tolist() == ["real", "simulated", "real and simulated"]
    page = (tmp_path / "results/evidence.html").read_text()
    assert all(text in page for text in ("not run", "doses (simulated)", "&lt;A &amp; B&gt;"))
    assert page.count("<svg") == 33 and page.count("<img") == 3 and len(asked) == 1

    cuts = table(tmp_path, "evidence/tables/protocol").groupby("Log")["Cut of ss-UCB, %"].agg(list)
    summary = table(tmp_path, "movietweetings/summary").set_index(["policy", "baseline"])
    assert cuts["movietweetings"] == summary["cut"].sort_index()["lrb-tuned", "ss-ucb"].tolist()
    assert cuts["NetEase, in the paper"] == [10] * 5

    assert not pending(tmp_path, "evidence", changes=changes, root=root)
    twosided(tmp_path, "audit")
    (tmp_path / "results/evidence/sources" / entry.file).write_text("altered")
    assert "has changed" in twosided(tmp_path, "audit", succeeds=False)
