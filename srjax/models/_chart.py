"""Chart: coordinates in which a family's likelihood is easy to search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Coordinates = Any
"""An array for each axis of a chart, along a first axis or in a tuple."""


@dataclass(frozen=True)
class Axis:
    """One coordinate of a chart.

    Args:
        low: The least value that a search may reach.
        high: The greatest.
        starts: Rising values that a search may start from. They should span every likely curve.
        ends_at_zero: Whether the family has a limit at 0, and `low` is as near as rounding allows.
    """

    low: float
    high: float
    starts: tuple[float, ...] = ()
    ends_at_zero: bool = False


@dataclass(frozen=True)
class Chart:
    """Coordinates for fitting a family, given as its `search_chart`. A family needs none.

    A maximum often does not exist: the likelihood keeps rising towards a limit where ω is infinite
    or the family turns into another. A chart puts each such limit at a finite coordinate, so that a
    search reaches it in a few steps and knows that it has. Time should be measured in units of the
    data's length, so that nothing depends on the user's unit.

    Args:
        axes: The coordinates.
        parameters: `parameters(xp, x, end)` gives the family's parameters other than ω, by name.
            `xp` is `numpy` or `jax.numpy`, `x[i]` is coordinate i, and `end` the data's length.
        curve: For a family whose parameters can overflow near a limit: `curve(family, x, end)`
            gives anything that has `log_tails` and `log_density`.
        twin: For a discrete family: the continuous one that it equals on whole periods, whose
            compiled likelihood it then shares. Both must have the same axes.
    """

    axes: tuple[Axis, ...]
    parameters: Callable[[Any, Coordinates, Any], dict[str, Any]]
    curve: Callable[[Any, Coordinates, Any], Any] | None = None
    twin: type | None = None
