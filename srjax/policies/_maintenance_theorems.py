"""The optimum of one decision with the other held, and its case in Rinsaka and Dohi's theorems."""

import dataclasses
from typing import Any

import numpy as np

from srjax.models import Geometric
from srjax.policies._base import Optimum
from srjax.policies._maintenance_problem import Problem

_NOT_APPLICABLE = "not_applicable"


@dataclasses.dataclass(frozen=True, kw_only=True)
class PartialOptimum(Optimum):
    """The best value of one decision, the other as it was given, and the theorem's `case`."""

    release: Any
    maintenance: Any
    case: Any


def release_case(problem: Problem, maintenance: np.ndarray) -> np.ndarray:
    """By the sign of Q, the cost of the first period of testing less what it saves."""
    if not isinstance(problem.model, Geometric):
        return np.full(maintenance.shape, _NOT_APPLICABLE)
    b = problem.model.b
    log_q = problem.environment * np.log1p(-b)
    handover, end = np.expm1(log_q * maintenance), np.expm1(log_q * problem.lifetime)
    in_field = problem.fix_cost_after * (handover - end) - problem.fix_cost_team * handover
    slope = problem.test_cost + problem.model._total * b * (problem.fix_cost_test - in_field)
    is_outside = ~_assumptions_hold(problem) | ((problem.test_cost == 0) & (slope < 0))
    return np.select([is_outside, slope >= 0], [_NOT_APPLICABLE, "no_testing"], "interior")


def maintenance_case(problem: Problem, release: np.ndarray) -> np.ndarray:
    """By how k_W compares with what the team saves in its first period, D, and in its last."""
    if not isinstance(problem.model, Geometric):
        return np.full(release.shape, _NOT_APPLICABLE)
    log_q, a = np.log1p(-problem.model.b), problem.environment
    saving = (problem.fix_cost_after - problem.fix_cost_team) * problem.model._total
    in_first = saving * -np.expm1(a * log_q) * np.exp(release * log_q)
    in_last = in_first * np.exp(a * np.maximum(problem.lifetime - 1, 0) * log_q)
    return np.select(
        [~_assumptions_hold(problem), problem.team_cost >= in_first, problem.team_cost <= in_last],
        [_NOT_APPLICABLE, "no_team", "whole_lifetime"],
        "interior",
    )


def _assumptions_hold(problem: Problem) -> np.ndarray:
    return (
        (problem.environment % 1 == 0)
        & (problem.fix_cost_after > problem.fix_cost_team)
        & (problem.fix_cost_team > problem.fix_cost_test)
    )
