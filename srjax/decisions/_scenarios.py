"""A flat batch of scenarios, each a record's forecast and some costs, and the one driver for it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from srjax.decisions._timeline import Timeline
from srjax.execution.internal import (
    fills_devices,
    hot_kernel,
    in_groups,
    is_traced,
    lanes,
    library_of,
    map_blocks,
    parallel_map,
    small_job,
    take_rows,
)
from srjax.inference.internal import AnyOutlook, CountNoise, LearntOutlook, Outlook
from srjax.models.internal import Tabulated
from srjax.policies import Policy
from srjax.policies.internal import is_traceable, starts_inside_a_period

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Column = Float[np.ndarray, " scenario"]

Limits = list[tuple[np.ndarray, np.ndarray]]
"""The least and the greatest value of each decision."""

DRAWS = 256
"""The draws behind the range of a cost, and behind the chance that a target holds."""

FEW_SCENARIOS = 32
# How many a lane takes at a time, without their draws and with them.
_AT_ONCE = {False: 4096, True: 96}
# For fewer, compiling a whole step for the devices would take the longer.
_FEWEST_FOR_DEVICES, _DEVICE_BLOCK = 256, 16


class Shared(NamedTuple):
    """What all scenarios share: the variates behind their draws, and the level of their ranges."""

    normals: np.ndarray
    noise: CountNoise
    level: float


class Cases(NamedTuple):
    """Some scenarios with forecasts of one form. `outlook` is there only if draws are needed."""

    mean: Tabulated
    outlook: AnyOutlook | None
    timeline: Timeline
    policy: Policy[Any]
    limits: Limits
    is_valid: Bool[np.ndarray, " scenario"]

    def drawn(self, shared: Shared) -> Outlook:
        """Return each scenario's forecast with its draws."""
        assert self.outlook is not None
        return self.outlook.drawn(shared.normals)


class Forecasts(NamedTuple):
    """The forecasts of some records, all of one form."""

    outlook: AnyOutlook
    timeline: Timeline


@dataclass(frozen=True)
class Scenarios:
    """Scenario i has the forecast `forecasts[form[i]]`, in its row `member[i]`.

    `owners` are their records' places in the flattened data.
    """

    forecasts: Sequence[Forecasts]
    form: Int[np.ndarray, " scenario"]
    member: Int[np.ndarray, " scenario"]
    owners: Int[np.ndarray, " scenario"]
    policy: Policy[Any]
    limits: Limits
    is_valid: Bool[np.ndarray, " scenario"]
    shared: Shared

    def take(self, rows: np.ndarray) -> Scenarios:
        """Return some of them, in any order and with repeats."""
        names = "form", "member", "owners", "policy", "limits", "is_valid"
        return replace(self, **{name: take_rows(getattr(self, name), rows) for name in names})

    def with_limits(self, limits: Limits) -> Scenarios:
        """Return them with other limits on their decisions."""
        return replace(self, limits=limits)

    def map(self, step: Callable[..., Any], *columns: Any, with_draws: bool = False) -> Any:
        """Return `step(cases, shared, *columns)` for all scenarios, with a row for each.

        The same step runs in the caller's trace, as one program on accelerators, or on the host.
        """
        is_in_trace = is_traced((self.forecasts, self.policy, self.limits, self.shared, columns))
        forms = [np.flatnonzero(self.form == form) for form in np.unique(self.form)]

        def inputs(rows: np.ndarray) -> tuple[Any, ...]:
            outlook, timeline = self.forecasts[self.form[rows[0]]]
            outlook = take_rows(
                outlook if with_draws else outlook.without_draws(), self.member[rows]
            )
            own = take_rows((self.policy, self.limits, self.is_valid), rows)
            timeline = take_rows(timeline, self.member[rows])
            cases = Cases(outlook.mean, outlook if with_draws else None, timeline, *own)
            return cases, *take_rows(columns, rows)

        def run(rows: np.ndarray) -> Any:
            cases, *others = found = inputs(rows)
            if not is_in_trace and self._suits_devices(len(rows)):
                work = functools.partial(_on_devices, step=_Named(step), level=self.shared.level)
                return map_blocks(work, found, *self.shared[:2], block=_DEVICE_BLOCK)
            with small_job(len(self.form) <= FEW_SCENARIOS), np.errstate(invalid="ignore"):
                return step(cases, self.shared, *others)

        if is_in_trace:
            groups, parts = forms, list(map(run, forms))
        else:
            groups = [part for rows in forms for part in self._in_groups(rows, with_draws)]
            parts = parallel_map(run, groups)
        back = np.argsort(np.concatenate(groups))
        return jax.tree.map(lambda *leaves: library_of(*leaves).concatenate(leaves)[back], *parts)

    def _in_groups(self, rows: np.ndarray, with_draws: bool) -> list[np.ndarray]:
        is_light = isinstance(self.forecasts[self.form[rows[0]]].outlook, LearntOutlook)
        if self._suits_devices(len(rows)) and (is_light or not with_draws):
            return [rows]
        even = max(math.ceil(len(rows) / lanes()), FEW_SCENARIOS)
        return in_groups(rows, min(_AT_ONCE[with_draws], even))

    def _suits_devices(self, count: int) -> bool:
        is_many = count >= _FEWEST_FOR_DEVICES and fills_devices(count, _DEVICE_BLOCK)
        is_plain = is_many and not starts_inside_a_period(self.policy, self.limits)
        return is_plain and is_traceable(self.policy)


class _Named(NamedTuple):
    """Compiled code is stored under the text of its static arguments."""

    function: Callable[..., Any]

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}"


@hot_kernel
def _on_devices(rows: Any, normals: Any, noise: CountNoise, *, step: _Named, level: float) -> Any:
    return step.function(rows[0], Shared(normals, noise, level), *rows[1:])
