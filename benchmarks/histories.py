"""Whole fault histories, and how advice that was given along the way is scored on them.

Each history is reviewed from the first period with 8 periods and 20 faults behind it, then whenever
it is a quarter longer, up to nine tenths of its length.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

import srjax
from benchmarks.harness import SHARED

PRICES = np.array([2.0, 1.0, 0.5])
"""What a period of testing costs, in multiples of the history's mean count. A fault saves 1."""


@dataclass(frozen=True)
class History:
    """Counts per period. Histories of one `project` are left out together."""

    project: str
    counts: np.ndarray

    @property
    def reviews(self) -> list[int]:
        times = [max(8, int((self.counts.cumsum() < 20).sum()) + 1)]
        while times[-1] <= 0.9 * len(self.counts):
            times.append(math.ceil(1.25 * times[-1]))
        return times[:-1]


def count_files(shared=SHARED):
    folder = shared / "data/failures"
    return [*sorted(folder.glob("*g.csv")), folder / "tohma.csv"]


def real_suites(shared=SHARED):
    folder = shared / "data/projects/histories"

    def series(file):
        table = pl.read_csv(folder / file).group_by("series", maintain_order=True).agg("faults")
        return {name: np.array(counts, float) for name, counts in table.iter_rows()}

    phases = {file.stem: srjax.read(file).counts for file in count_files(shared)}
    versions = series("versions.csv")
    index = pl.read_csv(folder / "versions_index.csv").select("series", "project")
    return {
        "tests": [History(*each) for each in (phases | series("tests.csv")).items()],
        "versions": [History(project, versions[name]) for name, project in index.iter_rows()],
    }


def simulated(seed, count=40):
    """Poisson counts over 100 periods, from Weibull curves of random size, shape and scale."""
    random, histories = np.random.default_rng(seed), []
    for number in range(count):
        omega, shape, scale = random.uniform([100, 0.8, 15], [600, 2.5, 45])
        left = omega * np.exp(-((np.arange(101) / scale) ** shape))
        histories.append(History(f"simulated {number}", random.poisson(-np.diff(left)) * 1.0))
    return histories


class Cases:
    """Every review of some histories, as one batch."""

    def __init__(self, histories):
        self.histories = [each for each in histories if each.reviews]
        self.whole = [each for each in self.histories for _ in each.reviews]
        self.now = np.concatenate([each.reviews for each in self.histories])
        self.end = np.array([len(each.counts) for each in self.whole])
        self.seen = [each.counts[:now] for each, now in zip(self.whole, self.now, strict=True)]
        self.data = srjax.FaultData.stack(list(map(srjax.FaultData.from_counts, self.seen)))
        self.prices = np.outer(PRICES, [each.counts.mean() for each in self.whole])

    def ahead(self, multiple):
        """The time at which each record is so many times as long, and the faults up to then."""
        until = np.minimum(np.ceil(multiple * self.now), self.end).astype(int)
        spans = zip(self.whole, self.now, until, strict=True)
        return until, np.array([each.counts[now:stop].sum() for each, now, stop in spans])

    @property
    def policy(self):
        return srjax.policies.Release(self.prices, 1, 2, lifetime=self.end)

    def excess(self, advised):
        """For each history and price, the cost above hindsight of following `advised` releases.

        Advice [price, case] is followed once it names a time before the next review.
        """
        found, first = [], 0
        for history in self.histories:
            now, counts = np.array(history.reviews), history.counts
            own = slice(first, first := first + len(now))
            missed = counts.sum() - np.append(0, counts.cumsum())
            for price, times in zip(self.prices[:, own.start], advised[:, own], strict=True):
                acted = times < [*now[1:], len(counts)]
                stop = np.maximum(now, np.ceil(times - 1e-9))[acted][0] if acted.any() else -1
                costs = price * np.arange(len(missed)) + missed
                found.append(costs[int(stop)] / costs[now[0] :].min() - 1)
        return np.reshape(found, (-1, len(PRICES)))

    def rule_of_thumb(self):
        """Stop once the last 15% of the record, and at least two periods, no longer pays."""
        recent = [seen[-max(2, int(0.15 * len(seen))) :].mean() for seen in self.seen]
        return np.where(recent < self.prices, self.now, self.end)


def interval_scores(low, high, truth):
    """Whether each 90% range held, and its interval score on log(1 + faults)."""
    low, high, truth = np.log1p([low, high, truth])
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return np.array([miss == 0, high - low + 20 * miss])
