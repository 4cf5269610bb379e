import pytest

from twosided.data.rewards import read_results
from twosided.errors import InputError
from twosided.storage.spreadsheet import safe_text


def test_rewards_come_in_file_order_with_their_lines(write):
    write("Results\nID;Row;Col;Reward\n01;b;007;0,5\n\n02;NA;7;yes\n")
    frame, _ = read_results("log.csv", ["row", "col"], "reward", id_column="id")
    assert frame.to_dict("list") == {
        "side0": ["b", "NA"],
        "side1": ["007", "7"],
        "reward": [0.5, 1.0],
        "id": ["01", "02"],
        "line": [3, 5],
    }
    assert "id" not in read_results("log.csv", ["row"], "reward", None, "ticket", True)[0]


@pytest.mark.parametrize("line", ["a,b,", ",b,1", "a,b,NA", "a,b,inf", "a,b,good", "a"])
def test_an_unusable_row_is_an_error(line, write):
    with pytest.raises(InputError, match=r"log.csv, line 3"):
        read_results(write(f"row,col,reward\na,b,1\n{line}\n"), ["row", "col"], "reward")


def test_only_formulas_are_marked_as_text():
    for text in ("-5", "+1", "-1.5e3", "a=b", "007", ""):
        assert safe_text(text) == text
    for text in ("=1+1", "-1+1", "@a", "+a", " =a", "\ta"):
        assert safe_text(text) == f"'{text}"
