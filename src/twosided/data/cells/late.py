"""Leaves the periods that are still open out of a tally, for `cells` and a study.

An answer and an experiment keep those rows as they were read, and leave them out later by the same
rule, which is in core/windows.py.
"""

from dataclasses import replace

from twosided.core.periods import period_name
from twosided.core.windows import Window
from twosided.data.cells.tally import Reason, Tally
from twosided.data.reading.workspace import Workspace, literal
from twosided.errors import InputError
from twosided.text.messages import named


def without_open_periods(tally: Tally, space: Workspace) -> Tally:
    """Give the rows of open periods a fate of their own, so that they are left out.

    The same present holds for both splits, since they come from one table.
    """
    data = tally.data
    assert data.window
    assert data.period
    used = f"SELECT DISTINCT period FROM {tally.rows} WHERE reward NOT NULL AND period NOT NULL"
    names = {spelled: period_name(spelled) for (spelled,) in space.run(f"{used} ORDER BY 1")}
    window = Window(data.window, data.as_of, tally.tables.events.source.date_format, data.period)
    periods = list(dict.fromkeys(names.values()))
    if not (found := window.open_among(periods)).names:
        return tally
    if len(found.names) == len(periods):
        raise InputError(
            f"{tally.source}: no period has closed. {found.note} If the rewards were counted later "
            f"than the last period, say when with {named('as_of')}"
        )
    space.note(f"{tally.source}: {found.note[0].lower()}{found.note[1:-1]}")
    for assumed in found.assumptions:
        space.assume(assumed, "note", tally.source)
    open_names = set(found.names)
    listed = ", ".join(literal(spelled) for spelled, name in names.items() if name in open_names)
    is_open, fate = f"coalesce(fate < 2 AND period IN ({listed}), false)", max(tally.reasons) + 1
    changed = [f"CASE WHEN {is_open} THEN {fate} ELSE fate END AS fate"]
    changed += [f"CASE WHEN NOT {is_open} THEN {x} END AS {x}" for x in ("total", "reward")]
    return replace(
        tally,
        rows=f"(SELECT * REPLACE ({', '.join(changed)}) FROM {tally.rows})",
        reasons=tally.reasons | {fate: Reason("in an open period", is_open, filtered=True)},
    )
