"""BugRecords: when each bug was found and closed, how severe it is, and where it lies."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._core import Floats, InputError
from srjax.data._fixes import FixRecords
from srjax.data._trackers.severities import UNKNOWN_WORD, UNRATED, least_rank, rank_of_word
from srjax.execution.internal import library_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

UNDATED = -np.inf
"""The time of closing of a bug that is closed, if nobody knows since when."""

_FILLING = {"found": np.inf, "fixed": np.nan, "severity": UNRATED, "component": 0}


@dataclass(frozen=True, eq=False)
class BugRecords:
    """Each bug of one data set or of a batch. `srjax.read` and `FaultData.from_bugs` make them.

    Attributes:
        found: When each was found. The shorter members of a batch are filled up with inf.
        fixed: When it was closed: NaN if it is open, and −inf if the date is not known.
        severity: Its rank, from 1 for trivial to 5 for a blocker. It is 0 if the bug has none, and
            −1 if its word was not understood.
        component: Its place among the `components`.
        end: Up to when the records go. Whatever comes later has not happened yet.
        components: The names of the components. The first is empty, and stands for none.
        unknown_words: The ratings that were not understood.
    """

    found: Float[np.ndarray, "*batch bug"]
    fixed: Float[np.ndarray, "*batch bug"]
    severity: Float[np.ndarray, "*batch bug"]
    component: Float[np.ndarray, "*batch bug"]
    end: Floats
    components: tuple[str, ...] = ("",)
    unknown_words: tuple[str, ...] = ()

    def open_at(self, time: Any) -> Bool[np.ndarray, "*batch bug"]:
        """Return whether each bug was open at a time.

        Args:
            time: One time, or an array of them that broadcasts with the batch.
        """
        time = library_of(self, time).minimum(time, self.end)[..., None]
        return (self.found <= time) & ~(self.fixed <= time)

    def _count_at(self, level: str) -> Bool[np.ndarray, "*batch bug"]:
        """Return whether each is of a severity or worse. One with none counts as the least."""
        return np.maximum(self.severity, 1) >= least_rank(level)

    def _until(self, time: Any) -> BugRecords:
        """Return them as they stood. Many times share the arrays, and differ in their `end`."""
        end = np.minimum(time, self.end)
        if np.ndim(end):
            return replace(
                self._map(lambda v: np.broadcast_to(v, (*end.shape, v.shape[-1]))), end=end
            )
        then = replace(self, fixed=np.where(self.fixed <= end, self.fixed, np.nan), end=end)
        return then._map(lambda values: values[self.found <= end])

    def _map(self, change: Callable[[np.ndarray], np.ndarray]) -> BugRecords:
        changed: dict[str, Any] = {name: change(getattr(self, name)) for name in _FILLING}
        return replace(self, **changed)

    def _on_the_host(self) -> BugRecords:
        end: Any = np.asarray(self.end)[()]
        return replace(self._map(np.asarray), end=end)

    def _members(self, index: Any) -> BugRecords:
        rows = (*(index if isinstance(index, tuple) else (index,)), slice(None))
        part = replace(self._map(lambda values: values[rows]), end=self.end[index])
        return part._until(part.end) if type(part.found) is np.ndarray else part

    def _on_clock(self, clock: Callable[[Any], Any]) -> BugRecords:
        """Return them with every time passed through a function that never falls."""
        xp = library_of(self)

        def moved(times: Any) -> Any:
            is_time = xp.isfinite(times)
            return xp.where(is_time, clock(xp.where(is_time, times, 0.0)), times)[()]

        return replace(self, found=moved(self.found), fixed=moved(self.fixed), end=moved(self.end))

    def _fixes(self) -> FixRecords:
        """Return the times of those that are open or have a closing date."""
        is_dated = self.fixed != UNDATED
        found, fixed = self.found[is_dated], self.fixed[is_dated]
        order = np.lexsort([fixed, found])
        return FixRecords(found[order], fixed[order], float(self.end))


def bug_records(
    found: Any, fixed: Any, end: Any, ranks: Any = UNRATED, components: Any = "", words: Any = ()
) -> BugRecords:
    """Return the records of bugs with these `ranks` and named `components`, which broadcast."""
    names, places = np.unique(np.append("", components), return_inverse=True)
    places, blank = places[1:].reshape(np.shape(components)), np.zeros(np.shape(found))
    end = library_of(end).asarray(end, float) + np.zeros(blank.shape[:-1])
    return BugRecords(
        found, fixed, ranks + blank, places + blank, end[()], tuple(names.tolist()), tuple(words)
    )


def labelled_records(found: Any, fixed: Any, end: Any, severity: Any, component: Any) -> BugRecords:
    """Return the records of bugs whose severities and components are given as words."""
    words, places = np.unique(_texts("severity", severity, found.shape), return_inverse=True)
    ranks = np.array([rank_of_word(word) for word in words.tolist()], float)
    return bug_records(
        found,
        fixed,
        end,
        ranks[places].reshape(found.shape),
        _texts("component", component, found.shape),
        words[ranks == UNKNOWN_WORD].tolist(),
    )


def stacked_records(members: Sequence[BugRecords | None]) -> BugRecords | None:
    """Return one batch of them, or None unless every member has records."""
    items = [each for each in members if each is not None]
    if len(items) < len(members):
        return None
    names = sorted({name for each in items for name in each.components})
    size = max(len(each.found) for each in items)
    arrays: dict[str, Any] = {
        name: np.full((len(items), size), blank, float) for name, blank in _FILLING.items()
    }
    for row, each in enumerate(items):
        places = np.searchsorted(names, each.components)[each.component.astype(int)]
        for name, values in arrays.items():
            values[row, : len(places)] = places if name == "component" else getattr(each, name)
    return BugRecords(
        **arrays,
        end=np.array([each.end for each in items]),  # type: ignore[arg-type]
        components=tuple(names),
        unknown_words=tuple(sorted({word for each in items for word in each.unknown_words})),
    )


def _texts(what: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    cells = np.array("" if given is None else given, object)
    if cells.shape not in ((), shape):
        raise InputError(f"{what} has shape {cells.shape}, and the times {shape}; give one a bug.")
    texts = ["" if cell is None or cell != cell else str(cell).strip() for cell in cells.flat]
    return np.broadcast_to(np.array(texts, str).reshape(cells.shape), shape)
