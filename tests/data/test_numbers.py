import pytest

from twosided.errors import InputError


@pytest.fixture
def column(write):
    def column(values, delimiter=","):
        rows = [f'r{k:06},x,"{value}"' for k, value in enumerate(values)]
        write("\n".join(delimiter.join(row.split(",", 2)) for row in ["r,c,y", *rows]))

    return column


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        (["7.1%", "-3 %", "%50", "１％", "0"], [0.071, -0.03, 0.5, 0.01, 0]),
        (["$1,300.25", "-$4", "($5)", "$(6)", "$-7", "8"], [1300.25, -4, -5, -6, -7, 8]),
        (["1.300,25 €", "€ 2", "3,5€-"], [1300.25, 2, -3.5]),
        (["CHF 1'300.25", "2 CHF"], [1300.25, 2]),
        (["(1 300,5 руб.)", "2 руб.-", "3руб."], [-1300.5, -2, 3]),
        (["£1,300", "£2,125"], [1300, 2125]),
        (["8", "3,400"], [8, 3400]),
        (["850", "3,417"], [850, 3417]),
    ],
    ids=lambda values: str(values[0]),
)
def test_units_and_thousands(values, numbers, column, observed):
    column(values)
    assert observed().cells["mean"].tolist() == numbers


@pytest.mark.parametrize(
    ("values", "delimiter"),
    [(["2", "1,125"], ","), (["5000", "1,120"], ","), (["850", "3,417"], ";")],
)
def test_what_could_be_decimals_is_not_taken_for_thousands(values, delimiter, column, observed):
    column(values, delimiter)
    with pytest.raises(InputError, match=r"line 3.*--decimal"):
        observed()


def test_dashes_and_errors_are_counted_as_missing(column, observed):
    column(["1", " --", "–", "-", "#DIV/0!", "#VALUE!", "#WERT!"])
    assert observed().left_out == {"no value in y": 6}


@pytest.mark.slow
def test_a_second_currency_is_found_however_far_down(write, observed):
    write("r,c,y\n" + "a,x,1\n" * 210_000 + "a,x,¥5\na,x,£5\n")
    with pytest.raises(InputError, match=r"line 210003: '£5'.* are in ¥"):
        observed()


def test_a_percentage_that_lost_its_sign_is_warned_of(column, observed):
    column(["4%", "5"])
    assert "also '5'" in observed().notes[0]
