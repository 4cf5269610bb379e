"""Tables that are not plain files: standard input, Arrow tables and queries on DuckDB files."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.data.descriptors import read_descriptors
from twosided.data.sheet import read_sheet
from twosided.data.spec import log_data
from twosided.errors import InputError
from twosided.workflow.files import log_files
from twosided.workflow.settings.logs import LogStudy

TEXT = "region,item,reward\nnorth,a,1\nnorth,a,2\nsouth,b,5\n"
CELLS = {("north", "a"): (2, 1.5), ("south", "b"): (1, 5.0)}
FRAME = pd.read_csv(io.StringIO(TEXT))
COLUMNS = "--side region --side item --reward reward"


def command(line, piped=""):
    return CliRunner().invoke(app, line.split(), input=piped, catch_exceptions=False)


@pytest.fixture
def pipe(monkeypatch):
    return lambda content: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


def database(path="shop.duckdb", more=""):
    with duckdb.connect(path) as connection:
        connection.from_df(FRAME).create("visits")
        connection.execute(more)
    return path


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("log.csv", text)
    return content.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode,
        lambda: TEXT.encode("utf-16"),
        lambda: gzip.compress(TEXT.encode()),
        lambda: zipped(TEXT),
        FRAME.to_parquet,
        lambda: Path(database()).read_bytes(),
    ],
)
def test_standard_input_has_any_format_and_can_be_read_again(cells, pipe, content):
    pipe(content())
    assert cells("-") == cells("-") == CELLS


def test_a_fault_in_standard_input_is_named_with_its_line(cells, pipe):
    pipe(TEXT.replace("5", "five").encode())
    with pytest.raises(InputError, match=r"^standard input, line 4: 'five'"):
        cells("-")


def test_standard_input_that_is_empty_absent_or_a_terminal_is_refused(cells, pipe, monkeypatch):
    pipe(b"")
    with pytest.raises(InputError, match="standard input is empty"):
        cells("-")
    terminal = type("Terminal", (io.BytesIO,), {"isatty": lambda _: True})()
    for stream, cause in ((io.TextIOWrapper(terminal), "is a terminal"), (None, "there is no")):
        monkeypatch.setattr(sys, "stdin", stream)
        with pytest.raises(InputError, match=cause):
            cells("-")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cells - -", "only one table"),
        ("cells - --descriptors item=-", "only one table"),
        ("experiment new e.db --history - --related -", "only one table"),
        ("evaluate - --shares - --propensity p", "only one table"),
        ("init -", "a study reads its tables in several jobs"),
    ],
)
def test_standard_input_serves_one_table_of_one_command(line, cause):
    with pytest.raises(InputError, match=cause):
        command(f"{line} {COLUMNS}", TEXT)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_an_experiment_is_started_and_told_from_standard_input_and_a_query():
    command(f"experiment new e.db --history - {COLUMNS}", TEXT)
    command("experiment tell e.db -", "region,item,reward\nsouth,a,7\n")
    with pytest.raises(InputError, match=r"^standard input, line 2: .*'west'"):
        command("experiment tell e.db -", "region,item,reward\nwest,a,7\n")
    experiment = ts.Experiment.open("e.db")
    experiment.tell_many(database(), query="FROM visits WHERE reward = 2")
    assert experiment.export()["reward"].tolist() == [1, 2, 5, 7, 2]


def test_a_file_with_one_table_needs_no_query_and_is_left_as_it_was(cells):
    before = Path(path := database("it's a [shop].db")).read_bytes()
    assert cells(path) == CELLS
    assert [file.read_bytes() for file in Path().iterdir()] == [before]


@pytest.mark.slow
def test_a_query_chooses_among_tables_and_may_sum_them(cells):
    path = database(more="CREATE SCHEMA old; CREATE VIEW old.north AS FROM shop.visits LIMIT 2")
    with pytest.raises(InputError, match=r"holds 'visits', 'old.north'.* --query 'SELECT"):
        cells(path)
    assert cells(path, query="FROM old.north;") == {("north", "a"): (2, 1.5)}
    summed = "SELECT region, item, sum(reward) AS reward FROM visits GROUP BY ALL -- per cell"
    assert cells(path, query=summed) == {("north", "a"): (1, 3), ("south", "b"): (1, 5)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("DELETE FROM visits", "one statement that only reads"),
        ("FROM visits; DROP TABLE visits", "one statement that only reads"),
        ("COPY visits TO 'out.csv'", "one statement that only reads"),
        ("CREATE TABLE wide AS PIVOT visits ON item", "read-only|only reads"),
        ("-- nothing", "one statement that only reads"),
        ("SELEC 1", 'syntax error at or near "'),
        ("FROM visit", "visit does not exist. The file holds 'visits'"),
        ("SELECT price FROM visits", '"price" not found'),
        ("SELECT item::INT FROM visits", "Could not convert"),
        ("FROM 'log.csv'", "may read only what shop.duckdb itself holds"),
        ("FROM visits WHERE false", "no rows"),
        ("SELECT *, reward FROM visits", "2 columns are called 'reward'"),
    ],
)
def test_a_bad_query_is_refused_and_changes_nothing(cells, write, query, cause):
    write(TEXT), database()
    before = {file: file.read_bytes() for file in Path().iterdir()}
    with pytest.raises(InputError, match=cause):
        cells("shop.duckdb", query=query)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_query_needs_a_sound_duckdb_file(cells, write):
    with pytest.raises(InputError, match=r"log\.csv is not a DuckDB file"):
        cells(write(TEXT), query="FROM log")
    with pytest.raises(InputError, match=r"cut\.duckdb is cut short or damaged"):
        cells(write(Path(database()).read_bytes()[:5000], "cut.duckdb"))


@pytest.mark.slow
def test_a_file_that_is_open_for_writing_is_called_locked(cells):
    path = database()
    with duckdb.connect(path), pytest.raises(InputError, match="is locked"):
        cells(path)
    holding = f"import duckdb; held = duckdb.connect({path!r}); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holding], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="is locked"):
            cells(path)
        writer.communicate(b"\n")


def test_a_study_depends_on_the_duckdb_file_and_takes_no_standard_input(write):
    def log(events):
        data = {"events": events, "sides": ["region", "item"], "reward": "reward", "split": "none"}
        return LogStudy.model_validate({"data": data})

    queried = log({"path": database(), "query": "FROM visits"})
    assert log_files("shop", queried) == ["shop.duckdb"]
    write("", "shop.duckdb.wal")
    assert log_files("shop", queried) == ["shop.duckdb", "shop.duckdb.wal"]
    with pytest.raises(InputError, match="none can be standard input"):
        log_files("shop", log("-"))


class Streaming:
    """Offers nothing but Arrow's stream interface, and can be read only once."""

    def __init__(self, table):
        self._reader = table.to_reader()

    def __arrow_c_stream__(self, requested_schema=None):
        return self._reader.__arrow_c_stream__(requested_schema)


