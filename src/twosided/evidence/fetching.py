"""Gets an outside file, and lets only the expected bytes through."""

import hashlib
from pathlib import Path
from urllib.parse import quote

import requests
from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential

from twosided.errors import InputError
from twosided.evidence.ledger import Entry

ATTEMPTS, FIRST_WAIT, TIMEOUT = 4, 1.0, 30


def fetch(entry: Entry, origin: str = "") -> bytes:
    """`origin` is a folder or an address that stands in for the host of the entry's address."""
    remote = not origin or origin.startswith(("http://", "https://"))
    place = f"{origin.rstrip('/')}/{quote(entry.path)}" if origin else entry.address
    try:
        if remote:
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
    def once() -> bytes:
        (response := requests.get(address, timeout=TIMEOUT)).raise_for_status()
        return response.content

    limits = stop_after_attempt(ATTEMPTS), wait_exponential(FIRST_WAIT)
    again = retry_if_exception(_may_pass)
    return Retrying(stop=limits[0], wait=limits[1], retry=again, reraise=True)(once)


def _may_pass(error: BaseException) -> bool:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code == 429 or error.response.status_code >= 500
    return isinstance(error, requests.RequestException)


def _cause(error: OSError) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answers {error.response.status_code}"
    if isinstance(error, requests.RequestException):
        return f"{ATTEMPTS} attempts brought no whole answer ({type(error).__name__})"
    return error.strerror or str(error)
