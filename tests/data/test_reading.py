"""Ordinary files give the cells of a clean one, and unclear ones name the setting that decides."""

import bz2
import gzip
import io
import json
import tempfile
import unicodedata
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from twosided.data.reading import table
from twosided.data.reading.formats.delimited import Delimited
from twosided.errors import InputError

HEADER = ["region", "item", "reward"]
ROWS = [["NA", "007", 1.5], ["NA", "007", 2.5], ["NA", "7", -2], ["Côte Est", "7", 1234.25]]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *ROWS])
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in ROWS)
CELLS = {("Côte Est", "7"): (1, 1234.25), ("NA", "007"): (2, 2.0), ("NA", "7"): (1, -2.0)}


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def workbook(merged=None, **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if merged:
            sheet.merge_cells(merged)
    book.save(buffer)
    return buffer.getvalue()


PARQUET = pd.DataFrame(ROWS, columns=HEADER).to_parquet()
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "accountants' minus": CLEAN.replace("-2", "(2)").replace("1.5", "１．５"),
    "spaces before quotes": CLEAN.replace(",007", ',  "007"').replace(",7", ', "7"'),
    "pipes": CLEAN.replace(",", "|"),
    "title": "Rewards, by region\n\nExported,2024\n" + CLEAN,
    "title of two lines": '"Rewards\nin May",,\n' + CLEAN,
    "title with another line end": "Rewards\n" + CLEAN.replace("\n", "\r\n"),
    "sep line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "footer": CLEAN + "Total,,1236.25\n(4 rows)\n",
    "header case and spaces": " Region ,ITEM ,Reward\n" + BODY,
    "padding": CLEAN.replace(",", " , ").replace("e E", "e\u00a0E"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "other code page in an unused column": CLEAN.encode().replace(b"\n", b",\xe9\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(**{"log.csv": CLEAN, "__MACOSX/._log.csv": "\0"}),
    "JSON Lines": LINES,
    "JSON Lines, keys in two cases": LINES.replace("region", "Region ", 1),
    "Parquet": PARQUET,
    "xlsx": workbook(notes=[["Read me"]], log=[["Title"], [], HEADER, *ROWS]),
    "xlsx, merged labels": workbook("B2:B4", log=[[None, *row] for row in [HEADER, *ROWS]]),
}


@pytest.mark.slow
@pytest.mark.usefixtures("either_splitter")
@pytest.mark.parametrize("kind", SAME)
def test_ordinary_files_give_the_clean_cells(kind, write, cells):
    assert cells(write(SAME[kind])) == CELLS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "message", "settings"),
    [
        (CLEAN.encode("cp1252"), "line 5.*Côte Est' in cp1252.*--encoding", {"encoding": "cp1252"}),
        (CLEAN.encode("gb18030"), "'Côte Est' in gb18030", {"encoding": "gb18030"}),
        (BODY.replace(",", "::"), "Found: 'NA', '007'.*--columns", {"columns": HEADER}),
        (BODY.replace(",", "\t"), "--no-header", {"columns": HEADER}),
        (CLEAN + "NA,7,?\n", "line 6: '\\?'.*--missing", {"missing": ["?"]}),
        (zipped(a=CLEAN, b="notes"), "'a', 'b'.*--member", {"member": "a"}),
        (workbook(a=[HEADER, *ROWS], b=[HEADER]), "'a', 'b'.*--sheet", {"sheet": "A"}),
        (CLEAN.replace("5\n", '5,"\n').replace("d\n", "d,x\n").replace("2\n", "2,\n"),
         "quote.*--no-quoted", {"quoted": False}),
    ],
    ids=["cp1252", "gb18030", "colons", "tabs", "missing", "member", "sheet", "quotes"],
)  # fmt: skip
@pytest.mark.usefixtures("either_splitter")
def test_the_message_names_the_setting_that_decides(content, message, settings, write, cells):
    with pytest.raises(InputError, match=message):
        cells(write(content))
    assert cells("log.csv", **settings) == CELLS


@pytest.mark.parametrize(
    "text", ['region,item,reward\na,b,"1,234"', "region;item;reward\na;b;1.234"]
)
def test_a_mark_that_could_be_either_is_not_guessed(text, write, cells):
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        cells(write(text))
    assert {cells("log.csv", decimal=mark)["a", "b"][1] for mark in ".,"} == {1.234, 1234}


def test_a_workbook_number_is_not_reread_with_the_mark_of_its_text_cells(write, cells):
    write(workbook(log=[HEADER, ["a", 7, 1.234], ["b", 7, "0,5"]]))
    with pytest.raises(InputError, match=r"row 3.*--decimal"):
        cells("log.csv")
    assert cells("log.csv", decimal=",") == {("a", "7"): (1, 1.234), ("b", "7"): (1, 0.5)}


def test_words_for_true_and_false_are_rewards(write, cells):
    words = ["TRUE", "yes", " Yes", "false", "No", "NA", ""]
    write("region,item,reward\n" + "".join(f"a,b,{word}\n" for word in words))
    assert cells("log.csv") == {("a", "b"): (5, 0.6)}


