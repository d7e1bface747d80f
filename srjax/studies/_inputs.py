"""From a study to what its calculations need: the data, the chosen model and the policy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._domains import Domain
from srjax._errors import InputError
from srjax._keys import OWN_CURVES, POLICY_KEYS
from srjax._tables import quantity
from srjax.data import FaultData
from srjax.inference._dispatch import fit
from srjax.inference._fit import Fit
from srjax.inference._fix_fit import FIX_KEYS, FixTimeFit, fit_given_detection, require_records
from srjax.inference._rank import CONTINUOUS, Ranking, data_warnings, rank
from srjax.inference._trend import Trend, laplace_trend
from srjax.models import Model, family
from srjax.policies import Optimum, Policy, optimize
from srjax.policies._base import POLICIES
from srjax.policies._release import ReleaseTime
from srjax.studies._study import Study

# Past this many whole periods of testing, the data's unit is not one that costs are quoted in.
_MAX_TESTED_PERIODS = 20_000


@dataclass(frozen=True)
class Inputs:
    """A study made ready to solve.

    `model` is None when the data give no finite estimate. `fit` is None when the study gives
    every parameter, and `ranking` when it names the family.
    """

    study: Study
    data: FaultData | None
    ranking: Ranking | None
    fit: Fit | None
    fix_fit: FixTimeFit | None
    trend: Trend | None
    model: Model | None
    policy: Policy
    search: dict[str, Any]
    warnings: list[str]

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
    def domains(self) -> dict[str, Domain]:
        return {**self.require_model().domains, **self.policy.domains}

    def require_model(self) -> Model:
        if self.model is None:
            raise InputError(
                f"{self.study._source}: the data give no finite estimate of the number of faults, "
                "so there is nothing to optimise. Test for longer, or give [model] an omega."
            )
        return self.model

    def optimize(self, **values: Any) -> Any:
        """The optimum with any model, policy or search keys replaced by `values`."""
        model = self.require_model()
        of_model = {key: values.pop(key) for key in model.domains if key in values}
        of_policy = {key: values.pop(key) for key in self.policy.domains if key in values}
        return optimize(
            model.replace(**of_model), self.policy.replace(**of_policy), **(self.search | values)
        )

    def warnings_of(self, best: Optimum) -> list[str]:
        """What must be said about one optimum of this study."""
        if best.status == "at_limit":
            return ["the optimum is on max_release, and a later release may be cheaper."]
        if best.status == "unreachable" and self.model is not None:
            values = self.policy.params
            reached = self.model.time_to_reliability(
                values["reliability_target"], values.get("mission_time", 1.0)
            )
            return [
                f"the reliability target is out of reach: it takes {quantity(reached, self.unit)} "
                "of testing, which is past the lifetime or max_release."
            ]
        return [] if best.status == "optimal" else [f"{best._meaning}."]


def read_data(study: Study) -> FaultData | None:
    source = study._data_source
    if isinstance(source, FaultData) and source.shape:
        raise InputError("a study takes one data set, not a batch; see `portfolio` for several.")
    if source is None or isinstance(source, FaultData):
        return source
    from srjax.data import read

    return read(source, **study._reading)


def prepare(study: Study, stand_ins: Mapping[str, float] | None = None) -> Inputs:
    """Read, fit and choose. `stand_ins` fill keys that the caller is about to vary."""
    stand_ins = stand_ins or {}
    study._require_complete(stand_ins)
    data, kind = read_data(study), POLICIES[study.kind]
    tested = 0.0 if data is None else float(data.end)

    def filled(given: dict[str, Any], keys: Any) -> dict[str, Any]:
        return {key: value for key, value in stand_ins.items() if key in keys} | given

    values = filled(study._policy_values, kind.domains)
    search = {"min_release": tested if "release" in kind.decisions else 0.0} | study._search
    if data is not None:
        check_limits(study, data, values, search)

    ranking = chosen = fix_fit = None
    model: Model | None
    if data is None or study._gives_model:
        model = family(study.family)(**filled(study._model_values, study._model_keys.domains))
    else:
        if study.family == "auto":
            ranking = rank(data, None if kind._whole else CONTINUOUS)
            chosen = ranking.best
        elif study.family in OWN_CURVES:
            chosen = fit(data, study.family, **study._model_values)
        else:
            chosen = fit(data, study.family, fixed=study._model_values)
        model = chosen.model if chosen is not None and chosen.has_estimate else None
    warnings = [*(data_warnings(data) if data else ()), *(chosen.warnings if chosen else ())]
    warnings = ranking.warnings if ranking else warnings

    if lacking := [key for key in POLICY_KEYS[study.kind].estimable if key not in values]:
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
        policy._check_model(model)
    trend = None if data is None or not data.faults else laplace_trend(data)
    return Inputs(
        study, data, ranking, chosen, fix_fit, trend, model, policy._after(tested), search, warnings
    )


def _fit_fix_times(
    study: Study, data: FaultData, marginal: Any, values: dict[str, Any]
) -> FixTimeFit:
    try:
        require_records(data)
    except InputError as error:
        raise InputError(f"{study._source}: {error}") from None
    if marginal is None or getattr(marginal, "_fixed", None):
        marginal = fit(data, study.family)
    held = {key: value for key, value in values.items() if key in FIX_KEYS}
    return fit_given_detection(marginal, values.get("fix_distribution", "auto"), 0.95, held)


def check_limits(
    study: Study, data: FaultData, values: Mapping[str, Any], search: Mapping[str, Any]
) -> None:
    """Refuse a policy's values, or its search limits, that cannot go with these data."""
    kind, tested = POLICIES[study.kind], quantity(data.end, data.unit)
    if kind._whole and data.end > _MAX_TESTED_PERIODS:
        raise InputError(
            f"{study._source}: the data span {tested}, and this policy's costs and decisions are "
            "per whole period. Say how long one period is, with `period` under [data] or "
            "--period: for times in seconds, period = 3600 plans in hours."
        )
    earliest = quantity(search["min_release"], data.unit)
    hindsight = "raise it, or set min_release = 0 to ask what would have been best."
    if search["min_release"] > search.get("max_release", np.inf):
        raise InputError(
            f"{study._source}: [policy] max_release is before the earliest release, {earliest}; "
            f"{hindsight}"
        )
    is_swept = "lifetime" in study._table("sweep")
    if (
        issubclass(kind, ReleaseTime)
        and search["min_release"] > values["lifetime"]
        and not is_swept
    ):
        raise InputError(
            f"{study._source}: [policy] lifetime counts from the start of testing, and ends before "
            f"the earliest release, {earliest}; {hindsight}"
        )
