"""`evaluate` on simulated logs, whose true values are known."""

import html

import numpy as np
import pandas as pd
import pytest
import yaml
from running import run_own_config, table, twosided

import twosided as ts

SIDES = ["segment", "item"]
MEANS = np.array([[0.1, 0.3, 0.2], [0.4, 0.1, 0.2]])
CHANCES = np.array([[0.6, 0.2, 0.2], [0.2, 0.6, 0.2]])
BEST = pd.DataFrame({"segment": ["new", "old"], "item": ["b", "a"], "share": 1.0})
LOGGED = {"given": "segment", "propensity": "p"}


def simulated(size=4000, seed=0):
    rng = np.random.default_rng(seed)
    segments = rng.integers(0, 2, size)
    items = (rng.random((size, 1)) > CHANCES.cumsum(axis=1)[segments]).sum(axis=1)
    return pd.DataFrame(
        {
            "segment": np.array(["new", "old"])[segments],
            "item": np.array(list("abc"))[items],
            "click": 1.0 * (rng.random(size) < MEANS[segments, items]),
            "p": CHANCES[segments, items],
            "ts": pd.Timestamp("2025-01-01") + pd.to_timedelta(np.arange(size), "min"),
        }
    )


def row_of(log, policy, **settings):
    found = ts.evaluate(log, SIDES, "click", {"new": policy}, **LOGGED | settings)
    return found.table.iloc[1], found


def test_the_table_has_the_logged_policy_and_covers_the_truth():
    log = simulated()
    new, found = row_of(log, BEST)
    logged = found.table.iloc[0]
    assert list(found.table)[:5] == ["policy", "value", "low", "high", "effective_rows"]
    assert (logged.policy, logged.value) == ("logged", pytest.approx(log["click"].mean()))
    assert new.low < 0.35 < new.high < new.low + 0.08
    assert new.gain_low < 0.35 - (MEANS * CHANCES).sum() / 2 < new.gain_high
    matches = len(log.merge(BEST))
    assert new.effective_rows == pytest.approx(matches)
    assert found.verdicts == ["new would have done better than the logged policy."]
    assert "worse" in row_of(log, BEST, minimise=True)[1].verdicts[0]


def test_each_form_of_the_shares_and_any_order_of_the_rows_gives_the_same(tmp_path):
    log = simulated(600)
    BEST.to_csv(tmp_path / "best.csv", index=False)
    forms = {"frame": BEST, "file": tmp_path / "best.csv"}
    forms["weights"] = {("new", "b"): 1.0, ("new", "a"): 0.0, ("old", "a"): 1.0}
    found = ts.evaluate(log, SIDES, "click", forms, **LOGGED).table
    assert found["value"][1:].nunique() == 1
    assert row_of(log[::-1], BEST)[0].value == found["value"][1]


def test_the_gain_is_paired_so_that_the_logging_policy_gains_next_to_nothing():
    same = pd.DataFrame({"segment": np.repeat(["new", "old"], 3), "item": list("abcabc")})
    new, _ = row_of(simulated(), same.assign(share=CHANCES.ravel()))
    assert new.gain_low < 0 < new.gain_high
    assert new.gain_high - new.gain_low < 0.3 * (new.high - new.low)


@pytest.mark.parametrize("untried", ["label", "cell", "late"])
def test_the_log_cannot_tell_what_it_never_tried(untried):
    log, item = simulated(), "z" if untried == "label" else "c"
    if untried != "label":  # c is not on offer, so the others have its chance
        closed = log["segment"] == "old" if untried == "cell" else log.index < 2000
        log.loc[closed, "p"] /= 0.8
        log.loc[closed & (log["item"] == "c"), ["item", "p"]] = np.nan
        filler = log[closed & log["item"].notna()].sample(log["item"].isna().sum(), random_state=0)
        log = pd.concat([log.dropna(), filler])
    new, found = row_of(log, pd.DataFrame({"item": [item], "share": [1.0]}))
    assert np.isnan(new.value) and new.high - new.low > 0.45
    assert new.unknown == pytest.approx(1 if untried == "label" else 0.5, abs=0.06)
    assert "The log cannot tell what" in found.verdicts[0] and repr(item) in found.verdicts[0]


