"""Draws of one record's open bugs: those of today that stay open, and those still to be found."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srjax._core import Value
from srjax.data import FaultData
from srjax.data.internal import SEVERITIES
from srjax.execution.internal import in_either_precision, library_of
from srjax.inference._backlog.closing import ClosingPrior, ClosingRates
from srjax.inference._backlog.exposure import (
    AGES,
    Evidence,
    by_severity,
    in_band,
    in_weeks,
    overlaps,
    weeks_worked,
)
from srjax.inference._common.noise import binomial_counts, count_noise, stratified_variates
from srjax.inference._field.versions import MOST_POOLED, PERIODS_A_WEEK
from srjax.inference._forecast.forecast import forecast
from srjax.inference._forecast.prior import Prior

if TYPE_CHECKING:
    from jaxtyping import Float

DRAWS = 2048
# In weeks: the times at which new faults are forecast, and the ages by which they are grouped.
WAITS = np.array([0.0, 1, 2, 3, 4, 6, 8, 10, 13, 17, 21, 26, 34, 42, 52, 78, 104, 156, 260])
_AGES_OF_NEW = np.array([0, 0.1, 0.3, 0.6, 1, 2, 3, 5, 8, 14, 26, 52, 104, 1e6])
# The severities of new bugs follow those of about so many weeks, and so many bugs of all time.
_MEMORY, _LONG_RUN_BUGS = 10.0, 20.0
_TIMES_AT_ONCE = 8


class _Frailties(NamedTuple):
    rates: Float[np.ndarray, "draw severity age"]
    shares: Float[np.ndarray, "draw severity"]


@dataclass(frozen=True, eq=False)
class BacklogDraws:
    """The forecast of one record that has bugs. It is pure, and can be traced."""

    data: FaultData
    prior: Prior
    closing_prior: ClosingPrior
    seed: int

    @property
    def today(self) -> Value:
        assert self.data.bugs is not None
        return library_of(self.data).maximum(self.data.bugs.end, self.data.end)

    def open_at(self, times: np.ndarray, pace: Value = 1.0) -> Float[np.ndarray, "draw time rank"]:
        """Return the open bugs of each severity or worse, if bugs close `pace` times as fast."""
        xp = library_of(self.data, self.prior, times, pace)
        waits = xp.maximum(self._weeks_from_today(times), 0.0)
        parts = (waits[at : at + _TIMES_AT_ONCE] for at in range(0, len(waits), _TIMES_AT_ONCE))
        counts = [self._staying(part, pace) + self._new(part, pace) for part in parts]
        return xp.concatenate(counts, 1)[..., ::-1].cumsum(-1)[..., ::-1]

    def found_by(self, times: np.ndarray) -> Float[np.ndarray, "draw time"]:
        """Return the bugs that are found from today up to some times."""
        return library_of(self.data, times).round(self._arrived(self._weeks_from_today(times)))

    @functools.cached_property
    def up_to_today(self) -> FaultData:
        """The record, which goes on without new faults for as long as bugs were being closed."""
        xp, data = library_of(self.data), self.data
        counts, exact = (xp.append(each, 0.0) for each in (data.counts, data.exact))
        return replace(data, ends=xp.append(data.ends, self.today), counts=counts, exact=exact)

    def _weeks_from_today(self, times: Value) -> np.ndarray:
        return weeks_worked(self.data, times) - weeks_worked(self.data, self.today)

    @functools.cached_property
    def _closing(self) -> ClosingRates:
        return ClosingRates.of(Evidence.of(self.data), self.closing_prior)

    @functools.cached_property
    def _arrivals(self) -> tuple[Float[np.ndarray, " wait"], Float[np.ndarray, "draw wait"]]:
        times = self.today + WAITS * PERIODS_A_WEEK.get(self.data.unit, 1.0)
        totals = forecast(self.up_to_today, times[1:], prior=self.prior, seed=self.seed).draws
        return self._weeks_from_today(times), library_of(totals).diff(totals[:DRAWS], prepend=0)

    def _arrived(self, waits: np.ndarray) -> np.ndarray:
        """Return the draws of the bugs found within some waits, evenly over each interval."""
        edges, counts = self._arrivals
        xp = library_of(edges, counts, waits)
        shares = xp.clip((waits[..., None] - edges[:-1]) / xp.diff(edges), 0.0, 1.0)
        return xp.tensordot(1.0 * counts, shares, (1, -1))

    @functools.cached_property
    def _frailties(self) -> _Frailties:
        xp, prior, closing = library_of(self._closing), self.closing_prior, self._closing
        shapes = [prior.age_shapes, prior.severity_shapes, self.severity_counts()]
        places = np.arange(DRAWS)[:, None] + 397 * np.arange(sum(map(len, shapes)))
        gammas = count_noise(self.seed + 1).at(places).gamma(xp.concatenate(shapes))
        by_age, by_rank, shares = xp.split(gammas, np.cumsum([len(v) for v in shapes[:-1]]), 1)
        uniforms = self._variates[0][:, -1]
        level = xp.exp(closing.spread * np.log(uniforms / (1 - uniforms)))[:, None]
        by_rank, by_age = level * by_rank / shapes[1], by_age / shapes[0]
        shares = shares + 1e-30
        return _Frailties(
            closing.rates * by_rank[:, :, None] * by_age[:, None], shares / shares.sum(1)[:, None]
        )

    def severity_counts(self) -> Float[np.ndarray, " severity"]:
        """Return the parameters of the Dirichlet law of the severities of new bugs."""
        xp, bugs = library_of(self.data), in_weeks(self.data)[0]
        versions = [each.bugs for each in self.data.earlier[-MOST_POOLED:] if each.bugs]
        ever = sum(by_severity(each) @ (each.found <= each.end) for each in (bugs, *versions)) + 0.1
        ages = xp.where(bugs.found <= bugs.end, bugs.end - bugs.found, np.inf)
        return by_severity(bugs) @ xp.exp(-ages / _MEMORY) + _LONG_RUN_BUGS * ever / xp.sum(ever)

    @property
    def _variates(self) -> tuple[np.ndarray, np.ndarray]:
        """For each draw: one for each severity and age, one for each severity, and one more."""
        return stratified_variates(DRAWS, len(SEVERITIES) * len(AGES) + 1, self.seed)

    def _variates_of(self, ages: int | slice) -> list[np.ndarray]:
        shape = DRAWS, 1, len(SEVERITIES), len(AGES)
        return [each[:, :-1].reshape(shape)[..., ages] for each in self._variates]

    @functools.cached_property
    def _open_today(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the number and the mean age of the open bugs of each severity and band of age."""
        xp, bugs = library_of(self.data), in_weeks(self.data)[0]
        is_open = bugs.open_at(bugs.end)
        ages = xp.where(is_open, bugs.end - bugs.found, 0.0)
        bands, severities = 1.0 * (in_band(ages) & is_open[:, None]), by_severity(bugs)
        counts = severities @ bands
        return counts, severities @ (bands * ages[:, None]) / xp.maximum(counts, 1.0)

    def _staying(self, waits: np.ndarray, pace: Value) -> Float[np.ndarray, "draw time severity"]:
        xp, (counts, ages) = library_of(self._frailties, waits, pace), self._open_today
        spans = overlaps(ages, ages + waits[:, None, None], AGES)
        spans = spans * (pace * self._closing.pace_between(0.0, waits))[:, None, None, None]
        hazards = xp.einsum("dsa,tsba->dtsb", self._frailties.rates, spans, optimize=True)
        variates = self._variates_of(slice(-1))
        if xp is not np:
            return binomial_counts(counts, xp.exp(-hazards), *variates).sum(-1)
        # Many bands hold no open bug, and the host can leave them out.
        ranks, bands = np.nonzero(counts)
        hazards, *variates = (each[..., ranks, bands] for each in (hazards, *variates))
        staying = binomial_counts(counts[ranks, bands], np.exp(-hazards), *variates)
        return staying @ np.eye(len(counts))[ranks]

    def _new(self, waits: np.ndarray, pace: Value) -> Float[np.ndarray, "draw time severity"]:
        xp, waits = library_of(self._frailties, self._arrivals, waits, pace), waits[:, None]
        edges = xp.minimum(*in_either_precision(_AGES_OF_NEW), waits)
        totals, ages = self._arrived(waits - edges), (edges[:, 1:] + edges[:, :-1]) / 2
        paces = pace * self._closing.pace_between(waits - ages, waits)
        spans = overlaps(0 * ages, ages, AGES) * paces[..., None]
        hazards = xp.einsum("dsa,tba->dtsb", self._frailties.rates, spans, optimize=True)
        stay = (xp.exp(-hazards) * -xp.diff(totals)[:, :, None]).sum(-1)
        chances = self._frailties.shares[:, None] * stay / xp.maximum(totals[..., :1], 1e-30)
        # A multinomial count is one binomial count after another, here from the worst severity.
        left, chance_left, found = xp.round(totals[..., 0]), 1.0, []
        for rank in reversed(range(len(SEVERITIES))):
            chance = xp.minimum(chances[..., rank] / xp.maximum(chance_left, 1e-30), 1.0)
            variates = (each[..., rank] for each in self._variates_of(-1))
            found.append(binomial_counts(left, chance, *variates))
            left, chance_left = left - found[-1], chance_left - chances[..., rank]
        return xp.stack(found[::-1], -1)
