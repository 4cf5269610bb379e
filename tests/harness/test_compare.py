from functools import partial

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twosided as ts
from twosided.harness.families import draw_means

LINE = np.array([[0.0, 1.0, 3.0]])


class Fixed:
    """Always pulls one column, and notes each trial's stream."""

    met = []

    def __init__(self, shape, horizon, noise_sd, rng, col=0):
        self.col = col
        self.met.append(rng.random())

    def choose(self):
        return 0, self.col

    def observe(self, row, col, reward):
        pass


def test_a_list_is_tuned_on_other_trials_than_those_reported():
    Fixed.met.clear()
    policies = {"tuned": [partial(Fixed, col=0), partial(Fixed, col=1)], "plain": Fixed}
    with pytest.warns(UserWarning, match="the highest col"):
        found = ts.compare({"line": LINE}, policies, 100, trials=3, tuning_trials=4)
    assert list(found.table) == ["problem", "policy", "regret", "low", "high", "setting", "seconds"]
    assert found.table[["policy", "regret", "setting"]].to_numpy().tolist() == [
        ["tuned", 200, "col = 1"],
        ["plain", 300, ""],
    ]
    tuning, reported, plain = Fixed.met[:8], Fixed.met[8:11], Fixed.met[11:]
    assert reported == plain and len({*tuning}) == 4 and not {*tuning} & {*reported}
    assert (found.table["seconds"] > 0).all()
    assert (found.curves["regret"] / found.curves["step"]).tolist() == [2] * 50 + [3] * 50


def test_trials_are_paired_and_stay_as_they_are_with_more_of_them():
    problems = {"drawn": lambda rng: rng.random((5, 4))}
    twins = ts.compare(problems, {"a": ts.Thompson(), "b": ts.Thompson()}, 40, trials=3).trials
    more = ts.compare(problems, {"c": ts.Thompson()}, 40, trials=4)
    first, second = (part["regret"].tolist() for _, part in twins.groupby("policy"))
    assert first == second == more.trials["regret"][:3].tolist() and len({*first}) == 3
    row, half = more.table.iloc[0], 3.182 * more.trials["regret"].std() / 2
    assert [row.low, row.high] == pytest.approx([row.regret - half, row.regret + half], rel=1e-3)


def test_a_search_is_measured_by_its_answer():
    found = ts.compare({"line": LINE}, {"a": partial(Fixed, col=1)}, 10, trials=2, aim="find")
    assert found.table["regret"].item() == 2 and found.curves["step"].tolist() == [10]
    assert "shortfall" in found.plot().axes[0].get_xlabel()


def test_the_plot_and_table_are_fit_to_print_and_leave_the_users_settings(tmp_path):
    before = dict(mpl.rcParams)
    policies = {"_a $&": Fixed, "b": partial(Fixed, col=1), "c": partial(Fixed, col=2)}
    found = ts.compare({"x": LINE, "y": 2 * LINE}, policies, 20, trials=2)
    look = {"show": ["b", "_a $&"], "names": {"b": "Mine"}, "colours": {"b": "teal"}}
    figure = found.plot(width=3.3, titles=False, **look)
    figure.savefig(tmp_path / "a.pdf")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes() and dict(mpl.rcParams) == before
    assert [text.get_text().strip() for text in figure.legends[0].texts] == ["Mine", "_a $&"]
    assert figure.axes[0].lines[0].get_color() == "teal" and len(figure.axes) == 2
    assert figure.get_figwidth() == 3.3 and not figure.get_suptitle()
    assert r"x & \_a \$\& &  & 60 $\pm$ 0 &" in found.to_latex()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problems": LINE}, "problems must be a dict"),
        ({"problems": {"a": lambda rng: "no"}}, "the problem a must give an array"),
        ({"policies": {"a": []}}, "under a is empty"),
        ({"policies": {"a": ts.LRB}}, r"such as LRB\(\)"),
        ({"trials": 1}, "at least 2"),
        ({"told_sd": "maybe"}, "told_sd"),
    ],
)
def test_a_wrong_argument_is_named(changes, message):
    with pytest.raises(ts.InputError, match=message):
        ts.compare(**{"problems": {"a": LINE}, "policies": {"a": Fixed}, "horizon": 5} | changes)


@given(
    st.sampled_from(
        [
            "factors",
            "additive",
            "clustered",
            "weakest",
            "nearness",
            "decaying",
            "spiked",
            "one-sided",
        ]
    ),
    st.lists(st.integers(2, 4), min_size=2, max_size=6),
)
def test_a_family_has_up_to_six_sides(family, shape):
    means = draw_means(np.random.default_rng(0), family, "gaussian", tuple(shape), 2)
    assert means.shape == tuple(shape) and np.ptp(means) > 0
    if family in ("factors", "additive", "clustered"):
        unfoldings = (np.moveaxis(means, k, 0).reshape(size, -1) for k, size in enumerate(shape))
        assert max(map(np.linalg.matrix_rank, unfoldings)) == 2
