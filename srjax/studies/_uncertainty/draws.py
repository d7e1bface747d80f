"""The bulk work of an uncertainty study, written once for the host and for the devices.

Draws are made, solved, priced and summed up wherever they live.
"""

import functools
from collections import OrderedDict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from srjax.decisions.internal import KIND_SHIFT, Costs
from srjax.execution.internal import hot_kernel, kernel, library_of
from srjax.inference.internal import CountNoise, central_ranks
from srjax.policies.internal import AT_LIMIT, INVALID, STATUSES
from srjax.studies._uncertainty.sampler import FITTED, Sampler
from srjax.studies._uncertainty.statistics import count_of, mean_of, ranked, tail_mean, with_error

# The points along each decision of the first grid that is searched, for one decision or two.
_GRID_SIDE = {1: 31, 2: 11}


class Draws(NamedTuple):
    """A row per draw: its inputs, and its own optimum. A `code` of −1 marks a row that only fills.

    `offset` and `past` are those of `Costs`, and `least` is the first decision that meets a target.
    `is_refused` marks sound inputs with no valid optimum.
    """

    numbers: np.ndarray
    values: dict[str, np.ndarray]
    optima: dict[str, np.ndarray]
    code: np.ndarray
    is_refused: np.ndarray
    offset: np.ndarray
    past: np.ndarray
    least: np.ndarray | None
    latest: np.ndarray

    @property
    def is_valid(self) -> np.ndarray:
        return (self.code >= 0) & (self.code != INVALID)

    @property
    def is_solved(self) -> np.ndarray:
        return (self.code >= 0) & (self.code <= AT_LIMIT)


class Survey(NamedTuple):
    """`axes` are even quantiles of each decision's optima, and `needed` that of `least`."""

    counts: np.ndarray
    refused: np.ndarray
    ranges: dict[str, np.ndarray]
    axes: np.ndarray
    needed: np.ndarray | None
    latest: np.ndarray


class Outcomes(NamedTuple):
    """One decision's expected cost in each draw, and its cost with the chance in the counts.

    `priced` has the same mean as `expected`, and may have less noise.
    """

    priced: np.ndarray
    expected: np.ndarray
    realised: np.ndarray
    has_prices: np.ndarray


class Verdict(NamedTuple):
    """What `Choice` documents, with the draws in which some fault had no price."""

    cost: np.ndarray
    cvar: np.ndarray
    expected_range: np.ndarray
    realised_range: np.ndarray
    meets_target: np.ndarray | None
    unpriced: np.ndarray


@hot_kernel
def solved(numbers: np.ndarray, sampler: Sampler, count: Any) -> Draws:
    """A run of the `count` draws."""
    xp, values = library_of(numbers), sampler.values_at(numbers)
    best, costs, is_sound, least = sampler.judged(values)
    names, columns = sampler.policy.decisions, best._columns()
    optima = OrderedDict((name, columns[name]) for name in (*names, *columns))
    optima["cost"] = optima["cost"] + costs.offset
    return Draws(
        numbers,
        OrderedDict(values),
        optima,
        xp.where(numbers < count, best._code, -1),
        is_sound & (best._code == INVALID),
        costs.offset,
        costs.past + xp.zeros(len(numbers)),
        least,
        costs.most[0],
    )


def costs_of(draws: Draws, sampler: Sampler) -> Costs:
    """Return the costs of some draws that have been solved."""
    return replace(sampler.costs(draws.values)[0], offset=draws.offset, past=draws.past)


@kernel
def survey(draws: Draws, *, decisions: int, level: float) -> Survey:
    xp, is_solved, is_valid = library_of(draws), draws.is_solved, draws.is_valid
    count = count_of(is_solved)
    even = xp.rint((count - 1) * np.linspace(0, 1, _GRID_SIDE[decisions])).astype(int)
    ranks = xp.concatenate([central_ranks(count, level), even]).clip(0)
    found = [
        ranked(column * 1.0, is_solved, ranks if at < decisions else ranks[:3])
        for at, column in enumerate(draws.optima.values())
    ]
    last = count_of(is_valid)[None] - 1
    return Survey(
        count_of(draws.code == np.arange(len(STATUSES))[:, None]),
        count_of(draws.is_refused),
        OrderedDict(zip(draws.optima, (each[:3] for each in found), strict=True)),
        xp.stack([each[3:] for each in found[:decisions]]),
        None
        if draws.least is None
        else ranked(draws.least, is_valid, xp.ceil(last * level).astype(int))[0],
        ranked(draws.latest, is_valid, last)[0],
    )


@hot_kernel
def scores(draws: Draws, sampler: Sampler, points: np.ndarray, *, risk: float) -> np.ndarray:
    """The mean cost and the CVaR of each point, as two rows."""
    costs, kept = costs_of(draws, sampler), draws.is_valid
    drawn, of_mean = costs.at(points), sampler.on_the_mean(costs)
    priced = drawn if of_mean is None else of_mean.at(points)
    return library_of(drawn).stack([mean_of(priced, kept), tail_mean(drawn, kept, risk)])


@hot_kernel
def outcomes(draws: Draws, sampler: Sampler, point: np.ndarray, noise: CountNoise) -> Outcomes:
    costs, numbers = costs_of(draws, sampler), draws.numbers
    ahead, of_mean = costs.ahead(point), sampler.on_the_mean(costs)
    # Each time that the noise runs out, it is read again with other shifts.
    shift = KIND_SHIFT * (numbers // len(noise.gamma_normal) + 1)
    dispersion = sampler.dispersion[draws.values.get(FITTED, 0)]
    realised = ahead.realised(dispersion, lambda kind: noise.at(numbers + (kind + 1) * shift))
    priced = ahead.cost if of_mean is None else of_mean.at_one(point)
    return Outcomes(priced, ahead.cost, realised, ahead.has_prices)


@kernel
def verdict(rows: tuple[Draws, Outcomes], first: Any, *, level: float, risk: float) -> Verdict:
    """On a decision whose `first` part is this."""
    (draws, found), kept = rows, rows[0].is_valid
    ranks = central_ranks(count_of(kept), level)
    return Verdict(
        with_error(mean_of, found.priced, kept),
        with_error(functools.partial(tail_mean, risk=risk), found.expected, kept),
        ranked(found.expected, kept, ranks),
        ranked(found.realised, kept, ranks),
        None if draws.least is None else mean_of(draws.least <= first * (1 + 1e-12), kept),
        count_of(kept & ~found.has_prices),
    )


@kernel
def savings(rows: tuple[Draws, Outcomes, Outcomes]) -> tuple[np.ndarray, np.ndarray]:
    """What the best decision saves on another, and what each draw's own optimum saves on it."""
    draws, best, other = rows
    return (
        with_error(mean_of, other.priced - best.priced, draws.is_valid),
        with_error(mean_of, best.expected - draws.optima["cost"], draws.is_solved),
    )
