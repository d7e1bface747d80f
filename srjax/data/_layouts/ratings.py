"""Each bug's severity and component, from its columns or its labels."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from srjax.data._files.table import Column, listed
from srjax.data._layouts.reading import Reading
from srjax.data._trackers.headers import bare_key, without_unit
from srjax.data._trackers.severities import (
    SCALES,
    UNKNOWN_WORD,
    UNRATED,
    name_of_rank,
    rank_of_name,
    rank_of_word,
    scale_of_label,
)
from srjax.data._trackers.vocabulary import Words, folded, key
from srjax.data._trackers.words import items

_HEADERS = SCALES | {"component": Words("other_columns", "component")}
_TOPICS = Words("types", "topic")


def severities(reading: Reading) -> tuple[np.ndarray, list[str]]:
    """Return the rank of each row, and the words that were not understood.

    A row takes the first rating that it has: its severity and then its priority, each from a column
    and then from a label. The account records what each word was taken for.
    """
    own = {
        _spelling(word): UNRATED if name == "none" else rank_of_name(name)
        for word, name in (reading.options.severities or {}).items()
    }
    ranks, taken, unused = np.zeros(len(reading.rows)), dict[str, int](), set(own)
    for scale, column, is_labels in _sources(reading):
        rate = functools.partial(_ratings, column, scale if is_labels else None, own)
        words, meant, used = column.once(("ratings", scale, is_labels, *own.items()), rate)
        codes = column.codes[reading.rows]
        is_first = (ranks == UNRATED) & (meant[codes] != UNRATED)
        ranks, unused = np.where(is_first, meant[codes], ranks), unused - used
        taken |= {words[code]: int(meant[code]) for code in np.unique(codes[is_first])}
        if is_first.any():
            _name_in_account(reading, scale, column)
    if idle := [word for word in reading.options.severities or () if _spelling(word) in unused]:
        reading.warnings.append(f"no bug is rated {listed(idle)}; check --severities.")
    worst_first = sorted(taken, key=lambda word: (-taken[word], word))
    reading.severities = {word: name_of_rank(taken[word]) for word in worst_first}
    return ranks, [word for word in worst_first if taken[word] == UNKNOWN_WORD]


def components(reading: Reading) -> np.ndarray:
    """Return each row's component, which is the first that it names, or else an empty text."""
    found = np.full(len(reading.rows), "", object)
    sources = [(column, _first_item) for column in _columns(reading, "component")[:1]]
    if "component" not in (reading.options.columns or {}):
        sources += [(column, _topic) for column in reading.roles.get("labels", ())]
    for column, name_in in sources:
        names = column.once(name_in, functools.partial(_each, name_in, column))
        own = names[column.codes[reading.rows]]
        if (is_first := (found == "") & (own != "")).any():
            _name_in_account(reading, "component", column)
        found = np.where(is_first, own, found)
    return found.astype(str)


def _each(name_in: Callable[[str], str], column: Column) -> np.ndarray:
    return np.array(list(map(name_in, column.values)), object)


def _name_in_account(reading: Reading, role: str, column: Column) -> None:
    reading.used[role] = list(dict.fromkeys([*reading.used.get(role, ()), column.name]))


def _sources(reading: Reading) -> Iterator[tuple[str, Column, bool]]:
    """Yield each scale with a column that may hold it, and whether that is one of labels."""
    for scale in SCALES:
        yield from ((scale, column, False) for column in _columns(reading, scale)[:1])
        if scale not in (reading.options.columns or {}):
            yield from ((scale, column, True) for column in reading.roles.get("labels", ()))


def _ratings(
    column: Column, scale_of_labels: str | None, own: Mapping[str, int]
) -> tuple[list[str], np.ndarray, set[str]]:
    """Return the word and the rank of each distinct value, and which of the user's words occur."""
    words = column.values
    if scale_of_labels:
        words = [_rating_label(cell, scale_of_labels, own) for cell in words]
    ranks = np.array([own.get(_spelling(word), rank_of_word(word)) for word in words])
    return words, ranks, own.keys() & set(map(_spelling, words))


def _rating_label(cell: str, scale: str, own: Mapping[str, int]) -> str:
    """Return the worst of the labels in a cell that rate a bug on a scale."""

    def rank(label: str) -> int:
        return own.get(_spelling(label), rank_of_word(label))

    def scale_of(label: str) -> str | None:
        return scale_of_label(label) or ("severity" if _spelling(label) in own else None)

    return max((label for label in items(cell) if scale_of(label) == scale), key=rank, default="")


def _columns(reading: Reading, role: str) -> list[Column]:
    """Return the columns that may play a role, the best first."""
    if role in reading.roles or role in (reading.options.columns or {}):
        return list(reading.roles.get(role, ()))
    busy = [column for columns in reading.roles.values() for column in columns]
    ranks = {
        column: _HEADERS[role].rank(bare_key(column.name) or without_unit(column.name))
        for column in reading.table.columns
        if column not in busy
    }
    known = [column for column, rank in ranks.items() if rank is not None and any(column.values)]
    return sorted(known, key=lambda column: ranks[column] or 0)


def _spelling(word: str) -> str:
    """A rating such as "!!!" has no letters, and "1.0" is a frame's way to write 1."""
    return key(re.sub(r"^(\d+)\.0$", r"\1", word)) or folded(word).strip()


def _first_item(cell: str) -> str:
    return re.split("[,;|\n]", cell)[0].strip(" '\"[]")


def _topic(cell: str) -> str:
    """Return the name in the first label such as "area/login" or "component: ui"."""
    scoped = (re.split(r"\s*[:/]+\s*", label, maxsplit=1) for label in items(cell))
    return next((parts[1] for parts in scoped if len(parts) > 1 and parts[0] in _TOPICS), "")
