"""Downloads a file of the ledger, and checks its bytes against the ledger's SHA-256 digest."""

import hashlib
import subprocess
import sys
import tempfile
import time
from email.utils import mktime_tz, parsedate_tz
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

import requests
from tenacity import (
    RetryCallState,
    Retrying,
    retry_if_exception,
    stop_after_attempt,
    wait_exponential,
)

from twosided.errors import InputError
from twosided.evidence.ledger import PIP, SourceFile

ATTEMPTS, FIRST_WAIT, LONGEST_WAIT, TIMEOUT = 4, 1.0, 300.0, 30


def fetch(entry: SourceFile, origin: str = "") -> bytes:
    """Return the bytes of a file of the ledger, or raise an `InputError` that says what failed.

    `origin` is a folder or a web address that stands in for the host of the file's address. A wheel
    comes from that folder if it is there, and otherwise from wherever pip is set to look.
    """
    if entry.address.startswith(PIP) and not Path(origin, entry.path).expanduser().is_file():
        origin = ""
    remote = not origin or origin.startswith(("http://", "https://"))
    place = f"{origin.rstrip('/')}/{quote(entry.path)}" if origin else entry.address
    try:
        if place.startswith(PIP):
            content = _wheel(entry.path)
        elif remote:
            content = _download(place)
        else:
            content = Path(place := str(Path(origin, entry.path).expanduser())).read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot get {place}: {_cause(error)}. Try again, or set evidence.sources to a folder "
            f"or an address that has {entry.path}"
        ) from None
    if (digest := hashlib.sha256(content).hexdigest()) != entry.sha256:
        raise InputError(
            f"{place} is not the file that the ledger lists: its SHA-256 is {digest}, and should "
            f"be {entry.sha256}. Get it again, with its line ends unchanged"
        )
    return content


def _download(address: str) -> bytes:
    """Download an address. After a passing fault, wait ever longer and try again."""

    def once() -> bytes:
        (response := requests.get(address, timeout=TIMEOUT)).raise_for_status()
        return response.content

    def wait(state: RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        return max(wait_exponential(FIRST_WAIT)(state), min(_asked_wait(error), LONGEST_WAIT))

    stop, again = stop_after_attempt(ATTEMPTS), retry_if_exception(_is_transient)
    return Retrying(stop=stop, wait=wait, retry=again, reraise=True)(once)


def _asked_wait(error: BaseException | None) -> float:
    """Return the seconds that the server's Retry-After header asks for, as a number or a date."""
    response = getattr(error, "response", None)
    header = "" if response is None else response.headers.get("Retry-After", "").strip()
    if header.isdecimal():
        return float(header)
    date = parsedate_tz(header)
    return mktime_tz(date) - time.time() if date else 0.0


def _wheel(name: str) -> bytes:
    """Download a wheel with pip. It is neither installed nor built, so none of its code runs."""
    package, version, *_ = name.split("-")
    options = ["download", "--no-deps", "--only-binary", ":all:", f"{package}=={version}"]
    with tempfile.TemporaryDirectory() as folder:
        _run(_python_with_pip(Path(folder)), "-m", "pip", *options, "--dest", folder)
        return Path(folder, name).read_bytes()


def _python_with_pip(scratch: Path) -> str:
    """Return a Python that has pip: this one, or else a temporary one, as uv installs no pip."""
    if find_spec("pip"):
        return sys.executable
    try:
        _run(sys.executable, "-m", "venv", str(scratch / "pip"))
    except OSError as error:
        raise OSError(f"this environment has no pip, and none could be made ({error})") from None
    return str(scratch / "pip" / "bin" / "python")


def _run(*command: str) -> None:
    """Run a command, and raise an `OSError` with the last line of its output if it fails."""
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError((done.stderr or done.stdout).strip().rpartition("\n")[2])


def _is_transient(error: BaseException) -> bool:
    """Say whether another attempt may succeed, as after a busy server or a broken connection."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code == 429 or error.response.status_code >= 500
    return isinstance(error, requests.RequestException)


def _cause(error: OSError) -> str:
    """Describe a failed download in a few words for the user."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answers {error.response.status_code}"
    if isinstance(error, requests.RequestException):
        return f"{ATTEMPTS} attempts brought no whole answer ({type(error).__name__})"
    return error.strerror or str(error)