def test_bounds_narrow_what_an_untried_option_may_earn():
    shares, log = pd.DataFrame({"item": ["c", "z"], "share": [0.95, 0.05]}), simulated()
    wide, narrow = row_of(log, shares)[0], row_of(log, shares, bounds=(0, 0.5))[0]
    assert wide.high - narrow.high == pytest.approx(0.05 * 0.5, abs=1e-3)


def test_copies_of_a_units_row_add_no_certainty():
    log = simulated(800).assign(user=range(800))
    once, copied = row_of(log, BEST)[0], row_of(pd.concat([log] * 6), BEST, unit="user")[0]
    assert copied.effective_rows == pytest.approx(once.effective_rows)
    assert copied.high - copied.low == pytest.approx(once.high - once.low, rel=0.05)


def test_an_unused_column_of_units_gets_a_warning():
    log = simulated(100).assign(unit=range(100))
    assert "unit='unit'" in row_of(log, BEST)[1].warnings[0]
    assert not row_of(log, BEST, unit="unit")[1].warnings


def test_blank_rewards_widen_the_interval_until_their_meaning_is_stated():
    log = simulated()
    log.loc[3800:, "click"] = np.nan
    unsaid, found = row_of(log, BEST)
    missing = row_of(log, BEST, blank="missing")
    assert "empty in 200 rows" in found.warnings[0] and "200 rows" in missing[1].warnings[0]
    assert unsaid.high - unsaid.low > missing[0].high - missing[0].low + 0.03
    zero = row_of(log, BEST, blank="zero")[1].table["value"][0]
    assert zero == pytest.approx(log["click"].fillna(0).mean())


def test_a_window_leaves_out_the_open_rows_with_their_quick_successes():
    log = simulated()
    log["click"] = log["click"].where(log["click"] > 0)
    with pytest.raises(ts.InputError, match="empty in"):
        row_of(log, BEST)
    found = row_of(log, BEST, window="10h", time="ts")[1]
    assert found.table["value"][0] == pytest.approx(log["click"][:-600].fillna(0).mean())
    assert "600 rows of the last 10h" in found.warnings[0]


def test_an_export_needs_no_settings():
    log = simulated(1000).rename(columns={"click": "reward", "p": "probability", "ts": "time"})
    log = log.assign(count=1, period="2025-01-01", share=np.nan, ticket=log.index + 1)
    log = log.assign(unit=log.index // 2)
    log.loc[:9, "probability"] = np.nan
    policies = {"ucb": ts.SubsampledUCB()}
    found = ts.evaluate(log, SIDES, "reward", policies, given="segment")
    assert found.table["effective_rows"][0] == pytest.approx(495)
    assert found.warnings == ["10 rows without a probability left out."]
    assert "random order" not in found.verdicts[0]


def test_probabilities_that_ignore_a_chosen_side_get_no_verdict():
    log = simulated()
    found = row_of(log.assign(p=log["p"] / 2), BEST)[1]
    assert "cannot tell" in found.verdicts[0] and "weights of new average" in found.warnings[0]
    found = ts.evaluate(log, SIDES, "click", {"new": BEST.assign(share=0.5)}, propensity="p")
    assert "cannot tell" in found.verdicts[0] and "`given`" in found.verdicts[0]


@pytest.mark.parametrize(
    ("policy", "settings", "message"),
    [
        (BEST.assign(share=0.5), {}, "shares of new add up to 0.5"),
        (BEST[:1], {}, "no shares for 'old'"),
        (pd.concat([BEST, BEST]), {}, "more than one share"),
        (BEST.drop(columns="share"), {}, "'share'"),
        (BEST, {"propensity": None}, "needs the chance"),
        (BEST, {"block": "ts"}, "Drop `block`"),
        (BEST, {"window": "1d"}, "`time`"),
        (ts.LRB(), {}, "takes no given sides"),
    ],
)
def test_bad_input_is_refused_with_its_cause(policy, settings, message):
    with pytest.raises(ts.InputError, match=message):
        row_of(simulated(100), policy, **settings)


@pytest.mark.parametrize("chance", [0, 1.5, -0.1])
def test_an_impossible_probability_is_refused(chance):
    log = simulated(100)
    log.loc[7, "p"] = chance
    with pytest.raises(ts.InputError, match="not the probability of a choice"):
        row_of(log, BEST)


@pytest.mark.slow
def test_the_command_prints_and_writes_what_python_gives(tmp_path):
    log = simulated(1500)
    log.to_csv(tmp_path / "log.csv", index=False)
    BEST.to_csv(tmp_path / "best.csv", index=False)
    flags = "--side segment --side item --given segment --reward click --propensity p --time ts"
    command = f"evaluate log.csv {flags} --shares best.csv --policy ss-ucb --out found.csv"
    printed = twosided(tmp_path, *command.split())
    policies = {"best": BEST, "ss-ucb": ts.SubsampledUCB()}
    found = ts.evaluate(log, SIDES, "click", policies, time="ts", **LOGGED)
    assert repr(found) in printed
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "found.csv"), found.table)


