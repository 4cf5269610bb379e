"""The figures of the synthetic study."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twosided.figures.style import Sheet, band, look, name, not_run, shades

ELSEWHERE = ["etc", "estr", "lrb-default", "lrb-rho", "lrb-thompson"]
REGRET = "cumulative regret (reward)"
PAPER_FORCED = 225


def synth_fig(sheet: Sheet) -> Figure:
    figure, panels = _by_policy(sheet, "Regret by policy", sheet.read("regret"))
    for axes, (_, part) in zip(panels, sheet.read("selected").groupby("horizon"), strict=False):
        shown = [label.get_text() for label in panels[0].get_yticklabels()]
        part = part[part["policy"].map(name).isin(shown)]
        places = [shown.index(name(policy)) + 0.3 for policy in part["policy"]]
        label = "the paper's way: best (f, h) on the trials that chose it"
        (marks,) = axes.plot(part["regret_mean"], places, "k|", label=label)
    figure.legend(handles=[marks], loc="outside lower center")
    return figure


def synth_fig_jun(sheet: Sheet) -> Figure:
    return _by_policy(sheet, "With ESTR-BM", sheet.read("excerpt/regret"), also="estr")[0]


def synth_fig_no_filtering(sheet: Sheet) -> Figure:
    tuning, regret = sheet.read("tuning"), sheet.read("regret")
    figure, panels = sheet.figure("Low-rank ETC", (9, 4.2), regret["horizon"].nunique())
    for axes, (horizon, fresh) in zip(panels, regret.groupby("horizon"), strict=True):
        etc = tuning[(tuning["policy"] == "etc") & (tuning["horizon"] == horizon)].sort_values("f")
        style = look("etc", marker=None, ls="-")
        band(axes, etc["f"], etc["regret_mean"], etc["regret_ci95"], **style)
        span = pd.Series([0, horizon])
        for row in fresh[
            fresh["policy"].isin(["ss-lrb-40", "lrb", "ss-ucb", "bayes"])
        ].itertuples():
            band(axes, span, span * 0 + row.regret_mean, row.regret_ci95, **look(row.policy))
        axes.set(title=f"T = {horizon}", xlabel="forced samples f of ETC", ylabel=REGRET)
        axes.set_ylim(bottom=0)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def jun_cumulative_regret(sheet: Sheet) -> Figure:
    curves = sheet.read("excerpt/curves")
    figure, panels = sheet.figure("Regret over time", (9, 4), curves["horizon"].nunique())
    for axes, (horizon, part) in zip(panels, curves.groupby("horizon"), strict=True):
        over_time(axes, part[part["policy"].isin(["estr", "lrb", "bayes"])])
        axes.set_title(f"T = {horizon}, {part['trials'].max()} trials")
    panels[0].legend()
    return figure


def phi1andphi2(sheet: Sheet) -> Figure:
    tuning = sheet.read("excerpt/tuning").query("policy == 'lrb' and horizon == horizon.max()")
    figure, (left, right) = sheet.figure("LRB's regret and its two parts", (10, 4.4), 2)
    if tuning.empty:
        not_run(left, "A grid for LRB")
        return figure
    groups = tuning.sort_values("h").groupby("f")
    for colour, (forced, part) in zip(shades(len(groups)), groups, strict=True):
        style = {"color": colour, "marker": "o", "ms": 3, "lw": 1, "label": f"f = {forced:.0f}"}
        left.errorbar(
            part["h"], part["regret_mean"], part["regret_ci95"], elinewidth=0.4, capsize=0, **style
        )
    forced = min(groups.groups, key=lambda f: abs(f - PAPER_FORCED))
    part = groups.get_group(forced)
    for column, label, style in (
        ("regret", "total", look("lrb")),
        ("regret_forced", "part (1): forced samples", {"color": "#000000", "ls": "--"}),
        ("regret_targeted", "part (2): targeted set", {"color": "#777777", "marker": "s", "ms": 4}),
    ):
        band(
            right,
            part["h"],
            part[f"{column}_mean"],
            part[f"{column}_ci95"],
            **style | {"label": label},
        )
    setting = f"T = {tuning['horizon'].max()}, {tuning['trials'].max()} trials"
    for axes, title in ((left, setting), (right, f"f = {forced:.0f}")):
        axes.set(title=title, xlabel="filtering resolution h (reward)", ylabel=REGRET)
        axes.legend(ncols=2 if axes is left else 1, loc="upper left")
    return figure


def over_time(axes: Axes, curves: pd.DataFrame) -> None:
    for policy, part in curves.groupby("policy", sort=False):
        style = look(policy, markevery=(9, 10))
        band(axes, part["step"], part["regret_mean"], part["regret_ci95"], **style)
    axes.set(xlabel="step t", ylabel=REGRET)
    axes.grid()


def _by_policy(
    sheet: Sheet, heading: str, regret: pd.DataFrame, also: str = ""
) -> tuple[Figure, list[Axes]]:
    regret = regret[~regret["policy"].isin(set(ELSEWHERE) - {also})]
    policies = list(regret["policy"].unique())
    size = 9, 1.6 + 0.3 * len(policies)
    figure, panels = sheet.figure(heading, size, regret["horizon"].nunique(), sharey=True)
    for axes, (horizon, part) in zip(panels, regret.groupby("horizon"), strict=True):
        for row in part.itertuples():
            place = policies.index(row.policy)
            axes.errorbar(row.regret_mean, place, xerr=row.regret_ci95, **look(row.policy))
            end = row.regret_mean + row.regret_ci95, place
            axes.annotate(
                f"{row.regret_mean:.0f}", end, (5, 0), textcoords="offset points", va="center"
            )
        axes.set(
            title=f"T = {horizon}, {part['trials'].max()} trials", xlabel=f"{REGRET}, 95% interval"
        )
        axes.set_xlim(0, 1.15 * (part["regret_mean"] + part["regret_ci95"]).max())
        axes.grid(axis="y")
    panels[0].set_yticks(range(len(policies)), list(map(name, policies)))
    panels[0].invert_yaxis()
    return figure, panels
