"""What `recommend` and `price` are asked, and the forecasts that answer it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from srjax._core import COUNT, PROBABILITY, InputError, Note, Value, number, quantity
from srjax.data import FaultData
from srjax.data.internal import flat_rows, on_the_host, release_times, require_data, require_faults
from srjax.decisions._named import NamedModel
from srjax.decisions._scenarios import DRAWS, Forecasts, Limits, Scenarios, Shared
from srjax.decisions._timeline import Timeline
from srjax.execution.internal import (
    is_traced,
    library_of,
    outside_the_trace,
    parallel_map,
    require_float64,
)
from srjax.inference import Prior
from srjax.inference.internal import (
    LearntOutlook,
    PriorLike,
    VersionForecast,
    as_prior,
    checked_earlier,
    count_noise,
    path_normals,
)
from srjax.models import Model
from srjax.models.internal import broadcast_shape
from srjax.policies import Policy
from srjax.policies.internal import checked_limits

_MOST_KEPT = 64


@dataclass(frozen=True)
class Question:
    """`data` hold their earlier versions, oldest first, and `limits` are those of the release.

    With `has_environment`, the field follows the curve of testing at the policy's pace, and is not
    learnt. Forecasts that are slow to make are kept, since no cost changes them.
    """

    data: FaultData
    policy: Policy[Any]
    limits: tuple[Value, Value]
    named: NamedModel | None
    has_environment: bool
    prior: Prior
    level: float
    seed: int
    _kept: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        data: FaultData,
        policy: Policy[Any],
        earlier: Iterable[FaultData] | None,
        model: str | type[Model] | None,
        prior: PriorLike,
        limits: tuple[Value, Value],
        level: float,
        seed: int,
    ) -> Question:
        """Return the question that the arguments of `recommend` ask, or refuse them."""
        require_data(data)
        data, prior = replace(data, earlier=tuple(checked_earlier(data, earlier))), as_prior(prior)
        if not isinstance(policy, Policy):
            raise InputError("give fault data, and then a policy such as `Release(...)`.")
        if is_traced((data, policy, prior, limits)):
            require_float64("A decision")
        if not is_traced(data):
            data = on_the_host(data)
            if data.released is None and not data.earlier:
                require_faults(data)
        elif data.released is not None or data.earlier or model is not None:
            raise InputError(
                "with a release, earlier versions or a named model, only the costs can be traced; "
                "build the data outside jit, vmap and grad."
            )
        if is_traced(policy) and policy.whole and np.any(np.nan_to_num(release_times(data)) % 1):
            raise InputError("traced costs of whole periods need a release at the end of a period.")
        xp, is_open = library_of(data), np.isnan(release_times(data))
        limits = _checked_limits(data, policy, limits)
        pace = policy.params.get("environment", 1.0)
        return cls(
            data,
            policy.after_testing(xp.where(is_open, data.end, release_times(data))[()]),
            limits,
            None if model is None else NamedModel.fitting(model, policy),
            bool(is_traced(pace) or np.ndim(pace) or pace != 1),
            prior,
            PROBABILITY.one("level", level),
            int(COUNT.one("seed", seed)),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        named = {"the data": self.data.end, "min_release": self.limits[0]}
        return broadcast_shape(self.policy.params | named | {"max_release": self.limits[1]})

    def with_limits(self, earliest: Value, latest: Value) -> Question:
        """Return it with other limits on the release, and the same shape."""
        return replace(self, limits=(earliest + np.zeros(self.shape), latest))

    def scenarios(self, can_slip: bool = False) -> tuple[Scenarios, list[Note]]:
        """Return the flattened scenarios, and what must be said about their forecasts.

        If it `can_slip`, a release that is planned may be put off.
        """
        data, shape = self.data, self.shape
        owners = np.arange(math.prod(data.shape)).reshape(data.shape)
        owners, policy = np.broadcast_to(owners, shape).ravel(), self.policy._flat(shape)
        released = self._releases(policy, owners)
        is_learnt = bool(data.earlier) and not self.has_environment
        is_version = ~np.isnan(released) | (is_learnt and "release" in policy.decisions)
        form, member, notes = np.zeros_like(owners), owners.copy(), list[Note]()
        forecasts: list[Forecasts] = []
        if not is_version.all():
            forecasts, form, member, notes = self._plain_forecasts(owners, ~is_version)
            if data.earlier and self.has_environment:
                notes.append(Note("earlier_versions_unused", count=len(data.earlier)))
        keys = np.column_stack(
            [owners, np.nan_to_num(released, nan=-1), self._paces(policy, owners)]
        )
        keys, places = np.unique(keys[is_version], axis=0, return_inverse=True)
        form[is_version], member[is_version] = len(forecasts) + places.ravel(), 0
        versions = [
            self.version(int(row), at if at >= 0 else np.nan, pace) for row, at, pace in keys
        ]
        forecasts += self._eagerly(
            lambda: parallel_map(lambda each: self._of_version(each, can_slip), versions)
        )
        notes += dict.fromkeys(note for each in versions for note in each.warnings)

        limits = self._limits(policy, owners, released, can_slip)
        faults = (data.counts + data.exact).sum(-1).reshape(-1)[owners]
        is_known = (faults > 0) | (~np.isnan(released) & (not self.has_environment))
        is_valid = is_known & (limits[0][0] <= limits[0][1]) & policy._is_valid()
        if not is_traced(is_valid) and not is_valid.any():
            raise InputError(_why_none(data, is_known, *limits[0]))
        xp = library_of(is_valid, limits)
        limits = [(xp.nan_to_num(low), xp.fmax(high, xp.nan_to_num(low))) for low, high in limits]
        normals = path_normals(self.prior._network, DRAWS, 0)
        shared = Shared(normals, count_noise(self.seed), self.level)
        policy = policy._harmless_unless(policy._is_valid())
        return Scenarios(forecasts, form, member, owners, policy, limits, is_valid, shared), notes

    def version(self, row: int, released: float, environment: float) -> VersionForecast:
        """Return the forecast of one member of the flattened batch, with this release."""
        record = flat_rows(self.data, row).with_release(released)
        pace = float(environment) if self.has_environment else None
        key = record.ends.tobytes(), record.counts.tobytes(), record.exact.tobytes()
        named = None if self.named is None else self.named.paths_of
        return self._keep(
            (key, repr(float(released)), pace),
            lambda: VersionForecast(record, self.data.earlier, self.prior, pace, named),
        )

    def later(self, scenarios: Scenarios, end: np.ndarray, faults: np.ndarray) -> Question:
        """Return the question for each scenario once so many more `faults` have shown by `end`."""
        xp, data = library_of(self.data, end, faults), flat_rows(self.data, scenarios.owners)
        parts = zip((data.ends, data.counts, data.exact), (end, faults, 0 * end), strict=True)
        ends, counts, exact = (xp.column_stack(pair) for pair in parts)
        data = replace(data, ends=ends, counts=counts, exact=exact, earlier=self.data.earlier)
        low, high = (
            library_of(each).broadcast_to(each, self.shape).ravel() for each in self.limits
        )
        return replace(self, data=data, policy=scenarios.policy, limits=(low, high))

    def _keep(self, key: Any, make: Callable[[], Any]) -> Any:
        if (found := self._kept.get(key)) is None:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            found = self._kept[key] = make()
        return found

    def _eagerly(self, work: Callable[[], Any]) -> Any:
        return outside_the_trace(work) if is_traced((self.policy, self.limits)) else work()

    def _plain_forecasts(
        self, owners: np.ndarray, is_wanted: np.ndarray
    ) -> tuple[list[Forecasts], np.ndarray, np.ndarray, list[Note]]:
        """Return the forecasts of testing alone, each scenario's place in them, and any warning."""
        data = flat_rows(self.data, np.arange(math.prod(self.data.shape)))
        timeline = Timeline.of(data, self.policy.whole)
        forecasts = [Forecasts(LearntOutlook.of(data, self.prior._network), timeline)]
        if (named := self.named) is None:
            return forecasts, np.zeros_like(owners), owners.copy(), []
        wanted = np.unique(owners[is_wanted])
        wanted = wanted[data.faults[wanted] > 0]
        key = wanted.tobytes(), data.ends.tobytes(), data.counts.tobytes(), data.exact.tobytes()
        rows, outlook = self._keep(
            key, lambda: self._eagerly(lambda: named.outlook(self.data, wanted))
        )
        aside, is_named = len(wanted) - len(rows), np.isin(owners, rows)
        notes = [Note("named_model_set_aside", model=named.name, count=aside)] * bool(aside)
        forecasts.append(Forecasts(outlook, jax.tree.map(lambda leaf: leaf[rows], timeline)))
        member = np.where(is_named, np.searchsorted(rows, owners), owners)
        return forecasts, is_named.astype(int), member, notes

    def _of_version(self, version: VersionForecast, can_slip: bool) -> Forecasts:
        outlook = version.outlook.with_first_draws(DRAWS)
        can_move = can_slip or version.data.released is None
        if not (can_move and "release" in self.policy.decisions):
            outlook = outlook.released_at(version.planned)
        one = flat_rows(version.data, np.zeros(1, int))
        return Forecasts(
            jax.tree.map(lambda leaf: np.asarray(leaf)[None], outlook),
            Timeline.of_version(version, one, self.policy.whole),
        )

    def _releases(self, policy: Policy[Any], owners: np.ndarray) -> np.ndarray:
        """Return each scenario's release where its field has a forecast of its own, or else NaN.

        For a policy that decides no release, it is when the policy's period starts.
        """
        released = release_times(self.data).reshape(-1)[owners]
        is_learnt = bool(self.data.earlier) and not self.has_environment
        if "release" in policy.decisions or not (is_learnt or self.data.released is not None):
            return released
        start = self._untraced("release", self.policy.time_origin())
        if (differs := ~np.isnan(released) & ~np.isclose(start, released)).any():
            raise InputError(
                f"the {policy.kind} policy starts at {number(start[differs][0])}, but the data "
                f"have their release at {number(released[differs][0])}; give only one of the two."
            )
        is_ahead = is_learnt & (start >= np.ravel(self.data.end)[owners])
        return np.where(is_ahead, start, released)

    def _paces(self, policy: Policy[Any], owners: np.ndarray) -> np.ndarray:
        """Return the environment where the field has begun, and so is on the record's clock."""
        if not self.has_environment or self.data.released is None:
            return np.ones(len(owners))
        has_begun = np.ravel(release_times(self.data) <= self.data.end)[owners]
        if not has_begun.any():
            return np.ones(len(owners))
        return np.where(
            has_begun, self._untraced("environment", self.policy.params["environment"]), 1
        )

    def _untraced(self, name: str, value: Value) -> np.ndarray:
        if is_traced(value):
            raise InputError(f"`{name}` changes this version's forecast, so it cannot be traced.")
        return np.broadcast_to(value, self.shape).ravel()

    def _limits(
        self, policy: Policy[Any], owners: np.ndarray, released: np.ndarray, can_slip: bool
    ) -> Limits:
        """Time that is past is spent, and a given release is a range whose ends are equal."""
        xp, today = library_of(self.data, policy, self.limits), self.data.end.reshape(-1)[owners]
        first, last = (xp.broadcast_to(each, self.shape).ravel() for each in self.limits)
        if "release" in policy.decisions:
            first = xp.maximum(first, today)
        limits = [
            (low + 0.0 * today, high + 0.0 * today)
            for low, high in policy._limits(first, xp.maximum(last, first))
        ]
        if not (is_given := ~np.isnan(released)).any():
            return limits
        age = np.fmax(today - released, 0.0) * (today > released * (1 + 1e-9))
        low, high = limits[-1]
        limits[-1] = xp.clip(np.ceil(age - 1e-9) if policy.whole else age, low, high), high
        if "release" in policy.decisions:
            ever = policy._limits(0.0, math.inf)[0][1]
            latest = xp.where(can_slip & (age == 0), xp.maximum(last, released), released)
            given = released, xp.minimum(latest, ever)
            limits[0] = tuple(
                xp.where(is_given, *pair) for pair in zip(given, limits[0], strict=True)
            )
        return limits


def _checked_limits(data: FaultData, policy: Policy[Any], limits: Any) -> tuple[Value, Value]:
    if is_traced(limits):
        return limits[0], math.inf if limits[1] is None else limits[1]
    earliest, latest = checked_limits(policy, *limits)
    broadcast_shape({"the data": data.end, "max_release": latest})
    if "release" in policy.decisions and not is_traced(data.end):
        is_past = np.isnan(release_times(data)) & (latest < data.end * (1 - 1e-12))
        if np.any(is_past):
            raise InputError("max_release is before the end of the data, which is past; raise it.")
    return earliest, latest


def _why_none(data: FaultData, is_known: np.ndarray, low: np.ndarray, high: np.ndarray) -> str:
    if not is_known.any():
        return "the data hold no faults, so they give no curve of testing to decide on."
    last, first = quantity(high[0], data.unit), quantity(low[0], data.unit)
    return (
        f"the policy allows no release after {last}, and the earliest is at {first}. Raise "
        "max_release, or a lifetime that counts from the start of testing."
    )
