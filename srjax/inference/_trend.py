"""The Laplace test: are faults getting rarer at all?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._tables import Block, Readable, jsonable
from srjax.data import FaultData
from srjax.inference._fit import require_faults

_ONE_SIDED_5_PERCENT = 1.6448536269514722


@dataclass(frozen=True)
class Trend(Readable):
    """The Laplace statistic: standard normal at a constant fault rate, negative under growth."""

    statistic: Any

    @property
    def p_value(self) -> Any:
        """The chance of a statistic this low at a constant rate."""
        return 0.5 * np.vectorize(math.erfc)(-self.statistic / math.sqrt(2))[()]

    @property
    def shows_growth(self) -> Any:
        """Whether faults are getting rarer, at the 5% level."""
        return self.statistic < -_ONE_SIDED_5_PERCENT

    @property
    def warnings(self) -> list[str]:
        if np.ndim(self.statistic) or self.shows_growth:
            return []
        how = "more often" if self.statistic > _ONE_SIDED_5_PERCENT else "no less often"
        return [
            f"the data show no reliability growth: over the whole record, faults come {how} "
            "as time goes on. Any estimate of the faults left rests on the model's shape alone."
        ]

    def to_dict(self) -> dict[str, Any]:
        names = ("statistic", "p_value", "shows_growth")
        return jsonable({name: getattr(self, name) for name in names})

    def _sentence(self) -> str:
        verdict = "faults are getting rarer" if self.shows_growth else "no growth shown"
        return f"Laplace trend {self.statistic:.2f}: {verdict}."

    def _blocks(self) -> list[Block]:
        if not np.ndim(self.statistic):
            return [self._sentence()]
        growing = np.count_nonzero(self.shows_growth)
        return [f"Faults are getting rarer in {growing:,} of {self.statistic.size:,} data sets."]


def laplace_trend(data: FaultData) -> Trend:
    """Compare the mean time of the faults with the middle of the record (Cox and Lewis).

    A counted fault stands at the middle of its period, and the variance allows for that, which
    on equal periods is the form of Kanoun, Bastos Martini and Moreira de Souza. A failure that
    ends the record is left out, since its time is not free.
    """
    require_faults(data)
    ends = data.ends / data.ends[..., -1:]
    widths = np.diff(ends, prepend=0.0)
    exact = data.exact.sum(-1)
    ends_on_failure = ((ends == 1) & (data.exact > 0)).any(-1)
    offset = (data.counts * (ends - widths / 2 - 0.5) + data.exact * (ends - 0.5)).sum(-1)
    variance = (data.counts.sum(-1) * (1 - (widths**3).sum(-1)) + exact - ends_on_failure) / 12
    statistic = (offset - 0.5 * ends_on_failure) / np.sqrt(np.maximum(variance, 1e-300))
    return Trend(np.where(variance > 1e-12, statistic, np.where(data.faults, 0.0, np.nan))[()])
