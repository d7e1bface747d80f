"""The general search, which needs nothing of a policy but its cost.

The first decision is scanned, and the best few dips are narrowed down. A second decision that
is whole is tried in full at each point. No slope is used, so the cost may jump.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import InputError
from srjax.execution.internal import (
    argmin,
    concatenate,
    fori_loop,
    is_traced,
    kernel,
    library_of,
    map_blocks,
    repeat_while,
    scan_blocks,
)
from srjax.models import Model
from srjax.models.internal import HORIZON, Window
from srjax.policies._policy import Limits, Policy

if TYPE_CHECKING:
    from jaxtyping import Float

    Points = Float[np.ndarray, "scenario point"]

_POINTS_AT_ONCE = 2**18
_SMALL_BLOCK, _LARGE_BLOCK, _ROWS = 256, 4096, 16
# How many points are spread by the faults, by the length of the range, and by equal ratios.
_POINTS = {"auto": 48, "grid": 1024}
# With one decision or two, this many periods are all tried, and later ones in steps of a tenth.
_WHOLE_POINTS = {"auto": (4096, 256), "grid": (65_536, 8192)}
_FARTHEST_PERIOD, _LONGEST_SECOND = 2.0**40, 100_000
_DIPS, _POINTS_PER_ROUND, _PRECISION = 3, 8, 1e-7
_TIE = 1e-14


class _Found(NamedTuple):
    first: Points
    second: Points
    cost: Points

    def take(self, columns: np.ndarray) -> "_Found":
        return _Found(*(library_of(self).take_along_axis(part, columns, 1) for part in self))


def scan(policy: Policy[Any], model: Model, limits: Limits, method: str) -> tuple[np.ndarray, ...]:
    """As `Policy.cheapest`, for any policy."""
    is_known = not is_traced(limits)
    # What is not one curve comes here even if the policy has its own search.
    has_own_search = not model._is_one_curve and policy._has_shortcut("cheapest")
    for shortest, longest in limits[1:] if policy.whole or not has_own_search else ():
        if not policy.whole or (is_known and not np.all(longest - shortest <= _LONGEST_SECOND)):
            raise InputError(
                f"{policy.decisions[1]}, a second decision, must be whole and span at most "
                f"{_LONGEST_SECOND:,} periods, unless the policy has its own `cheapest`."
            )
    count = len(limits[0][0])
    points = _WHOLE_POINTS[method][len(limits) - 1] if policy.whole else 3 * _POINTS[method]
    size = model._block(_POINTS_AT_ONCE // points)
    if is_known:
        parts = (slice(at, at + size) for at in range(0, count, size))
        chunks = (jax.tree.map(operator.itemgetter(at), (policy, model, limits)) for at in parts)
        first, second, cost = concatenate([_search(*chunk, method=method) for chunk in chunks])
    else:
        rows = policy, model, limits
        first, second, cost = scan_blocks(lambda some: _search(*some, method=method), rows, size)
    return (first, second, cost) if len(limits) > 1 else (first, cost)


def _search(
    policy: Policy[Any], model: Model, limits: Limits, *, method: str
) -> tuple[np.ndarray, ...]:
    xp = library_of(limits)

    def evaluate(points: Points) -> _Found:
        """A point that is inf is skipped, and costs inf."""
        if xp is not np:
            return _evaluate_all((policy, model, limits, points))
        if not model._is_one_curve:
            # Copying its many tables for each point would take longer than to try all the points.
            return map_blocks(
                _evaluate_all, (policy, model, limits, points), block=model._block(_ROWS)
            )
        found = _Found(points, xp.zeros(points.shape), xp.full(points.shape, np.inf))
        owners, places = xp.nonzero(points < np.inf)
        if len(owners):
            rows = jax.tree.map(lambda leaf: leaf[owners], (policy, model, limits[1:]))
            block = _LARGE_BLOCK if len(owners) > 4 * _LARGE_BLOCK else _SMALL_BLOCK
            solved = map_blocks(_least_over_second, (*rows, points[owners, places]), block=block)
            found.second[owners, places], found.cost[owners, places] = solved
        return found

    scanned = evaluate(_distinct(_spread(policy, model, *limits[0], method)))
    dips = _narrow(evaluate, scanned, policy.whole)
    last = scanned.take(xp.isfinite(scanned.first).sum(1, keepdims=True) - 1)
    best = dips.take(_first_least(dips))
    # A cost that is as low at the very end as anywhere has only stopped falling by rounding.
    is_falling = _ties(last.cost, best.cost) & ~_ties(scanned.cost[:, :1], best.cost)
    first, second, cost = (
        xp.where(is_falling, *pair)[:, 0] for pair in zip(last, best, strict=True)
    )
    return xp.where(is_falling[:, 0] & (first < limits[0][1]), np.inf, first), second, cost


@kernel
def _evaluate_all(rows: Any) -> _Found:
    """A trace cannot drop points, so it evaluates a harmless one in place of each skipped."""
    policy, model, limits, points = rows
    rows = jax.tree.map(lambda leaf: leaf[:, None], (policy, model, limits[1:]))
    is_kept = points < np.inf
    second, cost = _least_over_second((*rows, jnp.where(is_kept, points, points[:, :1])))
    return _Found._make([points, second, jnp.where(is_kept, cost, np.inf)])


def _spread(
    policy: Policy[Any], model: Model, low: np.ndarray, high: np.ndarray, method: str
) -> Points:
    """Points from `low` to `high`, or as far towards it as can be computed."""
    xp = library_of(low, high)
    if policy.whole:
        near = _WHOLE_POINTS[method][len(policy.decisions) - 1]
        far = np.geomspace(near, _FARTHEST_PERIOD, int(math.log(_FARTHEST_PERIOD / near, 1.1)))
        return xp.minimum(low[:, None] + np.append(np.arange(near), far.round()), high[:, None])
    low, high = xp.minimum(low, HORIZON), xp.minimum(high, HORIZON)
    count, length = _POINTS[method], (high - low)[:, None]
    grid = functools.partial(_among_faults, points=count)
    by_faults = map_blocks(grid, (policy, model, low, high - low), block=_SMALL_BLOCK)
    # Costs may turn long after the faults have gone, as when a deadline passes.
    median, shares = (
        xp.maximum(by_faults[:, count // 2, None], 1 / HORIZON),
        np.linspace(0, 1, count),
    )
    by_ratio = median * xp.clip(length / median, 1, 1e5) ** shares
    by_length = xp.where(length < HORIZON / 2, length * shares, 0.0)
    inner = xp.minimum(low[:, None] + xp.hstack([by_faults, by_ratio, by_length]), high[:, None])
    # Points a few roundings short of an end would hide that the end itself is best.
    return xp.column_stack(
        [xp.where(high[:, None] - inner < 1e-12 * high[:, None], high[:, None], inner), low, high]
    )


def _distinct(points: Points) -> Points:
    """Each row in rising order, with its repeats turned to inf and moved to the end."""
    xp = library_of(points)
    points = xp.sort(points)
    is_repeat = xp.diff(points, prepend=-np.inf) <= 1e-13 * points
    return xp.sort(xp.where(is_repeat, np.inf, points))


def _narrow(evaluate: Callable[[Points], _Found], scanned: _Found, is_whole: bool) -> _Found:
    """The lowest dips of a scan, each narrowed down between its two neighbours."""
    xp = library_of(scanned)
    around = xp.pad(scanned.cost, ((0, 0), (1, 1)), constant_values=np.inf)
    is_dip = ~_ties(around[:, :-2], scanned.cost) & _ties(scanned.cost, around[:, 2:])
    order = xp.argsort(xp.where(is_dip, scanned.cost, np.inf), stable=True)[:, :_DIPS]
    best, is_open = scanned.take(order), xp.take_along_axis(is_dip, order, 1)
    last = xp.isfinite(scanned.first).sum(1, keepdims=True) - 1
    left, right = (scanned.take(xp.clip(order + side, 0, last)).first for side in (-1, 1))
    finest = 1 if is_whole else xp.maximum(_PRECISION * (right - left), 1e-13 * right)
    shares = np.linspace(0, 1, _POINTS_PER_ROUND + 2)[1:-1]

    def still_open(state: Any) -> Any:
        best, left, right, is_open = state
        return is_open & (xp.maximum(best.first - left, right - best.first) > finest)

    def narrow(state: Any) -> Any:
        (best, left, right, _), is_open = state, still_open(state)
        points = left[..., None] + (right - left)[..., None] * shares
        points = xp.where(is_open[..., None], points.round() if is_whole else points, np.inf)
        tried = _Found(
            *(part.reshape(-1, len(shares)) for part in evaluate(points.reshape(len(left), -1)))
        )
        least = _Found(*(part.reshape(left.shape) for part in tried.take(_first_least(tried))))
        is_better = ~_ties(best.cost, least.cost)
        best = _Found(*(xp.where(is_better, *pair) for pair in zip(least, best, strict=True)))
        left = xp.where(points < best.first[..., None], points, left[..., None]).max(-1)
        right = xp.where(
            points > best.first[..., None], xp.minimum(points, right[..., None]), right[..., None]
        ).min(-1)
        return best, left, right, is_open

    return repeat_while(
        lambda state: still_open(state).any(), narrow, (best, left, right, is_open)
    )[0]


def _ties(cost: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Whether `cost` is no dearer than `least`, rounding aside."""
    return cost <= least + _TIE * abs(library_of(least).nan_to_num(least, posinf=0.0, neginf=0.0))


