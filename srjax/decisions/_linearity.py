"""Whether a cost is linear in the faults, so that its mean over draws is its cost on their mean."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from srjax.decisions._costs import cost_at
from srjax.execution.internal import is_traced, outside_the_trace, small_job
from srjax.models.internal import FEW_KNOTS, Piecewise, knots
from srjax.policies import Policy

_MOST_POLICIES = 16
# The faults of the trial curves, and the decisions that are tried, as shares of the lifetime.
_SIZES, _SHARES = 10.0 ** np.arange(-1, 7), np.array([0.05, 0.3])
# A quadrature can miss by nearly this share.
_TOLERANCE = 3e-3


def is_linear(policy: Policy[Any]) -> bool:
    """Return whether all of a batch are. A policy that does not say is tried on some curves."""
    if policy._has_shortcut("_is_linear"):
        return bool(policy._is_linear())  # type: ignore[attr-defined]
    trials = _representatives(policy)
    return outside_the_trace(lambda: _is_linear_on_trials(trials))


def _representatives(policy: Policy[Any]) -> Policy[Any]:
    """Return a few members of the batch and two of extreme values. A traced value is made up."""
    shape, values = policy.batch_shape, {}
    rows = np.unique(np.linspace(0, math.prod(shape) - 1, _MOST_POLICIES).astype(int))
    for place, (key, value) in enumerate(policy.params.items()):
        domain = policy.domains[key]
        usual = np.array([40.0 + place, 0.3 + place / 100, domain.low + 1, domain.high - 1])
        usual = usual[domain.contains(usual).argmax()]
        every = np.broadcast_to(usual if is_traced(value) else value, shape).ravel()
        every = np.where(domain.contains(every), every, usual)
        values[key] = np.append(every[rows], [every.min(), every.max()])
    return policy._with(**values)


def _is_linear_on_trials(policy: Policy[Any]) -> bool:
    """The cost on the mean of two curves of other sizes and shapes must be the mean of theirs."""
    places, count = knots(FEW_KNOTS), math.prod(policy.batch_shape)
    rows, size, share, mix = (
        each.ravel() for each in np.meshgrid(np.arange(count), _SIZES, _SHARES, [0, 0.5, 1])
    )
    policy, mix = policy._take(rows), mix[:, None]
    span = np.minimum(policy.params.get("lifetime", np.inf), 1000.0) + 1.0 + 0 * size
    rates = size[:, None] * ((1 - mix) * np.exp(-places) + mix * 3 * np.exp(-places / 3))
    origin = policy.time_origin() + 0 * span
    curves = Piecewise.of(0 * span, origin, size[:, None], span / 10, rates)
    length = np.ceil(share * span) if policy.whole else share * span
    decision = [np.clip(length, *ends) for ends in policy._limits(0 * span, np.inf)]
    with small_job(True), np.errstate(invalid="ignore"):
        few, middle, many = cost_at(policy, curves, decision).reshape(-1, 3).T
        return not np.any(
            abs(few + many - 2 * middle) > _TOLERANCE * abs(many - few) + 1e-9 * abs(few)
        )
