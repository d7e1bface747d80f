"""`backtest`: how forecasts would have fared on a project's own history."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from srjax._core import PROBABILITY, InputError, Readable, Tabular, jsonable
from srjax.data import FaultData
from srjax.data.internal import cut_points, found_by, require_one
from srjax.inference._common.counts import log_factorial
from srjax.inference._forecast.forecast import forecast
from srjax.inference._forecast.prior import PriorLike
from srjax.inference._selection.rank import CONTINUOUS, rank

LEAST_FAULTS = 10


class Ranges(NamedTuple):
    """One method's range at each cut, whether it held the truth, and its score."""

    low: np.ndarray
    median: np.ndarray
    high: np.ndarray
    covered: np.ndarray
    score: np.ndarray


@dataclass(frozen=True, repr=False)
class Backtest(Readable, Tabular):
    """Forecasts from earlier in the record, against what came.

    The score is Gneiting and Raftery's interval score on log(1 + faults): the range's width, plus 2
    / (1 − level) times any miss. Lower is better.

    Attributes:
        data: The data.
        level: The chance that a range is meant to hold.
        cuts: The times from which forecasts were made.
        seen: The faults before each cut.
        actual: The faults in the rest of the data.
        forecast: The ranges of `srjax.forecast`: `low`, `median`, `high`, `covered` and `score`.
        usual: The same for the best model by AIC, with a Poisson interval.
    """

    data: FaultData
    level: float
    cuts: np.ndarray
    seen: np.ndarray
    actual: np.ndarray
    forecast: Ranges
    usual: Ranges

    def _table(self) -> dict[str, Any]:
        usual = {f"usual_{name}": values for name, values in self.usual._asdict().items()}
        table = {"cut": self.cuts, "seen": self.seen, "actual": self.actual}
        return table | self.forecast._asdict() | usual

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        methods = {
            name: ranges._asdict()
            | {"coverage": ranges.covered.mean(), "mean_score": ranges.score.mean()}
            for name, ranges in (("forecast", self.forecast), ("usual", self.usual))
        }
        names = ("level", "cuts", "seen", "actual")
        return jsonable({name: getattr(self, name) for name in names} | methods)

    def __repr__(self) -> str:
        return f"Backtest(cuts={self.cuts}, covered={self.forecast.covered})"


def backtest(
    data: FaultData,
    *,
    cuts: Sequence[float] = (0.4, 0.6, 0.8),
    prior: PriorLike = None,
    level: float = 0.9,
    seed: int = 0,
) -> Backtest:
    """Show how forecasts would have fared on a project's own history.

    Args:
        data: One data set.
        cuts: Shares of the record, from each of which the rest is forecast. A cut is rounded down
            to a whole period, and skipped if fewer than 10 faults precede it.
        prior: What `srjax.learn` gave, or its file, in place of the shipped prior.
        level: The chance that a range is meant to hold.
        seed: The seed of the random draws.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> test = srjax.backtest(data)
        >>> print(test.cuts, test.seen + test.actual)
        [10. 15. 20.] [162 162 162]
    """
    require_one(data, "backtest")
    level = PROBABILITY.one("level", level)
    times = np.unique(cut_points(data, data.end * PROBABILITY.check("a cut", cuts)))
    times = times[found_by(data, times) >= LEAST_FAULTS]
    if not len(times):
        raise InputError(
            f"a backtest needs {LEAST_FAULTS} faults before a cut, and no cut has them."
        )
    before = data.until(times)
    actual = data.faults - before.faults
    ours = forecast(before, data.end, prior=prior, level=level, seed=seed)
    fits = rank(before, CONTINUOUS).fits
    best = np.nan_to_num([fit.aic for fit in fits], nan=np.inf).argmin(0)
    # Where ω is not finite, the fitted curve is the family's limit.
    curves = [fits[at]._rows(row)._found_within(data.end) for row, at in enumerate(best)]
    means = np.clip(curves - before.faults, 0, 1e9)
    usual = np.transpose([_poisson_range(mean, level) for mean in means])
    ranges = (
        _scored(counts, actual, level) for counts in ([ours.low, ours.median, ours.high], usual)
    )
    return Backtest(data, level, times, before.faults, actual, *ranges)


def _poisson_range(mean: float, level: float) -> np.ndarray:
    reach = 10 * np.sqrt(mean) + 20
    counts = np.arange(max(int(mean - reach), 0), int(mean + reach))
    chances = np.exp(counts * np.log(max(mean, 1e-300)) - mean - log_factorial(counts)).cumsum()
    return counts[np.searchsorted(chances / chances[-1], [0.5 - level / 2, 0.5, 0.5 + level / 2])]


def _scored(counts: Any, actual: np.ndarray, level: float) -> Ranges:
    (low, _, high), truth = np.log1p(counts), np.log1p(actual)
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return Ranges(*counts, miss == 0, high - low + 2 / (1 - level) * miss)  # type: ignore[call-arg]
