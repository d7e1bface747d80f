"""What `recommend` and `price` are asked, and the scenarios that it comes to."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from srjax._core import COUNT, PROBABILITY, InputError, Value, number, quantity
from srjax.data import FaultData
from srjax.data.internal import flat_rows, on_the_host, release_times, require_data, require_faults
from srjax.decisions._forecaster import DRAWS, Forecaster, Forecasts
from srjax.decisions._limits import allowed, checked_release_limits
from srjax.decisions._linearity import is_linear
from srjax.decisions._named import NamedModel
from srjax.decisions._scenarios import Scenarios, Shared
from srjax.execution.internal import is_traced, library_of, require_float64, take_rows
from srjax.inference.internal import (
    PriorLike,
    as_prior,
    count_noise,
    has_earlier,
    path_normals,
    with_earlier,
)
from srjax.models import Model
from srjax.models.internal import broadcast_shape
from srjax.policies import Policy


@dataclass(frozen=True)
class Question:
    """The `data` hold their earlier versions, and the `limits` are those of the release.

    `owners` are places in the flattened data, which broadcast with the policy as the data would.
    """

    data: FaultData
    policy: Policy[Any]
    limits: tuple[Value, Value]
    forecaster: Forecaster
    level: float
    seed: int
    owners: np.ndarray | None = field(default=None, repr=False)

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
        decision: Any = None,
    ) -> Question:
        """Return the question that the arguments of `recommend` or `price` ask, or refuse them."""
        require_data(data)
        data, prior = with_earlier(data, earlier), as_prior(prior)
        if not isinstance(policy, Policy):
            raise InputError("give fault data, and then a policy such as `Release(...)`.")
        if is_in_trace := is_traced((data, policy, prior, limits, decision)):
            require_float64("A decision")
        if not is_traced(data):
            data = on_the_host(data)
            if not data._is_version:
                require_faults(data)
        named = None if model is None else NamedModel(model, policy, {})
        return cls(
            data,
            policy.after_testing(_release_or_today(data)),
            checked_release_limits(data, policy, limits),
            Forecaster(prior, named, is_in_trace),
            PROBABILITY.one("level", level),
            int(COUNT.one("seed", seed)),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        named = {"the data": self._owners, "min_release": self.limits[0]}
        return broadcast_shape(self.policy.params | named | {"max_release": self.limits[1]})

    @property
    def is_linear(self) -> bool:
        """Whether the cost is linear in the faults."""
        return is_linear(self.policy)

    @property
    def keys_of_forecast(self) -> set[str]:
        """The keys of the policy that can change which forecast it is priced on."""
        if not self.data._is_version:
            return set()
        return {"environment"} | ({"release"} - set(self.policy.decisions))

    def with_limits(self, earliest: Value, latest: Value) -> Question:
        """Return it with other limits on the release, and the same shape."""
        return replace(self, limits=(earliest + np.zeros(self.shape), latest))

    def with_values(self, **values: Value) -> Question:
        """Return it with other values of the policy or of the limits, which are not checked."""
        limits = (
            values.pop("min_release", self.limits[0]),
            values.pop("max_release", self.limits[1]),
        )
        return replace(self, policy=self.policy._with(**values), limits=limits)

    def scenarios(self, can_slip: bool = False, draws: int = DRAWS) -> Scenarios:
        """Return the flattened scenarios. If it `can_slip`, a planned release may be put off."""
        shape = self.shape
        forecasts, member = self.forecasts(can_slip, draws)
        member, policy = np.broadcast_to(member, shape).ravel(), self.policy._flat(shape)
        first, last = (library_of(v).broadcast_to(v * 1.0, shape).ravel() for v in self.limits)
        timeline = take_rows(forecasts.timeline, member)
        policy, limits, is_valid = allowed(policy, timeline, first, last, can_slip)
        released = forecasts.timeline.released
        shared = Shared(
            path_normals(self.forecaster.prior._network, draws, 0),
            count_noise(self.seed),
            self.level,
            self.is_linear,
            policy.whole and (is_traced(released) or bool(np.any(np.nan_to_num(released) % 1))),
        )
        return Scenarios(forecasts, member, policy, limits, is_valid, shared)

    def answerable(self, can_slip: bool = False) -> Scenarios:
        """Return the scenarios, or refuse the question if none of them can have an answer."""
        found = self.scenarios(can_slip)
        if is_traced(found.is_valid) or found.is_valid.any():
            return found
        if not found.forecasts.timeline.is_known.any():
            raise InputError(
                "the data hold no faults, so they give no curve of testing to decide on."
            )
        first = quantity(found.limits[0][0][0], self.data.unit)
        last = np.ravel(self.policy._limits(0.0, self.limits[1])[0][1])[0]
        raise InputError(
            f"the policy allows no release after {quantity(last, self.data.unit)}, and the "
            f"earliest is at {first}. Raise max_release, or a lifetime that counts from the start "
            "of testing."
        )

    def forecasts(self, can_slip: bool = False, draws: int = DRAWS) -> tuple[Forecasts, np.ndarray]:
        """Return each forecast that is needed, once, and which of them each scenario takes."""
        pace = self.policy.params.get("environment", 1.0) if self.keys_of_forecast else 1.0
        released, today = self._releases(pace), take_rows(self.data.end.reshape(-1), self._owners)
        # Until the field has begun, any pace but 1 has the same forecast.
        matters = ((released <= today) & (pace > 0) & (pace < np.inf)) | (pace == 1)
        pace = library_of(matters).where(matters, pace, 2.0)
        owners, released = (
            library_of(v).broadcast_to(v, pace.shape) for v in (self._owners, released)
        )
        first, member = _distinct(owners.ravel(), released.ravel(), pace.ravel())
        owners, released, paces = (each.ravel()[first] for each in (owners, released, pace))
        records = flat_rows(self.data, owners).with_release(released)
        found = self.forecaster.forecasts(records, paces, self.policy, can_slip, draws)
        return found, member.reshape(pace.shape)

    def later(self, end: np.ndarray, faults: np.ndarray) -> Question:
        """Return the question once so many more `faults` have shown by `end`, in each scenario."""
        owners = np.broadcast_to(self._owners, self.shape).ravel()
        first, places = _distinct(owners, end, faults)
        xp, data = library_of(self.data, end, faults), flat_rows(self.data, owners[first])
        parts = zip((data.ends, data.counts, data.exact), (end, faults, 0 * end), strict=True)
        ends, counts, exact = (xp.column_stack([old, new[first]]) for old, new in parts)
        data = replace(data, ends=ends, counts=counts, exact=exact)
        return replace(self, data=data, owners=places.reshape(self.shape))

    @property
    def _owners(self) -> np.ndarray:
        shape = self.data.shape
        return np.arange(math.prod(shape)).reshape(shape) if self.owners is None else self.owners

    def _releases(self, pace: Value) -> np.ndarray:
        """Return each release, or NaN where the date is open.

        For a policy that decides no release, a learnt field begins where the policy's period does.
        """
        data, owners = self.data, self._owners
        if data.released is None and "release" not in self.keys_of_forecast:
            return np.full(owners.shape, np.nan)
        released, today, is_pooled = (
            take_rows(each.reshape(-1), owners)
            for each in (release_times(data), data.end, has_earlier(data))
        )
        if "release" in self.policy.decisions:
            return released
        start = self.policy.time_origin()
        xp = library_of(start, released, today, pace, is_pooled)
        if xp is np and (differs := (released == released) & ~np.isclose(start, released)).any():
            start, released = (
                np.broadcast_to(v, differs.shape)[differs] for v in (start, released)
            )
            raise InputError(
                f"the {self.policy.kind} policy starts at {number(start[0])}, but the data have "
                f"their release at {number(released[0])}; give only one of the two."
            )
        is_ahead = (released != released) & is_pooled & (pace == 1) & (start >= today)
        return xp.where(is_ahead, start, released)


def _release_or_today(data: FaultData) -> Value:
    released = release_times(data)
    return library_of(released, data.ends).where(released == released, released, data.end)[()]


def _distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row of each kind, and each row's kind. In a trace, every row is a kind."""
    rows = np.arange(len(columns[0]))
    if is_traced(columns) or np.all(np.diff(columns[0]) > 0):
        return rows, rows
    table = np.nan_to_num(np.column_stack(columns), nan=-1.0)
    _, first, kinds = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return first, kinds.ravel()
