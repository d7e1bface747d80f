"""The optimum of one decision with the other held, and its case in Rinsaka and Dohi's theorems."""

from collections.abc import Callable
from typing import Any

import numpy as np

from srjax._core import COUNT, InputError, Value
from srjax.models import Geometric, Model
from srjax.policies._formulas import require_model, scenario_shape
from srjax.policies._maintenance.problem import Problem
from srjax.policies._optimize import solve
from srjax.policies._optimum import INVALID, PartialOptimum
from srjax.policies._policy import Policy

_NOT_APPLICABLE = "not_applicable"


def best_release(
    policy: Policy[Any], model: Model, maintenance: Value, is_published: bool
) -> PartialOptimum:
    """`is_published` says that the policy's cost is the one that the theorems are about."""
    require_model(policy, model)
    held = COUNT.check("maintenance", maintenance)
    scenario_shape(model, policy, {"maintenance": held})
    if np.any(held > policy.params["lifetime"]):
        raise InputError("maintenance must be at most lifetime, which counts from release.")
    best = solve(model, policy, 0, None, "auto", second=held)
    return _with_case(best, _release_case, Problem.of(policy, model), held, is_published)


def best_maintenance(
    policy: Policy[Any], model: Model, release: Value, is_published: bool
) -> PartialOptimum:
    require_model(policy, model)
    held = COUNT.check("release", release)
    # The two limits are the given release, which is no limit to report.
    best = solve(model, policy, held, held, "auto")._without_limit()
    return _with_case(best, _maintenance_case, Problem.of(policy, model), held, is_published)


def _with_case(
    best: Any,
    case_of: Callable[[Problem, np.ndarray], np.ndarray],
    problem: Problem,
    held: np.ndarray,
    is_published: bool,
) -> PartialOptimum:
    applies = is_published and problem.model._keeps_behaviour_of(Geometric)
    case: Any = np.where(
        best._code == INVALID, "", case_of(problem, held) if applies else _NOT_APPLICABLE
    )
    return PartialOptimum(
        release=best.release,
        maintenance=best.maintenance,
        case=case[()],
        cost=best.cost,
        _code=best._code,
    )


def _release_case(problem: Problem, maintenance: np.ndarray) -> np.ndarray:
    """By the sign of Q, the cost of the first period of testing less what it saves."""
    b = problem.model.params["b"]
    log_q = problem.environment * np.log1p(-b)
    handover, end = np.expm1(log_q * maintenance), np.expm1(log_q * problem.lifetime)
    in_field = problem.fix_cost_after * (handover - end) - problem.fix_cost_team * handover
    slope = problem.test_cost + problem.model._total * b * (problem.fix_cost_test - in_field)
    is_outside = ~_assumptions_hold(problem) | ((problem.test_cost == 0) & (slope < 0))
    return np.select([is_outside, slope >= 0], [_NOT_APPLICABLE, "no_testing"], "interior")


def _maintenance_case(problem: Problem, release: np.ndarray) -> np.ndarray:
    """By how k_W compares with what the team saves in its first period, D, and in its last."""
    log_q, a = np.log1p(-problem.model.params["b"]), problem.environment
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
