"""The forecast of one version: the rest of its testing, and its field for any release."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from srjax._core import Note, Value
from srjax.data import FaultData
from srjax.data.internal import flat_rows, release_times, spread_by
from srjax.execution.internal import is_traced, library_of, running, take_rows
from srjax.inference._common.noise import normal_cdf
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
from srjax.models.internal import FEW_KNOTS, Spliced, Tabulated, knots

if TYPE_CHECKING:
    from jaxtyping import Float

# Up to a planned release, a rising signal grows as about this power of the length of testing.
_RISE, _RISE_SPREAD, _MOST_VARIANCE = 1.5, 1.0, 1.0
# Laplace's statistic, below which faults are taken to be getting rarer.
_GROWTH_STATISTIC = -1.645


@dataclass(frozen=True, eq=False)
class VersionForecast:
    """The forecast of one record, which may be traced unless a model is `named`.

    The field is learnt from the record's earlier versions if the `environment` is 1. At any other
    pace it goes on along the curve of testing, as in the published model.

    `named` gives the paths of a record under a model that is trusted, or None where it cannot be.
    """

    data: FaultData
    prior: Prior
    environment: float = 1.0
    named: Callable[[FaultData], Paths | None] | None = None

    @property
    def is_learnt(self) -> bool:
        return self.environment == 1

    @property
    def tested(self) -> Value:
        return tested_until(self.data)

    @property
    def age(self) -> Value:
        return age_of(self.data)

    @property
    def planned(self) -> Value:
        """The release, or today while its date is open."""
        released, xp = release_times(self.data), library_of(self.data.ends, self.data.released)
        return xp.where(released == released, released, self.data.end)[()]

    @functools.cached_property
    def seen(self) -> float:
        """The field faults so far."""
        return float(self.data.faults - spread_by(self.data, self.tested)) if self.age else 0.0

    @functools.cached_property
    def testing(self) -> Paths:
        """What more testing would find."""
        record = on_the_test_clock(self.data, self.environment)
        goes_on = (record.faults > 0) & ((self.age == 0) | (not self.is_learnt))
        if self.named and goes_on and (paths := self.named(record)):
            return paths
        paths = learnt_paths(record, self.prior._network, DRAWS, 0)
        return paths._replace(mean=paths.mean * goes_on, rates=paths.rates * goes_on)

    @functools.cached_property
    def field(self) -> Paths:
        """The learnt field from today's age on, if the release is as planned."""
        return field_paths(pooled_curves(self.data, self._lead(), self.prior._field), self.age)

    @property
    def field_scale(self) -> Value:
        """The time scale of the field: if it is learnt, the median wait for a fault to come."""
        return self.field.scale if self.is_learnt else self.testing.scale / self.environment

    @property
    def warnings(self) -> list[Note]:
        """What must be said about where the field comes from."""
        if is_traced(self.data):
            return []
        notes = far_ahead(self.data, self.planned) if self.data.faults else []
        if self.data.earlier and not self.is_learnt:
            notes.append(Note("earlier_versions_unused", count=len(self.data.earlier)))
        if self.is_learnt and not self.data.earlier:
            notes.append(Note("field_from_open_source", has_own=bool(self.seen)))
            notes += [Note("unit_unknown")] * (self.data.unit not in PERIODS_A_WEEK)
        return notes

    def outlook(self, draws: int) -> Outlook:
        """Return so many whole curves with the learnt field. Their release can move."""
        xp, testing, field = (
            library_of(self.data),
            self.testing.first(draws),
            self.field.first(draws),
        )
        found = found_by_shares(self.data, self.tested, self.tested + self.age)
        counts = xp.diff(found, prepend=spread_by(self.data, self.tested)[None])
        before = Outlook.of(Past.of(self.data, self.tested), testing)
        after = Outlook.of(Past(np.zeros(()), xp.asarray(self.age), counts), field)
        parts = before[:2], after[:2], [self.planned] * 2, self._sizes(before, field)[:2]
        mean, drawn = map(Spliced.of, *parts)
        return Outlook(mean, drawn, after.dispersion)

    def mean_by(self, times: Float[np.ndarray, " time"]) -> Float[np.ndarray, " time"]:
        """Return the faults expected from today up to some times, with the release as planned."""
        in_test, in_field = self._waits(times)
        return self.testing.mean_within(in_test) + self.field.mean_within(in_field)

    def counts_between(self, times: np.ndarray, seed: int) -> Float[np.ndarray, "draw interval"]:
        """Return draws of the counts between rising times, with the release as planned."""
        in_test, in_field = self._waits(times)
        counts = self.field.counts_between(in_field, seed, 1)
        return counts + self.testing.counts_between(in_test, seed)

    def field_counts(
        self, release: float, ages: np.ndarray, seed: int
    ) -> Float[np.ndarray, "draw interval"]:
        """Return draws of the counts between rising `ages`, if the version ships at `release`."""
        if not self.is_learnt:
            waits = release - self.tested + self.environment * (ages - self.age)
            return self.testing.counts_between(waits, seed)
        field = self.field
        if release > self.planned:
            field = field._replace(rates=field.rates * self._all_sizes.rate_at(release)[:, None])
        return field.counts_between(ages - self.age, seed, 1)

    def _waits(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how long testing and the field go on from today, up to some times."""
        xp = library_of(self.data, times)
        start = xp.maximum(self.planned, self.data.end)
        return xp.minimum(times, start) - self.data.end, xp.maximum(times, start) - start

    @functools.cached_property
    def _tested(self) -> Outlook:
        return Outlook.of(Past.of(self.data, self.tested), self.testing)

    @functools.cached_property
    def _all_sizes(self) -> Tabulated:
        return self._sizes(self._tested, self.field).draws

    def _sizes(self, testing: Outlook, field: Paths) -> Outlook:
        """Return what is left of the field if the release is put off, as the rate of a curve."""
        xp, released = library_of(testing, field), release_times(self.data)
        is_open = released != released
        scale = xp.where(is_open, self.testing.scale, field.scale)
        waits, planned = scale * knots(FEW_KNOTS), xp.asarray(self.planned)
        both = self._left_as_testing_slows(testing, waits), _left_after_a_slip(field, waits)
        mean, own = (scale * xp.where(is_open, *pair) for pair in zip(*both, strict=True))
        return Outlook.of(Past(planned, planned, np.zeros(1)), Paths(scale, mean, own, own[:, 0]))

    def _left_as_testing_slows(
        self, testing: Outlook, waits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The field falls with the mean rate of testing, as it does between versions.

        It never rises. As it falls, each draw's own rate counts for more.
        """
        xp = library_of(testing, waits)
        times, least = self.planned + waits[:, None], 1e-9 / self.testing.scale
        mean, own = (curve.rate_at(times).T + least for curve in testing[:2])
        share = running(xp.minimum, mean[0] / mean[0, 0])
        return share, share * (1 + (1 - share) * (own / mean - 1))

    def _lead(self) -> Lead:
        """While faults are getting rarer, the forecast says how far they fall by the release.

        If they are not, code is still being written, and they go on rising up to it.
        """
        time = self.planned - self.tested
        if not (is_traced(time) or time):
            return Lead()
        (mean, draws, _), length = self._tested, time_with_faults(self.data)
        xp, is_known = library_of(self._tested), length > 0
        trend = xp.nan_to_num(trend_since_first_fault(self.data).statistic)
        rising, longer = (
            normal_cdf(trend - _GROWTH_STATISTIC),
            xp.log1p(time / (length + ~is_known)),
        )
        rates = xp.quantile(draws.rate_at(self.planned), np.array([0.16, 0.5, 0.84]))
        now = xp.log1p(WINDOW * length * mean.rate_at(self.tested))
        low, middle, high = xp.log1p(WINDOW * length * rates) - now
        change = rising * _RISE * longer + (1 - rising) * middle
        spread = rising * _RISE_SPREAD * longer + (1 - rising) * (high - low) / 2
        variance = xp.where(is_known, xp.minimum(spread**2, _MOST_VARIANCE), _MOST_VARIANCE)
        return Lead(time, change * is_known * (time > 0), variance * (time > 0))


def for_each_record(work: Callable[..., Any], data: FaultData, *columns: Any) -> Any:
    """Return `work(record, *its columns)` for a flat batch that may be traced, with a row each."""

    def of_row(row: Any) -> Any:
        return work(flat_rows(data, row), *take_rows(columns, row))

    if is_traced((data, columns)) and data.shape[0] > 1:
        return jax.lax.map(of_row, np.arange(data.shape[0]))
    rows = list(map(of_row, range(data.shape[0])))
    return jax.tree.map(lambda *leaves: library_of(leaves).stack(leaves), *rows)


def _left_after_a_slip(field: Paths, waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """No code is written after a planned date, so testing finds what the field would have."""
    curves = Outlook.of(Past(np.zeros(()), np.zeros(()), np.zeros(1)), field)
    mean, own = (curve.left_at(waits[:, None]).T + 1e-100 for curve in curves[:2])
    return mean[0] / mean[0, 0], own / own[:, :1]