def test_the_export_of_served_choices_evaluates_other_shares(tmp_path):
    sides = {"segment": ["new", "old"], "item": list("abc")}
    experiment = ts.Experiment.create(
        tmp_path / "a.db", sides=sides, policy=ts.EvenSplit(), given="segment"
    )
    rng = np.random.default_rng(0)
    for visit in range(80):
        segment = visit % 2
        choice = experiment.choose(
            unit=f"u{visit % 40}", given={"segment": sides["segment"][segment]}
        )
        click = rng.random() < MEANS[segment, "abc".index(choice.labels["item"])]
        experiment.tell_many([(*choice.labels.values(), int(click), choice.ticket)])
    found = ts.evaluate(experiment.export(), SIDES, "reward", {"best": BEST}, given="segment")
    logged, best = found.table.itertuples()
    assert logged.effective_rows == pytest.approx(40) and best.low < 0.35 < best.high


@pytest.mark.slow
def test_a_study_reports_the_evaluation_of_its_test_events(tmp_path):
    (log := simulated()).to_csv(tmp_path / "shop.csv", index=False)
    flags = "--side segment --side item --given segment --reward click --propensity p"
    flags += " --split ts --cutoff 2025-01-02 --horizon 50 --world raw"
    twosided(tmp_path, "init", "shop.csv", *flags.split())
    config = yaml.safe_load((tmp_path / "twosided.yaml").read_text())
    spared = [
        "bayes",
        "bayes-warm",
        "shortlist",
        "ss-greedy",
        "ss-ucb",
        "greedy-pooled",
    ]
    few = {"trials": 2, "tuning_trials": 2, "fit": {"trials": 20}}
    config["logs"]["shop"] |= few | {"policies": dict.fromkeys(spared)}
    (tmp_path / "twosided.yaml").write_text(yaml.safe_dump(config | {"figures": {"dpi": 40}}))
    run_own_config(tmp_path)

    found = table(tmp_path, "shop/offpolicy").set_index("policy")
    assert list(found.index) == ["logged", "historical-best", "even-split"]
    assert found["value"]["logged"] == pytest.approx(log["click"][24 * 60 :].mean())
    assert found["low"]["historical-best"] < 0.35 < found["high"]["historical-best"]
    page = html.unescape((tmp_path / "results/report.html").read_text())
    assert "historical-best would have done better than the logged policy" in page


def test_a_policy_on_labels_that_were_merged_by_counts_picks_evenly_within_a_group():
    rng, chances = np.random.default_rng(0), np.array([0.5, 0.3, 0.1, 0.05, 0.05])
    items = rng.choice(5, 6000, p=chances)
    log = pd.DataFrame({"item": items, "p": chances[items], "y": rng.normal(items, 1)})
    shares = pd.DataFrame({"item": ["other"], "share": [1.0]})
    side = {"by": "item", "groups": 3}
    found = ts.evaluate(log, [side], "y", {"rare": shares}, propensity="p")
    assert found.table["value"].iloc[-1] == pytest.approx(3, abs=0.1)  # the mean of 2, 3 and 4
    assert not any("wrong" in warning for warning in found.warnings)
