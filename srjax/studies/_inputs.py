"""From a study to what its calculations need: the data, the chosen model and the policy."""

import functools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srjax._core import OWN_CURVES, Domain, InputError, Note, Value, quantity
from srjax.data import FaultData
from srjax.decisions import Recommendation
from srjax.decisions.internal import (
    LIMITS,
    Forecaster,
    NamedModel,
    Question,
    action_of,
    short_record_warnings,
)
from srjax.execution.internal import small_job
from srjax.inference import (
    EnvironmentFit,
    Fit,
    FixTimeFit,
    Prior,
    Ranking,
    Trend,
    fit,
    fit_environment,
    laplace_trend,
    rank,
)
from srjax.inference.internal import (
    CONTINUOUS,
    FIX_KEYS,
    age_of,
    as_prior,
    data_warnings,
    fit_given_detection,
    on_the_test_clock,
    require_records,
    with_earlier,
)
from srjax.models import Model, family
from srjax.policies import Optimum, Policy, optimize
from srjax.policies.internal import StudyOptimum, model_keys, takes_discrete
from srjax.studies._spec.study import SEARCH_KEYS, Study
from srjax.studies._status.in_studies import Hold, hold_of, mean_costs

# Past this many whole periods of testing, the data's unit is not one that costs are quoted in.
_MAX_TESTED_PERIODS = 20_000
_LIMITS = ("min_release", "max_release")
# A given model is doubted once the faults found are this far from it, by chance and as a share.
_DOUBTED_DEVIATIONS, _DOUBTED_SHARE = 4.0, 0.2


