"""The five severities, and the words that trackers and people have for them."""

import functools
import re

from srjax._core import unknown
from srjax.data._trackers.vocabulary import Words, folded, key

SEVERITIES = ("trivial", "minor", "major", "critical", "blocker")
"""From the least to the worst. A severity's rank is its place here, from 1."""

UNRATED, UNKNOWN_WORD = 0, -1
"""The ranks of a bug that nobody has rated, and of one whose rating cannot be understood."""

_WORDS = {rank: Words("severities", name) for rank, name in enumerate(SEVERITIES, 1)}
_NONE = Words("severities", "none")
SCALES = {"severity": Words("headers", "severity"), "priority": Words("severities", "priority")}
"""What a column or a label calls each scale."""

_NUMBERED = re.compile(r"(s|sev|severity|p|pri|prio|priority)([0-5])")
_SHORT_SCALES = {"s": "severity", "sev": "severity"} | dict.fromkeys(
    ("p", "pri", "prio"), "priority"
)


def least_rank(level: str) -> int:
    """Return the least rank that counts at a level, which is a severity or `all`."""
    return SEVERITIES.index(level) + 1 if level in SEVERITIES else 1


def rank_of_name(name: str, what: str = "severity") -> int:
    """Return the rank of one of the five names, or refuse any other."""
    if not isinstance(name, str) or key(name) not in SEVERITIES:
        raise unknown(what, name, SEVERITIES[::-1])
    return SEVERITIES.index(key(name)) + 1


def name_of_rank(rank: float) -> str:
    return ("unknown", "none", *SEVERITIES)[int(rank) + 1]


@functools.lru_cache(maxsize=4096)
def rank_of_word(cell: str) -> int:
    """Return the rank of a cell such as "Show-stopper", "3 - Medium" or "P1".

    A bare number does not say which end of its scale is the worse, so it is an unknown word.
    """
    parts = re.findall(r"[^\W_]+", folded(cell[:100]))
    words = "".join(part for part in parts if not _is_mark(part))
    if not parts or cell in _NONE or words in _NONE:
        return UNRATED
    for rank, known in _WORDS.items():
        if cell in known or words in known:
            return rank
    numbered = (_NUMBERED.fullmatch(each) for each in ("".join(parts), *parts))
    found = next(filter(None, numbered), None)
    return max(len(SEVERITIES) - int(found[2]), 1) if found else UNKNOWN_WORD


@functools.lru_cache(maxsize=4096)
def scale_of_label(label: str) -> str | None:
    """Return `severity` or `priority` if a label rates a bug. "High" alone could mean anything."""
    parts = re.findall(r"[^\W_]+", folded(label[:100]))
    if not parts:
        return None
    if numbered := _NUMBERED.fullmatch(parts[0]):
        return _scale(numbered[1])
    is_known = rank_of_word(label) > UNRATED
    if len(parts) > 1 and (scale := _scale(parts[0]) or _scale(parts[-1])):
        return scale if is_known or len(parts[0]) > 3 else None
    is_plain = key(label) in (*SEVERITIES, "showstopper", "releaseblocker")
    return "severity" if is_plain else None


def _scale(word: str) -> str | None:
    named = (name for name, words in SCALES.items() if word in words)
    return _SHORT_SCALES.get(word) or next(named, None)


def _is_mark(part: str) -> bool:
    """Whether a part of a cell only numbers it or names its scale."""
    is_counter = part.isdecimal() or (len(part) == 1 and part.isascii())
    return is_counter or bool(_NUMBERED.fullmatch(part) or _scale(part))
