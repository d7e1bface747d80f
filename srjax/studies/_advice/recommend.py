"""`recommend`: one decision from fault data and costs."""

import math
from typing import Any

import jax
import numpy as np

from srjax._core import COUNT, PROBABILITY, InputError, Note, Value, quantity
from srjax.data import FaultData
from srjax.data.internal import flat_rows, require_faults
from srjax.execution.internal import concatenate, in_groups, is_traced, parallel_map, small_job
from srjax.inference import Fit, PhaseTypeFit, fit
from srjax.inference.internal import Futures, central, data_warnings, futures_of, named_futures
from srjax.models import Model
from srjax.models.internal import broadcast_shape
from srjax.policies import Policy
from srjax.policies.internal import INVALID, STATUSES, checked_limits
from srjax.studies._advice.advise import Advice, advise, first_limits
from srjax.studies._advice.prospects import prospects_of
from srjax.studies._advice.result import Recommendation, action_of
from srjax.studies._advice.rule import Rule
from srjax.studies._inputs import Inputs
from srjax.studies._uncertainty.uncertainty import option_of

AT_ONCE = 96
"""The projects whose futures are held at a time in each lane."""

FEWEST_FAULTS = 20
FEW_PROJECTS = 32


def recommend(
    data: FaultData,
    policy: Policy[Any],
    *,
    model: str | type[Model] | None = None,
    min_release: Value = 0,
    max_release: Value = None,
    level: float = 0.9,
    seed: int = 0,
) -> Recommendation:
    """One decision, its cost, and the rule to act on until the next plan.

    It allows for what the data leave unknown, and for the fact that you can wait and look again but
    cannot undo a release. It answers even when no fit has a finite ω.

    Args:
        data: One data set, or a batch. A member with no faults gets the status `invalid`.
        policy: The costs. Its parameters may be arrays that broadcast with the batch.
        model: One family to trust alone. By default, every family is weighed against a rate that
            drifts.
        min_release: The earliest release. It is never before the end of the data.
        max_release: The latest release. A decision on it has the status `at_limit`.
        level: The chance that the likely cost holds, and that a target or a cap is kept.
        seed: The seed of the random draws.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> costs = srjax.policies.Release([3000, 30_000], 400, 6000, lifetime=150)
        >>> print(srjax.recommend(data, costs).action)
        ['keep_testing' 'release_now']
    """
    require_faults(data)
    if not isinstance(policy, Policy):
        raise InputError("recommend takes fault data, and then a policy such as `Release(...)`.")
    if is_traced(policy):
        raise InputError("recommend compiles its own kernels: pass arrays instead of tracing it.")
    level, seed = PROBABILITY.one("level", level), int(COUNT.one("seed", seed))
    limits = checked_limits(policy, min_release, max_release)
    broadcast_shape({"the data": data.end, "max_release": limits[1]})
    if "release" in policy.decisions and np.any(limits[1] < data.end * (1 - 1e-12)):
        raise InputError("max_release is before the end of the data, which is past; raise it.")
    fitted = None if model is None else _curves_of(fit(data, model), data, policy)
    notes = [] if data.shape else data_warnings(data)
    return _recommend(data, policy.after_testing(data.end), fitted, limits, level, seed, notes)


def recommend_for(inputs: Inputs) -> Recommendation:
    """For a study whose model is fitted to its data."""
    assert inputs.data is not None
    data, policy, named = inputs.data, inputs.policy, None if inputs.ranking else inputs.fit
    fitted = None if named is None else _curves_of(named, data, policy)
    limits = inputs.search["min_release"], inputs.search.get("max_release", math.inf)
    level = option_of(inputs.study, "level")
    return _recommend(data, policy, fitted, limits, level, inputs.study.seed, [])


def futures_for(data: FaultData, fitted: Any, rows: np.ndarray, seed: int) -> Futures:
    """The futures of some rows of a batch: those of a named fit, where it can be trusted."""
    is_named = np.ravel(can_trust(fitted, data))[rows]
    if not is_named.any():
        return futures_of(flat_rows(data, rows), seed)
    named = named_futures(fitted, rows[is_named], seed)
    if is_named.all():
        return named
    others = futures_of(flat_rows(data, rows[~is_named]), seed)
    order = np.argsort(np.argsort(~is_named, kind="stable"))
    return concatenate([named, others]).take(order)


def can_trust(fitted: Any, data: FaultData) -> np.ndarray:
    """Not if the search failed, or if there are fewer periods than parameters."""
    if fitted is None or fitted.model is None:
        return np.zeros(data.shape, bool)
    periods = (np.diff(data.ends, prepend=0.0) > 0).sum(-1)
    return (fitted.status != "failed") & (periods >= fitted._size)


def _curves_of(fitted: Any, data: FaultData, policy: Policy[Any]) -> Fit | PhaseTypeFit:
    """The fit whose draws stand for a named model."""
    if fitted.name == "jelinski_moranda":
        # Its curve is the exponential's, which has draws of whole curves.
        return fit(data, "exponential")
    if not isinstance(fitted, Fit | PhaseTypeFit):
        raise InputError(f"{fitted.name} gives no curve of faults to decide on; name a family.")
    if fitted.model is not None:
        policy.check_model(fitted.model)
    return fitted