@dataclass(frozen=True)
class Inputs:
    """A study made ready to solve.

    `model` is None when the data give no finite estimate. `fit` is None when the study gives
    every parameter, and `ranking` when it names the family. `data` are those that the textbook
    model is fitted to: `as_read` without any release, and with the field on the clock of testing.
    """

    study: Study
    data: FaultData | None
    ranking: Ranking | None
    fit: Fit | None
    fix_fit: FixTimeFit | None
    trend: Trend | None
    model: Model | None
    policy: Policy[Any]
    search: dict[str, Any]
    warnings: list[Note]
    as_read: FaultData | None
    environment_fit: EnvironmentFit | None
    given_draws: Model | None = None
    hold: Hold = Hold()  # noqa: RUF009

    @property
    def has_release(self) -> bool:
        return self.as_read is not None and self.as_read.released is not None

    @property
    def tested(self) -> float:
        return 0.0 if self.data is None else float(self.data.end)

    @property
    def unit(self) -> str:
        return "period" if self.data is None else self.data.unit

    @property
    def is_fitted(self) -> bool:
        """Whether any of the model comes from the data."""
        return self.data is not None and not self.study._gives_model

    @property
    def is_on_field(self) -> bool:
        """Whether advice comes from a version's outlook, not from the curve of testing alone."""
        is_learnt = self.policy.params.get("environment", 1.0) == 1
        has_earlier = self.as_read is not None and bool(self.as_read.earlier)
        return self.is_fitted and (self.has_release or (is_learnt and has_earlier))

    @property
    def is_on_forecast(self) -> bool:
        """Whether studies rest on the recommendation's forecast, and not on the fitted curve."""
        return self.study.basis == "forecast" and self.is_fitted and self.given_draws is None

    @property
    def warnings_of_study(self) -> list[Note]:
        """What a sweep, a sensitivity or an uncertainty must say about what it rests on."""
        if self.is_on_forecast:
            assert self.as_read is not None
            return [*self.warnings_of_forecast, *short_record_warnings(self.as_read)]
        is_unasked = self.is_fitted and "basis" not in self.study._tables
        return [*self.warnings, *[Note("rests_on_fit")] * (is_unasked and self.given_draws is None)]

    @property
    def warnings_of_forecast(self) -> list[Note]:
        """Those on the data, for advice that rests on the forecast."""
        stalled = [note for note in self.warnings if note.code.startswith("no_growth")]
        return self.warnings_without_fit + stalled * (not self.is_on_field)

    @property
    def is_held(self) -> bool:
        """Whether the criteria set the earliest release."""
        is_open = self.hold.met is False and not self.has_release
        return is_open and bool(self.search["min_release"] == self.hold.earliest)

    def naming_criteria(self, advice: Recommendation) -> Recommendation:
        """Return the advice with the criteria as its limit, if they set the earliest release."""
        is_held = advice.limit == "min_release" and self.is_held
        return replace(advice, _limit=LIMITS.index("criteria")) if is_held else advice

    @property
    def warnings_without_fit(self) -> list[Note]:
        """Those that hold for advice that does not rest on the textbook's curve."""
        kept = ("reading", "environment", "release_outside_limits", "costs_by_severity")
        return [n for n in self.warnings if n.code.startswith(kept) or n in self.hold.notes]

    @property
    def has_policy(self) -> bool:
        """False where fix times that the data should give could not be estimated."""
        return not any(np.isnan(value) for value in self.policy.params.values())

    @property
    def named_fit(self) -> Fit | None:
        """The fit of the model that the study names, unless its search failed."""
        is_usable = self.fit is not None and self.ranking is None and self.fit.status != "failed"
        return self.fit if is_usable else None

    @functools.cached_property
    def prior(self) -> Prior:
        return as_prior(self.study._prior)

    @functools.cached_property
    def question(self) -> Question:
        """What is asked of `recommend`, for a study whose model is fitted to its data."""
        assert self.as_read is not None
        return Question(
            self.as_read,
            self.policy,
            (self.search["min_release"], self.search.get("max_release", math.inf)),
            Forecaster(self.prior, named_model(self.study, self.policy)),
            self.study._option("level"),
            self.study.seed,
        )

    @property
    def model_keys(self) -> dict[str, str]:
        """The model's parameters, by their keys in the study."""
        return model_keys(self.require_model().domains, self.policy.domains)

    @property
    def domains(self) -> dict[str, Domain]:
        if self.is_on_forecast:
            return dict(self.policy.domains)
        of_model = self.require_model().domains
        return {key: of_model[own] for key, own in self.model_keys.items()} | dict(
            self.policy.domains
        )

    def require_model(self) -> Model:
        if self.model is None:
            raise InputError(
                "the data give no finite estimate of the number of faults, "
                "so there is nothing to optimise. Test for longer, or give [model] an omega.",
                source=self.study._source,
            )
        return self.model

    def optimize(self, **values: Any) -> StudyOptimum:
        """The optimum with any model, policy or search keys replaced by `values`."""
        model, policy = self.require_model(), self.policy
        of_model, of_policy = share_out_values(values, model.domains, policy.domains)
        search = self.search | {key: value for key, value in values.items() if key in SEARCH_KEYS}
        best = optimize(model.replace(**of_model), policy.replace(**of_policy), **search)
        return best._without_limit() if self.has_release else best

    def action_of(self, decision: dict[str, Value]) -> np.ndarray:
        """Return the code of what an optimum says to do today. It is blank where that is NaN."""
        data, first = self.as_read, next(iter(decision.values()))
        today, age = (0.0, 0.0) if data is None else (data.end, age_of(data))
        return action_of(decision, today, np.bool_(age > 0), False, ~np.greater_equal(first, 0))

    def warnings_of(self, best: Optimum) -> list[Note]:
        """What must be said about one optimum of this study."""
        values = self.policy.params
        if best.status == "at_limit":
            return [Note("optimum_at_limit")]
        if best.status == "unreachable" and "reliability_target" in values:
            target = values["reliability_target"], values.get("mission_time", 1.0)
            needed = float(self.require_model().time_to_reliability(*target))
            return [Note("target_out_of_reach", needed=needed, unit=self.unit)]
        return [] if best.status == "optimal" else [Note("no_optimum", status=best.status)]


def named_model(study: Study, policy: Policy[Any]) -> NamedModel | None:
    """Return any model that a study names, with the parameters that it holds fixed."""
    if study.family == "auto":
        return None
    held = study._model_values if study.family in OWN_CURVES else {"fixed": study._model_values}
    return NamedModel(study._family_class or study.family, policy, held)


def share_out_values(
    values: Mapping[str, Value], of_model: Collection[str], of_policy: Collection[str]
) -> tuple[dict[str, Value], dict[str, Value]]:
    """Values by their keys in a study, as changes to the model and changes to the policy."""
    keys = model_keys(of_model, of_policy)
    return (
        {keys[key]: value for key, value in values.items() if key in keys},
        {key: value for key, value in values.items() if key in of_policy},
    )


def read_data(study: Study) -> FaultData | None:
    source = study._data_source
    if isinstance(source, FaultData) and source.shape:
        raise InputError("a study takes one data set, not a batch; see `portfolio` for several.")
    if source is None:
        return None
    from srjax import data

    if not isinstance(source, FaultData):
        return data.read(source, **study._reading)
    if "released" not in study._reading:
        return source
    released = data.ReadOptions(**study._reading).released
    return source.with_release(None if released == "open" else released)


