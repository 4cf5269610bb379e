import pandas as pd
import pytest

from twosided.data.prepare import prepare
from twosided.data.spec import LogData
from twosided.errors import InputError

LONG = "row,col,mean\n007,1,1\n007,2,2\nNA,1,3\nNA,2,\n"
PAIR = {"historical": "m.csv", "test": "m.csv"}


def ready(**matrices):
    return prepare(LogData(matrices=matrices))


@pytest.mark.usefixtures("either_splitter")
def test_long_and_wide_give_the_same_cells(write):
    write(LONG, "m.csv")
    long = ready(layout="long", **PAIR)
    write("Yields\n;1;2\n007;1;2,0\nNA;3;\n", "m.csv")
    pd.testing.assert_frame_equal(ready(layout="wide", **PAIR).cells, long.cells)
    assert long.cells["mean"].tolist() == pytest.approx([1, 2, 3, 4] * 2)
    assert long.cells["filled"].tolist() == [False, False, False, True] * 2
    assert long.cells["sd"].isna().all()
    assert long.account["events"].tolist() == [8, 6, 2]


def test_one_table_with_counts_obeys_min_events(write):
    cells = ["a,x,1,20,0.5", "a,y,2,20,0.5", "b,x,3,20,0.5", "b,y,9,2,0.5"]
    lines = [f"{split},{cell}" for split in ("historical", "test") for cell in cells]
    write("\n".join(["split,row,col,mean,n,sd", *lines]), "m.csv")
    result = ready(layout="long", table="m.csv", n="n", sd="sd").cells
    assert result["n"].tolist() == [20, 20, 20, 2] * 2
    assert result["filled"].equals(result["n"] < 10)
    assert (result["sd"] == 0.5).all()


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LONG + "NA,1,5\n", {"layout": "long"}, r"\('NA', '1'\) more than once"),
        ("row,col,mean,n\na,x,1,0.5\n", {"layout": "long", "n": "n"}, "line 2.*not a count"),
        (",x,y\na,1,2\nb,3,high\n", {"layout": "wide"}, "line 3: 'high'"),
        (",x" * 1001 + "\na" + ",1" * 1001, {"layout": "wide"}, "limit of 1000 × 1000"),
    ],
    ids=["repeated", "count", "text", "size"],
)
def test_faulty_matrices_are_refused(text, settings, message, write):
    write(text, "m.csv")
    with pytest.raises(InputError, match=message):
        ready(**PAIR, **settings)


def test_a_matrix_loses_its_totals_and_keeps_its_look_alikes_apart(write):
    write(",x,X,Total\na,1,2,3\nb,3,5,8\nTotal,4,7,11\n", "m.csv")
    found = ready(layout="wide", **PAIR)
    assert found.cells["mean"].tolist() == [2, 1, 5, 3] * 2
    assert found.account["item"].iloc[-1] == "left out: total row 'Total'"
    assert "'X', 'x'" in found.notes[0]
    with pytest.raises(InputError, match="more than once"):
        prepare(LogData(matrices={"layout": "wide", **PAIR}, merge_labels=True))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "excel", "parquet", "json"])
def test_a_wide_table_of_events_gives_the_cells_of_the_long_one(kind, observed):
    wide = pd.DataFrame({"a": list("ppqq"), "b": list("uuuv"), "m1": [1, 2, 3, None], "m2": 0.5})
    options = {"orient": "records", "lines": True} if kind == "json" else {"index": False}
    getattr(wide, f"to_{kind}")("wide.xlsx", **options)
    wide.melt(["a", "b"], var_name="col", value_name="y").to_csv("log.csv")
    keys = {"row": None, "col": None}
    found = observed(events="wide.xlsx", wide=True, sides=["a", "b"], reward=None, **keys)
    pd.testing.assert_frame_equal(found.cells, observed(sides=["a", "b", "col"], **keys).cells)
    assert found.summary() == "8 events read, 7 used, 1 left out (1 no value in (values))"


@pytest.mark.slow
def test_a_wide_table_may_have_a_thousand_columns(write, observed):
    write(",".join(["r", *(f"c{k}" for k in range(1000))]) + "\na" + ",1" * 1000)
    assert len(observed(wide=True, row=None, col=None, reward=None).cells) == 1000
