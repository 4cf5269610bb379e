"""Every guess about what a table means, each with the setting that overrules it.

A guess that was applied is an `Assumption`, and every answer lists its assumptions. If another
reading of the table is plausible too and leads to another answer, there is a `Doubt`, which gives a
warning and withholds the advice to stop. The code that makes a guess calls the matching function
here, so that the wording of all guesses is in one place.

A *setting* is a flag, a config key or a Python argument. A *side* is a factor whose *labels* are
chosen among, and a *combination*, or *cell*, has one label from each side. A live experiment is
*told* rewards when it records them, and a *pull* is one of its choices. The *window* is the time
that a reward may take to come. A *further outcome* is a column besides the reward.
"""

from collections.abc import Sequence
from typing import NamedTuple

from twosided.core.doubts import Doubt
from twosided.text.messages import counted, dialect, listing, named, setting, shown


class Assumption(NamedTuple):
    """A guess about what a table means.

    `sentence` says what was assumed, and then which setting states otherwise. `topic` is a keyword
    for the kind of guess, such as "decimal".
    """

    topic: str
    subject: str  # the column or the name that it is about, or empty
    sentence: str

    def as_note(self, kind: str, source: str = "") -> str:
        """Return the sentence as a line among the notes on the file `source`.

        The line starts with `kind`, which is "note" or "warning", or with nothing if that is empty.
        """
        # The first letter becomes small, unless it starts an abbreviation such as CST.
        first = self.sentence[0] if self.sentence[1].isupper() else self.sentence[0].lower()
        return ": ".join(filter(None, [kind, source, first + self.sentence[1:]]))

    def doubted(self, reason: str, evidence: str = "") -> Doubt:
        """Turn the assumption into a doubt, because the answer depends on it.

        `reason` is a clause for the answer's headline. `evidence` is a sentence that the warning
        puts before the assumption's own.
        """
        return Doubt(reason, f"{evidence} {self.sentence}".lstrip())


# What the reward is


def kind_of_reward(column: str, words: str) -> Assumption:
    """The kind of reward, which `words` describes, was inferred from the values."""
    sentence = f"The values of {column} are taken as {words}. If not, state the {named('kind')}."
    return Assumption("kind", column, sentence)


def whole_amounts(column: str, exposure: str) -> Assumption:
    """Whole numbers over an exposure are taken as overdispersed counts."""
    return Assumption(
        "kind",
        column,
        f"The whole numbers of {column} over {exposure} are taken as counts, which may scatter "
        "more than independent events do. If they count such events, add "
        f"{setting('kind', 'counts')}. If they are amounts, add {setting('kind', 'amounts')}.",
    )


def real_extremes(column: str, value: float, rows: int) -> Assumption:
    """An extreme value that recurs is taken as a result, and not as a code for a failure."""
    return Assumption(
        "failure",
        column,
        f"The value {value:.15g} of {column}, which {counted(rows, 'row')} have and which lies far "
        f"from all others, is taken as a result. If it marks a failure, add "
        f"{setting('failed', [f'{_quoted(column)} = {value:.15g}'])}. If it is a result, state the "
        f"{named('kind')}.",
    )


def percent_signs(column: str) -> Assumption:
    """Values with a percent sign are read as fractions."""
    return Assumption(
        "percent",
        column,
        f"The percentages of {column} are taken as fractions, so 5% is 0.05. Write the sign in "
        f"{named('limits')}, {named('above')} and {named('bounds')} too.",
    )


def literal_mark(key: str, column: str, text: str, bound: float, meant: str) -> Assumption:
    """A limit or threshold is taken as written, though its percent sign seems wrong or missing.

    `text` is what the user gave for the setting `key`, `bound` is the number that it stands for,
    and `meant` is the spelling that would fit the column's values better.
    """
    return Assumption(
        "percent",
        column,
        f"In {text}, the number stands for {bound:g}, which is far from the values of {column}. "
        f"If it is in their unit, write {meant} in {named(key)}.",
    )


# What a row is


def unweighed_rows(column: str) -> Doubt:
    """A column that looks like a propensity is not used to weigh the rows."""
    return Doubt(
        "the rows may come from a policy that targets",
        f"The column {shown(column)} is not used to weigh the rows. If it is the chance with which "
        "a policy made each choice, an option may look good only because of who was shown it: add "
        f"{setting('propensity', column)}. If not, add {setting('propensity', 'none')}.",
    )