def _first_least(found: _Found) -> np.ndarray:
    """In each row, the column of the shortest point among those that tie for the least cost."""
    is_tied = _ties(found.cost, found.cost.min(1, keepdims=True))
    return argmin(library_of(found).where(is_tied, found.first, np.inf), 1)[:, None]


@kernel
def _among_faults(rows: tuple[Policy[Any], Model, Array, Array], *, points: int) -> Array:
    policy, model, low, length = rows
    return Window.of(model, policy.time_origin() + low, length).grid(points).T


@kernel
def _least_over_second(rows: tuple[Policy[Any], Model, Limits, Array]) -> tuple[Array, Array]:
    """The best second decision, or 0 if there is none, and its cost. NaN counts as inf."""
    policy, model, others, first = rows
    if not others:
        cost = policy._cost(model, first)
        return jnp.zeros_like(first), jnp.where(jnp.isnan(cost), jnp.inf, cost)
    ((shortest, longest),) = others
    if not policy.whole:
        return _least_over_continuous(policy, model, first, shortest, longest)

    def consider(step: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        second = jnp.minimum(shortest + step, longest)
        cost = policy._cost(model, first, second)
        is_better = cost + _TIE * abs(cost) < best[1]
        return jnp.where(is_better, second, best[0]), jnp.where(is_better, cost, best[1])

    # Only a trace can come with too long a span, which the host refuses.
    is_too_long = ~(longest - shortest <= _LONGEST_SECOND)
    steps = jnp.where(is_too_long, 0, longest - shortest).max().astype(int) + 1
    start = shortest + jnp.zeros_like(first), jnp.full_like(first, jnp.inf)
    second, cost = fori_loop(0, steps, consider, start)
    return second, jnp.where(is_too_long, jnp.inf, cost)


def _least_over_continuous(
    policy: Policy[Any], model: Model, first: Array, shortest: Array, longest: Array
) -> tuple[Array, Array]:
    """A grid that is even in the log of the second decision is drawn ever closer round its best."""
    unit, shares = 1e-3 * first, np.linspace(0, 1, 33).reshape(-1, *[1] * first.ndim)

    def zoom(_: int, state: Any) -> Any:
        places = state[0] + shares * (state[1] - state[0])
        seconds = jnp.minimum(shortest + unit * jnp.expm1(places), longest)
        costs = jnp.nan_to_num(policy._cost(model, first, seconds), nan=jnp.inf, posinf=jnp.inf)
        best = argmin(costs, 0)[None]
        picks = (places, best - 1), (places, best + 1), (seconds, best), (costs, best)
        return tuple(jnp.take_along_axis(v, at.clip(0, len(shares) - 1), 0)[0] for v, at in picks)

    reach = jnp.log1p(jnp.minimum(longest - shortest, 1e7 * unit) / unit)
    return fori_loop(0, 6, zoom, (0 * reach, reach, reach, reach))[2:]
