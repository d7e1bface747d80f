"""What `backlog` gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from srjax._core import NON_NEGATIVE, Floats, Ints, Note, Readable, Tabular, jsonable
from srjax.data import Calendar
from srjax.execution.internal import is_traced, register_result

if TYPE_CHECKING:
    from jaxtyping import Int


@dataclass(frozen=True, eq=False, repr=False)
class Backlog(Readable, Tabular):
    """The bugs that will be open at some times. It is a JAX pytree.

    Attributes:
        until: The times.
        today: The bugs that are open at the end of the data.
        low: The low end of the range.
        median: The median.
        high: The high end.
        mean: The mean.
        draws: Equally likely outcomes, along a last axis. With one seed, a draw is the same course
            of events at every time and for every severity, so draws can be combined.
        level: The chance that the range is meant to hold.
        at_least: The least severity that is counted, or None for all bugs.
    """

    until: Floats
    today: Ints
    low: Ints
    median: Ints
    high: Ints
    mean: Floats
    draws: Int[np.ndarray, "*times draw"]
    level: float
    at_least: str | None
    _unit: str
    _calendar: Calendar | None
    _notes: tuple[Note, ...]

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the data and the ranges."""
        return list(self._notes)

    def chance_of_at_most(self, count: Any) -> Floats:
        """Return the chance that no more than so many are open, at each time.

        Args:
            count: A number of bugs, or an array that broadcasts with the times.
        """
        count = count if is_traced(count) else NON_NEGATIVE.check("count", count)
        return cast(Floats, (self.draws <= count[..., None]).mean(-1)[()])

    def _table(self) -> dict[str, Any]:
        members = np.arange(np.size(self.today)).reshape(np.shape(self.today))
        table = {"data_set": members} if members.ndim else {}
        names = "until today mean low median high"
        return table | {name: getattr(self, name) for name in names.split()}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values. The draws are left out."""
        names = "until today mean low median high level at_least warnings"
        return jsonable({name: getattr(self, name) for name in names.split()})

    def __repr__(self) -> str:
        return (
            f"Backlog(until={self.until}, low={self.low}, median={self.median}, high={self.high})"
        )


register_result(Backlog, static=["level", "at_least", "_unit", "_calendar", "_notes"])
