"""The forecast of one version: the rest of its testing, and its field for any release."""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from srjax._core import Note
from srjax.data import FaultData
from srjax.data.internal import spread_by
from srjax.inference._common.trend import far_ahead, trend_since_first_fault
from srjax.inference._engine.outlook import Outlook, Past, found_by_shares
from srjax.inference._engine.paths import Paths, learnt_paths
from srjax.inference._field.pooled import DRAWS, field_paths, pooled_curves
from srjax.inference._field.versions import (
    PERIODS_A_WEEK,
    WINDOW,
    Lead,
    age_of,
    on_the_test_clock,
    tested_until,
    time_with_faults,
)
from srjax.inference._forecast.prior import Prior
from srjax.models.internal import FEW_KNOTS, Spliced, knots

if TYPE_CHECKING:
    from jaxtyping import Float

# Up to a planned release, a rising signal grows as about this power of the length of testing.
_RISE, _RISE_SPREAD, _MOST_VARIANCE = 1.5, 1.0, 1.0
# Laplace's statistic, below which faults are taken to be getting rarer.
_GROWTH_STATISTIC = -1.645


@dataclass(frozen=True, eq=False)
class VersionForecast:
    """With an `environment`, the field goes on along the curve of testing, as in the published
    model. Without one, it is learnt from the `earlier` versions.

    `named` gives the paths of a record under a model that is trusted, or None where it cannot be.
    """

    data: FaultData
    earlier: Sequence[FaultData]
    prior: Prior
    environment: float | None = None
    named: Callable[[FaultData], Paths | None] | None = None

    @property
    def tested(self) -> float:
        return tested_until(self.data)

    @property
    def age(self) -> float:
        return age_of(self.data)

    @property
    def planned(self) -> float:
        """The release, or today while its date is open."""
        return float(self.data.end if self.data.released is None else self.data.released)

    @functools.cached_property
    def seen(self) -> float:
        """The field faults so far."""
        return float(self.data.faults - spread_by(self.data, self.tested)) if self.age else 0.0

    @functools.cached_property
    def testing(self) -> Paths:
        """What more testing would find."""
        record = on_the_test_clock(self.data, self.environment or 1.0)
        if not record.faults or (self.age and not self.environment):
            none = np.zeros((DRAWS, FEW_KNOTS))
            return Paths(record.ends[-1], none[0], none, np.ones(DRAWS))
        named = self.named and self.named(record)
        return named or learnt_paths(record, self.prior._network, DRAWS, 0)

    @functools.cached_property
    def field(self) -> Paths:
        """The learnt field from today's age on, if the release is as planned."""
        curves = pooled_curves(self.data, self.earlier, self._lead(), self.prior._field)
        return field_paths(curves, self.age)

    @property
    def field_scale(self) -> float:
        """The time scale of the field: if it is learnt, the median wait for a fault to come."""
        return float(
            self.testing.scale / self.environment if self.environment else self.field.scale
        )

    @property
    def warnings(self) -> list[Note]:
        """What must be said about where the field comes from."""
        notes = far_ahead(self.data, self.planned) if self.data.faults else []
        if self.environment and self.earlier:
            notes.append(Note("earlier_versions_unused", count=len(self.earlier)))
        if not (self.environment or self.earlier):
            notes.append(Note("field_from_open_source", has_own=bool(self.seen)))
            notes += [Note("unit_unknown")] * (self.data.unit not in PERIODS_A_WEEK)
        return notes

    @functools.cached_property
    def outlook(self) -> Outlook:
        """The whole curves. With a learnt field, their release can move unless it is past."""
        if self.environment:
            return Outlook.of(Past.of(on_the_test_clock(self.data, self.environment)), self.testing)
        found = found_by_shares(self.data, self.tested, self.tested + self.age)
        counts = np.diff(found, prepend=spread_by(self.data, self.tested))
        field = Outlook.of(Past(np.zeros(()), np.array(self.age), counts), self.field)
        sizes = (None, None) if self.age else self._sizes[:2]
        mean, draws = map(Spliced.of, self._tested[:2], field[:2], [self.planned] * 2, sizes)
        return Outlook(mean, draws, field.dispersion)

    def mean_by(self, times: Float[np.ndarray, " time"]) -> Float[np.ndarray, " time"]:
        """Return the faults expected from today up to some times, with the release as planned."""
        in_test, in_field = self._waits(times)
        return self.testing.mean_within(in_test) + self.field.mean_within(in_field)

    def counts_between(self, times: np.ndarray, seed: int) -> Float[np.ndarray, "draw interval"]:
        """Return draws of the counts between rising times, with the release as planned."""
        in_test, in_field = self._waits(times)
        counts = self.field.counts_between(in_field, seed, 1)
        return counts + (0 if self.age else self.testing.counts_between(in_test, seed))

    def field_counts(
        self, release: float, ages: np.ndarray, seed: int
    ) -> Float[np.ndarray, "draw interval"]:
        """Return draws of the counts between rising `ages`, if the version ships at `release`."""
        if self.environment:
            waits = release - self.tested + self.environment * (ages - self.age)
            return self.testing.counts_between(waits, seed)
        sizes = self.outlook.draws._released_at(release).size  # type: ignore[attr-defined]
        field = self.field._replace(rates=self.field.rates * sizes[:, None])
        return field.counts_between(ages - self.age, seed, 1)

    def _waits(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how long testing and the field go on from today, up to some times."""
        start = max(self.planned, float(self.data.end))
        return times.clip(max=start) - self.data.end, times.clip(min=start) - start

    @functools.cached_property
    def _tested(self) -> Outlook:
        return Outlook.of(Past.of(self.data, self.tested), self.testing)

    @property
    def _sizes(self) -> Outlook:
        """What is left of the field if the release is put off, as the rate of a curve."""
        is_open, places = self.data.released is None, knots(FEW_KNOTS)
        scale = self.testing.scale if is_open else self.field.scale
        shares = (self._left_as_testing_slows if is_open else self._left_after_a_slip)(
            scale * places
        )
        nothing = Past(np.array(self.planned), np.array(self.planned), np.zeros(1))
        return Outlook.of(
            nothing, Paths(scale, scale * shares[0], scale * shares[1], np.ones(DRAWS))
        )

    def _left_as_testing_slows(self, waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field falls with the mean rate of testing, as it does between versions.

        It never rises. As it falls, each draw's own rate counts for more.
        """
        times, least = self.planned + waits[:, None], 1e-9 / self.testing.scale
        mean, own = (curve.rate_at(times).T + least for curve in self._tested[:2])
        share = np.minimum.accumulate(mean[0] / mean[0, 0])
        return share, share * (1 + (1 - share) * (own / mean - 1))

    def _left_after_a_slip(self, waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """No code is written after a planned date, so testing finds what the field would have."""
        curves = Outlook.of(Past(np.zeros(()), np.zeros(()), np.zeros(1)), self.field)
        mean, own = (curve.left_at(waits[:, None]).T + 1e-100 for curve in curves[:2])
        return mean[0] / mean[0, 0], own / own[:, :1]

    def _lead(self) -> Lead:
        """While faults are getting rarer, the forecast says how far they fall by the release.

        If they are not, code is still being written, and they go on rising up to it.
        """
        time, length = max(self.planned - float(self.data.end), 0.0), time_with_faults(self.data)
        if not (time and length):
            return Lead(time, 0.0, _MOST_VARIANCE * bool(time))
        trend = trend_since_first_fault(self.data).statistic
        rising = statistics.NormalDist(_GROWTH_STATISTIC).cdf(float(trend))
        longer, (mean, draws, _) = math.log1p(time / length), self._tested
        rates = np.quantile(draws.rate_at(self.planned), [0.16, 0.5, 0.84])
        now = np.log1p(WINDOW * length * mean.rate_at(self.tested))
        low, middle, high = np.log1p(WINDOW * length * rates) - now
        change = rising * _RISE * longer + (1 - rising) * middle
        spread = rising * _RISE_SPREAD * longer + (1 - rising) * (high - low) / 2
        return Lead(time, change, min(spread**2, _MOST_VARIANCE))
