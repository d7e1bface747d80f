"""Choose one option per project, within a budget, for the least total cost.

This is the multiple-choice knapsack problem. Pricing the budget gives a lower bound and rules out
most options (Dyer, Kayal and Walker); Nemhauser and Ullmann's dynamic programme settles the rest.
"""

from typing import NamedTuple

import numpy as np

_MOST_STATES, _MOST_WORK = 20_000, 50_000_000
_ROUNDING = 1e-12


class Solution(NamedTuple):
    """The option taken by each project, their total cost, and how far the best can be below it."""

    chosen: np.ndarray
    cost: float
    gap: float
    price: float


def allocate(first: np.ndarray, weights: np.ndarray, costs: np.ndarray, budget: float) -> Solution:
    """Options lie project by project, lightest first, from the places in `first`.

    The lightest options must fit the budget.
    """
    owner = np.repeat(np.arange(len(first)), np.diff(first, append=len(costs)))
    budget *= 1 + _ROUNDING

    def at_price(price: float) -> tuple[np.ndarray, np.ndarray]:
        """Each project's best option when weight has this price, and every option's excess."""
        priced = costs + price * weights
        excess = priced - np.minimum.reduceat(priced, first)[owner]
        best = np.flatnonzero(excess == 0)
        return best[np.searchsorted(best, first)], excess

    chosen = at_price(0.0)[0]
    if weights[chosen].sum() <= budget:
        return Solution(chosen, float(costs[chosen].sum()), 0.0, 0.0)
    extra = weights - weights[first][owner]
    low, high = 0.0, 2 * np.max((costs[first][owner] - costs)[extra > 0] / extra[extra > 0])
    for _ in range(60):
        middle = 0.5 * (low + high)
        low, high = (
            (low, middle) if weights[at_price(middle)[0]].sum() <= budget else (middle, high)
        )
    chosen, excess = at_price(high)
    # Any choice costs the bound, plus its options' excesses, plus the price of what it leaves.
    spare = budget - weights[chosen].sum()
    bound = costs[chosen].sum() - high * spare
    is_open = excess <= high * spare
    free = np.flatnonzero(np.add.reduceat(is_open, first) > 1)
    options = np.split(np.flatnonzero(is_open), np.cumsum(np.add.reduceat(is_open, first)))
    improved, is_exact = _settle(
        [options[project] for project in free], chosen[free], weights, excess, spare, high
    )
    chosen[free] = improved
    cost = float(costs[chosen].sum())
    return Solution(chosen, cost, 0.0 if is_exact else max(cost - bound, 0.0), float(high))


def _settle(
    options: list[np.ndarray],
    start: np.ndarray,
    weights: np.ndarray,
    excess: np.ndarray,
    spare: float,
    price: float,
) -> tuple[np.ndarray, bool]:
    """Depart from `start` one project at a time, keeping each state that no other beats."""
    most = int(np.clip(_MOST_WORK // max(sum(map(len, options)), 1), 8, _MOST_STATES))
    added, lost, is_exact, best, trail = np.zeros(1), np.zeros(1), True, price * spare, []
    for own, base in zip(options, start, strict=True):
        added = (added[:, None] + (weights[own] - weights[base])).ravel()
        lost = (lost[:, None] + excess[own]).ravel()
        above_bound = lost + price * (spare - added)
        best = min(best, above_bound[added <= spare].min())
        order = np.lexsort((above_bound, added))
        is_cheaper = above_bound[order] < np.minimum.accumulate(
            np.append(np.inf, above_bound[order[:-1]])
        )
        kept = order[is_cheaper & (lost[order] <= best)]
        if len(kept) > most:
            promise = lost[kept] + price * np.abs(spare - added[kept])
            leader = np.where(added[kept] <= spare, above_bound[kept], np.inf).argmin()
            promise[leader], is_exact = -1.0, False
            kept = kept[np.argpartition(promise, most)[:most]]
        added, lost = added[kept], lost[kept]
        trail.append(kept.astype(np.int32))
    state = np.where(added <= spare, lost - price * added, np.inf).argmin()
    chosen = []
    for own, kept in zip(reversed(options), reversed(trail), strict=True):
        state, option = divmod(kept[state], len(own))
        chosen.append(own[option])
    return np.array(chosen[::-1], int), is_exact
