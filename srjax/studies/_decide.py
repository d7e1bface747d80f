"""One decision for many draws: the least mean cost, or the least mean of the worst costs."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax.execution._blocks import map_blocks
from srjax.models import Model
from srjax.policies import Policy

Point = tuple[float, ...]

_BLOCK, _CANDIDATES = 1024, 32
_SCOUT_DRAWS, _SEARCH_DRAWS = 2048, 32_768
_GRID_SIDE = {1: 31, 2: 11}
_NEAR, _SCAN, _MOST_MOVES = range(-5, 6), 16, 80
_FINEST = 2e-4


@dataclass(frozen=True)
class Costs:
    """A model and a policy with an entry per draw, and the most that each decision may be."""

    model: Model
    policy: Policy
    most: tuple[np.ndarray, ...]
    offset: np.ndarray
    past: np.ndarray | float = 0.0

    def first(self, count: int) -> "Costs":
        parts = (self.model, self.policy, self.most, self.offset)
        return Costs(*jax.tree.map(lambda leaf: leaf[:count], parts))

    def at(self, points: Sequence[Point]) -> np.ndarray:
        """Indexed [point, draw]. A draw whose lifetime ends sooner cuts the decision short."""
        rows, found = (self.policy, self.model, self.most), []
        for start in range(0, len(points), _CANDIDATES):
            some = np.array(points[start : start + _CANDIDATES], float)
            padded = np.resize(some, (_CANDIDATES, some.shape[1]))
            count = np.int64(len(some))

            def costs(block: Any, padded: np.ndarray = padded, count: Any = count) -> np.ndarray:
                return np.asarray(_costs(block, padded, count))[:count].T.copy()

            found.append(map_blocks(costs, rows, block=_BLOCK).T)
        return np.concatenate(found) + self.offset

    def knowing(self, tested: Any, faults: Any) -> "Costs":
        """Each draw charged for the faults really found by `tested`, and not for its own."""
        past, spent = self._faults([tested] + [0.0] * (len(self.most) - 1))["fixes_in_test"]
        return replace(self, offset=spent * (faults / np.maximum(past, 1e-300) - 1), past=past)

    def ahead(self, point: Point) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each kind of fault, how many are still to come and their mean price."""
        return [
            (
                np.maximum(count - self.past * (name == "fixes_in_test"), 0.0),
                cost / np.maximum(count, 1e-300),
            )
            for name, (count, cost) in self._faults(point).items()
        ]

    def _faults(self, point: Any) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each part of the cost that faults cause, their expected number and cost."""
        decision = tuple(
            np.minimum(value, most) for value, most in zip(point, self.most, strict=True)
        )
        return map_blocks(_faults, (self.policy, self.model, decision), block=_BLOCK)


def tail_mean(costs: np.ndarray, risk: float) -> np.ndarray:
    """CVaR along the last axis: the mean of the dearest 1 − `risk` (Rockafellar and Uryasev)."""
    place = min(int(risk * costs.shape[-1]), costs.shape[-1] - 1)
    threshold = np.partition(costs, place)[..., place]
    return threshold + np.maximum(costs - threshold[..., None], 0).mean(-1) / (1 - risk)


def decide(
    costs: Costs, optima: np.ndarray, box: np.ndarray, risk: float, also: Iterable[Point]
) -> tuple[Point, Point, bool]:
    """The decisions with the least mean and the least CVaR, and whether both searches settled.

    `optima` [decision, draw] shows where to look, and `box` holds the least and the most of each
    decision. A grid of their quantiles is searched first, and its best point is then refined.
    """
    is_whole, (low, high) = costs.policy._whole, box
    levels = np.linspace(0, 1, _GRID_SIDE[len(low)])
    axes = [np.quantile(each, levels, method="nearest") for each in optima]
    span = np.array([np.ptp(axis[1:-1]) or np.ptp(axis) for axis in axes])

    def inside(points: Iterable[Any]) -> list[Point]:
        clipped = np.clip(np.array(list(points), float), low, high)
        return sorted(set(map(tuple, (np.round(clipped) if is_whole else clipped).tolist())))

    def descend(
        best: Callable[[list[Point]], Point], point: Point, step: np.ndarray
    ) -> tuple[Point, bool]:
        finest = 1.0 if is_whole else _FINEST * np.maximum(span, 1e-6 * np.abs(point))
        ways = np.array(list(itertools.product((-1, 0, 1), repeat=len(point))))
        for _ in range(_MOST_MOVES):
            step = np.maximum(step, finest)
            trials = [*(point + ways * step), *(point + ways * step * 2)]
            if is_whole and (step == 1).all():
                # A floor in the cost leaves teeth that single steps cannot cross.
                trials += [*(point + np.array(list(itertools.product(_NEAR, repeat=len(point)))))]
                trials += [
                    point + way * far
                    for way in np.eye(len(point))
                    for far in range(-_SCAN, _SCAN + 1)
                ]
            # Listed first, the point itself wins a tie, so a plateau ends the search.
            found = best([point, *inside(trials)])
            if found == point and (step <= finest).all():
                return point, True
            is_far = (np.abs(np.subtract(found, point)) > 1.5 * step).any()
            point, step = found, step / 3 if found == point else step * (1 + is_far)
        return point, False

    def judge(draws: int) -> list[Callable[[list[Point]], Point]]:
        some = costs.first(draws)
        known: dict[Point, list[float]] = {}

        def best(points: list[Point], aim: int) -> Point:
            for start in range(0, len(new := [p for p in points if p not in known]), _CANDIDATES):
                values = some.at(part := new[start : start + _CANDIDATES])
                scores = np.nan_to_num([values.mean(1), tail_mean(values, risk)], nan=np.inf)
                known.update(zip(part, scores.T.tolist(), strict=True))
            return min(points, key=lambda point: known[point][aim])

        return [lambda points: best(points, 0), lambda points: best(points, 1)]

    grid = inside([*itertools.product(*axes), *itertools.product(*box.T), *also])
    found = [descend(best, best(grid), span / len(levels)) for best in judge(_SCOUT_DRAWS)]
    if len(costs.offset) > _SCOUT_DRAWS:
        found = [
            descend(best, point, span / 100)
            for best, (point, _) in zip(judge(_SEARCH_DRAWS), found, strict=True)
        ]
    (expected, cautious), settled = zip(*found, strict=True)
    return expected, cautious, all(settled)


@kernel
def _costs(rows: tuple[Policy, Model, Any], points: Array, count: Array) -> Array:
    policy, model, most = rows

    def fill(index: Array, found: Array) -> Array:
        decision = (jnp.minimum(points[index, axis], end) for axis, end in enumerate(most))
        return found.at[index].set(policy._cost(model, *decision))

    return jax.lax.fori_loop(0, count, fill, jnp.zeros((len(points), len(most[0]))))


@kernel
def _faults(rows: tuple[Policy, Model, Any]) -> dict[str, tuple[Array, Array]]:
    policy, model, decision = rows
    parts = policy._cost_parts(model, *decision)
    return {name: (n, parts[name]) for name, n in policy._fault_counts(model, *decision).items()}
