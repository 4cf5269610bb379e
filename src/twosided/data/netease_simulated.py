"""Simulated files in the format of the NetEase Cloud Music data.

Headers, quoting, line ends, missing values, sizes and the main shares follow published
descriptions of the real files. Who likes what is invented; data/README.md says how.

An *impression* is one showing of a *card* to a user. A card, which the files call an mlog, is a
short post by a *creator*. Users and creators each have two *generations*, old and young. The study
takes its historical split from the old, and its test split from the young.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twosided.data.generated import MARK, refuse_others
from twosided.data.reading.progress import progress
from twosided.errors import InputError
from twosided.storage.atomic import draft_of

REAL_IMPRESSIONS = 57_750_395
FILES = (
    "impression_data.csv",
    "user_demographics.csv",
    "mlog_demographics.csv",
    "creator_demographics.csv",
)
_CHUNK = 250_000
_PROVINCES = {  # per cent of users
    "guang dong": 12, "jiang su": 7, "zhe jiang": 5.5, "shan dong": 5.4, "he nan": 5.3,
    "si chuan": 5.2, "shan xi": 5, "hu bei": 4.2, "hu nan": 4, "he bei": 3.8, "an hui": 3.8,
    "bei jing": 3.4, "fu jian": 3.1, "jiang xi": 2.9, "guang xi": 2.8, "shang hai": 2.7,
    "yun nan": 2.6, "chong qing": 2.4, "liao ning": 2.3, "xin jiang": 2.2, "gui zhou": 1.9,
    "gan su": 1.7, "hei long jiang": 1.5, "nei meng gu": 1.4, "ji lin": 1.2, "tian jin": 1.1,
    "hai wai": 0.9, "hai nan": 0.7, "ning xia": 0.5, "qing hai": 0.4, "xi zang": 0.3,
    "wei zhi": 0.2, "xiang gang": 0.15, "tai wan": 0.06, "ao men": 0.03,
}  # fmt: skip
_TYPES = {0: 94.5, 4: 4.8} | dict.fromkeys((1, 2, 3, 10, 200, 201, 202, 204, 300), 0.7 / 9)
_LEVELS = (3, 3, 4, 5, 7, 11, 17, 22, 18, 7, 3)
# The rates of comment, homepage, share, view comment and like, in the order of the header.
_FLAG_RATES = (0.00025, 0.00065, 0.0006, 0.0065, 0.002)
_CLICK_RATE = 0.0497
_SAME_GENERATION = 0.95  # the share of impressions whose user and card are both old or both young
_DETAIL = (
    "{'isZan': '0', 'isComment': '0', 'isShare': '0', 'logtime': 1573034982000, "
    "'mlogId': 'NCPCKCKCMCPCNC', 'position': 2, 'mlogViewTime': 7.15}"
)


@dataclass(frozen=True)
class _Party:
    """The users or the cards, as the impressions need them."""

    ids: pa.Array
    weights: np.ndarray  # shares of the impressions
    old: np.ndarray  # over 22 years of age, or registered for over 28 months
    effect: np.ndarray  # on the log of the rates
    taste: np.ndarray  # two factors, whose product with the other party's adds to that log


def write_files(folder: Path, impressions: int, seed: int) -> None:
    """Write the four files, never over a real one. The same size and seed give the same bytes."""
    if impressions < 1 or seed < 0:
        raise InputError("the simulated log needs at least 1 impression and a seed of 0 or more")
    refuse_others([folder / name for name in FILES])
    folder.mkdir(parents=True, exist_ok=True)
    share = impressions / REAL_IMPRESSIONS
    streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(3))
    users = _users(folder, max(100, round(2_085_533 * share)), next(streams))
    # Creators shrink more slowly than users, so that a small log still has the rare types.
    cards = _cards(folder, max(share, 1e-4) ** 0.5, next(streams))
    header = (
        "detailMlogInfoList,dt,impressPosition,impressTime,isClick,isComment,"
        "isIntoPersonalHomepage,isShare,isViewComment,isLike,mlogId,mlogViewTime,userId"
    )
    _write(folder / FILES[0], header, _impressions(users, cards, impressions, next(streams)))


def _users(folder: Path, count: int, rng: np.random.Generator) -> _Party:
    """Write the table of users, and return what the impressions need to know of them."""
    ids = _ids(count, 8, rng)
    province, level = _draw(_PROVINCES.values(), count, rng), _draw(_LEVELS, count, rng)
    age = np.interp(
        rng.random(count), (0, 0.02, 0.25, 0.5, 0.75, 0.97, 1), (11, 15, 19, 22, 24, 32, 57)
    )
    age, hides_age = age.round().astype(int), rng.random(count) < 0.36
    has_no_profile = rng.random(count) < 409 / 2_085_533
    fields = [
        ids,
        _blank(pa.array(list(_PROVINCES)).take(province), has_no_profile),
        _blank(age, hides_age | has_no_profile),
        _blank(
            pa.array(["male", "female"]).take(rng.integers(2, size=count)),
            hides_age | has_no_profile,
        ),
        _blank(rng.integers(80, size=count), has_no_profile),
        _blank(rng.geometric(0.08, count), has_no_profile),
        _blank(level, has_no_profile),
    ]
    is_listed = pa.array(_listed(count, 69 / 2_085_533, rng))
    header = "userId,province,age,gender,registeredMonthCnt,followCnt,level"
    _write(folder / FILES[1], header, [[field.filter(is_listed) for field in fields]])
    effect, taste = _preferences(province, len(_PROVINCES), level, age > 22, rng)
    # The study leaves out users without an age, so few impressions are spent on them.
    activity = rng.lognormal(0, 1, count) * np.where(hides_age, 0.2, 1)
    return _Party(ids, _shares(activity), age > 22, effect, taste)


def _cards(folder: Path, size_share: float, rng: np.random.Generator) -> _Party:
    """Write the tables of creators and cards, and return what the impressions need of the cards."""
    count = round(90_534 * size_share)
    creators = _ids(count, 9, rng)
    kind, level = _draw(_TYPES.values(), count, rng), _draw(_LEVELS, count, rng)
    months = np.interp(rng.random(count), (0, 0.25, 0.5, 0.75, 1), (0, 17, 28, 38, 80))
    months = months.round().astype(int)
    months[0] = 608
    gender = pa.array(["male", "female", "unknown", ""]).take(_draw((50, 40, 5, 5), count, rng))
    fields = [_quoted(creators), _quoted(gender), months, rng.geometric(0.03, count)]
    fields += [rng.lognormal(3, 2, count).astype(int), np.array(list(_TYPES))[kind], level]
    header = "creatorId,gender,registeredMonthCnt,follows,followeds,creatorType,level"
    _write(folder / FILES[3], header, [fields], windows=True)
    effect, taste = _preferences(kind, len(_TYPES), level, months > 28, rng)

    cards = round(252_955 * size_share)
    ids, creator = _ids(cards, 7, rng), rng.permutation(np.arange(cards) % count)
    topics = [_text(rng.integers(500_000, 500_150, cards)) for _ in range(2)]
    fields = [_quoted(ids), _quoted(_ids(cards, 9, rng)), _quoted(_ids(cards, 6, rng))]
    fields += [_quoted(creators.take(creator)), rng.integers(1, 400, cards)]
    fields += [rng.integers(1, 3, cards), _quoted(pc.binary_join_element_wise(*topics, ","))]
    fields += [rng.integers(1, 30_000, cards)]
    is_listed = pa.array(_listed(cards, 7 / 252_955, rng))
    header = "mlogId,songId,artistId,creatorId,publishTime,type,contentId,talkId"
    _write(folder / FILES[2], header, [[_text(f).filter(is_listed) for f in fields]], windows=True)
    # Each type, level and generation is shown equally often, or rare ones' cells would be noise.
    old, exposure = months[creator] > 28, rng.lognormal(0, 0.7, cards)
    group = (kind[creator] * len(_LEVELS) + level[creator]) * 2 + old
    exposure /= np.bincount(group, exposure)[group]
    return _Party(ids, _shares(exposure), old, effect[creator], taste[creator])


def _preferences(
    category: np.ndarray, size: int, level: np.ndarray, old: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the main effect and the two factors of taste of each user or creator.

    They are sums of random effects of category and level, which differ a little between the old and
    the young.
    """
    by_category = rng.normal(size=(size, 1, 3)) + 0.3 * rng.normal(size=(size, 2, 3))
    by_level = rng.normal(size=(len(_LEVELS), 3)).cumsum(axis=0) / 2
    traits = by_category[category, old.astype(int)] + (by_level - by_level.mean(axis=0))[level]
    return 0.12 * traits[:, 0], 0.25 * traits[:, 1:]


