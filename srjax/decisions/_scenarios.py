"""A flat batch of scenarios, each a record's forecast and some costs, and the one driver for it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from srjax.decisions._forecaster import Forecasts
from srjax.decisions._limits import Limits
from srjax.decisions._timeline import Timeline
from srjax.execution.internal import (
    fills_devices,
    hot_kernel,
    in_groups,
    is_small_job,
    is_traced,
    lanes,
    library_of,
    map_blocks,
    parallel_map,
    register_result,
    repeated,
    small_job,
    take_rows,
)
from srjax.inference.internal import AnyOutlook, CountNoise, LearntOutlook, Mixture, Outlook
from srjax.models.internal import Averaged, Tabulated
from srjax.policies import Policy
from srjax.policies.internal import has_target, is_traceable

if TYPE_CHECKING:
    from jaxtyping import Bool, Int

# Up to so many make a small job, if a decision rests on the mean curve and if it needs draws.
_FEW = {False: 512, True: 32}
# How many a lane takes at a time: with no draws, with a mixture of them, and with each as a curve.
_WITHOUT_DRAWS, _WITH_MIXTURES, _WITH_CURVES = 8256, 372, 62
# For fewer, compiling a whole step for the devices would take the longer.
_FEWEST_FOR_DEVICES, _DEVICE_BLOCK = 256, 16


@dataclass(frozen=True)
class Shared:
    """What all scenarios share: the variates behind their draws, and the level of their ranges.

    A release `is_off_grid` if it may fall inside a period, although the policy's are whole.
    """

    normals: np.ndarray
    noise: CountNoise
    level: float
    is_linear: bool
    is_off_grid: bool


register_result(Shared, static=["level", "is_linear", "is_off_grid"])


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

    def mixed(self, shared: Shared) -> Mixture:
        """Return the same draws, in the form that is the quickest to price."""
        if shared.is_linear and isinstance(self.outlook, LearntOutlook):
            return self.outlook.mixed(shared.normals)
        _, draws, dispersion = self.drawn(shared)
        return Mixture(draws, None, dispersion)

    def curve(self, shared: Shared) -> Tabulated:
        """Return what a policy's expected cost is worked out on."""
        return self.mean if shared.is_linear else Averaged.of(*self.drawn(shared)[:2])


@dataclass(frozen=True)
class Scenarios:
    """Scenario i has the forecast of the record `member[i]`."""

    forecasts: Forecasts
    member: Int[np.ndarray, " scenario"]
    policy: Policy[Any]
    limits: Limits
    is_valid: Bool[np.ndarray, " scenario"]
    shared: Shared

    def take(self, rows: np.ndarray) -> Scenarios:
        """Return some of them, in any order and with repeats."""
        names = "member", "policy", "limits", "is_valid"
        return replace(self, **{name: take_rows(getattr(self, name), rows) for name in names})

    def with_limits(self, limits: Limits) -> Scenarios:
        """Return them with other limits on their decisions."""
        return replace(self, limits=limits)

    def cases(self, rows: np.ndarray, form: int, with_draws: bool) -> Cases:
        """Return some of them, with their forecasts of one form."""
        outlook, member = self.forecasts.outlooks[form], self.member[rows]
        outlook = outlook if with_draws else outlook.without_draws()
        # Scenarios often share one forecast, which is then made into curves once, and not copied.
        is_one = not np.ptp(member)
        member = member[:1] if is_one else member
        outlook = take_rows(outlook, self.forecasts.place[member])
        timeline = take_rows(self.forecasts.timeline, member)
        known = outlook.mean, outlook if with_draws else None, timeline
        own = take_rows((self.policy, self.limits, self.is_valid), rows)
        return Cases._make([*(repeated(known, len(rows)) if is_one else known), *own])

    def map(self, step: Callable[..., Any], *columns: Any, with_draws: bool = False) -> Any:
        """Return `step(cases, shared, *columns)` for all scenarios, with a row for each.

        The same step runs in the caller's trace, as one program on accelerators, or on the host.
        """
        is_in_trace = is_traced((self.forecasts, self.policy, self.limits, self.shared, columns))
        with_draws, forms = (
            with_draws or not self.shared.is_linear,
            self.forecasts.form[self.member],
        )
        is_small = is_small_job(unless_told=self.are_few(len(forms)))

        def run(group: tuple[int, np.ndarray]) -> Any:
            form, rows = group
            cases, *others = found = self.cases(rows, form, with_draws), *take_rows(columns, rows)
            if not is_in_trace and self._suits_devices(len(rows)):
                work = functools.partial(_on_devices, step=_Named(step))
                return map_blocks(work, found, self.shared, block=_DEVICE_BLOCK)
            with small_job(is_small), np.errstate(invalid="ignore"):
                return step(cases, self.shared, *others)

        if is_traced(forms):
            both = (run((form, np.arange(len(forms)))) for form in (0, 1))
            return jax.tree.map(lambda one, other: jax.numpy.where(forms, other.T, one.T).T, *both)
        groups = [(form, np.flatnonzero(forms == form)) for form in np.unique(forms)]
        if is_in_trace:
            parts = list(map(run, groups))
        else:
            groups = [(f, part) for f, rows in groups for part in self._split(f, rows, with_draws)]
            parts = parallel_map(run, groups)
        back = np.argsort(np.concatenate([rows for _, rows in groups]))
        return jax.tree.map(lambda *leaves: library_of(*leaves).concatenate(leaves)[back], *parts)

    def are_few(self, count: int) -> bool:
        """Return whether so many of these take less time to solve than to compile for."""
        return count <= _FEW[self._needs_draws]

    @property
    def _needs_draws(self) -> bool:
        return has_target(self.policy) or not self.shared.is_linear

    def _split(self, form: int, rows: np.ndarray, with_draws: bool) -> list[np.ndarray]:
        is_light = isinstance(self.forecasts.outlooks[form], LearntOutlook)
        if self._suits_devices(len(rows)) and (is_light or not with_draws):
            return [rows]
        even = max(math.ceil(len(rows) / lanes()), _FEW[with_draws])
        most = _WITH_MIXTURES if is_light and not self._needs_draws else _WITH_CURVES
        return in_groups(rows, min(most if with_draws else _WITHOUT_DRAWS, even))

    def _suits_devices(self, count: int) -> bool:
        is_many = count >= _FEWEST_FOR_DEVICES and fills_devices(count, _DEVICE_BLOCK)
        return is_many and is_traceable(self.policy)


class _Named(NamedTuple):
    """Compiled code is stored under the text of its static arguments."""

    function: Callable[..., Any]

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}"


@hot_kernel
def _on_devices(rows: Any, shared: Shared, *, step: _Named) -> Any:
    return step.function(rows[0], shared, *rows[1:])
