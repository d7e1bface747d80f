"""A recommendation for each project of one batch, with what the portfolio's totals need of it."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from srjax.decisions.internal import (
    ACTIONS,
    DRAWS,
    Cases,
    Decision,
    Scenarios,
    Shared,
    decided,
    risk_of,
)
from srjax.execution.internal import library_of, named_status
from srjax.inference.internal import central
from srjax.policies import Policy
from srjax.policies.internal import INVALID, status_of

LEVEL = 0.9


class Advised(NamedTuple):
    """A row for each project, with its median share found, and draws of faults left and of cost."""

    decision: Decision
    is_firm: np.ndarray
    cost_range: np.ndarray
    left_range: np.ndarray
    found_share: np.ndarray
    draws: np.ndarray
    has_prices: np.ndarray

    def columns(self, policy: Policy[Any]) -> list[dict[str, Any]]:
        """For each row of the portfolio. A project with no recommendation has only its faults."""
        found, (low, _, high) = self.decision, self.cost_range.T
        decision = found.by_name(policy, is_off_grid=False)
        table = {f"recommended_{name}": column for name, column in decision.items()} | {
            "recommended_cost": found.cost,
            "recommended_status": status_of(found.code),
            "action": named_status(found.action, ACTIONS),
            "review": found.review,
            "firm": self.is_firm,
            "shows_growth": found.shows_growth,
            "cost_low": low,
            "cost_high": high,
            "risk": high - found.cost,
        }
        rows = zip(*(np.asarray(column).tolist() for column in table.values()), strict=True)
        return [
            (dict(zip(table, row, strict=True)) if code != INVALID else {})
            | {"left_low": few, "left_high": many}
            for row, code, (few, _, many) in zip(
                rows, found.code.tolist(), self.left_range.tolist(), strict=True
            )
        ]


def advised(scenarios: Scenarios, names: list[str], seed: int) -> Advised:
    """Return what `recommend` gives for each project."""
    # Projects share their random numbers, so each is shuffled to make the totals independent.
    orders = np.array([_order(seed, name) for name in names])
    return scenarios.map(_advised, decided(scenarios), orders, with_draws=True)


def _order(seed: int, name: str) -> np.ndarray:
    return np.random.default_rng([seed, zlib.crc32(name.encode())]).permutation(DRAWS)


def _advised(cases: Cases, shared: Shared, decision: Decision, orders: np.ndarray) -> Advised:
    xp, outlook, line = library_of(cases), cases.drawn(shared), cases.timeline
    risk, ahead = (
        risk_of(cases, shared, decision, outlook),
        outlook.draws.left_at(line.today[:, None]),
    )
    left = shared.noise.at(np.arange(DRAWS)).counts(ahead, outlook.dispersion)
    costs = xp.where((decision.code != INVALID)[:, None], risk.costs, 0.0)
    return Advised(
        decision,
        risk.is_firm,
        central(risk.costs.T, shared.level).T,
        central(left.T, shared.level).T,
        line.faults / (line.faults + central(ahead.T, shared.level)[1]),
        xp.take_along_axis(xp.stack([left, costs], 1), orders[:, None], 2),
        risk.has_prices,
    )
