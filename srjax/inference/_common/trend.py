"""The Laplace test: are faults getting rarer at all?"""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from srjax._core import Flags, Floats, Note, Readable, jsonable
from srjax.data import FaultData
from srjax.data.internal import require_faults
from srjax.execution.internal import library_of

_ONE_SIDED_5_PERCENT = 1.6448536269514722


@dataclass(frozen=True)
class Trend(Readable):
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

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        names = ("statistic", "p_value", "shows_growth")
        return jsonable({name: getattr(self, name) for name in names})


def laplace_trend(data: FaultData) -> Trend:
    """Compare the mean time of the faults with the middle of the record (Cox and Lewis).

    A counted fault stands at the middle of its period, and the variance allows for that, which
    on equal periods is the form of Kanoun, Bastos Martini and Moreira de Souza. A failure that
    ends the record is left out, since its time is not free.

    Args:
        data: One data set, or a batch.
    """
    require_faults(data)
    return Trend(cast(Floats, _statistic(data)[()]))


def shows_growth(data: FaultData) -> np.ndarray:
    """As `laplace_trend` says, for data that may be traced."""
    return cast(np.ndarray, Trend(cast(Floats, _statistic(data))).shows_growth)


def _statistic(data: FaultData) -> np.ndarray:
    xp, ends = library_of(data.ends), data.ends / data.ends[..., -1:]
    widths = xp.diff(ends, prepend=0.0)
    exact = data.exact.sum(-1)
    ends_on_failure = ((data.ends == data.ends[..., -1:]) & (data.exact > 0)).any(-1)
    offset = (data.counts * (ends - widths / 2 - 0.5) + data.exact * (ends - 0.5)).sum(-1)
    evenness = 1 - (widths * widths * widths).sum(-1)
    variance = (data.counts.sum(-1) * evenness + exact - ends_on_failure) / 12
    statistic = (offset - 0.5 * ends_on_failure) / xp.sqrt(xp.maximum(variance, 1e-300))
    return xp.where(variance > 1e-12, statistic, xp.where(data.faults, 0.0, np.nan))


def data_warnings(data: FaultData) -> list[Note]:
    """What must be said about one data set, whatever is fitted to it."""
    of_trend = laplace_trend(data).warnings if data.faults else []
    return [*(data.account.warnings if data.account else ()), *of_trend]
