"""Tables as reports, plate readers and pipelines lay them out."""

import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from twosided.data.sheet import read_sheet
from twosided.data.spec import log_data
from twosided.errors import InputError
from twosided.text.numbers import numbers_of


def read(table, sides, reward="y", **described):
    """Each combination's summed reward, and the notes on the reading."""
    data = log_data(table, {"sides": sides, "reward": reward, **described})
    sheet = read_sheet(data, table)
    rows, names = sheet.observations, pd.MultiIndex.from_product(sheet.sides.values())
    sums = pd.Series(rows.totals * rows.repeats).groupby(rows.arms).sum()
    return {"/".join(names[arm]): total for arm, total in sums.items()}, " ".join(sheet.notes)


def as_workbook(text):
    pd.read_csv(io.StringIO(text), header=None, dtype=str).to_excel(
        "t.xlsx", header=False, index=False
    )
    return "t.xlsx"


REPORT = "day,term,type,n,y\n" + "mon,cap,wide,50,5\nmon,hat,tight,40,8\n"
TOTALS = "mon,,Total: Search,95,14\nmon, --,Total: Account,900,70\n"


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [1, 600])
@pytest.mark.parametrize("side", ["term", "type"])
def test_totals_are_left_out_whichever_column_names_them(write, side, repeats, either_splitter):
    header, _, body = REPORT.partition("\n")
    sums, notes = read(write(f"{header}\n{body * repeats}{TOTALS}"), side, count="n")
    assert list(sums.values()) in ([5 * repeats, 8 * repeats], [8 * repeats, 5 * repeats])
    assert "total row 'Total: Account', 'Total: Search'" in notes.replace(
        "'Total: Search', 'Total: Account'", "'Total: Account', 'Total: Search'"
    )
    assert "warning" not in notes


@pytest.mark.parametrize(("total", "sums"), [(7, {"a": 7, "b": 3}), (9, {"a": 16, "b": 6})])
def test_a_total_of_an_unused_column_is_left_out_if_it_adds_up(write, total, sums):
    text = f"ad,device,y\na,phone,3\na,desk,4\na,Total,{total}\nb,phone,1\nb,desk,2\nb,Total,3\n"
    assert read(write(text), "ad")[0] == sums


def test_a_category_in_another_column_is_no_total(write):
    text = "depth,pool,y\n,sum,1\n3,sum,2\n3,max,2\n5,total,4\n,total,8\n5,max,1\n"
    assert read(write(text), "depth", empty_label="none") == ({"3": 4, "5": 5, "none": 9}, "")


def test_a_column_that_is_only_searched_for_totals_may_hold_anything(write):
    content = (REPORT + TOTALS).encode().replace(b"wide", b"w\xff\xfede")
    assert read(write(content), "term", count="n")[0] == {"cap": 5, "hat": 8}


@pytest.mark.parametrize(
    "header", ["town,y,z", '\ufeff"town","y","z"', "town, y, z", "town ,y ,z "]
)
def test_a_header_that_comes_again_is_no_row(write, header, either_splitter):
    text = f"{header}\ntown,1,0\nb,2,0\n{header}\ntown,4,0\n"
    assert read(write(text), "town") == ({"b": 2, "town": 5}, "")


def test_a_header_of_two_rows_may_come_again_in_a_workbook():
    path = as_workbook("town,y\nname,kg\na,1\ntown,y\nname,kg\na,2\n")
    assert read(path, "town", header_rows=2)[0] == {"a": 3}


def test_a_wide_table_may_repeat_a_header_of_numbers(write, either_splitter):
    path = write("dye,1,2\na,5,6\ndye,1,2\nb,1,2\n")
    assert read(path, "dye", None, wide=True)[0] == {"a/1": 5, "a/2": 6, "b/1": 1, "b/2": 2}


@pytest.mark.parametrize("again", ["a,b,z,y", "b,a,y,z"])
def test_a_header_in_another_order_is_refused(write, again, either_splitter):
    with pytest.raises(InputError, match=r"line 3.*header comes again"):
        read(write(f"a,b,y,z\np,q,1,2\n{again}\np,q,3,4\n"), "a")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["Rp120,000", "Rp95,500"], [120_000, 95_500]),
        (["Rp 120.000", "Rp 95.500,-"], [120_000, 95_500]),
        (["25.000 ₫", "30.000 ₫"], [25_000, 30_000]),
        (["₹12,34,567", "₹1,250"], [1_234_567, 1250]),
        (["RM1,250", "RM980.50"], [1250, 980.5]),
        (["kr 12,-", "kr 7,50"], [12, 7.5]),
    ],
)
def test_money_is_read_as_its_currency_is_written(write, texts, values):
    path = write("a,y\n" + "".join(f'{k},"{text}"\n' for k, text in enumerate(texts)))
    assert list(read(path, "a")[0].values()) == values == numbers_of(texts)[0]


