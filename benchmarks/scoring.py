"""How advice that was given along the way is scored on whole histories.

Each history is reviewed from the first period with 8 periods and 20 faults behind it, then whenever
it is some share longer, up to nine tenths of its length.
"""

import math

import numpy as np

import srjax
from srjax.inference.internal import CONTINUOUS

PRICES = np.array([2.0, 1.0, 0.5])
"""What a period of testing costs, in multiples of the history's mean count. A fault saves 1."""


def review_times(counts, growth):
    times = [max(8, int((counts.cumsum() < 20).sum()) + 1)]
    while times[-1] <= 0.9 * len(counts):
        times.append(math.ceil(growth * times[-1]))
    return times[:-1]


class Reviews:
    """Every review of some histories, as one batch."""

    def __init__(self, histories, growth=1.25):
        each = [(history.counts, review_times(history.counts, growth)) for history in histories]
        self.histories = [(counts, np.array(times)) for counts, times in each if times]
        self.whole = [counts for counts, times in self.histories for _ in times]
        self.now = np.concatenate([times for _, times in self.histories])
        self.end = np.array([len(counts) for counts in self.whole])
        self.seen = [counts[:now] for counts, now in zip(self.whole, self.now, strict=True)]
        self.data = srjax.FaultData.stack(list(map(srjax.FaultData.from_counts, self.seen)))
        self.prices = np.outer(PRICES, [counts.mean() for counts in self.whole])

    @property
    def policy(self):
        return srjax.policies.Release(self.prices, 1, 2, lifetime=self.end)

    @property
    def team_policy(self):
        """The example study's costs, with the prices of time scaled to each history."""
        return srjax.policies.Maintenance(2.1 * self.prices, self.prices, 0.4, 2.5, 9, 104)

    def excess(self, advised):
        """For each history, the mean cost above hindsight of following `advised` releases.

        Advice [price, review] is followed once it names a time before the next review.
        """
        found, first = [], 0
        for counts, now in self.histories:
            own = slice(first, first := first + len(now))
            missed = counts.sum() - np.append(0, counts.cumsum())
            for price, times in zip(self.prices[:, own.start], advised[:, own], strict=True):
                acted = times < [*now[1:], len(counts)]
                stop = np.maximum(now, np.ceil(times - 1e-9))[acted][0] if acted.any() else -1
                costs = price * np.arange(len(missed)) + missed
                found.append(costs[int(stop)] / costs[now[0] :].min() - 1)
        return np.reshape(found, (-1, len(PRICES))).mean(1)

    def recommended_excess(self, prior=None):
        return self.excess(srjax.recommend(self.data, self.policy, prior=prior).release)

    def textbook_excess(self):
        """Follow the optimum under the best fit by AIC. With no finite estimate, test on."""
        ranking, releases = srjax.rank(self.data, CONTINUOUS), self.end + 0 * self.prices
        for position, fit in enumerate(ranking):
            best = srjax.optimize(fit.model, self.policy, min_release=self.now).release
            releases = np.where(ranking.best_index == position, best, releases)
        return self.excess(releases)

    def rule_of_thumb_excess(self):
        """Stop once the last 15% of the record, and at least two periods, no longer pays."""
        recent = [seen[-max(2, int(0.15 * len(seen))) :].mean() for seen in self.seen]
        return self.excess(np.where(recent < self.prices, self.now, self.end))

    def rule_agreement(self, policy, prior=None):
        """Whether each rule said to release on its day, and whether a new plan on that day did.

        The policy has a row for each price. Only rules whose day is in the history count.
        """
        rule = srjax.recommend(self.data, policy, prior=prior).rules["release"]
        prices, reviews = np.nonzero(rule.at <= self.end)
        if not len(reviews):
            return np.zeros((2, 0), bool)
        days = rule.at[prices, reviews].round().astype(int)
        later = [self.whole[review][:day] for review, day in zip(reviews, days, strict=True)]
        data = srjax.FaultData.stack(list(map(srjax.FaultData.from_counts, later)))
        own = {
            k: np.broadcast_to(v, rule.at.shape)[prices, reviews] for k, v in policy.params.items()
        }
        again = srjax.recommend(data, policy.replace(**own), prior=prior)
        shown = data.faults - self.data.faults[reviews]
        return np.array([shown <= rule.most[prices, reviews], again.action == "release_now"])

    def forecast_scores(self, prior=None):
        """Of the 90% range as far ahead as each record is long."""
        until = np.minimum(2 * self.now, self.end)
        spans = zip(self.whole, self.now, until, strict=True)
        truth = [counts[now:stop].sum() for counts, now, stop in spans]
        ahead = srjax.forecast(self.data, until, prior=prior)
        return interval_scores(ahead.low, ahead.high, truth)


def interval_scores(low, high, truth):
    """Whether each 90% range held, and its interval score on log(1 + faults)."""
    low, high, truth = np.log1p([low, high, truth])
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return np.array([miss == 0, high - low + 20 * miss])