BAD = {
    "missing column": (
        CLEAN.replace("item", "thing"),
        "no column 'item'. Found: 'region', 'thing'",
    ),
    "repeated column": ("region,item,reward,reward\na,b,1,2\n", "2 columns are called 'reward'"),
    "text": ('region,item,reward\n"a\nb",c,1\n\na,c,much\n', "line 5: 'much' in the column"),
    "infinite": (CLEAN + "a,b,-inf\n", "line 6: '-inf'.* infinite"),
    "overflow": (CLEAN + "a,b,1e999\n", "line 6: '1e999'.* infinite"),
    "infinite in JSON": (LINES.replace("-2", "Infinity"), "line 3.* infinite"),
    "two marks": (GERMAN + "a;b;0.5\n", "line 6: '0.5'.*decimal mark"),
    "short line": (CLEAN + "a,b\n", "line 6 has 2 fields"),
    "long line": (CLEAN + "a,b,1,5\n", "line 6 has 4 fields"),
    "open quote": (CLEAN + 'a,"b,1\na,b,1\n', "line 6: a quote"),
    "cut JSON": (LINES[:-9], "line 4.*not one whole JSON object"),
    "deep JSON": ('{"a":' * 100_000 + "1" + "}" * 100_000, "line 1 .*limit of 500 levels"),
    "two currencies": (CLEAN + "a,b,$1\na,b,2 €\n", "line 7: '2 €'.* in €.* are in \\$"),
    "unit alone": (CLEAN + "a,b,$\n", "line 6: '\\$'.* not a number"),
    "damaged Parquet": (PARQUET[:8] + bytes(60) + PARQUET[68:], "damaged"),
    "cut JSON array": ('[{"region": "a", "item": "b", "reward": 1},\n{"reg', "line 2.*cut short"),
    "cut gzip": (SAME["gzip"][:-6], "cut short"),
    "cut zip": (SAME["zip"][:-30], "cut short"),
    "cut xlsx": (SAME["xlsx"][:-300], "cut short"),
    "cut Parquet": (PARQUET[:-30], "cut short"),
    "cut UTF-16": (CLEAN.encode("utf-16")[:-1], "cut short"),
    "binary": (bytes(range(256)) * 9, "not a table"),
    "empty": ("", "no rows"),
    "header only": ("region,item,reward\n", "no rows"),
    "no usable row": ("region,item,reward\na,b,\n", "1 no value in reward"),
}


@pytest.mark.slow
@pytest.mark.usefixtures("either_splitter")
@pytest.mark.parametrize("kind", BAD)
def test_bad_files_are_refused_and_leave_nothing_behind(kind, write, cells, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    content, message = BAD[kind]
    with pytest.raises(InputError, match=f"^log.csv.*{message}"):
        cells(write(content))
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


@pytest.mark.usefixtures("either_splitter")
def test_parts_may_differ_in_format_and_column_order(write, cells):
    write(pd.DataFrame(ROWS[:1], columns=HEADER).to_parquet(), "it's [new]/part-0")
    write(pd.DataFrame(ROWS[1:], columns=HEADER).iloc[:, ::-1].to_csv(), "it's [new]/part-1")
    assert cells(["it's [new]/part-*", "it's [new]/part-1"]) == CELLS
    write("region,item\n", "it's [new]/part-2")
    with pytest.raises(InputError, match="part-2 has no column 'reward'"):
        cells("it's [new]/part-*")


def test_a_large_clean_file_is_not_read_record_by_record(write, cells, monkeypatch):
    monkeypatch.setattr(Delimited, "records", None)
    late_quote = 'NA,"7,' + "x" * 140_000 + '",1\n'
    write(CLEAN + "NA,007,2\n" * (table.SMALL_BYTES // 9) + late_quote)
    assert [n for n, _ in cells("log.csv").values()] == [1, 2 + table.SMALL_BYTES // 9, 1, 1]


@pytest.mark.parametrize(
    ("path", "message"),
    [("absent*.csv", "no such file"), (".", "is a folder"), ("package:absent/a", "not installed")],
)
def test_a_path_without_files_is_refused(path, message, cells):
    with pytest.raises(InputError, match=message):
        cells(path)
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("before", [0, 200], ids=["first", "last"])
def test_a_huge_line_names_the_limit(before, write, cells):
    write("region,item,reward\n" + "a,b,1\n" * before + f"a,{'b' * 40_000_000},1\n")
    with pytest.raises(InputError, match=f"line {before + 2} passes the limit of 16,777,216"):
        cells("log.csv")


def test_only_cells_with_values_make_a_sheet_too_large(write, cells):
    book = openpyxl.load_workbook(io.BytesIO(workbook(log=[HEADER, *ROWS])))
    book["log"]["ZZ1000000"].number_format = "0.00"
    book.save("log.xlsx")
    assert cells("log.xlsx") == CELLS
    book["log"]["ZZ1000000"] = 1
    book.save("log.xlsx")
    with pytest.raises(InputError, match="20,000,000 cells a sheet"):
        cells("log.xlsx")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "header", "labels"),
    [
        ("cp1252", "Région", ["Orléans", "Nîmes"]),
        ("cp1250", "Měřítko", ["Plzeň", "Děčín"]),
        ("gb18030", "地区", ["北京", "上海"]),
        ("cp1251", "region", ["Москва", "Казань", "Самара", "Новосибирск"]),
        ("cp932", "region", ["東京", "大阪", "さいたま", "送料無料のクーポン"]),
    ],
)
def test_names_or_the_detector_settle_a_code_page(page, header, labels, write, observed):
    rows = ["plain,x,1"] * 300 + [f"{label},x,1" for label in labels]
    write("\n".join([f"{header},c,y", *rows]).encode(page))
    found = observed(row=header)
    assert set(found.cells["row"]) == {"plain", *labels}
    assert [f"is read as {page}" in note for note in found.notes] == [True]


def test_a_file_that_is_partly_utf8_gets_no_code_page(write, observed):
    write("r,c,y\nМосква,x,1\n".encode() + "Казань Самара Новосибирск,x,1\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 3.*in cp1251.*--encoding"):
        observed()
