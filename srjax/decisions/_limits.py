"""The decisions that the policy, the caller and the calendar allow, whatever is forecast."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from srjax._core import InputError, Value
from srjax.data import FaultData
from srjax.data.internal import release_times
from srjax.decisions._timeline import Timeline
from srjax.execution.internal import is_traced, library_of
from srjax.models.internal import broadcast_shape
from srjax.policies import Policy
from srjax.policies.internal import checked_limits

Limits = list[tuple[np.ndarray, np.ndarray]]
"""The least and the greatest value of each decision."""


def allowed(
    policy: Policy[Any], line: Timeline, first: Value, last: Value, can_slip: bool = False
) -> tuple[Policy[Any], Limits, np.ndarray]:
    """Return a flat batch of policies, their limits, and which are valid. The rest are harmless.

    Time that is past is spent, and a given release is a range whose ends are equal.
    """
    xp, is_valid = library_of(policy, line, first, last), policy._is_valid() & line.is_known
    policy, decides = policy._harmless_unless(is_valid), "release" in policy.decisions
    is_in_order = (first >= 0) & (first <= last)
    first, last = (xp.where(is_in_order, each, 0.0) for each in (first, last))
    if decides:
        is_valid &= line.is_given | (is_in_order & (last >= line.today * (1 - 1e-12)))
        first = xp.maximum(first, line.today)
    else:
        is_valid &= ~line.is_given | xp.isclose(policy.time_origin(), line.released)
    ends = policy._limits(first, xp.maximum(last, first))
    limits = [(low + 0.0 * line.today, high + 0.0 * line.today) for low, high in ends]
    low, high = limits[-1]
    so_far = xp.ceil(line.age - 1e-9) if policy.whole else line.age
    limits[-1] = xp.where(line.is_given, xp.clip(so_far, low, high), low), high
    if decides:
        released = xp.where(line.is_given, line.released, 0.0)
        latest = xp.where(can_slip & (line.age == 0), xp.maximum(last, released), released)
        given = released, xp.minimum(latest, policy._limits(0.0, math.inf)[0][1])
        low, high = (xp.where(line.is_given, *pair) for pair in zip(given, limits[0], strict=True))
        limits[0] = low, high
    is_valid &= limits[0][0] <= limits[0][1]
    return policy, [(low, xp.maximum(high, low)) for low, high in limits], is_valid


def checked_release_limits(
    data: FaultData, policy: Policy[Any], limits: tuple[Value, Value]
) -> tuple[Value, Value]:
    """Return `min_release` and `max_release` as arrays, or refuse them."""
    if is_traced(limits):
        return limits[0], math.inf if limits[1] is None else limits[1]
    earliest, latest = checked_limits(policy, *limits)
    broadcast_shape({"the data": data.end, "max_release": latest})
    if "release" in policy.decisions and not is_traced((data.end, data.released)):
        is_past = np.isnan(release_times(data)) & (latest < data.end * (1 - 1e-12))
        if np.any(is_past):
            raise InputError("max_release is before the end of the data, which is past; raise it.")
    return earliest, latest
