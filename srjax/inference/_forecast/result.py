"""What `forecast` gives."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, cast

import jax
import numpy as np

from srjax._core import Floats, InputError, Ints, Note, Readable, Tabular, blank_where, jsonable
from srjax.data import FaultData
from srjax.inference._common.trend import data_warnings, far_ahead, has_few_periods

if TYPE_CHECKING:
    from jaxtyping import Int

_FEW_FAULTS = 10
_LEAVES = ("data", "until", "low", "median", "high", "dispersion", "weights", "mean", "draws")


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, repr=False)
class Forecast(Readable, Tabular):
    """The further faults from the end of the data up to some times. It is a JAX pytree.

    Attributes:
        data: The data.
        until: The times.
        level: The chance that the range is meant to hold.
        low: The low end of the range.
        median: The median.
        high: The high end.
        dispersion: How many times as much as Poisson counts the counts vary about a drawn rate.
        weights: The weight of each family, and of a `drifting_rate`. All of it is on the drifting
            rate unless a model is named. It is empty where only the field is forecast.
        mean: The expected number, which decisions rest on. No seed changes it.
    """

    data: FaultData
    until: Floats
    level: float
    low: Ints
    median: Ints
    high: Ints
    dispersion: Floats
    weights: dict[str, Floats]
    mean: Floats = np.nan  # type: ignore[assignment]
    _earlier: int = field(default=0, init=False)
    _of_field: tuple[Note, ...] | None = field(default=None, init=False)
    _of_silence: tuple[Note, ...] = field(default=(), init=False)
    _draw: Callable[[], Any] | None = field(default=None, init=False, compare=False)

    @functools.cached_property
    def draws(self) -> Int[np.ndarray, "*batch draw time"]:
        """Equally likely whole paths of the further faults, from which the range is taken.

        The last axis holds all the times that were asked of one data set, in the order given.
        """
        if self._draw is None:
            raise InputError("this forecast was not made by `srjax.forecast`, so it has no draws.")
        return cast(np.ndarray, self._draw())

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the data and the ranges."""
        data = self.data
        if data.shape:
            empty = int(np.count_nonzero(np.isnan(self.dispersion)))
            notes = [Note("data_sets_without_faults", count=empty)] if empty else []
            return [*notes, *(self._of_field or ())]
        if self._of_field is not None:
            return [
                *(data.account.warnings if data.account else ()),
                *self._of_field,
                *self._of_silence,
            ]
        notes = [*data_warnings(data), *self._of_silence]
        if self._earlier or data.released is not None:
            notes.append(Note("forecast_ignores_field", has_release=data.released is not None))
        if len(self.weights) == 1:
            notes.append(Note("trusts_one_model"))
        if data.faults < _FEW_FAULTS or has_few_periods(data):
            notes.append(Note("prior_matters"))
        return notes + far_ahead(data, np.max(self.until))

    def _table(self) -> dict[str, Any]:
        ranges = {name: getattr(self, name) for name in ("low", "median", "high")}
        ranges = {name: blank_where(np.isnan(self.mean), each) for name, each in ranges.items()}
        members = np.arange(np.size(self.data.end)).reshape(self.data.shape)
        table = {"data_set": members} if self.data.shape else {}
        return table | {"until": self.until, "mean": self.mean} | ranges

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        names = "until level mean low median high dispersion weights warnings"
        seen = {"faults": self.data.faults, "end": self.data.end, "unit": self.data.unit}
        return jsonable({name: getattr(self, name) for name in names.split()} | {"data": seen})

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        """For JAX: the arrays, draws included, and the rest."""
        leaves = [getattr(self, name) for name in _LEAVES]
        return leaves, (self.level, self._earlier, self._of_field, self._of_silence)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        """For JAX: the forecast with these `leaves`, and the `static` rest."""
        found, names = cls.__new__(cls), (*_LEAVES, "level", "_earlier", "_of_field", "_of_silence")
        vars(found).update(zip(names, (*leaves, *static), strict=True))
        return found

    def __repr__(self) -> str:
        return (
            f"Forecast(until={self.until}, low={self.low}, median={self.median}, high={self.high})"
        )
