"""`twosided evaluate`: what policies would have earned on a log.

A fixed policy is a table of *shares*, the fraction of the traffic that each option gets. A
*learning* policy is a bandit algorithm, which is replayed on the log.
"""

from pathlib import Path
from typing import Annotated, Any

from twosided.commands.answers import OUTPUT, check_outputs
from twosided.commands.options import Files, described, option, show_notes
from twosided.commands.output import print_frame
from twosided.data.columns import NOT_EVALUATED
from twosided.data.reading.standard_input import check_used_once
from twosided.data.schema import Stated
from twosided.errors import InputError

SHARES = (
    "A fixed policy to evaluate, as FILE or NAME=FILE. The file has a column for each side, and "
    "the column share. Repeatable."
)
POLICY = (
    "A learning policy to evaluate: bayes, a class such as Thompson, or module:Class. Repeatable."
)
SEED = "The seed of the cross-fitting folds and of the replay. Default: 0."


@described("given", "minimise", "noise_sd", "seed", without=NOT_EVALUATED, seed=SEED)
def evaluate(
    files: Files,
    *,
    shares: Annotated[list[str] | None, option(SHARES)] = None,
    policy: Annotated[list[str] | None, option(POLICY)] = None,
    time: Annotated[str | None, option("Column of each row's time.")] = None,
    table: Stated,
    question: Stated,
    out: Annotated[Path | None, option("Write the estimates to this CSV file.", OUTPUT)] = None,
) -> None:
    """Say what other policies would have earned on a log that has each choice's probability.

    For example: `twosided evaluate log.csv --side segment --side item --given segment
    --reward click --propensity p --shares new.csv --policy bayes`
    """
    tables = [_named_file(entry) for entry in shares or ()]
    check_used_once(paths := [*files, *(path for _, path in tables)])
    check_outputs(paths, table, out)
    entries = [*tables, *((name, _learning_policy(name)) for name in policy or ())]
    if len(policies := dict(entries)) < len(entries):
        raise InputError("two policies have the same name. Name tables as in --shares NAME=FILE")
    from twosided.api import evaluation

    result = evaluation.evaluate(files, policies=policies, time=time, **table, **question)
    print(result)
    if out:
        print_frame(result.table, out)
        show_notes([f"Wrote {out}."])


def _named_file(entry: str) -> tuple[str, str]:
    """Split NAME=FILE into its name and its path. A file alone is named after its stem."""
    name, _, path = entry.partition("=")
    return (name, path) if name and path and not Path(entry).exists() else (Path(entry).stem, entry)


def _learning_policy(name: str) -> Any:
    """Build a policy with its default settings, from its short name or its class path."""
    from twosided.harness.loading import build_policy, current_class_path
    from twosided.live.policies import LIVE, restored

    if name in LIVE:
        return restored(name, {})
    try:
        return build_policy({"class": current_class_path(name)}, {})
    except TypeError as error:
        raise InputError(f"{name} needs arguments, so evaluate it from Python: {error}") from None
