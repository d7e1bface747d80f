"""The Laplace test: are faults getting rarer at all?"""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from srjax._core import Flags, Floats, Note, Readable, Tabular, jsonable
from srjax.data import FaultData
from srjax.data.internal import first_fault_time, require_faults
from srjax.execution.internal import library_of

_ONE_SIDED_5_PERCENT = 1.6448536269514722
_FEWEST_PERIODS, _CHECKABLE_RECORDS = 6, 3


@dataclass(frozen=True)
class Trend(Readable, Tabular):
    """The Laplace test of whether faults are getting rarer.

    Attributes:
        statistic: It is standard normal at a constant fault rate, and negative under growth.
    """

    statistic: Floats

    @property
    def p_value(self) -> Floats:
        """The chance of a statistic this low at a constant rate."""
        return 0.5 * np.vectorize(math.erfc)(-self.statistic / math.sqrt(2))[()]

    @property
    def shows_growth(self) -> Flags:
        """Whether faults are getting rarer, at the 5% level."""
        return cast(Flags, self.statistic < -_ONE_SIDED_5_PERCENT)

    @property
    def warnings(self) -> list[Note]:
        """For one data set, a warning if it shows no growth."""
        if np.ndim(self.statistic) or self.shows_growth:
            return []
        return [Note("no_growth", is_rising=bool(self.statistic > _ONE_SIDED_5_PERCENT))]

    def _table(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("statistic", "p_value", "shows_growth")}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        return jsonable(self._table())


def laplace_trend(data: FaultData) -> Trend:
    """Compare the mean time of the faults with the middle of the record (Cox and Lewis).

    A counted fault stands at the middle of its period, and the variance allows for that, which
    on equal periods is the form of Kanoun, Bastos Martini and Moreira de Souza. A failure that
    ends the record is left out, since its time is not free.

    Args:
        data: One data set, or a batch.
    """
    require_faults(data)
    return Trend(cast(Floats, _statistic(data, 0.0)[()]))


def trend_since_first_fault(data: FaultData) -> Trend:
    """Return the Laplace test without any empty start of the record. The data may be traced."""
    return Trend(cast(Floats, _statistic(data, first_fault_time(data)[..., None])))


def has_few_periods(data: FaultData) -> np.ndarray:
    """Return whether too few periods have passed since the first fault to show any trend."""
    is_later = data.ends > first_fault_time(data)[..., None]
    has_length = library_of(data).diff(data.ends, prepend=0.0) > 0
    return (is_later & has_length).sum(-1) < _FEWEST_PERIODS


def far_ahead(data: FaultData, time: float) -> list[Note]:
    """Return a warning if a time is so far after one record that the record says little of it."""
    is_far = time - data.end > _CHECKABLE_RECORDS * (data.end - first_fault_time(data))
    return [Note("far_ahead", records=_CHECKABLE_RECORDS)] * bool(is_far)


def _statistic(data: FaultData, start: Any) -> np.ndarray:
    xp = library_of(data)
    ends = xp.maximum(data.ends - start, 0.0) / xp.maximum(data.ends[..., -1:] - start, 1e-100)
    widths = xp.diff(ends, prepend=0.0)
    counted, exact = data.counts.sum(-1), data.exact.sum(-1)
    ends_on_failure = ((data.ends == data.ends[..., -1:]) & (data.exact > 0)).any(-1)
    offset = (data.counts * (ends - widths / 2 - 0.5) + data.exact * (ends - 0.5)).sum(-1)
    evenness = 1 - (widths * widths * widths).sum(-1)
    variance = (counted * evenness + exact - ends_on_failure) / 12
    statistic = (offset - 0.5 * ends_on_failure) / xp.sqrt(xp.maximum(variance, 1e-300))
    return xp.where(variance > 1e-12, statistic, xp.where(counted + exact, 0.0, np.nan))


def data_warnings(data: FaultData) -> list[Note]:
    """What must be said about one data set, whatever is fitted to it."""
    of_trend = laplace_trend(data).warnings if data.faults else []
    return [*(data.account.warnings if data.account else ()), *of_trend]
