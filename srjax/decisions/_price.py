"""`price`: the expected cost of any decisions, on the forecast that `recommend` uses."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from srjax._core import NON_NEGATIVE, Floats, InputError, Value, number, unknown
from srjax.data import FaultData
from srjax.decisions._costs import cost_at
from srjax.decisions._decide import cheapest, decided
from srjax.decisions._question import Question
from srjax.decisions._scenarios import Cases, Scenarios, Shared
from srjax.execution.internal import is_traced, library_of
from srjax.inference.internal import PriorLike
from srjax.models import Model
from srjax.models.internal import broadcast_shape
from srjax.policies import Policy

if TYPE_CHECKING:
    from jaxtyping import Float


def price(
    data: FaultData,
    policy: Policy[Any],
    *,
    earlier: Iterable[FaultData] | None = None,
    model: str | type[Model] | None = None,
    prior: PriorLike = None,
    min_release: Value = 0,
    max_release: Value = None,
    level: float = 0.9,
    seed: int = 0,
    **decision: Value,
) -> Floats:
    """Return the expected cost of any decisions. `recommend` gives the least that is allowed.

    The cost includes what has been spent. A decision that cannot be taken, such as a release in the
    past, costs inf, and it is an error if none can. It runs under `jit`, `vmap` and `grad`, in
    64-bit mode.

    Args:
        data: One data set, or a batch. A member with no faults and no release costs NaN.
        policy: The costs. Its parameters may be arrays that broadcast with the batch.
        earlier: As for `recommend`.
        model: As for `recommend`.
        prior: As for `recommend`.
        min_release: As for `recommend`. It matters only if the release is left out.
        max_release: Likewise.
        level: Likewise.
        seed: As for `recommend`. No seed changes a price.
        **decision: Decisions by name, such as `release=30, maintenance=8`, which may be arrays. A
            first decision that is left out is the recommended one, and a second is the cheapest
            that goes with the first. A release that is planned can be put off.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> costs = srjax.policies.Release(3000, 400, 6000, lifetime=150)
        >>> best = srjax.recommend(data, costs)
        >>> print(srjax.price(data, costs, release=[26, best.release, 100]) > best.cost * 1.001)
        [ True False  True]
    """
    limits = min_release, max_release
    question = Question.checked(data, policy, earlier, model, prior, limits, level, seed, decision)
    for name in decision.keys() - set(policy.decisions):
        raise unknown("decision", name, policy.decisions)
    given = {k: v if is_traced(v) else NON_NEGATIVE.check(k, v) for k, v in decision.items()}
    shape = broadcast_shape(given | {"the data and costs": np.broadcast_to(0, question.shape)})
    if policy.decisions[0] not in given:
        first = decided(question.answerable()).values[:, 0]
        given[policy.decisions[0]] = first.reshape(question.shape)
    scenarios = question.with_limits(0.0, math.inf).answerable(can_slip=True)
    rows = np.broadcast_to(np.arange(math.prod(question.shape)).reshape(question.shape), shape)
    flat = {k: library_of(v).broadcast_to(v * 1.0, shape).ravel() for k, v in given.items()}
    return cast(Floats, priced(scenarios.take(rows.ravel()), flat)[1].reshape(shape)[()])


def priced(
    scenarios: Scenarios, given: Mapping[str, np.ndarray]
) -> tuple[Float[np.ndarray, "scenario decision"], Float[np.ndarray, " scenario"]]:
    """Return the `given` decisions of each scenario with the cheapest others, and their cost."""
    xp, policy = library_of(scenarios.limits, dict(given)), scenarios.policy
    is_possible, limits = scenarios.is_valid, list(scenarios.limits)
    for place, name in enumerate(policy.decisions):
        if (value := given.get(name)) is not None:
            low, high = limits[place]
            is_inside = can_take(value, low, high, policy.whole)
            if not is_traced((is_possible, is_inside)) and not (is_possible & is_inside).any():
                row = np.argmax(is_possible)
                raise InputError(why_not(name, value[row], low[row], high[row], policy.whole))
            is_possible = is_possible & is_inside
            limits[place] = (xp.where(is_inside, value, low),) * 2
    step = _cost_as_given if len(given) == len(limits) else _cheapest_as_given
    values, cost = scenarios.with_limits(limits).map(step)
    xp = library_of(cost, is_possible)
    return values, xp.where(is_possible, cost, xp.where(scenarios.is_valid, np.inf, np.nan))


def can_take(value: Value, low: Value, high: Value, is_whole: bool) -> np.ndarray:
    """Return whether a decision is within its limits, and whole if it must be."""
    is_on_grid = (value % 1 == 0) | (abs(value - low) % 1 < 1e-9) | (not is_whole)
    return (value >= low * (1 - 1e-9)) & (value <= high * (1 + 1e-9)) & is_on_grid


def _cost_as_given(cases: Cases, shared: Shared) -> tuple[np.ndarray, np.ndarray]:
    values = [low for low, _ in cases.limits]
    return library_of(values).stack(values, 1), cost_at(cases.policy, cases.curve(shared), values)


def _cheapest_as_given(cases: Cases, shared: Shared) -> tuple[np.ndarray, np.ndarray]:
    policy, curve = cases.policy, cases.curve(shared)
    values = cheapest(policy, policy._curve(curve, cases.limits[0][0]), cases.limits, shared)[0]
    return values, cost_at(policy, curve, list(values.T))


def why_not(name: str, value: float, low: float, high: float, is_whole: bool) -> str:
    """Return the error for a decision that cannot be taken."""
    span = f"at least {number(low)}" + f" and at most {number(high)}" * bool(high < math.inf)
    spent = " Time that is past cannot be decided again." * bool(value < low)
    return f"{name} must be {'whole, ' * is_whole}{span}, but is {number(value)}.{spent}"
