"""`explore`: what a study recommends at other costs, and what other choices would cost."""

import datetime
import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from srjax._core import REAL, InputError, Note, number, unknown
from srjax.data import FaultData
from srjax.decisions import Recommendation
from srjax.decisions.internal import Question, answer, dates_of
from srjax.execution.internal import small_job
from srjax.inference import Forecast, forecast
from srjax.inference.internal import FIX_KEYS
from srjax.policies.internal import least_allowed
from srjax.studies._explore.cost_map import Choice, CostMap, map_of
from srjax.studies._explore.field_pace import field_pace, on_the_calendar
from srjax.studies._explore.surface import Surface
from srjax.studies._inputs import Inputs, check_limits, prepare
from srjax.studies._plan.plan import Plan, plan
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._spec.study import SEARCH_KEYS, Study

# In lengths of the record.
_FORECAST_AHEAD = np.concatenate([np.linspace(0, 1, 41)[1:], np.geomspace(1, 8, 41)[1:]])


@dataclass(frozen=True, eq=False, repr=False)
class Explorer:
    """A study that has been read and fitted, and so can be asked again quickly.

    Make one with `explore`. It never changes: `with_costs` gives another.
    """

    _inputs: Inputs
    _asked: Question | None
    _kept: dict[str, Forecast] = field(default_factory=dict)

    @property
    def study(self) -> Study:
        """The study at these costs."""
        return self._inputs.study

    @property
    def data(self) -> FaultData | None:
        """The fault data, if the study has any."""
        return self._inputs.as_read

    @functools.cached_property
    def recommended(self) -> Recommendation:
        """The same as `plan` recommends. Where there is no answer, it raises InputError."""
        if self._asked is not None:
            return self._inputs.naming_criteria(answer(self._asked))
        if self._plan.recommended is None:
            raise InputError("there is no plan for this study.", *self._plan.warnings)
        return self._plan.recommended

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the data and the recommendation, but not the textbook answer."""
        if self._asked is None:
            return self._plan.warnings
        return [*self._inputs.warnings_of_forecast, *self.recommended.warnings]

    @property
    def forecast(self) -> Forecast | None:
        """The faults to come, or None if the data give no forecast.

        No cost changes them, except that an `environment` sets their pace after the release.
        """
        if (data := self.data) is None or not (data.faults or data.released is not None):
            return None
        is_paced = self._inputs.policy.params.get("environment", 1.0) != 1 and bool(data.faults)
        record, name = (self._inputs.data, "testing") if is_paced else (data, "as read")
        assert record is not None
        if name not in self._kept:
            times = record.end + max(float(data.end), float(data.released or 0.0)) * _FORECAST_AHEAD
            self._kept[name] = forecast(
                record, times, prior=self._inputs.prior, seed=self.study.seed
            )
        if not is_paced:
            return self._kept[name]
        return on_the_calendar(self._kept[name], data, field_pace(self.recommended))

    @functools.cached_property
    def cost_map(self) -> CostMap:
        """The costs of the choices round the recommendation."""
        advised = {name: float(value) for name, value in self.recommended.decision.items()}
        with small_job(True):
            inputs = self._inputs
            return map_of(self._surface, advised, self._least, inputs.tested, inputs.policy.whole)

    def with_costs(self, **values: Any) -> "Explorer":
        """The study with other values under [policy].

        Costs, lifetimes and targets need no new fit. What the fit rests on does, such as the kind
        of policy or the fix times.

        Args:
            **values: Keys of [policy]. None leaves a key out.
        """
        inputs, old = self._inputs, self.study._table("policy")
        new = {key: value for key, value in (old | values).items() if value is not None}
        if new == old:
            return self
        study = self.study._with(self.study.to_dict() | {"policy": new})
        changed = {key: value for key, value in new.items() if value != old.get(key)}
        in_the_fit = {"kind", *FIX_KEYS, *SEARCH_KEYS, *["environment"] * inputs.has_release}
        if "fit" in (old.get("environment"), new.get("environment")):
            in_the_fit.add("environment")
        # The hold for unmet criteria ends at the latest release, which no price moves.
        moves_hold = inputs.hold.met is False and any("cost" not in key for key in changed)
        rests_on_bugs = study._has_costs_by_severity or moves_hold
        if new.keys() != old.keys() or changed.keys() & in_the_fit or rests_on_bugs:
            return explore(study)
        if inputs.data is not None:
            check_limits(study, inputs.data, study._policy_values, inputs.search)
        inputs = replace(inputs, study=study, policy=inputs.policy.replace(**changed))
        asked = self._asked and replace(self._asked, policy=inputs.policy)
        return Explorer(inputs, asked, self._kept)

    def price(self, **decision: float | datetime.date) -> Choice:
        """What a choice of your own would cost.

        Args:
            **decision: Decisions by name, such as `release=30, maintenance=8`. For dated records
                the release may be a date. If it is left out, it is the recommended one, and a
                period that is left out is the cheapest that goes with it.
        """
        advice, names = self.recommended, self._inputs.policy.decisions
        for name in decision.keys() - set(names):
            raise unknown("decision", name, names)
        given = {names[0]: advice.decision[names[0]]} | decision
        point = np.array([self._checked(name, given[name]) for name in names if name in given])
        with small_job(True):
            if len(point) < len(names):
                point = self._surface.completed(point)[:, 0]
                point[1] = point[1] if point[1] < np.inf else self.cost_map.axes[names[1]][-1]
            cost = float(self._surface.costs(point[:, None])[0])
        chosen, keeps_target = (
            dict(zip(names, point.tolist(), strict=True)),
            point[0] >= self._least,
        )
        above = cost - self.cost_map.least_cost
        return Choice(
            chosen,
            self._dates(chosen),
            self._inputs.unit,
            cost,
            max(above, 0.0) if keeps_target else above,
            cost - float(advice.cost),
            bool(keeps_target and advice.status != "unreachable"),
            self._inputs.has_release,
        )

    @functools.cached_property
    def _plan(self) -> Plan:
        return plan(self.study)

    @functools.cached_property
    def _surface(self) -> Surface:
        if self.recommended.action == "none":
            raise InputError("there is no recommendation, so no choice can be priced.")
        inputs, search = self._inputs, self._inputs.search
        if self._asked is not None:
            # A release that only the criteria hold back is not allowed, but it has a price.
            own, first = self.study._search, self._asked.limits[0]
            first = own.get("min_release", inputs.tested) if inputs.is_held else first
            latest = own.get("max_release", math.inf)
            return Surface.forecast(self._asked.with_limits(first, latest))
        limits = search["min_release"], search.get("max_release", math.inf)
        return Surface.given(inputs.require_model(), inputs.policy, *limits)

    @functools.cached_property
    def _least(self) -> float:
        """The least first decision that the limits and any target allow."""
        inputs, (low, high) = self._inputs, self._surface.limits[0]
        least = float(self.recommended.earliest)
        if self._asked is None:
            one = np.zeros(1, int)
            found = least_allowed(inputs.policy._take(one), inputs.require_model()._take(one))
            least = low if found is None else found[0]
        return float(np.clip(np.nan_to_num(least, nan=low), low, high))

    def _dates(self, decision: dict[str, float]) -> dict[str, datetime.date | None]:
        data = self.data
        if data is not None and data.released is not None and "release" in decision:
            data = data.with_release(decision["release"])
        return dates_of(data, self._inputs.policy, decision)

    def _checked(self, name: str, value: Any) -> float:
        policy, data, given = self._inputs.policy, self.data, value
        low, high = self._surface.limits[policy.decisions.index(name)]
        if isinstance(value, datetime.date):
            if name != "release" or data is None or data.calendar is None:
                raise InputError(f"{name} must be a number here, since it has no date.")
            # A given release is named by its first day in the field, and an open one by its last.
            value = data.calendar.time(value - datetime.timedelta(data.released is not None))
        time = REAL.one(name, value)
        time = low + math.ceil(time - low - 1e-9) if policy.whole else time
        if not low - 1e-9 <= time <= high:
            span = f"at least {number(low)}" + f" and at most {number(high)}" * (high < math.inf)
            if isinstance(given, datetime.date):
                word, limit = ("earliest", low) if time < low else ("latest", high)
                day = self._dates({"release": limit})["release"]
                raise InputError(f"a release on {given} is not possible. The {word} is on {day}.")
            raise InputError(f"{name} must be {span}, but is {number(time)}.")
        return max(time, low)

    def __repr__(self) -> str:
        return f"Explorer({self._inputs.policy!r})"


def explore(study: StudyLike, *, data: Any = None) -> Explorer:
    """Read and fit a study once, to ask what it recommends at other costs.

    This is what `srjax app` does when a slider moves.

    Args:
        study: A TOML file, its tables as a dict, or a Study.
        data: A file, a frame or FaultData to use in place of the study's data.

    Example:
        >>> import srjax
        >>> usual = srjax.explore("study.toml")  # written by `srjax init`
        >>> dearer = usual.with_costs(fix_cost_after=18_000, fix_cost_team=5000)
        >>> print(dearer.recommended.release > usual.recommended.release)
        True
        >>> print(usual.price(release=26).above_cheapest > 0)
        True
    """
    return explorer_of(prepare(as_study(study, data)))


def explorer_of(inputs: Inputs, recommended: Recommendation | None = None) -> Explorer:
    """Return the explorer of a study that has been read and fitted, and perhaps answered."""
    found = Explorer(inputs, inputs.question if inputs.is_fitted and inputs.has_policy else None)
    if recommended is not None:
        vars(found).update(recommended=recommended)
    return found
