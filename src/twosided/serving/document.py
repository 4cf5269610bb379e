"""The published shares as JSON, from which other servers can choose without this package.

The *shares* are the fractions of the traffic that the options should get. A *segment* is a
combination of labels of the given sides (those that are observed and not chosen, such as a
visitor's country), and an *option* is a combination of labels of the other sides. A *unit* is whom
a choice is made for, such as a user. A *candidate* is an option to which a request limits the
choice.
"""

import json
from datetime import UTC, datetime
from itertools import islice, product
from typing import Any

import numpy as np

from twosided.errors import InputError
from twosided.serving.hashing import drawn, point_of
from twosided.serving.offers import Offers, Segment

FORMAT = 1
RULE = (
    "Take the segment whose `given` matches, with null for an unknown label. Set the shares of the "
    "options that are no candidates to 0. Let the point be the first 13 hexadecimal digits of the "
    "SHA-256 of the UTF-8 text `salt:unit`, divided by 2^52. Choose the first option whose running "
    "total of shares exceeds the point times the sum of the shares. Its probability is its share "
    "over that sum."
)
TEST_UNITS = "1", "2", "user-3", "Zoë", "用户5", "a:b", "u 7", "8@example.org"


def document_of(offers: Offers) -> bytes:
    """Return the JSON document with the shares, the hash rule and its test vectors.

    Options that are closed to all segments are left out. A segment with no open option has null as
    its shares.
    """
    grid, publication = offers.setup.grid, offers.publication
    shares, closed_segments = {}, []
    for segment in product(*([*range(len(grid.sides[side])), None] for side in offers.given)):
        try:
            shares[segment] = offers.to(segment).shares
        except InputError:
            closed_segments.append({"given": offers.labels_of_segment(segment), "shares": None})
    options = np.flatnonzero(offers.to((None,) * len(offers.given)).shares)
    fit_time = datetime.fromtimestamp(publication.time, UTC).isoformat(timespec="seconds")
    document = {
        "format": FORMAT,
        "fitted": fit_time if publication.time else None,
        "rule": RULE,
        "salt": publication.salt,
        "explore": publication.explore,
        "options": [offers.labels_of_option(option) for option in options.tolist()],
        "segments": [
            {"given": offers.labels_of_segment(segment), "shares": segment_shares[options].tolist()}
            for segment, segment_shares in shares.items()
        ]
        + closed_segments,
        "test_vectors": _test_vectors(offers, list(shares), options),
    }
    return json.dumps(document).encode()


def _test_vectors(
    offers: Offers, segments: list[Segment], options: np.ndarray
) -> list[dict[str, Any]]:
    """Return worked examples against which another server can test its use of the hash rule.

    Each test unit chooses once among all options, and once among the four with the least shares.
    """
    vectors = []
    for number, unit in enumerate(TEST_UNITS):
        segment = segments[-number % len(segments)]
        shares, point = offers.to(segment).shares[options], point_of(offers.publication.salt, unit)
        places_by_share = (
            place for place in np.argsort(shares, kind="stable").tolist() if shares[place]
        )
        for candidates in (None, sorted(islice(places_by_share, 4))):
            candidate_shares = shares
            if candidates:
                candidate_shares = shares * np.isin(np.arange(shares.size), candidates)
            place = drawn(candidate_shares.cumsum(), point)
            vectors.append(
                {
                    "unit": unit,
                    "given": offers.labels_of_segment(segment),
                    "candidates": candidates,
                    "point": point,
                    "option": place,
                    "probability": float(candidate_shares[place] / candidate_shares.sum()),
                }
            )
    return vectors
