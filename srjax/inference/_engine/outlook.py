"""Outlook: a forecast as whole curves of faults, on which any policy can price a decision."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from srjax._core import Value
from srjax.data import FaultData
from srjax.data.internal import first_fault_time
from srjax.execution.internal import is_traced, library_of, settled, take_rows
from srjax.inference._engine.features import features_of
from srjax.inference._engine.network import Network, RateLaw, rate_law, relative_rates
from srjax.inference._engine.paths import Paths
from srjax.models.internal import PAST_INTERVALS, Piecewise, Tabulated

if TYPE_CHECKING:
    from jaxtyping import Float


class Past(NamedTuple):
    """The faults that have shown, as `counts` in even intervals from `start` to `end`."""

    start: Float[np.ndarray, "*batch"]
    end: Float[np.ndarray, "*batch"]
    counts: Float[np.ndarray, "*batch interval"]

    @classmethod
    def of(cls, data: FaultData, end: Value = None) -> Past:
        """Return each record from its first fault to its own end, or to another."""
        xp, end = library_of(data, end), data.ends[..., -1] if end is None else end
        start = xp.minimum(first_fault_time(data), end)
        return cls(start, end + 0 * start, xp.diff(found_by_shares(data, start, end), prepend=0.0))


def found_by_shares(data: FaultData, start: Value, end: Value) -> Float[np.ndarray, "*batch share"]:
    """Return the faults up to the end of each even interval, with counts spread over periods."""
    xp = library_of(data, start, end)
    widths = xp.maximum(xp.diff(data.ends, prepend=0.0), 1e-100)

    def found_by(time: Value) -> np.ndarray:
        after = data.ends - xp.asarray(time)[..., None]
        counted = data.counts * (1 - xp.clip(after, 0, widths) / widths)
        return (counted + data.exact * (after <= 1e-12 * data.ends)).sum(-1)

    shares = np.arange(PAST_INTERVALS)[::-1] / PAST_INTERVALS
    return xp.stack([found_by(end - share * (end - start)) for share in shares], -1)


class Outlook(NamedTuple):
    """The `mean` curve of each record, and equally likely `draws` of it along a last axis.

    Given a draw's curve, its counts vary `dispersion` times as much as Poisson counts.
    """

    mean: Tabulated
    draws: Tabulated
    dispersion: Float[np.ndarray, "*batch draw"]

    @classmethod
    def of(cls, past: Past, paths: Paths) -> Outlook:
        """Return the curves that follow a `past` along some `paths`."""
        start, end, scale = (each[..., None] for each in (past.start, past.end, paths.scale))
        draws = Piecewise.of(start, end, past.counts[..., None, :], scale, paths.rates)
        return cls(Piecewise.of(*past, paths.scale, paths.mean), draws, paths.dispersion)

    def drawn(self, normals: np.ndarray) -> Outlook:
        """Return it as it is, since it holds its draws."""
        return self

    def without_draws(self) -> Outlook:
        places = (slice(None),) * np.ndim(self.mean.omega) + (slice(0),)
        return Outlook(self.mean, *take_rows(self[1:], places))

    def released_at(self, release: float) -> Outlook:
        """Return it for a release that can no longer move."""
        mean, draws = (curve._released_at(release) for curve in (self.mean, self.draws))
        return Outlook(mean, draws, self.dispersion)


class Mixture(NamedTuple):
    """The draws of each record, as weighted sums of a few `curves`, or with no `weights` as those.

    A draw is the first curve plus its `weights` times how each other curve differs from the first.
    So a figure that is linear in the faults need only be worked out on the few.
    """

    curves: Tabulated
    weights: Float[np.ndarray, "record other draw"] | None
    dispersion: Float[np.ndarray, "record draw"]

    def of_draws(self, figure: Float[np.ndarray, "record curve"]) -> np.ndarray:
        """Return a linear figure of each draw, from that of each curve."""
        if self.weights is None:
            return figure
        first, changes = figure[:, :1], figure[:, 1:] - figure[:, :1]
        if not is_traced((figure, self.weights)):
            return first + (changes[:, None] @ self.weights)[:, 0]
        # XLA is slow at many small matrix products.
        changes = settled(changes)
        terms = (changes[:, at, None] * self.weights[:, at] for at in range(changes.shape[1]))
        return settled(sum(terms, first))

    def means(self, shares: Float[np.ndarray, "record group draw"]) -> Tabulated:
        """Return the mean curve of each group of draws, in which each draw has its share."""
        weights = shares[..., 1:] if self.weights is None else shares @ self.weights.mT

        def mean(leaf: np.ndarray) -> np.ndarray:
            # As a change from the first curve, what all curves share stays exactly as it is.
            change = weights @ (leaf[:, 1:] - leaf[:, :1]).reshape(*weights.shape[::2], -1)
            return leaf[:, :1] + change.reshape(*weights.shape[:2], *leaf.shape[2:])

        return jax.tree.map(mean, self.curves)


class PathsOutlook(NamedTuple):
    """An outlook that is kept as its paths, which take less room than their curves."""

    past: Past
    paths: Paths

    @property
    def mean(self) -> Tabulated:
        return Piecewise.of(*self.past, *self.paths[:2])

    def drawn(self, normals: np.ndarray) -> Outlook:
        """Return it with a draw for each of its own paths."""
        return Outlook.of(*self)

    def without_draws(self) -> PathsOutlook:
        scale, mean, rates, dispersion = self.paths
        return PathsOutlook(self.past, Paths(scale, mean, rates[:, :0], dispersion[:, :0]))


class LearntOutlook(NamedTuple):
    """The learnt forecast's outlook, which makes its draws only when they are needed."""

    past: Past
    scale: Float[np.ndarray, "*batch"]
    law: RateLaw

    @classmethod
    def of(cls, data: FaultData, network: Network) -> LearntOutlook:
        """Return the outlook of each record. It is pure, and can be traced."""
        features = features_of(data)
        return cls(Past.of(data), features.scale, rate_law(network, features))

    @property
    def mean(self) -> Tabulated:
        return Piecewise.of(*self.past, self.scale, self.law.mean)

    def drawn(self, normals: Float[np.ndarray, "draw knot"]) -> Outlook:
        """Return it with a draw for each row of `path_normals`."""
        return Outlook.of(
            self.past, Paths.learnt(self.scale, self.law, normals).first(len(normals))
        )

    def mixed(self, normals: Float[np.ndarray, "draw knot"]) -> Mixture:
        """Return the same draws, made of the mean curve and of that with each knot doubled."""
        mean, count = self.law.mean, self.law.mean.shape[-1]
        # The last knot has no faults.
        rates = mean[:, None] * (1 + np.eye(count, k=-1))
        curves = Outlook.of(self.past, Paths(self.scale, mean, rates, mean[:, :0])).draws
        law = self.law._replace(shape=self.law.shape[:, :-1])
        weights = settled(relative_rates(law, normals[:, :-1]) - 1)
        return Mixture(curves, weights, self.law.dispersion[:, None] * np.ones(len(normals)))

    def without_draws(self) -> LearntOutlook:
        return self


AnyOutlook = Outlook | PathsOutlook | LearntOutlook
