"""The values of one input at which the decision, or today's action, changes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from srjax.decisions.internal import ACTIONS
from srjax.studies._sensitivity.problem import Columns, Problem

# The search goes out by these factors. A stage that is refused ends it.
_STAGES = (np.geomspace(1, 2, 49), np.geomspace(2, 10, 49), np.geomspace(10, 100, 49))
_SECTIONS, _ROUNDS = 16, 6


class Changes(NamedTuple):
    """The nearest `switch` of the decision and the `flips` of the action, on one side of a key."""

    switch: dict[str, float] | None
    flips: list[dict[str, Any]]


class _Bracket(NamedTuple):
    """A change lies between these values, which run away from the study's own."""

    key: str
    values: np.ndarray
    columns: Columns
    has_changed: Callable[[Columns], np.ndarray]

    def narrowed(self, problem: Problem) -> np.ndarray:
        near, far = self.values[self.place - 1], self.values[self.place]
        return problem.within(self.key, np.linspace(near, far, _SECTIONS + 1))

    @property
    def place(self) -> int:
        return max(int(self.has_changed(self.columns).argmax()), 1)


def changes(problem: Problem, best: Columns, tolerance: float) -> dict[tuple[str, int], Changes]:
    """Return them for each key, below its value (−1) and above it (1)."""
    names, is_whole = problem.inputs.policy.decisions, problem.inputs.policy.whole

    def has_switched(columns: Columns) -> np.ndarray:
        allowed = 0 if is_whole else tolerance
        return ~np.all([abs(columns[k] - best[k]) <= allowed * best[k] for k in names], 0)

    brackets = {}
    for (key, side), (values, columns) in _scanned(problem).items():
        if has_switched(columns).argmax():
            brackets[key, side, -1] = _Bracket(key, values, columns, has_switched)
        actions, places = np.unique(columns["action"], return_index=True)
        for at in sorted(places[(places > 0) & (actions == actions)].tolist()):
            brackets[key, side, at] = _Bracket(key, values, columns, _is(columns["action"][at]))
    for _ in range(_ROUNDS):
        trials = {name: (each.key, each.narrowed(problem)) for name, each in brackets.items()}
        for name, columns in problem.vary(trials).items():
            brackets[name] = brackets[name]._replace(values=trials[name][1], columns=columns)

    found = {(key, side): Changes(None, []) for key in problem.base for side in (-1, 1)}
    for (key, side, at), each in brackets.items():
        point = {"value": each.values[each.place].item()}
        point |= {name: each.columns[name][each.place].item() for name in names}
        if at < 0:
            found[key, side] = found[key, side]._replace(switch=point)
        else:
            action = ACTIONS[int(each.columns["action"][each.place])]
            found[key, side].flips.append(point | {"action": action})
    return found


def _is(action: float) -> Callable[[Columns], np.ndarray]:
    return lambda columns: columns["action"] == action


def _scanned(problem: Problem) -> dict[tuple[str, int], tuple[np.ndarray, Columns]]:
    found: dict[tuple[str, int], tuple[np.ndarray, Columns]] = {}
    going = [(key, side) for key in problem.base for side in (-1, 1)]
    for factors in _STAGES:
        trials = {(key, side): (key, problem.scaled(key, factors**side)) for key, side in going}
        going = list(solved := problem.vary(trials))
        for name, columns in solved.items():
            values, before = found.get(name, ((), {}))
            joined = {k: np.append(before.get(k, ()), v) for k, v in columns.items()}
            found[name] = np.append(values, trials[name][1]), joined
    return found
