"""The curve of every forecast: a record so far, and then a rate that is linear between knots."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from srjax._core import Value, parameter
from srjax.execution.internal import jnp, library_of, log, settled, take_rows
from srjax.models._model import Model

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float

    from srjax.models._curve import Tails

FEW_KNOTS, MANY_KNOTS = 16, 73
"""The learnt forecast sets a few knots. Many can follow any other curve to about 1%."""

PAST_INTERVALS = 8
# In time scales, knot k lies at `_UNIT` (growth ** k − 1). They end at about 65, or 2,500.
_UNIT, _GROWTH = 0.15, {FEW_KNOTS: 1.5, MANY_KNOTS: 1.5 ** (1 / 3)}
_TINY = 1e-300


def knots(count: int) -> Float[np.ndarray, " knot"]:
    """Return the times of so many knots, in time scales from the end of a record.

    They lie closest at the start, where decisions fall.
    """
    return _UNIT * (_GROWTH[count] ** np.arange(count) - 1)


def knot_weights(count: int, times: Float[np.ndarray, "*time"]) -> Float[np.ndarray, "*time knot"]:
    """Return the faults by some times, in time scales, for a rate of 1 at each knot in turn."""
    xp, places = library_of(times), knots(count)
    before, after = np.diff(places, prepend=-1), np.diff(places, append=places[-1] + 1)
    rise = xp.clip((times[..., None] - places) / before + 1, 0, 1)
    fall = xp.clip((times[..., None] - places) / after, 0, 1)
    order = np.arange(count)
    return (before * (order > 0) * rise**2 + after * (order < count - 1) * fall * (2 - fall)) / 2


class Tabulated(Model):
    """A model that is given by its faults left and its rate, which NumPy can work out too.

    Its other parameters have the shape of `omega`, or more axes after those.
    """

    _is_tabulated = True

    if TYPE_CHECKING:

        @property
        def testing(self) -> Piecewise: ...

    @property
    def params(self) -> dict[str, Value]:
        return {"omega": self.omega}

    def left_at(self, t: Value) -> Any:
        """Return the faults still to come at any times."""
        raise NotImplementedError

    def rate_at(self, t: Value) -> Any:
        """Return the faults per unit of time at any times."""
        raise NotImplementedError

    def so_far(self) -> Self:
        """Return the curve on which no more faults show."""
        raise NotImplementedError

    def log_tails(self, t: Array) -> Tails:
        return tuple(jnp.log(jnp.maximum(f(t), _TINY)) for f in (self._cdf, self._survival))  # type: ignore[return-value]

    def log_density(self, t: Array) -> Array:
        return jnp.log(jnp.maximum(self.rate_at(t) / self.omega, _TINY))

    def _cdf(self, t: Array) -> Array:
        return 1 - self._survival(t)

    def _survival(self, t: Array) -> Array:
        return library_of(self, t).minimum(self.left_at(t) / self.omega, 1.0)

    def _share_between(self, start: Array, stop: Array) -> Array:
        return (self.left_at(start) - self.left_at(stop)) / self.omega


class Piecewise(Tabulated):
    """Counts in even intervals from `start` to `end`, and then rates at knots on a time `scale`.

    Each row of the `table` is an interval: the faults left after it, and its rate at its two ends
    times its length. So the mean of some curves is the curve of the mean of their tables.
    """

    start: Value = parameter()
    end: Value = parameter()
    scale: Value = parameter()
    table: Any = parameter()

    @classmethod
    def of(
        cls,
        start: Value,
        end: Value,
        past: Float[np.ndarray, "*batch interval"],
        scale: Value,
        rates: Float[np.ndarray, "*batch knot"],
    ) -> Self:
        """Return the curves with these `past` counts, and these `rates` per time scale."""
        xp, lengths = library_of(start, end, past, scale, rates), np.diff(knots(rates.shape[-1]))
        # A curve must hold some faults to be a model.
        past = xp.broadcast_to(past + 1e-13, (*rates.shape[:-1], PAST_INTERVALS))
        first = xp.concatenate([past, rates[..., :-1] * lengths], -1)
        last = xp.concatenate([past, rates[..., 1:] * lengths], -1)
        faults = (first + last) / 2
        omega, left = faults.sum(-1), faults @ np.tri(faults.shape[-1], k=-1)
        times = {"start": start, "end": end, "scale": scale}
        return cls._unchecked(
            omega=omega,
            table=xp.stack([left, first, last], -1),
            **{name: xp.broadcast_to(value, omega.shape) for name, value in times.items()},
        )

    def left_at(self, t: Value) -> Any:
        (after, first, last), share, _ = self._interval(t)
        return after + (1 - share) * (first * (1 - share) + last * (1 + share)) / 2

    def rate_at(self, t: Value) -> Any:
        (_, first, last), share, length = self._interval(t)
        return (first + share * (last - first)) / length * (t >= self.start)

    def pieces_at(self, t: Value) -> tuple[Any, Any, Any, Any]:
        """Return the faults left at a time x after t, as a + b x + c x², and until when that holds.

        A time that is on a knot but for rounding takes the piece after it.
        """
        nudge = 1e-8 + 1e-13 * t
        (after, first, last), share, length = self._interval(t + nudge)
        xp, is_over = library_of(share), t + nudge >= self.end + self.scale * self._knots[-1]
        per_time = xp.where(is_over, 0.0, 1 / length)
        share = xp.where(is_over, 1.0, share - nudge * per_time)
        return settled(
            (
                after + (1 - share) * (first * (1 - share) + last * (1 + share)) / 2,
                -(first + share * (last - first)) * per_time,
                (first - last) * per_time * per_time / 2,
                xp.where(is_over, np.inf, t + (1 - share) * length),
            )
        )

    @property
    def knot_times(self) -> Any:
        """The times of the knots, along a first axis."""
        return self.end + self.scale * self._knots.reshape(-1, *[1] * np.ndim(self.omega))

    @property
    def dips(self) -> Any:
        """Along a first axis, the rate at each inner knot from which it turns up, and else inf."""
        xp, lengths = library_of(self), np.diff(self._knots)
        rates = xp.moveaxis(self.table[..., PAST_INTERVALS:, 1] / lengths, -1, 0) / self.scale
        rises = xp.moveaxis(
            self.table[..., PAST_INTERVALS:, 2] > self.table[..., PAST_INTERVALS:, 1], -1, 0
        )
        return xp.where(rises[1:] & ~rises[:-1], rates[1:], np.inf)

    def _with(self, **changes: Any) -> Self:
        """A new `omega` alone scales the whole curve, as it does in any family."""
        if "omega" in changes and "table" not in changes:
            changes["table"] = self.table * (changes["omega"] / self.omega)[..., None, None]
        return super()._with(**changes)

    def so_far(self) -> Self:
        ahead, is_past = self.table[..., PAST_INTERVALS - 1, 0], np.arange(self.table.shape[-2])
        is_past = is_past[:, None] < PAST_INTERVALS
        table = (self.table - ahead[..., None, None] * np.eye(3)[0]) * is_past
        return self._with(omega=self.omega - ahead + 1e-12, table=table)

    @property
    def testing(self) -> Self:
        """The curve if testing goes on."""
        return self

    @property
    def _knots(self) -> np.ndarray:
        return knots(self.table.shape[-2] - PAST_INTERVALS + 1)

    def _interval(self, t: Value) -> tuple[list[Any], Any, Any]:
        """Return the table's row for each time, the share of that interval gone, and its length."""
        xp, places = library_of(self, t), self._knots
        growth, is_past = _GROWTH[len(places)], t < self.end
        step = xp.maximum(self.end - self.start, 1e-12 * self.scale) / PAST_INTERVALS
        back = xp.clip((xp.minimum(t, self.end) - self.end) / step, -PAST_INTERVALS, 0)
        ahead = (xp.clip(t, self.end, self.end + self.scale * places[-1]) - self.end) / self.scale
        knot = (np.log if xp is np else log)(1 + ahead / _UNIT) / math.log(growth)
        knot = xp.clip(xp.floor(xp.nan_to_num(knot)), 0, len(places) - 2).astype(np.int32)
        row = xp.where(is_past, xp.floor(back), knot).astype(np.int32) + PAST_INTERVALS
        # A loop that looks anything up is not vectorised, so it should do nothing else.
        knot, row = settled((knot, row))
        table = self.table
        # Scenarios often share one curve, whose table is then not copied for each of them.
        table = table[:1] if xp is np and table.ndim > 2 and not table.strides[0] else table
        shape, rows = table.shape[:-2], table.shape[-2]
        row = row + rows * np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
        begin, *values = settled(
            [
                take_rows(places, knot),
                *(take_rows(table.ravel(), 3 * row + k) for k in range(3)),
            ]
        )
        length = (begin + _UNIT) * (growth - 1)
        share = xp.where(is_past, back - xp.floor(back), xp.minimum((ahead - begin) / length, 1))
        return values, share, xp.where(is_past, step, length * self.scale)

    def _turning_times(self, shape: tuple[int, ...]) -> Array:
        """The past is left out, since nothing can be decided there."""
        places = self._knots.reshape(-1, *[1] * len(shape))
        return jnp.broadcast_to(self.end, shape) + self.scale * places
