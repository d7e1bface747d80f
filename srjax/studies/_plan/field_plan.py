"""What a plan says of the field, for a version with a release or with earlier versions."""

import datetime
import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from srjax._core import jsonable
from srjax.decisions import Recommendation
from srjax.decisions.internal import Question, in_periods, period_of, priced
from srjax.inference import EnvironmentFit
from srjax.inference.internal import (
    MOST_POOLED,
    PastVersion,
    Standing,
    VersionForecast,
    central,
    past_versions,
    standing_of,
)
from srjax.policies import Policy

# In lengths of the record: how much later the other dates are, for a planned and an open release.
_SLIPS, _CANDIDATES = np.array([[0, 1e-3, 0.1, 0.25], [0, 0.1, 0.25, 0.5]])
_MOST_ROWS = 800
# With no end to the lifetime, the field is shown for this many of its time scales.
_WAITS_SHOWN = 10


@dataclass(frozen=True)
class Counts:
    """A range of faults, or an array of them."""

    low: Any
    median: Any
    high: Any


@dataclass(frozen=True)
class DateChoice:
    """What a release on one date would bring.

    Attributes:
        release: Its time.
        date: Its first day in the field, if the data have dates.
        decision: The decisions that go with it.
        faults: The field faults over the lifetime.
        cost: The expected cost.
        saving: How much less that is than for the first of the dates.
    """

    release: float
    date: datetime.date | None
    decision: dict[str, float]
    faults: Counts
    cost: float
    saving: float


@dataclass(frozen=True, repr=False)
class FieldPlan:
    """The faults after a version's release, and what their forecast rests on.

    Attributes:
        basis: `earlier_versions`, `open_source` experience, or the policy's `environment`.
        pooled: How many earlier versions were learnt from.
        level: The chance that a range is meant to hold.
        release: The release that the forecast is for: the given one, or else the recommended one.
        age: The time in the field so far.
        seen: The field faults so far.
        ages: The ends of the periods ahead, counted from the release.
        by_period: The faults in each of those periods.
        in_all: The faults from today to the end of each.
        dates: What other dates would bring. It is empty once the version has shipped.
        standing: For a shipped version, how it compares with earlier ones.
        versions: The latest versions that have shipped, each against its forecast.
        environment: The estimate, if the study asks for one.
    """

    basis: str
    pooled: int
    level: float
    release: float
    age: float
    seen: int
    ages: np.ndarray
    by_period: Counts
    in_all: Counts
    dates: list[DateChoice]
    standing: Standing | None
    versions: list[PastVersion]
    environment: EnvironmentFit | None

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        plain = asdict(replace(self, environment=None))
        return jsonable(plain | {"environment": self.environment and self.environment.to_dict()})

    def __repr__(self) -> str:
        return f"FieldPlan(basis={self.basis!r}, release={self.release}, age={self.age})"


def field_plan(asked: Question, advice: Recommendation, pace: EnvironmentFit | None) -> FieldPlan:
    data, policy, level, seed = asked.data, asked.policy, asked.level, asked.seed
    given = data.released if "release" in policy.decisions else policy.time_origin()
    version = asked.forecaster.version(
        data.with_release(given), float(policy.params.get("environment", 1.0))
    )
    release = float(advice.release) if version.data.released is None else float(version.planned)
    span = _lifetime(policy, release)
    ages = _ages(version, span)
    counts = version.field_counts(release, ages, seed).astype(int)
    learnt_from = "earlier_versions" if data.earlier else "open_source"
    return FieldPlan(
        learnt_from if version.is_learnt else "environment",
        min(len(data.earlier), MOST_POOLED) if version.is_learnt else 0,
        level,
        release,
        float(version.age),
        round(version.seen),
        ages[1:],
        Counts(*central(counts, level)),
        Counts(*central(counts.cumsum(1), level)),
        _other_dates(asked, version, release),
        standing_of(version, level, seed),
        past_versions(version, span, level, seed) if data.earlier and span else [],
        pace,
    )


def _lifetime(policy: Policy[Any], release: float) -> float:
    """From the release. A policy that decides the release alone counts its own from the start."""
    lifetime = float(policy.params.get("lifetime", math.inf))
    return max(lifetime - release, 0.0) if policy.decisions == ("release",) else lifetime


def _ages(version: VersionForecast, lifetime: float) -> np.ndarray:
    """Today's, and the ends of the periods from then to the end of the lifetime."""
    if lifetime == math.inf:
        lifetime = version.age + _WAITS_SHOWN * version.field_scale
    period = float(period_of(version.data)) or lifetime / 50
    step = period * max(math.ceil(lifetime / period / _MOST_ROWS), 1) or 1.0
    ends = np.minimum(step * np.arange(1, math.ceil(lifetime / step - 1e-9) + 1), lifetime)
    return np.append(version.age, ends[ends > version.age * (1 + 1e-9)])


def _other_dates(asked: Question, version: VersionForecast, release: float) -> list[DateChoice]:
    policy = asked.policy
    if version.age or "release" not in policy.decisions:
        return []
    first, is_open = float(version.planned), version.data.released is None
    period = np.array(1.0) if policy.whole else period_of(version.data)
    later = in_periods((_CANDIDATES if is_open else _SLIPS) * first, period)
    start = math.ceil(first - 1e-9) if is_open and policy.whole else first
    dates = np.union1d(start + later, [release] * (release > start))
    dates = dates[dates <= max(policy._limits(0.0, math.inf)[0][1], first)]
    scenarios = asked.with_limits(0.0, math.inf).scenarios(can_slip=True)
    decisions, costs = priced(scenarios.take(np.zeros(len(dates), int)), {"release": dates})

    def choice(row: int, time: float) -> DateChoice:
        ages = _ages(version, _lifetime(policy, time))
        faults = version.field_counts(time, ages, asked.seed).sum(1).astype(int)
        return DateChoice(
            time,
            version.data.with_release(time)._release_date,
            dict(zip(policy.decisions, decisions[row].tolist(), strict=True)),
            Counts(*central(faults, asked.level).tolist()),
            float(costs[row]),
            float(costs[0] - costs[row]),
        )

    return [choice(row, time) for row, time in enumerate(dates.tolist())]