def _impressions(
    users: _Party, cards: _Party, count: int, rng: np.random.Generator
) -> Iterator[list]:
    """Yield the impressions in chunks, each as a list of columns in the order of the header."""

    def appeal(user: np.ndarray, card: np.ndarray) -> np.ndarray:
        match = (users.taste[user] * cards.taste[card]).sum(axis=1)
        return np.exp(users.effect[user] + cards.effect[card] + match)

    def shown_to(user: np.ndarray) -> np.ndarray:
        """Draw a card for each user.

        Most are of the user's generation, since the study leaves out mixed pairs.
        """
        old = users.old[user] == (rng.random(user.size) < _SAME_GENERATION)
        card = np.empty(user.size, int)
        for is_old in (False, True):
            card[old == is_old] = _draw(
                cards.weights * (cards.old == is_old), np.sum(old == is_old), rng
            )
        return card

    sample = _draw(users.weights, _CHUNK, rng)
    mean_appeal = appeal(sample, shown_to(sample)).mean()
    cumulative_impressions = rng.multinomial(count, users.weights).cumsum()
    lengths = [*np.ceil(rng.lognormal(2.4, 1.1, 999)).clip(1, 900).astype(int), 950]
    details = pa.array(["NA", "[]", *(f'"[{", ".join([_DETAIL] * n)}]"' for n in lengths)])
    seconds = pa.array(["NA", *(f"{tenths / 10:g}" for tenths in range(1, 3000))])
    bits = pa.array(["0", "1"])
    for start in range(0, count, _CHUNK):
        size = min(_CHUNK, count - start)
        user = np.searchsorted(cumulative_impressions, np.arange(start, start + size), side="right")
        card = shown_to(user)
        lift = appeal(user, card) / mean_appeal
        click = rng.random(size) < _CLICK_RATE * lift
        # One in twenty of the other actions comes without a click.
        chance = np.where(click, 0.95 / _CLICK_RATE, 0.05 / (1 - _CLICK_RATE))
        flags = [click, *(rng.random(size) < rate * chance for rate in _FLAG_RATES)]
        detail = click * np.where(rng.random(size) < 0.26, rng.integers(2, len(details), size), 1)
        day = rng.integers(30, size=size)
        time = 1_572_537_600_000 + 1000 * (86_400 * day + rng.integers(86_400, size=size))
        yield [
            *(details.take(detail), day + 1, rng.geometric(0.15, size), time),
            *(bits.take(flag.astype(np.int8)) for flag in flags),
            cards.ids.take(card),
            seconds.take(click * rng.integers(1, len(seconds), size)),
            users.ids.take(user),
        ]


