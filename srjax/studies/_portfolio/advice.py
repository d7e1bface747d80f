"""A recommendation for each project of one batch, with what totals and budgets need of it."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.data.internal import flat_rows
from srjax.inference.internal import FIRST_AHEAD, bursty_counts, central
from srjax.policies import Policy
from srjax.policies.internal import INVALID, status_of
from srjax.studies._advice.advise import advise, first_limits
from srjax.studies._advice.prospects import COST_DRAWS, prospects_of
from srjax.studies._advice.question import futures_for
from srjax.studies._advice.result import FIRM, action_of

LEVEL = 0.9


class Basis(NamedTuple):
    """What a project's plan for any other release is made from."""

    typical: np.ndarray
    expected: np.ndarray
    review: float
    earliest: float


class Advised(NamedTuple):
    """One project's columns, its median share found, and draws of its faults left and its cost."""

    columns: dict[str, Any]
    found_share: float
    draws: np.ndarray
    has_prices: bool
    basis: Basis


def advised(
    names: list[str],
    data: FaultData,
    fitted: Any,
    policy: Policy[Any],
    search: dict[str, Any],
    seed: int,
    rows: np.ndarray,
) -> list[Advised]:
    """For some `rows` of a batch, as `recommend` gives them."""
    part, policy = flat_rows(data, rows), policy._take(rows)
    futures = futures_for(data, fitted, rows, seed)
    prospects = prospects_of(part, futures, policy.whole, LEVEL, seed)
    latest = search["max_release"][rows] if "max_release" in search else np.inf + part.end
    limits = first_limits(policy, part.end, search["min_release"][rows], latest)
    advice = advise(part, prospects, policy, limits, LEVEL, seed)

    values = advice.decision.T.astype(int if policy.whole else float)
    decision = dict(zip(policy.decisions, values, strict=True))
    low, _, high = central(advice.outcomes.T, LEVEL)
    table = {f"recommended_{name}": column for name, column in decision.items()} | {
        "recommended_cost": advice.cost,
        "recommended_status": status_of(advice.code),
        "action": action_of(decision, part, advice.is_waiting, False),
        "review": advice.review,
        "firm": advice.regret_share <= FIRM,
        "shows_growth": advice.shows_growth,
        "cost_low": low,
        "cost_high": high,
        "risk": high - advice.cost,
    }
    ahead = futures.faults[..., FIRST_AHEAD:].sum(-1)
    found, typical = [], prospects.typical
    for at, row in enumerate(rows):
        # Projects share their random numbers, so each is shuffled to make the totals independent.
        random = np.random.default_rng([seed, zlib.crc32(names[row].encode())])
        left, is_valid = (
            bursty_counts(random, ahead[at], futures.noise[at]),
            advice.code[at] != INVALID,
        )
        few, _, many = central(left, LEVEL).tolist()
        columns = {name: column[at].item() for name, column in table.items() if is_valid}
        costs = random.permutation(advice.outcomes[at]) if is_valid else np.zeros(COST_DRAWS)
        found.append(
            Advised(
                columns | {"left_low": float(few), "left_high": float(many)},
                part.faults[at] / (part.faults[at] + np.median(ahead[at])),
                np.array([random.permutation(left)[:COST_DRAWS], costs]),
                advice.has_prices[at],
                Basis(typical[at], prospects.expected[at], advice.review[at], advice.earliest[at]),
            )
        )
    return found
