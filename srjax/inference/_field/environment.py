"""`fit_environment`: the published model's pace of the field, by maximum likelihood."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import PROBABILITY, InputError, Note, Readable, jsonable
from srjax.data import FaultData
from srjax.data.internal import require_data, spread_by
from srjax.inference._common.counts import dispersion_of
from srjax.inference._field.versions import (
    age_of,
    on_the_test_clock,
    tested_until,
    with_earlier,
)
from srjax.inference._mle.fit import Fit, fit_all
from srjax.inference._selection.rank import CONTINUOUS
from srjax.models import Model, family

_MOST_VERSIONS = 5
_REACH = math.log(1e3)
_ROUNDS, _FIRST_POINTS, _POINTS_AT_THE_TOP, _POINTS_AT_AN_END = 4, 25, 6, 3
# On whole periods, each of these is its twin. Only the twin allows a stretched clock.
_TWINS = {
    "geometric": "exponential",
    "negative_binomial": "delayed_s",
    "discrete_weibull": "weibull",
}
# Pearson's φ on ten bins stays under about this in 99 of 100 Poisson records.
_POISSON_DISPERSION = 2.7


@dataclass(frozen=True, repr=False)
class EnvironmentFit(Readable):
    """How many times as fast as testing the field finds faults, in the published model.

    Attributes:
        environment: The estimate. It is NaN unless `status` is `converged`.
        low: The low end of its profile-likelihood interval, or 0 where the data set none.
        high: The high end, or inf.
        level: The chance that the interval is meant to hold it.
        status: `converged`; `at_limit` if a thousandth or a thousand fits about as well as any
            value between; or `failed`.
        model: The name of the family that fits best.
        loglik: The log-likelihood at the estimate, of all the versions together.
        versions: How many versions were fitted.
        dispersion: How many times as much as Poisson counts the data were taken to vary.
        warnings: What must be said about the estimate.
    """

    environment: float
    low: float
    high: float
    level: float
    status: str
    model: str
    loglik: float
    versions: int
    dispersion: float
    warnings: list[Note]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable(vars(self))

    def __repr__(self) -> str:
        return f"EnvironmentFit({self.environment}, low={self.low}, high={self.high})"


def fit_environment(
    data: FaultData,
    model: str | type[Model] | None = None,
    *,
    earlier: Iterable[FaultData] | None = None,
    level: float = 0.9,
) -> EnvironmentFit:
    """Estimate the maintenance policy's `environment` from test and field data together.

    After a release at r, the faults follow M(r + a (t − r)). The last five versions that have both
    kinds of data share a, and each has a curve of its own.

    Args:
        data: One version. It is left out if it has not been in the field yet.
        model: The family of the curves. By default, the best by AIC at each value of a.
        earlier: Past versions, each with `released`. By default, those that the data hold.
        level: The chance that the interval is meant to hold.

    Example:
        >>> import srjax
        >>> data = srjax.FaultData.from_counts([64, 32, 16, 12, 3, 1], released=3)
        >>> print(f"{srjax.fit_environment(data, 'exponential').environment:.1f}")
        1.9
    """
    require_data(data)
    if data.shape:
        raise InputError("fit_environment takes one version, not a batch; index the batch first.")
    level = PROBABILITY.one("level", level)
    versions = [
        each
        for each in (*with_earlier(data, earlier).earlier, data)
        if age_of(each) and tested_until(each) and spread_by(each, tested_until(each))
    ][-_MOST_VERSIONS:]
    if not versions:
        raise InputError(
            "to estimate the environment, this version or an earlier one needs faults before its "
            "release and some time after it."
        )
    names = CONTINUOUS if model is None else [_TWINS.get(family(model).name, model)]
    families = [family(name) for name in names]

    def profile(logs: np.ndarray) -> np.ndarray:
        return _fits(versions, families, np.exp(logs))[1].max(0)

    logs = np.linspace(-_REACH, _REACH, _FIRST_POINTS)
    if not np.isfinite(heights := profile(logs)).any():
        return _without_estimate("failed", level, families[0], len(versions))
    for _ in range(_ROUNDS):
        around = logs[np.clip(heights.argmax() + np.array([-1, 1]), 0, len(logs) - 1)]
        logs, heights = _refined(profile, logs, heights, [around], _POINTS_AT_THE_TOP)
    best = float(logs[heights.argmax()])
    fits, scores = _fits(versions, families, np.exp([best]))
    chosen = fits[scores.argmax()]
    dispersion = _dispersion(chosen)
    least = heights.max() - dispersion * statistics.NormalDist().inv_cdf(0.5 + level / 2) ** 2 / 2
    for _ in range(_ROUNDS - 1):
        brackets = [logs[pair] for pair in _crossings(heights, least) if pair]
        logs, heights = _refined(profile, logs, heights, brackets, _POINTS_AT_AN_END)
    low, high = (
        math.exp(np.interp(least, heights[pair], logs[pair])) if pair else beyond
        for pair, beyond in zip(_crossings(heights, least), (0.0, math.inf), strict=True)
    )
    is_inside = heights.max() > heights[[0, -1]].max() + 0.01
    notes = [] if is_inside else [Note("no_environment", status="at_limit")]
    if is_inside and (low == 0 or high == math.inf):
        notes.append(Note("environment_interval_open"))
    if dispersion > 1:
        notes.append(Note("environment_misfit", dispersion=dispersion))
    return EnvironmentFit(
        math.exp(best) if is_inside else math.nan,
        low,
        high,
        level,
        "converged" if is_inside else "at_limit",
        chosen.name,
        float(scores.max() + len(versions) * chosen._size),
        len(versions),
        dispersion,
        [*(data.account.warnings if data.account else ()), *notes],
    )


def _fits(
    versions: Sequence[FaultData], families: Sequence[type[Model]], paces: np.ndarray
) -> tuple[list[Fit], np.ndarray]:
    """And each one's log-likelihood less its number of parameters, indexed [family, pace]."""
    batch = FaultData.stack([on_the_test_clock(each, a) for a in paces for each in versions])
    fits = fit_all(batch, families, {})
    scores = np.reshape([fit.loglik - fit._size for fit in fits], (len(fits), len(paces), -1))
    # A density on the stretched clock is a times as high on the real one.
    exact = sum(each.exact[each.ends > tested_until(each)].sum() for each in versions)
    return fits, np.nan_to_num(scores.sum(2), nan=-np.inf, neginf=-np.inf) + exact * np.log(paces)