def prepare_on_basis(study: Study, stand_ins: Mapping[str, float] | None = None) -> Inputs:
    """Return the inputs of a study that rests on its `basis`. No curve is fitted for a forecast."""
    if study.basis != "forecast":
        return prepare(study, stand_ins)
    mend = 'or write basis = "fit".'
    if study._data_source is None or study._gives_model:
        lack = "leave the parameters out of [model]" if study._data_source else "give [data] a path"
        cause = f"a forecast is made from the data; {lack}, {mend}"
        raise InputError(cause, source=study._source)
    stand_ins = _medians(study) if stand_ins is None else stand_ins
    for key in stand_ins.keys() - study._project_domains.keys():
        cause = f"{key} belongs to a fitted curve, and the forecast has none; leave it out, {mend}"
        raise InputError(cause, source=study._source)
    inputs = prepare(study, stand_ins, needs_fit=False)
    if not inputs.has_policy:
        cause = "the data give no estimate of the fix times; give mean_fix_time under [policy]."
        raise InputError(cause, source=study._source)
    return inputs


def _medians(study: Study) -> dict[str, float]:
    return {key: float(each.quantile(0.5)) for key, each in study._distributions.items()}


def prepare(
    study: Study, stand_ins: Mapping[str, float] | None = None, needs_fit: bool = True
) -> Inputs:
    """Return the inputs, after reading the data, fitting the models and choosing among them.

    `stand_ins` fill keys that the caller is about to vary. By default, a key with a distribution
    and no value stands at its median.
    """
    stand_ins = _medians(study) if stand_ins is None else stand_ins
    study._require_complete(stand_ins)
    as_read, kind = read_data(study), study._policy_class
    for_model, for_policy = share_out_values(stand_ins, study._model_domains, kind.domains)
    values, pace = for_policy | study._policy_values, _fit_environment(study, as_read)
    values |= (means := mean_costs(study, as_read))
    values |= {"environment": pace.environment} if pace else {}

    data, tested, released = None, 0.0, None
    if as_read is not None:
        as_read = with_earlier(as_read, study._objects.get("earlier"))
        data = on_the_test_clock(as_read, values.get("environment", 1.0))
        released = None if as_read.released is None else float(as_read.released)
        tested = float(data.end) if released is None else released
    search = {"min_release": tested if "release" in kind.decisions else 0.0} | study._search
    hold = hold_of(study, as_read)
    of_study = [*hold.notes, *[Note("costs_by_severity", means=means)] * bool(means)]
    if released is not None and "release" in kind.decisions:
        date = float(round(released)) if kind.whole else released
        if not study._search.get("min_release", 0) <= date <= search.get("max_release", math.inf):
            assert data is not None
            of_study.append(Note("release_outside_limits", release=date, unit=data.unit))
        search |= dict.fromkeys(_LIMITS, date)
    if data is not None:
        check_limits(study, data, values, search)
    if hold.earliest and released is None and "release" in kind.decisions:
        latest = _latest_release(kind, values, search)
        search["min_release"] = max(search["min_release"], min(hold.earliest, latest))

    ranking = fix_fit = None
    lacking = [key for key in study._estimable if key not in values]
    chosen: Any = None
    model: Model | None
    if data is None or study._gives_model:
        model = family(study._family_class or study.family)(**(for_model | study._model_values))
        of_study += _doubts_of_given(model, data) if data and not for_model else []
    elif (not data.faults and released is not None) or not (needs_fit or lacking):
        model = None
    else:
        if study.family == "auto":
            ranking = rank(
                data, None if kind.whole and takes_discrete(kind(**values)) else CONTINUOUS
            )
            chosen = ranking.best
        elif study.family in OWN_CURVES:
            chosen = fit(data, study.family, **study._model_values)
        else:
            chosen = fit(data, study._family_class or study.family, fixed=study._model_values)
        model = chosen.model if chosen is not None and chosen.has_estimate else None
    warnings = [*(data_warnings(data) if data else ()), *(chosen.warnings if chosen else ())]
    warnings = ranking.warnings if ranking else warnings

    if lacking:
        assert data is not None
        fix_fit = _fit_fix_times(study, data, chosen or (ranking and ranking[0]), values)
        if model is not None:
            warnings += fix_fit._own_warnings
        if fix_fit.model is None:
            # There is then nothing to solve, and the policy only shows the study's own values.
            model, values = None, values | dict.fromkeys(lacking, math.nan)
        else:
            values |= fix_fit.params
            model = model if study._model_values else fix_fit.model
    policy = kind._unchecked(**values) if lacking and model is None else kind(**values)
    if model is not None:
        policy.check_model(model)
    trend = None if data is None or not data.faults else laplace_trend(data)
    of_field = [note for note in pace.warnings if note not in warnings] if pace else []
    if (
        as_read is not None
        and values.get("environment", 1.0) == 1
        and (released is not None or as_read.earlier)
    ):
        of_field.append(Note("field_not_learnt", is_model_given=study._gives_model))
    return Inputs(
        study,
        data,
        ranking,
        chosen,
        fix_fit,
        trend,
        model,
        policy.after_testing(tested),
        search,
        [*warnings, *of_study, *of_field],
        as_read,
        pace,
        hold=hold,
    )