def test_an_unknown_currency_is_named(write):
    with pytest.raises(InputError, match="If 'Gs' is a unit or a currency"):
        read(write("a,y\np,Gs 120\nq,Gs 95\n"), "a")


def files(contents):
    for name, text in contents.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def test_the_path_gives_the_file_and_the_folder(either_splitter):
    files({"m/big/qa.csv": "y\n1\n2\n", "m/big/sum.json": '{"y": 4}', "m/tiny/qa.csv": "y\n8\n"})
    sums = read("m/*/*", ["folder", "File"])[0]
    assert sums == {"big/qa.csv": 3, "big/sum.json": 4, "tiny/qa.csv": 8}
    assert read("m/*/*", "folder", where="file = qa.csv")[0] == {"big": 3, "tiny": 8}


def test_folders_of_one_name_stay_apart_also_in_an_archive():
    with zipfile.ZipFile("runs.zip", "w") as archive:
        archive.writestr("a/eval/t.csv", "y\n1\n")
        archive.writestr("b/eval/t.csv", "y\n2\n")
    assert read("runs.zip", "folder", member="*.csv")[0] == {"a/eval": 1, "b/eval": 2}


def test_the_keys_of_a_partitioned_table_are_its_columns():
    table = pd.DataFrame({"day": ["mon", "tue", "tue"], "ad": ["a/b", "a/b", "c"], "y": [1, 2, 4]})
    table.to_parquet("log", partition_cols=["day", "ad"])
    assert read("log/**/*.parquet", ["day", "ad"])[0] == read(table, ["day", "ad"])[0]
    files({"s/lr=0.1,size=8/w.csv": "k,p,q\nx,1,2\n", "s/other/w.csv": "k,p,q\nx,1,2\n"})
    sums = read("s/lr*/w.csv", ["size", "k"], None, wide=True)[0]
    assert sums == {"8/x/p": 1, "8/x/q": 2}
    with pytest.raises(InputError, match=r"other/w\.csv has no folder like 'lr=…'"):
        read("s/*/w.csv", "lr", "p")


def test_a_column_of_the_table_or_of_a_join_wins_over_the_path(observed):
    files({"a.csv": "file,y\nown,1\n", "b.csv": "y\n2\n"})
    assert read("a.csv", "file")[0] == {"own": 1}
    with pytest.raises(InputError, match=r"b\.csv has no column 'file'"):
        read("?.csv", "file")
    with pytest.raises(InputError, match="no column 'file'"):
        read(pd.DataFrame({"y": [1]}), "file")
    files({"log.csv": "c,y\nx,1\n", "j.csv": "c,folder\nx,joined\n"})
    joins = [{"name": "j", "path": "j.csv", "key": "c"}]
    cells = observed(joins=joins, row="folder", col="file").cells
    assert cells[["row", "col"]].to_numpy().tolist() == [["joined", "log.csv"]]


PLATE = (
    "Run 7,,,\nDose,1,2,3\nA,1,2,3\nB,3,2,\n,,,\nNote,1,2,3\nA,,odd,\n"
    "Drug,1,2,3\nA,p,p,p\nB,q,q,\n,,,\nOD,1,2,3\nB,40,50,\nA,10,20,30\n"
)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["commas", "semicolons", "workbook"])
def test_a_plate_has_a_row_for_each_well(write, form):
    text = PLATE.replace(",", ";") if form == "semicolons" else PLATE
    path = as_workbook(text) if form == "workbook" else write(text)
    sums, notes = read(path, ["Drug", "Dose"], "OD")
    assert sums == {"p/1": 10, "p/2": 20, "p/3": 30, "q/3": 40, "q/2": 50} and not notes
    assert read(path, "row", "OD")[0] == {"A": 60, "B": 90}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLATE.replace("50", "OVER"), "well B2: 'OVER'"),
        (PLATE + PLATE, "line 16: a second grid is called 'Dose'|second value"),
        (PLATE.replace("20,30", "20,30,60"), "line 14: '60' lies outside"),
        (PLATE.replace("OD", "Abs"), "no column 'OD'. Found: 'Dose', 'Note', 'Drug', 'Abs'"),
    ],
)
def test_a_fault_in_a_plate_is_named_by_its_place(write, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text), ["Drug", "Dose"], "OD")