def _recommend(
    data: FaultData,
    policy: Policy[Any],
    fitted: Fit | PhaseTypeFit | None,
    given: tuple[Value, Value],
    level: float,
    seed: int,
    notes: list[Note],
) -> Recommendation:
    named = {"the data": data.end, "min_release": given[0], "max_release": given[1]}
    shape = broadcast_shape(policy.params | named)
    if fitted is not None and (aside := (~can_trust(fitted, data) & (data.faults > 0)).sum()):
        notes = [*notes, Note("named_model_set_aside", model=fitted.name, count=int(aside))]
    index = np.arange(np.size(data.end)).reshape(data.shape)
    flat, owners, ends, has_faults, *limits = jax.tree.map(
        lambda leaf: np.broadcast_to(leaf, shape).ravel(),
        (policy, index, data.end, data.faults > 0, *given),
    )
    low, high = first_limits(flat, ends, *limits)
    valid = np.flatnonzero(has_faults & (low <= high) & flat._is_valid())
    if not len(valid):
        raise InputError(_why_none(data, low, high))
    # In order of their data, scenarios that share futures are solved together.
    valid = valid[np.argsort(owners[valid], kind="stable")]

    def solve(some: np.ndarray) -> Advice:
        rows, members = np.unique(owners[some], return_inverse=True)
        futures = futures_for(data, fitted, rows, seed)
        prospects = prospects_of(flat_rows(data, rows), futures, policy.whole, level, seed)
        part = flat_rows(data, owners[some]), prospects.take(members), flat._take(some)
        with small_job(len(valid) <= FEW_PROJECTS):
            advice = advise(*part, [low[some], high[some]], level, seed)
        return advice._replace(outcomes=central(advice.outcomes.T, level).T)

    solved = concatenate(parallel_map(solve, in_groups(valid, AT_ONCE)))

    def restore(values: np.ndarray) -> Any:
        """With the batch's shape, after any axis of the field's own."""
        blank = {"f": np.nan, "b": False, "i": INVALID}[values.dtype.kind]
        whole = np.full((len(owners), *values.shape[1:]), blank, values.dtype)
        whole[valid] = values
        return whole.T.reshape((*values.shape[1:], *shape))[()]

    advice = jax.tree.map(restore, solved)
    return _result(advice, data, policy, level, notes)


def _result(
    advice: Any, data: FaultData, policy: Policy[Any], level: float, notes: list[Note]
) -> Recommendation:
    has_none = advice.code == INVALID
    values = np.where(has_none, -1 if policy.whole else np.nan, advice.decision)
    decision = dict(
        zip(policy.decisions, values.astype(int if policy.whole else float), strict=True)
    )
    rules = map(Rule, advice.rate, advice.window, advice.break_even)
    same = "review alarm earliest meets_target soonest latest regret regret_share shows_growth"
    return Recommendation(
        decision=decision,
        figures=dict(advice.figures),
        action=action_of(decision, data.end, advice.is_waiting, has_none),
        cost=np.where(has_none, np.nan, advice.cost)[()],  # type: ignore[arg-type]
        cost_low=advice.outcomes[0],
        cost_high=advice.outcomes[2],
        level=level,
        rules=dict(zip(policy.decisions, rules, strict=True)),
        warnings=[*notes, *_warnings(advice, data, policy, level)],
        _code=advice.code,
        _data=data,
        _policy=policy,
        **{name: getattr(advice, name) for name in same.split()},
    )


def _why_none(data: FaultData, low: np.ndarray, high: np.ndarray) -> str:
    last, first = quantity(high[0], data.unit), quantity(low[0], data.unit)
    return (
        f"the policy allows no release after {last}, and the earliest is at {first}. Raise "
        "max_release, or a lifetime that counts from the start of testing."
    )


def _warnings(advice: Advice, data: FaultData, policy: Policy[Any], level: float) -> list[Note]:
    notes = []
    if not np.all(advice.has_prices | (advice.code == INVALID)):
        notes.append(Note("faults_have_no_price"))
    if np.ndim(advice.code):
        counts = np.bincount(advice.code.ravel(), minlength=len(STATUSES)).tolist()
        if guessed := int((advice.is_waiting & ~advice.shows_growth).sum()):
            notes.append(Note("releases_without_growth", count=guessed))
        return notes + [
            Note("recommendations_with_status", status=status, count=count, total=sum(counts))
            for status, count in zip(STATUSES[1:], counts[1:], strict=True)
            if count
        ]
    if data.faults < FEWEST_FAULTS:
        notes.append(Note("advice_from_few_faults", fewest=FEWEST_FAULTS))
    if (status := STATUSES[advice.code]) != "optimal":
        notes.append(Note("recommendation_status", status=status, level=level))
    elif (
        "release" in policy.decisions and advice.decision[0] == policy._limits(0.0, math.inf)[0][1]
    ):
        notes.append(Note("release_at_the_last"))
    return notes