def _latest_release(
    kind: type[Policy[Any]], values: Mapping[str, Any], search: Mapping[str, Any]
) -> float:
    given = {key: value for key, value in values.items() if key in kind._defaults}
    last = search.get("max_release", math.inf)
    return float(kind._unchecked(**given)._limits(0.0, last)[0][1])


def _doubts_of_given(model: Model, data: FaultData) -> list[Note]:
    with small_job(True):
        expected, found = float(model.found(data.end)), int(data.faults)
    # The square root of a Poisson count has a standard deviation of a half.
    deviations = 2 * abs(math.sqrt(found) - math.sqrt(expected))
    if deviations < _DOUBTED_DEVIATIONS or abs(found - expected) < _DOUBTED_SHARE * expected:
        return []
    return [Note("given_model_disagrees", expected=expected, found=found)]


def _fit_environment(study: Study, data: FaultData | None) -> EnvironmentFit | None:
    if data is None or not study._fits_environment:
        return None
    try:
        found = fit_environment(data, study._family_class, level=study._option("level"))
    except InputError as error:
        raise error.within(study._source) from None
    if found.status != "converged":
        cause = Note("no_environment", status=found.status)
        mend = "Give `environment` a number, or leave it out to learn the field instead."
        raise InputError(f"{cause} {mend}", source=study._source)
    return found


def _fit_fix_times(
    study: Study, data: FaultData, marginal: Any, values: dict[str, Any]
) -> FixTimeFit:
    try:
        require_records(data)
    except InputError as error:
        raise error.within(study._source) from None
    if marginal is None or getattr(marginal, "_fixed", None):
        marginal = fit(data, study._family_class or study.family)
    held = {key: value for key, value in values.items() if key in FIX_KEYS}
    return fit_given_detection(marginal, values.get("fix_distribution", "auto"), 0.95, held)


def check_limits(
    study: Study, data: FaultData, values: Mapping[str, Any], search: Mapping[str, Any]
) -> None:
    """Refuse a policy's values, or its search limits, that cannot go with these data."""
    kind, tested = study._policy_class, quantity(data.end, data.unit)
    if kind.whole and data.end > _MAX_TESTED_PERIODS:
        raise InputError(
            f"the data span {tested}, and this policy's costs and decisions are per whole period, "
            f"of which it takes at most {_MAX_TESTED_PERIODS:,}. "
            "Say how long one period is, with `period` under [data] or "
            "--period: for times in seconds, period = 3600 plans in hours.",
            source=study._source,
        )
    earliest = quantity(search["min_release"], data.unit)
    hindsight = "raise it, or set min_release = 0 to get the textbook answer in hindsight."
    if search["min_release"] > search.get("max_release", np.inf):
        raise InputError(
            f"[policy] max_release is before the earliest release, {earliest}; {hindsight}",
            source=study._source,
        )
    if "release" not in kind.decisions or "lifetime" in study._table("sweep"):
        return
    given = {key: value for key, value in values.items() if key in kind._defaults}
    first, last = kind._unchecked(**given).decision_limits(search["min_release"], np.inf)[0]
    if first > last:
        limit = (
            "lifetime counts from the start of testing, and ends"
            if last == given.get("lifetime")
            else f"allows no release after {quantity(last, data.unit)}, which is"
        )
        raise InputError(
            f"[policy] {limit} before the earliest release, {earliest}; {hindsight}",
            source=study._source,
        )
