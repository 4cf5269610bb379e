"""Runs one step of the workflow. Every rule is a call of this form:

python -m twosided.steps '{"step": …, "settings": …}' --input FILE… --output FILE… --log FILE
"""

import gc
import re
import signal
import sys

from twosided.workflow.launcher import hand_over

SIGNALS = signal.SIGINT, signal.SIGTERM
# Matches a request that may name a class or a function from outside twosided.
USERS_CODE = r'"(class|generator|estimator|function)": (\[|"(?!twosided\.))'


def _end(number: int, _: object) -> None:
    """Exit on a signal with no traceback. Later signals are ignored, so clean-up can finish."""
    for later in SIGNALS:
        signal.signal(later, signal.SIG_IGN)
    sys.exit(128 + number)


if __name__ == "__main__":
    for number in SIGNALS:
        signal.signal(number, _end)
    # A job with a user's code is not handed to the launcher. It stays in this process, so that it
    # gets all that Python does at its start and end, such as running atexit handlers.
    ours = not re.search(USERS_CODE, sys.argv[1])
    if ours and (handed := hand_over("twosided.steps")) is not None:
        sys.exit(handed)
    # Collecting garbage among the libraries' objects, while importing and again at exit, takes a
    # third of a short job's time.
    gc.set_threshold(500_000)
    from twosided.workflow.step import run_step  # late, as a handed-over job does not need it

    status = run_step(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
