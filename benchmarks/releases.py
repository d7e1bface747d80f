"""Real releases and simulated products, and how advice on the day of a release is scored."""

from dataclasses import dataclass

import numpy as np

import srjax
from benchmarks.histories import YEAR
from benchmarks.scoring import interval_scores

TEAM_PRICES = np.array([0.75, 0.375, 0.15])
"""What a period of the team costs, in multiples of the rate before the release. A fault saves 1."""


@dataclass(frozen=True)
class Release:
    """`counts` run from a version's first fault to the `horizon` after its release.

    `earlier` holds the counts and the release of each version before it, as on the day it shipped.
    """

    project: str
    counts: np.ndarray
    released: int
    earlier: list[tuple[np.ndarray, int]]
    unit: str = "period"

    @property
    def after(self):
        return self.counts[self.released :]

    def seen(self, age=0):
        """The data and the earlier versions, some periods after the release or before it."""
        build, back = srjax.FaultData.from_counts, max(-age, 0)
        data = build(self.counts[: self.released + age], released=self.released, unit=self.unit)
        return data, [
            build(counts[: len(counts) - back], released=released, unit=self.unit)
            for counts, released in self.earlier
            if len(counts) - back > released
        ]


def real_releases(versions):
    """Those of some histories with 4 weeks and 10 faults before them, and a year after."""
    found, dated = [], [each for each in versions if each.released is not None]
    for own in dated:
        counts, released = own.counts, own.released
        if released < 4 or counts[:released].sum() < 10 or len(counts) < released + YEAR:
            continue
        earlier = []
        for other in (each for each in dated if each.project == own.project):
            weeks = released + (own.start - other.start).days // 7
            if other.released < weeks and other.counts[:weeks].any():
                earlier.append((other.counts[:weeks], other.released))
        found.append(Release(own.project, counts[: released + YEAR], released, earlier))
    return found


def simulated_releases(seed, count=40, *, scale=1.0, slowness=1.0, unit="week", earlier=5):
    """A release of each of `count` products, which ship every 20 weeks after 24 of testing.

    Testing finds about 100 × `scale` faults at a rising rate. The field holds from half to twice as
    many, which decay exponentially in 12 × `slowness` weeks. Versions differ in all three.
    """
    random, step = np.random.default_rng(seed), {"day": 1 / 7, "week": 1, "month": 4}[unit]
    released, found = round(24 / step), []

    def counts(weeks, ratio):
        size, field, decay = random.lognormal(0, [0.3, 0.25, 0.15])
        testing = np.diff(np.linspace(0, 1, released + 1) ** 2)
        ages = step * np.arange(round(weeks / step) + 1)
        after = -np.diff(np.exp(-ages / (12 * slowness * decay))) * ratio * field
        return random.poisson(100 * scale * size * np.append(testing, after))

    for number in range(count):
        ratio = 2 ** random.uniform(-1, 1)
        before = [(counts(20 * back, ratio), released) for back in range(earlier, 0, -1)]
        found.append(Release(f"simulated {number}", counts(YEAR, ratio), released, before, unit))
    return found


def team_costs(release, stays=None, prior=None):
    """For each price, the cost of the advised or the given stay, and of the best in hindsight."""
    data, earlier = release.seen()
    recent = data.counts[-max(round(12 * len(release.after) / YEAR), 1) :]
    prices, lifetime = (recent.mean() + 0.1) * TEAM_PRICES, len(release.after)
    if stays is None:
        policy = srjax.policies.Maintenance(prices, prices, 1, 1, 2, lifetime)
        stays = srjax.recommend(data, policy, earlier=earlier, prior=prior).maintenance
    missed = release.after.sum() - np.append(0, release.after.cumsum())
    costs = np.outer(prices, np.arange(lifetime + 1)) + missed
    return np.array([costs[np.arange(len(prices)), stays], costs.min(1)])


def team_excess(costs):
    """From the `team_costs` of many releases."""
    paid, least = np.sum(costs, (0, 2))
    return paid / least - 1


def field_scores(release, age=0, prior=None):
    """Whether the range of the faults to come held, and its score, from the data at an `age`."""
    data, earlier = release.seen(age)
    ahead = srjax.forecast(data, len(release.counts), earlier=earlier, prior=prior)
    return interval_scores(ahead.low, ahead.high, release.counts[int(data.end) :].sum())
