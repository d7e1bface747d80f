"""The maintenance cost in the form that the searches share.

With G = F − 1 or G = F, and up to a constant,

    C = k₀ n₀ + ω (c₀ − c_W) G(n₀) + ω c_L G(n₀ + ⌊a n_L⌋)     (depends on the release alone)
      + k_W n_W + ω (c_W − c_L) G(n₀ + ⌊a n_W⌋)                (the team's part)

F − 1 keeps its digits when few faults are left. F is used for an `early` scenario, one whose
faults have hardly begun to show, as when a fit's ω is huge.
"""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from srjax._core import Value
from srjax.execution.internal import kernel, library_of, map_blocks, settled
from srjax.models import Model
from srjax.models.internal import Parameters
from srjax.policies._periods import usage

# Costs this close, in relative terms, differ by rounding alone and count as a tie.
TIE = 1e-14
# A scenario is early if a smaller share of faults than this shows by the earliest end of life.
EARLY_SHARE = 1e-3
# Relative room for error in F, so that rounding never discards the optimum.
MARGIN = 1e-11
# Below this, a margin for rounding would itself round to 0.
UNDERFLOW = 1e-280
# Float64 counts whole periods exactly well past this.
HORIZON = 2.0**50
# No search tries more pairs of a release and a stay than this.
MAX_CELLS = 1e10
# The host has F evaluated on so many lines of so many times at once.
_LINES, _LINE = 128, 36


def tie_limit(least: Value) -> Value:
    """The dearest cost that ties with `least`."""
    return least + TIE * abs(least)


def least_of(rows: Iterable[Any]) -> Any:
    """The elementwise minimum, in one vectorised pass. XLA's own reduction is many times slower."""
    return settled(functools.reduce(smaller, rows))


def smaller(one: Value, other: Value) -> Any:
    """`minimum` without its slow care for NaN."""
    return library_of(one).where(other < one, other, one)


def larger(one: Value, other: Value) -> Any:
    return library_of(one).where(other > one, other, one)


class Box(NamedTuple):
    """Releases from `first` to `last`, with the team kept from `shortest` to `longest`."""

    first: Value
    last: Value
    shortest: Value
    longest: Value


class Cell(NamedTuple):
    """A decision, with its cost less the problem's constant, and the team's part of that."""

    release: Value
    maintenance: Value
    cost: Value
    team_part: Value

    @classmethod
    def none_yet(cls, box: Box) -> "Cell":
        return cls(box.first, box.shortest, *(box.first + np.inf for _ in range(2)))

    def improved(self, owners: Value, found: "Cell") -> "Cell":
        """Each scenario's best of its own cell and those `found` for it, by the rule for ties."""
        xp = library_of(owners)
        cells = xp.hstack([xp.stack([field[owners] for field in self]), xp.stack(found)])
        owners, both = xp.tile(owners, 2), Cell(*cells)
        is_best = ~xp.isnan(both.cost)
        for key in ("cost", "release", "team_part", "maintenance"):
            values = xp.where(is_best, getattr(both, key), np.inf)
            least = lowered(xp.full_like(self.cost, np.inf), owners, values)[owners]
            is_best &= values <= (tie_limit(least) if key in ("cost", "team_part") else least)
        places = xp.where(is_best, owners, len(self.cost))
        return Cell(*(_set(old, places, new) for old, new in zip(self, both, strict=True)))


def lowered(least: Value, places: Value, values: Value) -> Value:
    """`least`, with each of `values` in its place if it is less."""
    if not isinstance(least, np.ndarray):
        return least.at[places].min(values)
    np.minimum.at(least := least.copy(), places, values)
    return least


def _set(old: Value, places: Value, values: Value) -> Value:
    """What has a place past the end is dropped."""
    if not isinstance(old, np.ndarray):
        return old.at[places].set(values)
    new = np.append(old, 0.0)
    new[places] = values
    return new[:-1]


class Problem(NamedTuple):
    """A model and costs, one entry per scenario."""

    model: Model
    test_cost: Value
    team_cost: Value
    fix_cost_test: Value
    fix_cost_team: Value
    fix_cost_after: Value
    lifetime: Value
    environment: Value

    @classmethod
    def of(cls, policy: Parameters, model: Model) -> "Problem":
        return cls(model, *(policy.params[key] for key in cls._fields[1:]))

    @property
    def life(self) -> Value:
        """The lifetime in periods of testing."""
        return usage(self.environment, self.lifetime)

    def without_idle_prices(self) -> "Problem":
        """With no time in the field its prices cancel, but their rounding would break ties."""
        by_team, after = ((self.life > 0) * price for price in self[4:6])
        return self._replace(fix_cost_team=by_team, fix_cost_after=after)

    def level(self, t: Array, early: bool) -> Array:
        """G(t), with the scenarios on t's last axis if it is a NumPy array."""
        if isinstance(t, np.ndarray):
            return _tabulated(self.model, t, early)
        return _level(self.model, t, early)

    def is_early(self, first: Array) -> Array:
        return self.level(first + self.life, False) + 1 < EARLY_SHARE

    def constant(self, early: bool) -> Value:
        """What the two parts lack of the full cost."""
        return self.model._total * self.fix_cost_test * (1 - early)

    def release_part(self, release: Array, at_release: Array, at_end: Array) -> Array:
        fixes = (self.fix_cost_test - self.fix_cost_team) * at_release
        return self.test_cost * release + self.model._total * (fixes + self.fix_cost_after * at_end)

    def handover_part(self, at_handover: Array) -> Array:
        """The team's part, less its wages."""
        return self.model._total * (self.fix_cost_team - self.fix_cost_after) * at_handover


def _level(model: Model, t: Array, early: bool) -> Array:
    return settled(model._cdf(t)) if early else -settled(model._survival(t))


def _tabulated(model: Model, t: np.ndarray, early: bool) -> np.ndarray:
    """For any shape of t, from one small kernel."""
    times = t.reshape(-1, t.shape[-1]).T
    count, width = times.shape
    lines = np.pad(times, ((0, 0), (0, -width % _LINE)), "edge").reshape(-1, _LINE)
    rows = model._map(lambda leaf: leaf.repeat(len(lines) // count, 0)), lines
    found = map_blocks(functools.partial(_levels, early=early), rows, block=_LINES)
    return found.reshape(count, -1)[:, :width].T.reshape(t.shape)


@kernel
def _levels(rows: tuple[Model, Array], *, early: bool) -> Array:
    return _level(rows[0], rows[1].T, early).T