def running_totals(dated: bool) -> Doubt:
    """The rows look like running totals. `dated` says whether they have periods."""
    cure = setting("cumulative", True)
    if not dated:
        cure += f" and {named('period')}"
    return Doubt(
        "the rows look like running totals",
        "The totals only ever grow from row to row, as running ones do, which would count each "
        f"event many times. If a row holds the totals so far, add {cure}. If not, add "
        f"{setting('cumulative', False)}.",
    )


def zero_of_ratio(column: str, dividend: str, divisor: str) -> Doubt:
    """The reward seems to be a ratio that is reported as 0 where it is undefined."""
    return Doubt(
        f"{column} is 0 where there is nothing to divide by",
        f"{shown(column)} is a ratio, and its 0 seems to mean that there was nothing to "
        f"divide by. Give its two parts: {setting('reward', dividend)} {setting('per', divisor)}.",
    )


def order_of_dates(column: str, first: str, last: str) -> Assumption:
    """The periods' dates are ambiguous, and the likeliest reading gave their order."""
    return Assumption(
        "order",
        column,
        f"The periods' dates can be read in several ways. They are taken to run from {first} "
        f"to {last}. If that is wrong, give their spelling with {named('date_format')}.",
    )


def order_of_arrival(column: str, first: str, last: str) -> Assumption:
    """The periods' names imply no order, so their order of appearance is used."""
    return Assumption(
        "order",
        column,
        f"The periods' names show no order, so they are taken in the order that they came, from "
        f"{first} to {last}. If that is wrong, write them as dates such as 2025-03-31. If they "
        f"have no order, give them as {named('block')}.",
    )


def end_of_table(column: str, last: str) -> Assumption:
    """With a window and no `as_of`, the present is taken as the end of the `last` period."""
    return Assumption(
        "window",
        column,
        f"The rewards are taken as counted at the end of the last period, {last}, each in the "
        "period of the event that led to it. If they were counted at another time, state that "
        f"with {named('as_of')}.",
    )


def final_rewards(rows: int) -> Assumption:
    """In an experiment with a window, rows that have no period or pull are taken as final."""
    return Assumption(
        "window",
        "",
        f"The window cannot apply to {counted(rows, 'row')} that came with no period and for no "
        "pull, so their rewards are taken as final. If more may come, tell such rows with their "
        f"{named('period')}.",
    )


def told_while_open(periods: str, number: int) -> Doubt:
    """Some periods have closed since their rewards were last told to the experiment.

    `periods` is a phrase that names them, and `number` is how many they are.
    """
    was = "was" if number == 1 else "were"
    return Doubt(
        "some periods may lack their late rewards",
        f"The window has passed for {periods.removesuffix(',')}, which {was} last told before "
        "that. Any reward that has come since is missing. Tell each period once more after it has "
        "closed, even if its totals have not changed.",
    )


def numeric_covariate(column: str, whole: bool) -> Assumption:
    """A numeric column of `adjust` is taken as a linear covariate.

    If its numbers are `whole`, those that recur are also taken as the levels of a factor.
    """
    also = ", and those that recur also as the codes of a factor" if whole else ""
    return Assumption(
        "covariate",
        column,
        f"The numbers of {column} are taken as a quantity whose effect is linear{also}. If they "
        f"are only codes, give the column as {named('block')}.",
    )


def units_in_several_arms(unit: str, several: int, units: int, without: str) -> Assumption:
    """Units that occur under more than one label count for each of those labels.

    That holds for `several` of the `units`. `without` is a clause that gives the answer without
    them.
    """
    return Assumption(
        "units",
        unit,
        f"{several:,} of the {units:,} values of {unit} come under more than one label, and count "
        f"for each. Without them, {without}. If that is a fault of the split, remove their rows. "
        f"If it is by design, compare within each with {setting('block', [unit])}.",
    )


def untried_exist(untried: int) -> Assumption:
    """The combinations that the table does not list are taken to be possible."""
    return Assumption(
        "untried",
        "",
        f"The combinations that no row lists, {untried:,} in all, are taken to be possible too. If "
        f"they are not, add {setting('only_listed', True)}.",
    )