def _shares(weights: Iterable[float]) -> np.ndarray:
    values = np.asarray(weights if isinstance(weights, np.ndarray) else list(weights), float)
    return values / values.sum()


def _draw(weights: Iterable[float], count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw `count` indices, with probabilities in proportion to the weights."""
    counts = rng.multinomial(count, _shares(weights))
    return rng.permutation(np.repeat(np.arange(len(counts)), counts))


def _listed(count: int, absent: float, rng: np.random.Generator) -> np.ndarray:
    """Return a mask of the IDs that appear in their own table.

    The share `absent` of them do not, and at least one.
    """
    return rng.permutation(count) >= max(1, round(count * absent))


def _ids(count: int, digits: int, rng: np.random.Generator) -> pa.Array:
    """Draw distinct IDs such as SIMNCPCKCKCMC: the mark, then a letter and a C for each digit."""
    numbers = rng.choice(10**digits, count, replace=False)
    letters = np.full((count, 2 * digits), ord("C"), np.uint8)
    for place in range(digits):
        letters[:, 2 * place] = ord("G") + numbers // 10**place % 10
    letters = np.hstack([np.tile(np.frombuffer(MARK, np.uint8), (count, 1)), letters])
    offsets = np.arange(count + 1, dtype=np.int32) * letters.shape[1]
    return pa.StringArray.from_buffers(count, pa.py_buffer(offsets), pa.py_buffer(letters))


def _text(values: np.ndarray | pa.Array) -> pa.Array:
    return pc.cast(values, pa.string())


def _blank(values: np.ndarray | pa.Array, where: np.ndarray) -> pa.Array:
    return pc.if_else(where, "", _text(values))


def _quoted(values: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise('"', values, '"', "")


def _write(path: Path, header: str, chunks: Iterable[list], windows: bool = False) -> None:
    """Write chunks of columns as CSV. With `windows`, quote the header and end lines with CRLF."""
    end = "\r\n" if windows else "\n"
    if windows:
        header = ",".join(f'"{name}"' for name in header.split(","))
    with progress(f"Writing {path.name}"), draft_of(path) as draft, draft.open("wb") as file:
        file.write((header + end).encode())
        for *fields, last in chunks:
            last = pc.binary_join_element_wise(_text(last), end, "")
            lines = pc.binary_join_element_wise(*map(_text, fields), last, ",")
            file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
