"""`plan`: from fault data and costs to a decision."""

import copy
import dataclasses
import datetime
import functools
import math
from dataclasses import asdict, dataclass
from typing import Any, cast

import numpy as np
from jax import Array

from srjax._core import Flags, InputError, Note, Readable, jsonable
from srjax.data import FaultData
from srjax.decisions import Recommendation
from srjax.decisions.internal import answer, dates_of
from srjax.execution.internal import float64, in_background, kernel, small_job
from srjax.inference import Fit, Ranking
from srjax.models import Model
from srjax.policies import Optimum, Policy
from srjax.policies.internal import StudyOptimum
from srjax.studies._inputs import Inputs, prepare
from srjax.studies._plan.change import change_of, faults_ahead, settings_of
from srjax.studies._plan.field_plan import FieldPlan, field_plan
from srjax.studies._plan.outlook import Verdict, outlook, verdict
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._spec.study import Study
from srjax.studies._status.previous import Change, PreviousLike, compared
from srjax.studies._uncertainty.result import Range, Uncertainty


@dataclass(frozen=True, repr=False)
class Plan(Readable):
    """The recommended decision for a study, the textbook answer, and what they rest on.

    Where the data give no finite estimate, `optimum`, `release_now` and `remaining` are None, and
    `warnings` says why. There is still a recommendation.

    Attributes:
        recommended: What to do, as from `srjax.recommend`. Where the study gives the whole model,
            it is the optimum. It is None only if the policy or the given model has no answer.
        warnings: What must be said about the data, the fit and the decision.
        verdict: With a fitted model, whether the data can support the textbook answer.
        faults_left: With a fitted model, the range of the faults not yet found.
        uncertainty: The other ranges, and the decision with the least mean cost.
        optimum: The textbook or plug-in answer, which is the cheapest if `model` is exactly right.
        release_now: The best that can be done without more testing.
        remaining: The expected number of faults not yet found, under `model`.
        cost_parts: The optimum's cost, in parts that add up to it.
        field: For a version with a release or with earlier versions, the faults after its release.
            `faults_left` and `uncertainty` are then None, unless the date is open and the study
            sets the `environment`.
        change: What has changed since the plan that was given as `previous`.
    """

    _inputs: Inputs
    warnings: list[Note]
    verdict: Verdict | None
    faults_left: Range | None
    uncertainty: Uncertainty | None
    optimum: StudyOptimum | None = None
    release_now: StudyOptimum | None = None
    remaining: float | None = None
    cost_parts: dict[str, float] = dataclasses.field(default_factory=dict)
    recommended: Recommendation | None = None
    field: FieldPlan | None = None
    change: Change | None = None

    @property
    def model(self) -> Model | None:
        """The model that the optimum is for, if the data give one."""
        return self._inputs.model

    @property
    def policy(self) -> Policy[Any]:
        """The costs."""
        return self._inputs.policy

    @property
    def data(self) -> FaultData | None:
        """The fault data, if the study has any."""
        return self._inputs.as_read

    @property
    def fit(self) -> Fit | None:
        """The fit of `model`, unless the study gives every parameter."""
        return self._inputs.fit

    @property
    def ranking(self) -> Ranking | None:
        """Every family's fit, unless the study names one."""
        return self._inputs.ranking

    @property
    def decision(self) -> dict[str, float]:
        """The optimum's decisions by name; empty where there is no answer."""
        if self.optimum is None or math.isnan(self.optimum.cost):
            return {}
        return {name: float(getattr(self.optimum, name)) for name in self.policy.decisions}

    @property
    def dates(self) -> dict[str, datetime.date | None]:
        """For dated records, the day on which each period of the optimum ends."""
        return dates_of(self.data, self.policy, self.decision)

    @property
    def criteria_met(self) -> bool | None:
        """Whether the study's [criteria] hold today, or None if it has none."""
        return self._inputs.hold.met

    @property
    def ready_to_release(self) -> bool | None:
        """Whether the advice is to test no more, or None if the policy decides no release.

        It is true once the release is past. A policy of whole periods cannot release inside one,
        so there it is also true if the advice is to release when the present period ends.
        Before the release, it is false while the study's criteria are unmet.
        """
        if "release" not in self.policy.decisions:
            return None
        advice = self.recommended
        if advice is None or advice.action in ("none", "keep_testing"):
            return False
        if self.criteria_met is False and advice.situation != "shipped":
            return False
        is_last_period = self.policy.whole and advice.release - self._inputs.tested < 1
        is_due = is_last_period and advice.situation == "open"
        return bool(advice.action != "release_on_date" or is_due)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        inputs, model, data = self._inputs, self.model, self.data

        def described(part: Any) -> Any:
            return None if part is None else part.to_dict()

        seen = data and {"faults": data.faults, "end": data.end, "account": described(data.account)}
        return jsonable(
            {
                "recommended": described(self.recommended),
                "ready_to_release": self.ready_to_release,
                "criteria_met": self.criteria_met,
                "change": described(self.change),
                "settings": settings_of(inputs),
                "faults_ahead": faults_ahead(inputs),
                "field": described(self.field),
                "model": model and {"name": model.name, **model.params},
                "policy": {"kind": self.policy.kind} | self.policy._given,
                "optimum": described(self.optimum),
                "unit": inputs.unit,
                "dates": self.dates,
                "remaining": self.remaining,
                "cost_parts": self.cost_parts,
                "release_now": described(self.release_now),
                "verdict": self.verdict and asdict(self.verdict),
                "faults_left": self.faults_left and asdict(self.faults_left),
                "uncertainty": described(self.uncertainty),
                "data": seen,
                "fit": described(self.fit),
                "fits": [fit.to_dict() for fit in self.ranking or ()],
                "fix_times": described(inputs.fix_fit),
                "trend": described(inputs.trend),
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        return f"Plan({self.model!r}, {self.optimum!r})"


def plan(
    study: StudyLike,
    *,
    data: Any = None,
    previous: PreviousLike | None = None,
    textbook: bool = True,
) -> Plan:
    """Recommend a decision for a study, and find the textbook optimum under its best fit.

    Time already tested is spent, so no release is before the end of the data. An earlier
    `min_release` under [policy] lets the textbook answer say what would have been best. Where the
    data have a release, that date holds, and the plan is for the field after it.

    Args:
        study: A TOML file, its tables as a dict, or a Study.
        data: A file, a frame or FaultData to use in place of the study's data.
        previous: The JSON of an earlier plan, or its file, to say what has changed.
        textbook: Whether to fit every family for the textbook answer, which takes most of the
            time. Without it, `optimum` and `verdict` are None, unless the study names a model.

    Example:
        >>> import srjax
        >>> plan = srjax.plan("study.toml")  # written by `srjax init`
        >>> print(plan.recommended.release, plan.recommended.action, plan.optimum.release)
        50 keep_testing 32
    """
    found = _plan_of(as_study(study, data), textbook)
    if previous is None:
        return found
    if found.data is None:
        raise InputError("previous needs a study with data, and this one has none.")

    def plan_for(earlier: Study) -> Plan:
        objects = {"prior": found._inputs.prior}
        return _plan_of(earlier._with(earlier.to_dict(), **objects).with_data(found.data), False)

    compare = functools.partial(change_of, found, plan_for)
    return dataclasses.replace(found, change=compared(previous, "plan", "recommended", compare))


def _plan_of(study: Study, textbook: bool) -> Plan:
    inputs = prepare(study, needs_fit=textbook or study.family != "auto")
    is_unfitted = not textbook and inputs.ranking is None and study.family == "auto"
    # On a first run each part waits for kernels of its own, so the parts overlap.
    get_textbook = in_background(lambda: _textbook(inputs))
    get_advice = in_background(lambda: _advice(inputs))

    def get_plug_in() -> Any:
        return get_advice()[0] if inputs.is_on_forecast else get_textbook().get("optimum")

    spread, left, notes = (None, None, []) if inputs.is_on_field else outlook(inputs, get_plug_in)
    best, (advice, after_release, of_advice) = get_textbook().get("optimum"), get_advice()
    if best is not None and not inputs.is_fitted and not math.isnan(best.cost):
        advice = _as_recommendation(best, get_textbook()["cost_parts"], inputs, spread)
    notes = [*of_advice, *(note for note in notes if note not in of_advice)]
    found_share = spread._curves.found_share if spread and spread._curves else None
    judged = None if is_unfitted else verdict(inputs, found_share)
    doubt = (
        [] if judged is None or judged.supported else [Note("unsupported", reasons=judged.reasons)]
    )
    warnings = [*doubt, *inputs.warnings, *(inputs.warnings_of(best) if best else ())]
    if inputs.is_on_field:
        # The advice does not rest on the textbook's curve, and `verdict` says if that can be used.
        warnings = inputs.warnings_without_fit
    return Plan(
        inputs,
        [*warnings, *notes],
        judged,
        left,
        spread,
        recommended=advice,
        field=after_release,
        **get_textbook(),
    )


def _textbook(inputs: Inputs) -> dict[str, Any]:
    """The plan's fields that rest on one model."""
    if inputs.model is None:
        return {}
    best, policy = inputs.optimize(), inputs.policy
    decision = [np.float64(getattr(best, name)) for name in policy.decisions]
    with small_job(True):
        remaining, parts = _figures(policy, inputs.model, np.float64(inputs.tested), decision)
    return {
        "optimum": best,
        "release_now": _release_now(inputs),
        "remaining": float(remaining),
        "cost_parts": {}
        if math.isnan(best.cost)
        else {k: float(cost) for k, cost in parts.items()},
    }


def _advice(inputs: Inputs) -> tuple[Recommendation | None, FieldPlan | None, list[Note]]:
    if not (inputs.is_fitted and inputs.has_policy):
        return None, None, []
    asked = inputs.question
    try:
        # A copy has every figure worked out, which is best done in this lane.
        advice = copy.copy(answer(asked))
    except InputError as error:
        return None, None, [Note("no_recommendation", cause=error.cause)]
    advice = inputs.naming_criteria(advice)
    if advice.action == "none" or not (inputs.has_release or asked.data.earlier):
        return advice, None, advice.warnings
    return advice, field_plan(asked, advice, inputs.environment_fit), advice.warnings


def _as_recommendation(
    best: Optimum, parts: dict[str, Any], inputs: Inputs, spread: Uncertainty | None
) -> Recommendation:
    """Where the model is given, there is nothing to learn, and its optimum is the advice."""
    decision = {name: getattr(best, name) for name in inputs.policy.decisions}
    unknown = "cost_low cost_high review alarm earliest meets_target soonest latest regret"
    blanks: dict[str, Any] = dict.fromkeys([*unknown.split(), "regret_share"], np.nan)
    if spread is not None and spread.plug_in is not None:
        ends = spread.plug_in.realised_range
        blanks |= {"cost_low": ends.low, "cost_high": ends.high}
    return Recommendation(
        decision=decision,
        figures={k: v for k, v in best._columns().items() if k not in (*decision, "cost")},
        cost_parts=parts,
        _action=inputs.action_of(decision),
        cost=best.cost,
        level=inputs.study._option("level"),
        rules={},
        shows_growth=cast(Flags, inputs.trend is None or inputs.trend.shows_growth),
        warnings=[],
        _code=best._code,
        _data=inputs.as_read,
        _policy=inputs.policy,
        **blanks,
    )


def _release_now(inputs: Inputs) -> StudyOptimum | None:
    if "release" not in inputs.policy.decisions or inputs.has_release:
        return None
    now = inputs.policy._limits(inputs.tested, math.inf)[0][0]
    found = inputs.optimize(min_release=now, max_release=now)
    # The limit is ours, not the user's, so it is nothing to report.
    return found._without_limit()


@float64
@kernel
def _figures(policy: Policy[Any], model: Model, tested: Array, decision: Any) -> tuple[Array, Any]:
    return model.omega * model._survival(tested), policy._cost_parts(model, *decision)
