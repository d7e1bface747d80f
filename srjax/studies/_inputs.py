"""From a study to what its calculations need: the data, the chosen model and the policy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._errors import InputError
from srjax._tables import quantity
from srjax.data import FaultData
from srjax.inference._fit import Fit, fit
from srjax.inference._rank import CONTINUOUS, Ranking, data_warnings, rank
from srjax.inference._trend import Trend, laplace_trend
from srjax.models import Model, family
from srjax.policies import Optimum, Policy, optimize
from srjax.policies._base import POLICIES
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
    data = read_data(study)
    tested = 0.0 if data is None else float(data.end)

    def filled(given: dict[str, Any], keys: Any) -> dict[str, Any]:
        return {key: value for key, value in stand_ins.items() if key in keys} | given

    kind = POLICIES[study.kind]
    policy = kind(**filled(study._policy_values, kind.domains))._after(tested)
    search = {"min_release": tested} | study._search
    if data is not None:
        _check_limits(study, data, policy, search)

    ranking = chosen = None
    model: Model | None
    given = study._model_values
    if data is None or (
        study.family != "auto" and given.keys() == study._model_keys.domains.keys()
    ):
        model = family(study.family)(**filled(given, study._model_keys.domains))
    else:
        if study.family == "auto":
            ranking = rank(data, None if policy._whole else CONTINUOUS)
            chosen = ranking.best
        else:
            chosen = fit(data, study.family, fixed=given)
        model = chosen.model if chosen is not None and chosen.has_estimate else None
    if model is not None:
        policy._check_model(model)

    trend = None if data is None or not data.faults else laplace_trend(data)
    warnings = [*(data_warnings(data) if data else ()), *(chosen.warnings if chosen else ())]
    warnings = ranking.warnings if ranking else warnings
    return Inputs(study, data, ranking, chosen, trend, model, policy, search, warnings)


def _check_limits(study: Study, data: FaultData, policy: Policy, search: dict[str, Any]) -> None:
    tested = quantity(data.end, data.unit)
    if policy._whole and data.end > _MAX_TESTED_PERIODS:
        raise InputError(
            f"{study._source}: the data span {tested}, and this policy's costs and decisions are "
            "per whole period. Say how long one period is, with `period` under [data] or "
            "--period: for times in seconds, period = 3600 plans in hours."
        )
    if search["min_release"] > search.get("max_release", np.inf):
        raise InputError(
            f"{study._source}: [policy] max_release is before the earliest release, "
            f"{quantity(search['min_release'], data.unit)}; raise it, or set min_release = 0 "
            "to ask what would have been best."
        )
