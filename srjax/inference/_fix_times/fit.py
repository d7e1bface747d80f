"""`fit_fix_times`: the joint model of finding and fixing, from bug records."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, NamedTuple, cast

import numpy as np

from srjax._core import (
    NON_NEGATIVE,
    PROBABILITY,
    Floats,
    InputError,
    Note,
    Readable,
    Value,
    jsonable,
    unknown,
)
from srjax.data import FaultData
from srjax.data.internal import require_one
from srjax.execution.internal import float64, parallel_map
from srjax.inference._common.bfgs import SETTLED_SLOPE
from srjax.inference._common.status import is_unbounded
from srjax.inference._common.trend import data_warnings
from srjax.inference._fix_times.likelihood import Records, climb_from
from srjax.inference._mle.fit import Fit
from srjax.inference._selection.rank import CONTINUOUS, rank
from srjax.models import Model
from srjax.models.internal import FIX_DISTRIBUTIONS, backlog
from srjax.policies import FixTime

FIX_KEYS = ("mean_fix_time", "fix_shape", "dependence")
_LEAST_FIXES = 5


@dataclass(frozen=True, repr=False)
class FixTimeFit(Readable):
    """The detection model and the fix times, estimated together.

    Attributes:
        data: The data.
        status: `converged`; `boundary` when α sits at ±1 or the detection family at one of its
            limits; `two_stage` when the joint likelihood has no maximum and `model` is the fit of
            the detection times alone; or `unbounded` or `failed`, with no `model` and NaN figures.
        fix_distribution: The distribution of the fix times.
        level: The level of `interval`.
        model: The detection model.
        mean_fix_time: The mean time that a fix takes.
        fix_shape: The shape of its distribution, unless that is exponential.
        dependence: The α of the copula. Above 0, faults found later take longer to fix.
        interval: The profile-likelihood interval of `dependence`.
        loglik: The joint log-likelihood.
        aic: The AIC of each distribution that was tried.
    """

    data: FaultData
    status: str
    fix_distribution: str
    level: float
    model: Model | None = None
    mean_fix_time: float = math.nan
    fix_shape: float | None = None
    dependence: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    loglik: float = math.nan
    aic: dict[str, float] = field(default_factory=dict)

    @property
    def params(self) -> dict[str, Any]:
        """The keys that `FixTime` takes from this fit."""
        values = {key: getattr(self, key) for key in ("fix_distribution", *FIX_KEYS)}
        return {key: value for key, value in values.items() if value is not None}

    def backlog(self, t: Value) -> Floats:
        """The expected number of faults found by the time `t` and not yet fixed."""
        if self.model is None:
            raise InputError(f"the fit is {self.status}, so it gives no backlog.")
        values = (np.float64(self.params.get(key, 1.0)) for key in FIX_KEYS)
        times = NON_NEGATIVE.check("t", t)
        return float64(backlog)(self.model, *values, times, distribution=self.fix_distribution)

    def all_fixed(self, t: Value) -> Floats:
        """The chance that every fault known at the time `t` has been fixed."""
        return cast(Floats, np.exp(-self.backlog(t)))

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the data and the fit."""
        return [*data_warnings(self.data), *self._own_warnings]

    @property
    def _own_warnings(self) -> list[Note]:
        if self.model is None:
            return [Note("no_fix_times", status=self.status)]
        assert self.data.fixes is not None
        notes = [Note("fitted_in_two_stages")] if self.status == "two_stage" else []
        if abs(self.dependence) == 1 and self.interval[0] < self.interval[1]:
            notes.append(Note("dependence_at_limit", dependence=self.dependence))
        if self.mean_fix_time > self.data.fixes.end:
            notes.append(Note("fixes_outlast_record", mean=self.mean_fix_time, unit=self.data.unit))
        return notes

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        names = ("status", "fix_distribution", *FIX_KEYS, "interval", "level", "loglik", "aic")
        model = self.model and {"name": self.model.name, **self.model.params}
        return jsonable(
            {name: getattr(self, name) for name in names}
            | {"model": model, "outlook": self._outlook(), "warnings": self.warnings}
        )

    def _outlook(self) -> dict[str, np.ndarray] | None:
        if self.model is None:
            return None
        times = self.data.end * np.array([1, 1.25, 1.5, 2, 3])
        return {"time": times, "backlog": self.backlog(times), "all_fixed": self.all_fixed(times)}

    def __repr__(self) -> str:
        return f"FixTimeFit({self.model!r}, {self.params}, status={self.status!r})"


def fit_fix_times(
    data: FaultData,
    model: str | type[Model] = "auto",
    *,
    distribution: str = "auto",
    level: float = 0.95,
    fixed: Mapping[str, float] | None = None,
) -> FixTimeFit:
    """Fit when faults are found together with how long they take to fix.

    The two are joined by the FGM copula (Okamura, Sumida and Dohi). A bug that is still open is a
    censored fix time.

    Args:
        data: One data set, whose `fixes` hold the records.
        model: The family of the detection times. "auto" takes the best by AIC.
        distribution: That of the fix times: exponential, lognormal, weibull, gamma or "auto".
        level: The level of the interval of the dependence.
        fixed: Values at which to hold any of `mean_fix_time`, `fix_shape` and `dependence`.
    """
    require_one(data, "fit_fix_times")
    require_records(data)
    ranking = rank(data, CONTINUOUS if model == "auto" else [model])
    return fit_given_detection(ranking.best or ranking[0], distribution, level, fixed or {})