def single_events(column: str) -> Assumption:
    """Each row is taken as one event, though an unused column looks like a count of events."""
    return Assumption(
        "count",
        column,
        f"It looks like a table of counts, but each row is taken as one event. If a row stands "
        f"for as many as {shown(column)} says, use {setting('count', column)}, with "
        f"{named('reward')} for a total or {named('rate')} for a mean.",
    )


def events_of_one_size(size: float) -> Assumption:
    """To get a cell's sd from totals of several events, each event is taken as 0 or `size`."""
    return Assumption(
        "sd",
        "",
        f"For the sd, each event of a row is taken to be 0 or {size:g}. If that is wrong, give "
        f"each row's {named('sd')}, or add {setting('kind', 'amounts')}.",
    )


def spread_of_rows(split_at_random: bool) -> Assumption:
    """A cell's sd is estimated between its rows, whose totals do not reveal the single events."""
    also = ", and the random split keeps each row whole" if split_at_random else ""
    return Assumption(
        "sd",
        "",
        "A row does not show how its events differ, so a cell's sd is estimated from how its rows "
        f"differ{also}. If you know the spread within each row, give it as {named('sd')}.",
    )


def total_of_events(column: str) -> Assumption:
    """A column that looks like a mean is taken as a total, and is divided by the count."""
    return Assumption(
        "rate",
        column,
        f"{shown(column)} looks like a mean or a rate, but is taken as a total and divided by the "
        f"count. If it is a mean or a rate, give it as {setting('rate', column)}.",
    )


def empty_rewards() -> Assumption:
    """An empty reward is taken as not measured, and not as 0."""
    return Assumption("blank", "", f"Empty rewards are taken as not measured. {blank_choices()}.")


def blank_choices() -> str:
    """Return the advice on how to state what an empty reward means, without a final full stop."""
    return (
        f"If empty means 0, add {setting('blank', 'zero')}. If it means not measured, add "
        f"{setting('blank', 'missing')}"
    )


def total_rows(names: Sequence[str]) -> Assumption:
    """The rows with these labels are taken as totals of the other rows, and are left out."""
    return Assumption(
        "totals",
        "",
        f"The rows of {listing(names, 5)} are taken as totals of the others, and left out. If they "
        f"are not, add {setting('keep_totals', True)}.",
    )


def labels_like_totals(names: Sequence[str]) -> Assumption:
    """Labels that sound like totals are kept, since their numbers do not add up as totals do."""
    return Assumption(
        "labels",
        "",
        f"{listing(names, 5)} may mark a total, but is kept as a label, since its numbers are not "
        "those of the other rows together. If it is a total, remove its rows, or list it under "
        f"{named('missing')}.",
    )


# How values are spelled


def labels_apart(column: str, sets: str) -> Assumption:
    """Labels that look alike are kept apart. `sets` lists them as text."""
    return Assumption(
        "labels",
        column,
        f"In {shown(column)}, labels look alike and are kept apart: {sets}. If they are the same, "
        f"use {setting('merge_labels', True)}.",
    )


def number_mark(column: str, example: str, is_decimal: bool, other: str) -> Assumption:
    """The mark in a number such as 1,020 is taken as a decimal mark or as a thousands mark.

    `other` is the value of the setting `decimal` that gives the other reading.
    """
    reading = "a thousands mark. If that is a decimal mark"
    if is_decimal:
        reading = "a decimal point. If that marks thousands"
    return Assumption(
        "decimal",
        column,
        f"{shown(example)} in the column {shown(column)} is read with {reading}, use "
        f"{setting('decimal', other)}.",
    )


def labels_of_pair_apart(label: str, side: str, alike: str, other_side: str) -> Assumption:
    """Two look-alike labels, one on each side of a pair, are taken as different."""
    return Assumption(
        "labels",
        side,
        f"{shown(label)} in {side} looks like {shown(alike)} in {other_side}, but they are taken "
        f"as two. If they are one, add {setting('merge_labels', True)}.",
    )


def bare_percentage(column: str, text: str) -> Assumption:
    """A number without a percent sign, in a column of percentages, is taken as it stands."""
    return Assumption(
        "sign",
        column,
        f"The column {shown(column)} holds percentages, and also {shown(text)}, which is read as "
        f"100 times {text.strip()}%. Add the sign if it is lost.",
    )