def _refined(
    profile: Callable[[np.ndarray], np.ndarray],
    logs: np.ndarray,
    heights: np.ndarray,
    brackets: Sequence[np.ndarray],
    points: int,
) -> tuple[np.ndarray, np.ndarray]:
    """With so many more points inside each bracket."""
    if not brackets:
        return logs, heights
    more = np.concatenate([np.linspace(low, high, points + 2)[1:-1] for low, high in brackets])
    logs, places = np.unique(np.append(logs, more), return_index=True)
    return logs, np.append(heights, profile(more))[places]


def _crossings(heights: np.ndarray, least: float) -> list[list[int]]:
    """At each end of the interval, the places just outside and inside it; empty if it is open."""
    first, last = np.flatnonzero(heights >= least)[[0, -1]].tolist()
    return [[first - 1, first] * (first > 0), [last + 1, last] * (last < len(heights) - 1)]


def _dispersion(fitted: Fit) -> float:
    """1, unless the counts plainly vary more than Poisson counts."""
    fits = map(fitted._rows, range(np.size(fitted.loglik)))
    each = [dispersion_of(one._data, one._found_within, one._size) for one in fits]
    is_plain = np.mean(each) > 1 + (_POISSON_DISPERSION - 1) / math.sqrt(len(each))
    return float(np.mean(each)) if is_plain else 1.0


def _without_estimate(status: str, level: float, tried: type[Model], count: int) -> EnvironmentFit:
    notes = [Note("no_environment", status=status)]
    nan = math.nan
    return EnvironmentFit(nan, nan, nan, level, status, tried.name, nan, count, nan, notes)
