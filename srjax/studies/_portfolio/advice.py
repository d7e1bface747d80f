"""A recommendation for each project of one batch, with what totals and budgets need of it."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from srjax._core import Value
from srjax.data import FaultData
from srjax.execution.internal import library_of
from srjax.inference.internal import Luck, central
from srjax.policies import Policy
from srjax.policies.internal import INVALID, status_of
from srjax.studies._advice.advise import advise, first_limits
from srjax.studies._advice.on_devices import Cases
from srjax.studies._advice.prospects import COST_DRAWS, Prospects
from srjax.studies._advice.result import FIRM, action_of

LEVEL = 0.9


class Basis(NamedTuple):
    """What a project's plan for any other release is made from."""

    typical: np.ndarray
    expected: np.ndarray
    review: Value
    earliest: Value


class Advised(NamedTuple):
    """A row for each project, with its median share found, and draws of faults left and of cost."""

    decision: np.ndarray
    cost: np.ndarray
    code: np.ndarray
    is_waiting: np.ndarray
    is_firm: np.ndarray
    shows_growth: np.ndarray
    cost_range: np.ndarray
    left_range: np.ndarray
    found_share: np.ndarray
    draws: np.ndarray
    has_prices: np.ndarray
    basis: Basis

    def columns(self, data: FaultData, policy: Policy[Any]) -> list[dict[str, Any]]:
        """For each row of the portfolio. A project with no recommendation has only its faults."""
        values = self.decision.T.astype(int if policy.whole else float)
        decision, (low, _, high) = (
            dict(zip(policy.decisions, values, strict=True)),
            self.cost_range.T,
        )
        table = {f"recommended_{name}": column for name, column in decision.items()} | {
            "recommended_cost": self.cost,
            "recommended_status": status_of(self.code),
            "action": action_of(decision, data, self.is_waiting, False),
            "review": self.basis.review,
            "firm": self.is_firm,
            "shows_growth": self.shows_growth,
            "cost_low": low,
            "cost_high": high,
            "risk": high - self.cost,
        }
        rows = zip(*(np.asarray(column).tolist() for column in table.values()), strict=True)
        return [
            (dict(zip(table, row, strict=True)) if code != INVALID else {})
            | {"left_low": few, "left_high": many}
            for row, code, (few, _, many) in zip(
                rows, self.code.tolist(), self.left_range.tolist(), strict=True
            )
        ]


def cases_of(
    names: list[str], data: FaultData, policy: Policy[Any], search: dict[str, Any], seed: int
) -> Cases:
    latest = search.get("max_release", np.inf + data.end)
    limits = first_limits(policy, data.end, search["min_release"], latest)
    tags = np.array([zlib.crc32(f"{seed} {name}".encode()) for name in names], np.uint64)
    return Cases((data.ends, data.counts, data.exact), policy, limits, tags)


def advised(cases: Cases, prospects: Prospects, level: float, luck: Luck) -> Advised:
    """As `recommend` gives them."""
    xp, data, ahead = library_of(prospects), cases.data, prospects.left
    advice = advise(data, prospects, cases.policy, cases.limits, level, luck)
    # Projects share their random numbers, so each is shuffled to make the totals independent.
    keys = _hashed(cases.tags, 1 + ahead.shape[1] + COST_DRAWS)
    start, of_left, of_cost = xp.split(keys, [1, 1 + ahead.shape[1]], 1)
    left = luck.at(start + np.arange(ahead.shape[1])).counts(ahead, prospects.left_noise)
    costs = xp.where((advice.code != INVALID)[:, None], advice.outcomes, 0.0)
    draws = [
        xp.take_along_axis(values, xp.argsort(order)[:, :COST_DRAWS], 1)
        for values, order in ((left, of_left), (costs, of_cost))
    ]
    return Advised(
        advice.decision,
        advice.cost,
        advice.code,
        advice.is_waiting,
        advice.regret_share <= FIRM,
        advice.shows_growth,
        central(advice.outcomes.T, level).T,
        central(left.T, level).T,
        data.faults / (data.faults + central(ahead.T, level)[1]),
        xp.stack(draws, 1),
        advice.has_prices,
        Basis(prospects.typical, prospects.expected, advice.review, advice.earliest),
    )


def _hashed(tags: Any, count: int) -> np.ndarray:
    """So many random whole numbers for each tag, by SplitMix64 (Steele, Lea and Flood)."""
    word = ((tags[:, None] << 32) + np.arange(count, dtype=np.uint64)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        word = (word ^ word >> shift) * np.uint64(factor)
    return ((word ^ word >> 31) >> 2).astype(np.int64)