def read(table):
    sheet = read_sheet(log_data(table, {"sides": "item", "reward": "reward"}), table)
    rows = sheet.observations
    labels = [sheet.sides["item"][arm] for arm in rows.arms.repeat(rows.repeats)]
    return sorted(zip(labels, rows.totals.repeat(rows.repeats).tolist(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "spelled"),
    [
        (pa.array(["007", "b", None], pa.string_view()), ["007", "b"]),
        (pa.DictionaryArray.from_arrays([0, 1, None], pa.array("ab", pa.string_view())), "ab"),
        (pa.RunEndEncodedArray.from_arrays([1, 2, 3], ["a", "b", None]), "ab"),
        (pa.array([2**60 + 1, 7, None]), [str(2**60 + 1), "7"]),
        (pa.array([0.1, 3, None], pa.float32()), ["0.1", "3"]),
        (pa.array([date(2025, 3, 1), date(2025, 3, 2), None]), ["2025-03-01", "2025-03-02"]),
        (pa.array([b"\xfe", b"\xff", None], pa.binary_view()), ["fe", "ff"]),
        (pa.array([UUID(int=1).bytes] * 2 + [None], pa.uuid()), [str(UUID(int=1))] * 2),
        (pa.array([False, True, None]), ["false", "true"]),
    ],
)
def test_arrow_values_are_spelled_as_those_of_a_file(labels, spelled):
    rewards = [Decimal("1.234"), Decimal("2.500"), Decimal("3.000")]
    unused = {"nested": [{"a": [1]}] * 3, "blob": [b"\xff"] * 3, "none": [None] * 3}
    unused["interval"] = pa.array([(1, 2, 3)] * 3, pa.month_day_nano_interval())
    table = pa.table({"item": labels, "reward": rewards, **unused})
    assert read(Streaming(table)) == list(zip(spelled, [1.234, 2.5], strict=True))


@pytest.mark.slow
@settings(max_examples=5, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.sampled_from(["a", "07", "é,'"]), st.floats(-9, 9)), min_size=1))
def test_all_sources_give_the_same_rows(pipe, rows):
    frame = pd.DataFrame(rows, columns=["item", "reward"])
    pipe(frame.to_csv(index=False).encode())
    with duckdb.connect("rows.duckdb") as connection:
        connection.execute("CREATE OR REPLACE TABLE rows AS FROM frame")
    for table in ("-", "rows.duckdb", pa.table(frame), duckdb.from_df(frame)):
        assert read(table) == sorted(rows)


