"""Runs one step of the workflow. Every rule is a call of this form:

python -m twosided.steps '{"step": …, "settings": …}' --input FILE… --output FILE… --log FILE
"""

import gc
import re
import signal
import sys

from twosided.workflow.launcher import hand_over

SIGNALS = signal.SIGINT, signal.SIGTERM
USERS_CODE = r'"(class|generator|estimator|function)": (\[|"(?!twosided\.))'


def _end(number: int, _: object) -> None:
    """Exit with no traceback, and with time to remove temporary files."""
    for later in SIGNALS:
        signal.signal(later, signal.SIG_IGN)
    sys.exit(128 + number)


if __name__ == "__main__":
    for number in SIGNALS:
        signal.signal(number, _end)
    # A user's code gets a process of its own, with all that Python does at its start and end.
    ours = not re.search(USERS_CODE, sys.argv[1])
    if ours and (handed := hand_over("twosided.steps")) is not None:
        sys.exit(handed)
    # Collecting garbage among the libraries' objects, while importing and again at exit, takes a
    # third of a short job's time.
    gc.set_threshold(500_000)
    from twosided.workflow.step import run_step  # a job that hands itself over needs none of that

    status = run_step(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
