"""`check`: does a fitted family describe the data?"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._domains import COUNT, PROBABILITY, Domain
from srjax._errors import InputError
from srjax._tables import Block, Readable, Table, jsonable, number, warning_blocks
from srjax.data import FaultData
from srjax.inference._draws import refit
from srjax.inference._fit import Fit
from srjax.inference._likelihood import Likelihood, log_shares
from srjax.inference._rank import data_warnings
from srjax.inference._trend import laplace_trend
from srjax.inference._windows import coarsen, cut_points, found_by, require_one

_DRAWS = Domain(19, 100_000, closed_low=True, closed_high=True, whole=True)
_MOST_PERIODS, _TIME_BINS, _TREND_POINTS = 2000, 240, 300
_REJECTED_BELOW = 0.05


@dataclass(frozen=True)
class Test:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Holdout:
    """A refit on the data up to `cut`, and its squared errors in the running total afterwards."""

    cut: float
    status: str
    sse: float
    mse: float


@dataclass(frozen=True, repr=False)
class Check(Readable):
    """Tests of fit, an information criterion, a hold-out error, residuals and trends.

    `residuals` has an entry per interval of the data: for counts the Pearson residual, and for
    failure times the faults expected since the last failure, less 1. `trends` holds, over `time`,
    the `laplace` statistic and the `running_mean` of faults per unit of time. `failed` counts the
    resamples that could not be refitted, which the tests count as not rejecting.
    """

    fit: Fit
    ks: Test
    cvm: Test
    eic: float
    holdout: Holdout | None
    residuals: np.ndarray
    trends: dict[str, np.ndarray]
    draws: int
    failed: int

    @property
    def warnings(self) -> list[str]:
        notes = [*data_warnings(self.fit._data), *self.fit.warnings]
        if min(self.ks.p_value, self.cvm.p_value) < _REJECTED_BELOW:
            notes.append(
                f"the data stray from {self.fit.name} more than chance allows, so its intervals "
                "are too narrow; `srjax forecast` allows for that."
            )
        return notes + [f"{self.failed:,} resamples could not be refitted."] * bool(self.failed)

    def to_dict(self) -> dict[str, Any]:
        parts = {
            name: getattr(self, name) and vars(getattr(self, name))
            for name in ("ks", "cvm", "holdout")
        }
        return jsonable(vars(self) | parts | {"fit": self.fit.to_dict(), "warnings": self.warnings})

    def _blocks(self) -> list[Block]:
        tests = (("Kolmogorov-Smirnov", self.ks), ("Cramér-von Mises", self.cvm))
        rows = [(name, f"{number(test.statistic)}, p = {test.p_value:.3f}") for name, test in tests]
        rows += [("AIC", f"{self.fit.aic:.2f}"), ("EIC", f"{self.eic:.2f}")]
        if held := self.holdout:
            error = f"{number(held.mse)} after {number(held.cut)} (the refit is {held.status})"
            rows.append(("Hold-out mean squared error", error))
        worst = int(np.abs(self.residuals).argmax())
        rows.append(
            (
                "Largest residual",
                f"{self.residuals[worst]:+.2f} at {number(self.fit._data.ends[worst])}",
            )
        )
        shown = np.unique(np.linspace(0, len(self.trends["time"]) - 1, 9)[1:].round().astype(int))
        trends = list(zip(*(values[shown] for values in self.trends.values()), strict=True))
        return [
            *warning_blocks(self.warnings),
            Table(f"{self.fit.name}, checked with {self.draws:,} resamples", (), rows),
            Table(
                "Trends (Laplace below −1.64 is growth)", ["up to", "Laplace", "mean rate"], trends
            ),
        ]

    def __repr__(self) -> str:
        return f"Check({self.fit.name}, ks={self.ks}, cvm={self.cvm})"


def check(fit: Fit, *, draws: int = 999, holdout: float = 0.1, seed: int = 0) -> Check:
    """Check the fit of a family to one data set.

    The tests compare the share of faults found by each time with the fitted curve, and get their
    p-values by refitting to resamples from the fit (Stute, González Manteiga and Presedo
    Quindimil). EIC (Ishiguro, Sakamoto and Kitagawa) replaces AIC's penalty by the optimism found
    in resamples of the data themselves. `holdout` is the share of the record kept back.
    """
    if not isinstance(fit, Fit):
        raise InputError("check takes the fit of a family, such as `srjax.fit(data, 'weibull')`.")
    data = fit._data
    require_one(data, "check")
    if fit.status == "failed":
        raise InputError(f"{fit.warnings[0]} There is nothing to check.")
    draws, random = (
        int(_DRAWS.one("draws", draws)),
        np.random.default_rng(int(COUNT.one("seed", seed))),
    )
    ks, cvm, failed = _tests(fit, draws, random)
    eic, lost = _eic(fit, draws, random)
    means = np.diff(fit._found_within(data.ends), prepend=0.0)
    residuals = (data.counts + data.exact - means) / np.sqrt(np.maximum(means, 1e-300))
    if not data.counts.any():
        residuals = means - data.exact
    times = coarsen(data, _TREND_POINTS)[0]
    trends = {
        "time": times,
        "laplace": laplace_trend(data.until(times)).statistic,
        "running_mean": found_by(data, times) / times,
    }
    held = _holdout(fit, PROBABILITY.one("holdout", holdout))
    return Check(fit, ks, cvm, eic, held, residuals, trends, draws, failed + lost)


def _tests(fit: Fit, draws: int, random: np.random.Generator) -> tuple[Test, Test, int]:
    data = fit._data
    ends, counts = coarsen(data, _MOST_PERIODS)
    if data.exact.any():
        # Fine bins of equal expected counts let every resample share its periods.
        grid = data.end * np.unique([*np.geomspace(1e-9, 1, 500), *np.linspace(0, 1, 500)])
        curve = fit._found_within(grid)
        ends = np.interp(np.linspace(0, curve[-1], _TIME_BINS + 1)[1:-1], curve, grid)
        ends = np.unique(cut_points(data, [*ends, data.end]))
        ends = ends[ends > 0]
        counts = np.diff(found_by(data, ends), prepend=0.0)
    means = np.diff(fit._found_within(ends), prepend=0.0)
    rows = np.vstack([counts, random.multinomial(data.faults, means / means.sum(), draws)])
    again = refit(fit, FaultData.from_counts(rows, ends))
    shares, log_found = log_shares(again._chart, again._solution.x.T, ends)
    shares = np.exp(shares - log_found[:, None])
    gaps = rows.cumsum(1) / data.faults - shares.cumsum(1)
    is_lost = again.status == "failed"

    def test(values: np.ndarray) -> Test:
        as_large = ~(values < values[0] * (1 - 1e-6) - 1e-9) | is_lost
        return Test(float(values[0]), float(as_large.mean()))

    return (
        test(np.abs(gaps).max(1)),
        test(data.faults * (shares * gaps**2).sum(1)),
        int(is_lost.sum()),
    )


def _eic(fit: Fit, draws: int, random: np.random.Generator) -> tuple[float, int]:
    data = fit._data
    counts, exact = (
        random.poisson(part, (draws, len(part))).astype(float) for part in (data.counts, data.exact)
    )
    is_kept = (counts + exact).any(1)
    resamples = FaultData.from_intervals(data.ends, counts[is_kept], exact[is_kept])
    again, every = refit(fit, resamples), np.arange(is_kept.sum())

    def loglik(on: Likelihood, rows: np.ndarray, fitted: Fit) -> np.ndarray:
        x = np.broadcast_to(fitted._solution.x, (len(rows), len(fitted._chart.axes)))
        a, b = on.terms(fitted._chart, x.T, rows)
        log_level = np.log(fitted._data.faults) - fitted._solution.log_found
        if "omega" in fitted._fixed:
            log_level = np.log(fitted._fixed["omega"])
        return a[0] + on.faults[rows] * log_level - np.exp(log_level + b[0])

    theirs, ours = Likelihood(resamples), Likelihood(FaultData.stack([data]))
    # Konishi and Kitagawa's form, which leaves out the terms that only add noise.
    optimism = loglik(theirs, every, again) - loglik(theirs, every, fit)
    optimism += loglik(ours, 0 * every, fit) - loglik(ours, 0 * every, again)
    is_sound = np.isfinite(optimism) & (again.status != "failed")
    return float(2 * optimism[is_sound].mean() - 2 * fit.loglik), draws - int(is_sound.sum())


def _holdout(fit: Fit, share: float) -> Holdout | None:
    data = fit._data
    cut = float(cut_points(data, data.end * (1 - share)))
    if not cut or not found_by(data, cut):
        return None
    again, later = refit(fit, data.until(cut)), np.unique(data.ends[data.ends > cut])
    errors = (again._found_within(later) - found_by(data, later)) ** 2
    return Holdout(cut, again.status, float(errors.sum()), float(errors.mean()))