def require_records(data: FaultData) -> None:
    if data.fixes is None or np.count_nonzero(data.fixes.fixed > data.fixes.found) < _LEAST_FIXES:
        raise InputError(
            f"fix times are estimated from at least {_LEAST_FIXES} bugs with a time found and a "
            "later time fixed, and the data lack them. Use a tracker export with closing dates, "
            "or give mean_fix_time."
        )


class _Top(NamedTuple):
    point: np.ndarray
    loglik: float
    log_found: float
    steepness: float


def fit_given_detection(
    marginal: Fit, distribution: str, level: float, fixed: Mapping[str, float]
) -> FixTimeFit:
    """The joint fit, started from a fit of the detection times alone."""
    level = PROBABILITY.one("level", level)
    _check(marginal, distribution, fixed)
    if not marginal.has_estimate:
        return FixTimeFit(marginal._data, marginal.status, distribution, level)
    joint = _fit(marginal, distribution, level, fixed, in_stages=False)
    return joint if joint.model else _fit(marginal, distribution, level, fixed, in_stages=True)


def _fit(
    marginal: Fit, distribution: str, level: float, fixed: Mapping[str, float], in_stages: bool
) -> FixTimeFit:

    data, space = marginal._data, marginal._space
    records, x = Records.of(data), marginal._solution.x
    mean = fixed.get(
        "mean_fix_time", records.age @ (records.is_timed + records.is_open) / records.is_timed.sum()
    )
    shape, dependence = fixed.get("fix_shape", 1.0), fixed.get("dependence", 0.0)
    start = np.array([*x, math.log(mean), math.log(shape), math.asin(dependence)])
    is_inside = (x > space.box[0][:, 0]) & (x < space.box[1][:, 0])
    moves = [*(is_inside & (not in_stages)), *(key not in fixed for key in FIX_KEYS)]

    def climb(name: str, point: np.ndarray, dependence: float | None = None) -> _Top:
        is_free = np.array([*moves[:-2], moves[-2] and name != "exponential", moves[-1]])
        if dependence is not None:
            point, is_free[-1] = np.append(point[:-1], math.asin(dependence)), False
        return _Top(*float64(climb_from)(point, is_free, records, space=space, distribution=name))

    names = FIX_DISTRIBUTIONS if distribution == "auto" else (distribution,)
    tops = dict(zip(names, parallel_map(lambda name: climb(name, start), names), strict=True))
    size = len(marginal.model.domains) - len(marginal._fixed) + sum(moves[-3:])
    aic = {
        name: 2 * float(size - (name == "exponential") - top.loglik - records.periods.constant)
        for name, top in tops.items()
        if top.steepness < SETTLED_SLOPE
    }
    if not aic:
        return FixTimeFit(data, "failed", distribution, level)
    name = min(aic, key=aic.__getitem__)
    top = tops[name]
    if is_unbounded(top.log_found):
        return FixTimeFit(data, "unbounded", name, level)
    interval = (dependence, dependence)
    if moves[-1]:
        dependence = math.sin(top.point[-1])
        dependence = round(dependence) if abs(dependence) > 1 - 1e-5 else dependence
        profile = functools.partial(climb, name, top.point)
        low, high = (_limit(profile, top.loglik, dependence, side, level) for side in (-1, 1))
        interval = low, high
    x = np.clip(top.point[:-3], *(bound[:, 0] for bound in space.box))
    omega = data.faults * math.exp(-top.log_found)
    is_at_limit = marginal.status == "boundary" or (moves[-1] and abs(dependence) == 1)
    return FixTimeFit(
        data,
        "two_stage" if in_stages else "boundary" if is_at_limit else "converged",
        name,
        level,
        space.family(omega=omega, **space.parameters(np, x, data.end)),
        math.exp(top.point[-3]),
        None if name == "exponential" else math.exp(top.point[-2]),
        float(dependence),
        interval,
        float(top.loglik + records.periods.constant),
        aic,
    )


def _check(marginal: Fit, distribution: str, fixed: Mapping[str, float]) -> None:
    if not isinstance(marginal, Fit) or marginal.model.discrete or not marginal.model.finite:
        raise InputError(
            f"fix times need a continuous family with a total, and {marginal.name} is none."
        )
    if distribution not in ("auto", *FIX_DISTRIBUTIONS):
        raise unknown("distribution", distribution, ("auto", *FIX_DISTRIBUTIONS))
    for key, value in fixed.items():
        if key not in FIX_KEYS:
            raise unknown("fixed key", key, FIX_KEYS)
        FixTime.domains[key].check(key, value)
    if "fix_shape" in fixed and distribution in ("auto", "exponential"):
        raise InputError("a fix_shape needs its fix_distribution: lognormal, weibull or gamma.")


def _limit(profile: Any, highest: float, best: float, side: int, level: float) -> float:
    """Where the profile log-likelihood of α has fallen by half the chi-squared quantile."""
    from scipy.optimize import brentq

    def excess(dependence: float) -> float:
        fall = max(2 * (highest - profile(dependence).loglik), 0.0)
        return math.sqrt(fall) - NormalDist().inv_cdf(0.5 + level / 2)

    return float(side if excess(side) <= 0 else brentq(excess, best, side, xtol=1e-4))
