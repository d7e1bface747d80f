"""`recommend`: one decision from fault data and costs."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from srjax._core import Note, Value
from srjax.data import FaultData
from srjax.decisions._costs import parts_at
from srjax.decisions._decide import ACTIONS, Decision, decided
from srjax.decisions._question import Question
from srjax.decisions._ranges import alarm_of, cost_range
from srjax.decisions._result import Recommendation
from srjax.decisions._risk import risk_of
from srjax.decisions._rule import Rule, rules_of
from srjax.decisions._scenarios import Cases, Scenarios, Shared
from srjax.decisions._timeline import FEWEST_FAULTS
from srjax.execution.internal import is_traced, library_of
from srjax.inference.internal import PriorLike, data_warnings, has_few_periods, silence_warnings
from srjax.models import Model
from srjax.policies import Policy
from srjax.policies.internal import INVALID, STATUSES


def recommend(
    data: FaultData,
    policy: Policy[Any],
    *,
    earlier: Iterable[FaultData] | None = None,
    model: str | type[Model] | None = None,
    prior: PriorLike = None,
    min_release: Value = 0,
    max_release: Value = None,
    level: float = 0.9,
    seed: int = 0,
) -> Recommendation:
    """Return the allowed decision with the least expected cost, and a rule until the next plan.

    The cost is that of `price`, under the forecast, so there is an answer even when no fit has a
    finite ω. It runs under `jit`, `vmap` and `grad`, in 64-bit mode.

    Where the data have a release, that date holds, and the rest is decided. With a release or with
    earlier versions, the field is learnt from those and from its own faults so far, unless the
    policy's `environment` is other than its default of 1.

    Args:
        data: One data set, or a batch. A member with no faults and no release is `invalid`.
        policy: The costs. Its parameters may be arrays that broadcast with the batch.
        earlier: Past versions, each with `released`, as they stood at the end of the data. By
            default, those that the data hold.
        model: One family to trust alone for testing, in place of the learnt forecast.
        prior: What `srjax.learn` gave, or its file, in place of the shipped prior.
        min_release: The earliest release, where the date is open. It is never in the past.
        max_release: The latest release. A decision on it has the status `at_limit`.
        level: The chance that the likely cost holds, and that a target or a cap is kept.
        seed: The seed of the chance in the likely cost. It changes no decision.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> costs = srjax.policies.Release([3000, 30_000], 400, 6000, lifetime=150)
        >>> print(srjax.recommend(data, costs).action)
        ['keep_testing' 'release_now']
    """
    limits = min_release, max_release
    question = Question.checked(data, policy, earlier, model, prior, limits, level, seed)
    data = question.data
    if data.shape or is_traced(data):
        return answer(question)
    # A rate that rises up to a release is usual, and no cause for a warning.
    is_plain = not data._is_version
    notes = data_warnings(data)
    return answer(question, [note for note in notes if is_plain or note.code != "no_growth"])


def answer(question: Question, notes: Sequence[Note] = ()) -> Recommendation:
    """Return the recommendation, whose ranges and rules are worked out when they are first read."""
    scenarios = question.answerable()
    found = _Answer(question, scenarios, decided(scenarios), [*notes, *scenarios.forecasts.notes])
    return Recommendation._lazily(found.decision_fields(), found.later_fields)


def short_record_warnings(data: FaultData) -> list[Note]:
    """Return a warning if one record is too short to say much, and there is no other evidence."""
    if data._is_version:
        return []
    if data.faults < FEWEST_FAULTS:
        return [Note("advice_from_few_faults", fewest=FEWEST_FAULTS)]
    return [Note("advice_from_few_periods")] * bool(has_few_periods(data))


def _cost_parts(cases: Cases, shared: Shared, decision: Decision) -> dict[str, np.ndarray]:
    return parts_at(cases.policy, cases.curve(shared), list(decision.values.T))


@dataclass(frozen=True, eq=False)
class _Answer:
    """Turns the flat figures of some scenarios into the fields of a `Recommendation`."""

    question: Question
    scenarios: Scenarios
    decision: Decision
    notes: list[Note]

    def decision_fields(self) -> dict[str, Any]:
        question, found = self.question, self._shaped(self.decision)
        decision = self.decision.by_name(question.policy, self.scenarios.shared.is_off_grid)
        same = "cost review earliest meets_target shows_growth"
        return {name: getattr(found, name) for name in same.split()} | {
            "decision": {name: v.reshape(question.shape)[()] for name, v in decision.items()},
            "figures": dict(found.figures),
            "level": question.level,
            "_action": found.action,
            "_code": found.code,
            "_limit": found.limit,
            "_data": question.data,
            "_policy": question.policy,
            "_prior": question.forecaster.prior,
        }

    def later_fields(self, name: str) -> dict[str, Any]:
        """Return the field of this name, and those that are worked out with it."""
        names = self.question.policy.decisions
        if name == "rules":
            fields = self._shaped(rules_of(self.question, self.scenarios, self.decision))
            return {"rules": dict(zip(names, map(Rule, *fields), strict=True))}
        if name == "cost_parts":
            return {name: dict(self._shaped(self.scenarios.map(_cost_parts, self.decision)))}
        if name == "warnings":
            return {"warnings": [*self.notes, *self._warnings()]}
        if name in ("cost_low", "cost_high"):
            return dict(zip(("cost_low", "cost_high"), self._shaped(self._range[:2]), strict=True))
        if name == "alarm":
            return {name: self._shaped(self.scenarios.map(alarm_of, with_draws=True))}
        risk = self._shaped(self.scenarios.map(risk_of, self.decision, with_draws=True))
        same = "spent soonest latest regret regret_share"
        return {name: getattr(risk, name) for name in same.split()} | {
            "opposite": dict(zip(names, risk.opposite, strict=True)) | {"cost": risk.opposite_cost},
            "_is_firm": risk.is_firm,
        }

    @functools.cached_property
    def _range(self) -> tuple[np.ndarray, ...]:
        return self.scenarios.map(cost_range, self.decision, with_draws=True)

    def _shaped(self, columns: Any) -> Any:
        """Return flat figures in the batch's shape, after any axis of their own, or else blank."""

        def shaped(values: np.ndarray) -> Any:
            blank = {"f": np.nan, "b": False, "i": np.int8(0)}[values.dtype.kind]
            has_none = (self.decision.code == INVALID) & (values is not self.decision.code)
            whole = library_of(values, has_none).where(has_none, blank, values.T)
            return whole.reshape((*values.shape[1:], *self.question.shape))[()]

        return jax.tree.map(shaped, columns)

    def _warnings(self) -> list[Note]:
        found, data, policy = self.decision, self.question.data, self.question.policy
        if is_traced(found):
            return []
        has_counts = policy._has_shortcut("fault_counts")
        has_prices = has_counts or np.all(self._range[2] | (found.code == INVALID))
        notes = [] if has_prices else [Note("faults_have_no_price")]
        if self.question.shape:
            counts = np.bincount(found.code, minlength=len(STATUSES)).tolist()
            is_waiting = found.action == ACTIONS.index("keep_testing")
            if guessed := int((is_waiting & ~found.shows_growth).sum()):
                notes.append(Note("releases_without_growth", count=guessed))
            return notes + [
                Note("recommendations_with_status", status=status, count=count, total=sum(counts))
                for status, count in zip(STATUSES[1:], counts[1:], strict=True)
                if count
            ]
        notes += short_record_warnings(data)
        notes += silence_warnings(data, self.question.forecaster.prior)
        is_open = "release" in policy.decisions and data.released is None
        if (status := STATUSES[found.code[0]]) != "optimal":
            notes.append(Note("recommendation_status", status=status, level=self.question.level))
        elif is_open and found.values[0, 0] == policy._limits(0.0, np.inf)[0][1]:
            notes.append(Note("release_at_the_last"))
        return notes
