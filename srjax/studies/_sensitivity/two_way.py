"""The best decision as two inputs move together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError, Tabular, jsonable, unknown
from srjax.decisions.internal import ACTIONS
from srjax.execution.internal import named_status
from srjax.studies._sensitivity.problem import Problem

_FACTORS = 2 ** np.linspace(-3, 3, 25)


@dataclass(frozen=True)
class DecisionMap(Tabular):
    """The best decision on a grid of two inputs, each from an eighth to eight times its value.

    Attributes:
        axes: The values of the two inputs, by name.
        decision: Each decision by name, with an axis for each input. It is NaN where there is none.
        cost: Its cost.
        action: What to do today, as in a recommendation.
    """

    axes: dict[str, np.ndarray]
    decision: dict[str, np.ndarray]
    cost: np.ndarray
    action: np.ndarray

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values."""
        return jsonable(vars(self))

    def _table(self) -> dict[str, Any]:
        inputs = dict(zip(self.axes, np.ix_(*self.axes.values()), strict=True))
        decision = {f"best_{k}" if k in inputs else k: v for k, v in self.decision.items()}
        return inputs | decision | {"cost": self.cost, "action": self.action}


def checked_keys(problem: Problem, keys: Sequence[str]) -> Sequence[str]:
    """Return the two inputs of a map, or refuse them."""
    if isinstance(keys, str) or len(set(keys)) != 2 or len(keys) != 2:
        raise InputError("a two-way map takes two different keys, such as test_cost and team_cost.")
    for key in set(keys) - problem.base.keys():
        raise unknown("key of the two-way map", key, problem.base)
    return keys


def map_of(problem: Problem, keys: Sequence[str]) -> DecisionMap:
    """Return the map over two inputs."""
    axes = {key: np.unique(problem.scaled(key, _FACTORS)) for key in keys}
    grid = np.meshgrid(*axes.values(), indexing="ij")
    found = problem.solve(**{key: each.ravel() for key, each in zip(keys, grid, strict=True)})
    found = {name: column.reshape(grid[0].shape) for name, column in found.items()}
    action = np.asarray(named_status(np.nan_to_num(found["action"]).astype(int), ACTIONS))
    decision = {name: found[name] for name in problem.inputs.policy.decisions}
    return DecisionMap(axes, decision, found["cost"], action)
