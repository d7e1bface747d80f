"""Planned test effort: what it will find, and its best split."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import Note, Readable, Tabular, jsonable
from srjax.inference._common.summary import OwnFit

_STEPS = 1000


@dataclass(frozen=True, repr=False)
class EffortPlan(Readable, Tabular):
    """A planned effort, and the running total of further faults by the end of each period.

    The range allows for the fit's errors and for bursts, but not for the model being wrong.

    Attributes:
        fit: The covariate fit.
        effort: For each covariate, its value in each coming period.
        expected: The running total under the fit.
        low: The low end of its range.
        median: Its median.
        high: The high end.
        level: The chance that the range is meant to hold.
        warnings: What must be said about the fit and the effort.
    """

    fit: OwnFit
    effort: dict[str, np.ndarray]
    expected: np.ndarray
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray
    level: float
    warnings: list[Note]

    def _table(self) -> dict[str, Any]:
        return self.effort | {k: getattr(self, k) for k in ("expected", "low", "median", "high")}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable(vars(self) | {"fit": self.fit.to_dict()})


def best_split(
    hazard_at: Callable[[np.ndarray], np.ndarray],
    gains: np.ndarray,
    prices: np.ndarray,
    limits: np.ndarray,
    budget: float,
) -> np.ndarray:
    """Effort [period, covariate] with the greatest total hazard, which finds the most faults.

    Within a period, money goes to the covariates in order of gain per price. Between periods it is
    shared by dynamic programming in a thousand steps. `hazard_at` gives [amount, period] hazards
    for amounts added to the linear index.
    """
    order = np.argsort(-gains / prices, kind="stable")
    room = np.minimum(np.where(gains > 0, limits * prices, 0.0), budget)[order]
    periods = hazard_at(np.zeros(1)).shape[1]

    def bought(money: np.ndarray) -> np.ndarray:
        spent = np.clip(money[:, None] - (room.cumsum() - room), 0.0, room)
        return spent[:, np.argsort(order)] / prices

    amounts = np.linspace(0, min(budget, periods * room.sum()), _STEPS + 1)
    if budget >= periods * room.sum():
        return bought(np.full(periods, room.sum()))
    hazards, steps = hazard_at(bought(amounts) @ gains), np.arange(_STEPS + 1)
    rest = steps[:, None] - steps
    best, choices = np.zeros(_STEPS + 1), []
    for hazard in hazards.T:
        totals = np.where(rest >= 0, best[rest] + hazard, -np.inf)
        choices.append(totals.argmax(1))
        best = totals.max(1)
    left, money = _STEPS, []
    for choice in reversed(choices):
        money.append(amounts[choice[left]])
        left -= choice[left]
    return bought(np.array(money[::-1]))