@pytest.mark.slow
def test_a_stream_serves_wherever_a_dataframe_does():
    def stream(**columns):
        return Streaming(pa.table(columns))

    sizes = {"item": ["a", "b"], "size": [1.0, None]}
    assert read_descriptors(stream(**sizes), "item", "ab")["rows"] == {"a": [1.0], "b": [None]}
    experiment = ts.Experiment.create(
        "e.db",
        sides={"item": ["a", "b"]},
        policy=ts.BayesLowRank(),
        limits=["cost <= 5"],
        history=stream(item=["a"], reward=[1.0]),
        related=stream(item=["a", "b"], mean=[1.0, None]),
    )
    experiment.tell_counts(stream(item=["b"], total=[6], count=[4]), period="2025-03-01")
    experiment.tell_many(stream(item=["a"], cost=[2.0]))  # read twice, for want of a reward
    told = experiment.export()
    assert (told["reward"].sum(), told["cost"].sum()) == (7, 2)
    answer = ts.analyse(
        stream(item=["a", "b"], y=[1, 2]), "item", "y", descriptors={"item": stream(**sizes)}
    )
    assert answer.ranking()["count"].tolist() == [1, 1]


def test_a_log_and_the_shares_to_evaluate_may_be_streams():
    log = {"segment": ["x"] * 400, "item": ["a", "b"] * 200, "click": [1, 0, 0, 0] * 100}
    log = pa.table(log | {"p": [0.5] * 400})
    shares = Streaming(pa.table({"item": ["a"], "share": [1.0]}))
    found = ts.evaluate(
        Streaming(log),
        ["segment", "item"],
        "click",
        {"a": shares},
        given=["segment"],
        propensity="p",
    )
    assert found.table["value"].tolist() == pytest.approx([0.25, 0.5], abs=0.01)


def test_a_used_stream_and_a_lone_column_are_refused():
    read(reader := pa.table(FRAME).to_reader())
    with pytest.raises(InputError, match="can be read only once"):
        read(reader)
    with pytest.raises(InputError, match="ChunkedArray cannot be read as a table"):
        read(pa.chunked_array([[1, 2]]))
