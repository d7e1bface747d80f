"""A family in the coordinates that its likelihood is searched in.

They are those of the family's own `search_chart`. Without one, or with some parameters held, they
are made from the parameters' domains.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from srjax._core import Domain, InputError, Value, is_built_in
from srjax.models import Axis, Chart, Model
from srjax.models.internal import Coordinates, Curve


@dataclass(frozen=True, repr=False)
class Space:
    """A family together with a chart of it."""

    family: type[Model]
    chart: Chart
    starts_follow_the_end: ClassVar[bool] = False

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.chart.axes

    def parameters(self, xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
        """The parameters other than ω, in the family's order."""
        values = self.chart.parameters(xp, x, end)
        return {key: values[key] for key in self.family.domains if key in values}

    def curve(self, x: Coordinates, end: Any) -> Curve:
        """What has `log_tails` and `log_density` at these coordinates. Traceable."""
        if self.searched is not self:
            return self.searched.curve(x, end)
        if self.chart.curve is not None:
            return self.chart.curve(self.family, x, end)
        return self.family._unchecked(**{self.family._size: 1.0}, **self.parameters(jnp, x, end))

    @property
    def searched(self) -> "Space":
        """The space whose compiled likelihood serves this one."""
        return self if self.chart.twin is None else space_of(self.chart.twin)

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds, as columns."""
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).reshape(-1, 2).T
        return low[:, None], high[:, None]

    def typical_end(self, end: np.ndarray) -> np.ndarray:
        """Data sets with the same typical end share one table of starts."""
        return np.full_like(end, 100.0)

    def starts(self, end: float) -> np.ndarray:
        """Candidate starts, one per column."""
        return np.array(list(itertools.product(*(axis.starts for axis in self.axes))), float).T

    def __repr__(self) -> str:
        # Compiled code is stored under this text, unless it shows an address.
        return f"Space({self.family.name})" if is_built_in(self.family) else object.__repr__(self)


@dataclass(frozen=True, repr=False)
class _DomainSpace(Space):
    """For a family with no chart of its own, or with some parameters held fixed."""

    free: tuple[Domain, ...]
    held: tuple[tuple[str, float], ...]
    starts_follow_the_end: ClassVar[bool] = True

    def typical_end(self, end: np.ndarray) -> np.ndarray:
        return np.exp2(np.round(np.log2(end)))

    def starts(self, end: float) -> np.ndarray:
        # A parameter may be a pure number, a time, a rate or a log time, so try each size.
        random, count = np.random.default_rng(0), 256 * len(self.free) ** 3
        columns = []
        for domain in self.free:
            power = random.choice([0, 0, 0, 1, 1, -1, -1, -2], count)
            size = power * math.log(end) + random.normal(0, 1.5, count)
            if math.isinf(domain.low) and math.isinf(domain.high):
                time, log_time = random.normal(0.3, 0.6, count) * end, size
                size = np.arcsinh(np.where(random.random(count) < 0.5, time, log_time) / end)
            columns.append(size)
        return np.clip(columns, *self.box) if columns else np.zeros((0, 1))

    def __repr__(self) -> str:
        return f"{super().__repr__()} holding {self.held}"


def space_of(family: Any, fixed: Mapping[str, float] | None = None) -> Space:
    """The space in which to fit `family`, with the parameters in `fixed` (other than ω) held."""
    held = tuple(sorted((key, value) for key, value in (fixed or {}).items() if key != "omega"))
    if held or family.search_chart is None:
        return _from_domains(family, held)
    return Space(family, family.search_chart)


@functools.cache
def _from_domains(family: type[Model], held: tuple[tuple[str, float], ...]) -> Space:
    free = {key: d for key, d in family.domains.items() if key not in (family._size, *dict(held))}
    for key, default in family._defaults.items():
        if key in free and free[key].whole:
            raise InputError(f"{key} of {family.name} is a whole number; give it a fixed value.")
        if key not in family.domains and default is dataclasses.MISSING:
            raise InputError(f"{key} of {family.name} is not a number, so it needs a default.")

    def parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
        values = {key: _into(xp, free[key], u, end) for key, u in zip(free, x, strict=True)}
        return values | {key: value + xp.zeros_like(end) for key, value in held}

    def axis(domain: Domain) -> Axis:
        return Axis(-80.0, 30.0 if math.isfinite(domain.high - domain.low) else 80.0)

    axes = tuple(map(axis, free.values()))
    return _DomainSpace(family, Chart(axes, parameters), tuple(free.values()), held)


def _into(xp: Any, domain: Domain, x: Any, end: Any) -> Value:
    if math.isfinite(domain.low) and math.isfinite(domain.high):
        return domain.low + (domain.high - domain.low) / (1 + xp.exp(-x))
    if math.isfinite(domain.low):
        return domain.low + xp.exp(x)
    return domain.high - xp.exp(x) if math.isfinite(domain.high) else end * xp.sinh(x)