def merged_cell(column: str) -> Assumption:
    """A spreadsheet's cell that is merged over several rows counts only for the first of them."""
    return Assumption(
        "merged",
        column,
        f"A cell of {shown(column)} is merged over several rows. Each such cell counts once, for "
        "its first row, and the others are taken as empty. If the value holds for every row, "
        "unmerge the cell and fill it in.",
    )


def time_zone(name: str, meaning: str) -> Assumption:
    """An ambiguous abbreviation of a time zone is read in its most common meaning."""
    sentence = f"{name} is read as {meaning}. For another, write its offset, such as +08:00."
    return Assumption("zone", name, sentence)


def text_encoding(page: str) -> Assumption:
    """A file that is not UTF-8 is decoded with the code page that was detected."""
    return Assumption(
        "encoding",
        page,
        f"The file is not UTF-8, and is read as {page}. If its labels look wrong, use another "
        f"{setting('encoding', 'NAME')}.",
    )


def first_column_labels(column: str) -> Assumption:
    """The first column of a wide table is taken as labels, though it looks like scores."""
    return Assumption(
        "wide",
        column,
        f"The first column, {shown(column)}, seems to hold scores and not labels. If it does, add "
        f"{setting('number_rows', True)}, and if not, {setting('number_rows', False)}.",
    )


# What a further outcome is


def empty_outcomes(column: str, rows: int) -> Assumption:
    """The empty values of a further outcome are taken as not measured, and not as 0."""
    return Assumption(
        "blank",
        column,
        f"{shown(column)} is empty in {counted(rows, 'row')}, which is taken as not measured. If "
        f"empty means 0, add {setting('blank', 'zero')}.",
    )


def fixed_outcome(column: str, fixed: Sequence[str]) -> Assumption:
    """A further outcome is taken as a known property of each combination, such as its price.

    `fixed` lists the other outcomes that are taken as fixed.
    """
    return Assumption(
        "fixed",
        column,
        f"The values of {column} are taken as fixed, and known exactly. If so, add "
        f"{setting('fixed', [column, *fixed])}. If they are measured, add {_fixed(fixed)}.",
    )


def measured_outcome(column: str, size: str | None, fixed: Sequence[str]) -> Assumption:
    """A further outcome is taken as measured with noise, and not as a known property.

    `size` names the count or the exposure, if a row's value is divided by that. `fixed` lists the
    outcomes that are taken as fixed.
    """
    reading = f"totals, and divided by {size}" if size else "measurements, which have noise"
    return Assumption(
        "fixed",
        column,
        f"The values of {column} are taken as {reading}. If each is a known property of its "
        f"combination, add {setting('fixed', [column, *fixed])}. If not, add {_fixed(fixed)}.",
    )


def inverted_ratio(ratio: str, dividend: str, divisor: str) -> Assumption:
    """In a ratio such as spend/orders, the divisor is taken as the random part.

    The dividend then serves as the exposure.
    """
    return Assumption(
        "ratio",
        ratio,
        f"In {ratio}, {divisor} is taken as the random result and {dividend} as the exposure, "
        f"since some rows have {dividend} but no {divisor}. To state which is the exposure, write "
        f"it last in {named('limits')}, as in {divisor}/{dividend}.",
    )


def _fixed(columns: Sequence[str]) -> str:
    """Spell the setting which says that exactly these columns are fixed."""
    return setting("fixed", [*columns] or ([] if dialect() != "flags" else ["none"]))


def _quoted(column: str) -> str:
    """Put a column's name in quotes if it holds a sign, as a comparison requires."""
    return f'"{column}"' if set(column) & set("=<>!≠≤≥") else column


def fresh_rows() -> Assumption:
    """The groups of a mapping are taken to have been learned from other rows than these."""
    return Assumption(
        "groups",
        "",
        "The groups are taken to have been learned from other rows than these. If they were not, "
        "their differences are overstated here: keep to later rows with " + named("where") + ".",
    )


def rows_that_made_the_groups() -> Doubt:
    """The groups are judged on the rows they were learned from, which overstates differences."""
    return Doubt(
        "the groups were learned from these rows",
        "The groups were learned from these very rows, and were chosen to differ in them. So their "
        "differences are overstated, and intervals and chances are too sure. Learn the groups from "
        f"earlier rows and judge them on later ones, each chosen with {named('where')}.",
    )
