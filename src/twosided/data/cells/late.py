"""Leaves out the periods that may still get late rewards, for `twosided cells` and a study.

The setting `window` says how long a reward may take to come. A period is *open* until that time has
passed since its end. The rows are those of a *tally*, the user's table with identical rows counted
together (tally.py), in which a row's *fate* is the number of the reason to leave it out.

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

    Both splits are judged at the same point in time, since they come from one table.
    """
    data = tally.data
    assert data.window
    assert data.period
    periods_sql = (
        f"SELECT DISTINCT period FROM {tally.rows} WHERE reward NOT NULL AND period NOT NULL"
    )
    names = {spelled: period_name(spelled) for (spelled,) in space.run(f"{periods_sql} ORDER BY 1")}
    window = Window(data.window, data.as_of, tally.tables.events.source.date_format, data.period)
    periods = list(dict.fromkeys(names.values()))
    if not (open_periods := window.open_among(periods)).names:
        return tally
    if len(open_periods.names) == len(periods):
        raise InputError(
            f"{tally.source}: no period has closed. {open_periods.note} If the rewards were "
            f"counted later than the last period, say when with {named('as_of')}"
        )
    clause = open_periods.note[0].lower() + open_periods.note[1:-1]  # no capital and no full stop
    space.note(f"{tally.source}: {clause}")
    for assumed in open_periods.assumptions:
        space.assume(assumed, "note", tally.source)
    open_names = set(open_periods.names)
    open_list = ", ".join(literal(spelled) for spelled, name in names.items() if name in open_names)
    is_open, fate = f"coalesce(fate < 2 AND period IN ({open_list}), false)", max(tally.reasons) + 1
    replacements = [f"CASE WHEN {is_open} THEN {fate} ELSE fate END AS fate"]
    replacements += [f"CASE WHEN NOT {is_open} THEN {x} END AS {x}" for x in ("total", "reward")]
    return replace(
        tally,
        rows=f"(SELECT * REPLACE ({', '.join(replacements)}) FROM {tally.rows})",
        reasons=tally.reasons | {fate: Reason("in an open period", is_open, filtered=True)},
    )
