"""Shrink a region of decisions by bounds that need nothing of F but that it never falls.

A decision is taken here as its release n₀ and its handover t = n₀ + ⌊a n_W⌋, since the cost needs
F only at those two times and at the end of life. Arrays have the scenarios on their last axis.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from srjax.execution.internal import library_of, settled
from srjax.policies._maintenance.one_peak import has_sloped_bounds, sloped_bounds
from srjax.policies._maintenance.problem import (
    HORIZON,
    MARGIN,
    UNDERFLOW,
    Box,
    Problem,
    larger,
    least_of,
    smaller,
)
from srjax.policies._periods import usage

# Probes cut a range into two to this power of stretches, even in log(time + `_EVEN_STRETCH`).
_HALVINGS, _EVEN_STRETCH = 3, 12.0
# In a range of a greater ratio than this, the last stretch takes the rest, where optima are rare.
_WIDEST = 64.0


class Region(NamedTuple):
    """Releases from `first` to `last`, with handovers from `soonest` to `latest`."""

    first: Array
    last: Array
    soonest: Array
    latest: Array

    @classmethod
    def of(cls, problem: Problem, box: Box) -> "Region":
        xp = library_of(box.first)
        ever = xp.full_like(box.first, np.inf)
        whole = cls(box.first, xp.minimum(box.last, HORIZON), -ever, ever)
        return whole.within(problem, box)

    @property
    def spans(self) -> tuple[Array, Array]:
        return self.last - self.first, self.latest - self.soonest

    def within(self, problem: Problem, box: Box) -> "Region":
        """Less the releases and handovers that no stay of the box can join."""
        xp = library_of(box.first)
        least, most = (usage(problem.environment, stay) for stay in box[2:])
        return Region(
            xp.maximum(self.first, self.soonest - most),
            xp.minimum(self.last, self.latest - least),
            xp.maximum(self.soonest, self.first + least),
            xp.minimum(self.latest, self.last + most),
        )


def stay_for(problem: Problem, box: Box, lapse: Array) -> Array:
    """The shortest stay, from the box's own shortest on, that lasts for a `lapse` of testing."""
    stay = _least_stay(problem, box, lapse)
    return stay + (usage(problem.environment, stay) < lapse)


def _least_stay(problem: Problem, box: Box, lapse: Array) -> Array:
    """As `stay_for`, or rarely one less."""
    stay = lapse * settled((1 - 2.0**-49) / problem.environment)
    return larger(library_of(stay).ceil(stay), box.shortest)


class _Probes(NamedTuple):
    """Some releases and handovers, with G at the releases and their ends of life."""

    releases: Array
    handovers: Array
    at_release: Array
    at_end: Array
    handover_parts: Array
    error: Array


def narrowed(
    problem: Problem, box: Box, region: Region, known: Array, early: bool
) -> tuple[Region, Array]:
    """The part of a region that may cost no more than is `known`, and the least cost now known.

    A pair of stretches, one of releases and one of handovers, goes if its lower bound is dearer.
    A team that saves nothing must have been given no choice of stay.
    """
    releases, handovers = _spaced(*region[:2]), _spaced(*region[2:])
    is_sloped = has_sloped_bounds(problem.model)
    times = (
        (_with_one_more(releases), _with_one_more(handovers))
        if is_sloped
        else (releases, handovers)
    )
    levels = levels_at(problem, *times, early)
    at_release, at_end, at_handover = levels[:, : len(releases)]
    weight = problem.model._total * sum(problem[3:6])
    error = weight * larger(abs(at_release), abs(at_end)) + problem.test_cost * releases
    error = MARGIN * error + UNDERFLOW * (1 + weight)
    parts = problem.handover_part(at_handover)
    probes = settled(_Probes(releases, handovers, at_release, at_end, parts, error))
    known = least_of([known, *_upper_bounds(problem, box, probes)])

    is_open = np.True_
    if is_sloped:
        is_open = ~(
            sloped_bounds(problem, box, *times, levels) > settled(known + error[:-1])[:, None]
        )
    by_release, by_handover = _lower_bounds(problem, box, probes, is_open)
    first, last = _kept(releases, known - by_release, problem.test_cost, releases[:-1])
    # A later handover needs a longer stay, unless the shortest stay already reaches it.
    a = problem.environment
    free_until = larger(handovers[:-1] + a, last + a * box.shortest) + 1
    soonest, latest = _kept(handovers, known - by_handover, problem.team_cost / a, free_until)
    return Region(first, last, soonest, latest).within(problem, box), known


def levels_at(problem: Problem, releases: Array, handovers: Array, early: bool) -> Array:
    """G at the releases, at their ends of life and at the handovers. F is compiled only once."""
    xp = library_of(releases)
    kind = xp.arange(3)[:, None, None]
    times = xp.where(kind == 2, handovers, releases + (kind == 1) * settled(problem.life))
    return problem.level(times, early)


def _upper_bounds(problem: Problem, box: Box, probes: _Probes) -> Array:
    """For each release, a cost that some stay is sure not to exceed."""
    xp, releases, wage = library_of(box.first), probes.releases, problem.team_cost
    # But for rounding, one handover is best for every release that can reach it.
    merits = settled(wage / problem.environment * probes.handovers + probes.handover_parts)
    is_best = merits <= least_of(merits)
    handover = least_of(xp.where(is_best, probes.handovers, np.inf))
    part = least_of(xp.where(probes.handovers == handover, probes.handover_parts, np.inf))
    stays = stay_for(problem, box, handover - releases)
    # The stay may run past that probe, which costs no more if the team saves anything.
    is_safe = (stays <= box.longest) & (problem.fix_cost_after >= problem.fix_cost_team)
    team = xp.where(is_safe, wage * stays + part, np.inf)
    least = usage(problem.environment, box.shortest)
    for is_known, stay, part in (
        (least == 0, box.shortest, problem.handover_part(probes.at_release)),
        (box.longest == problem.lifetime, box.longest, problem.handover_part(probes.at_end)),
        (probes.handovers == releases + least, box.shortest, probes.handover_parts),
    ):
        team = xp.where(is_known, smaller(team, wage * stay + part), team)
    costs = problem.release_part(releases, probes.at_release, probes.at_end) + team
    return settled(costs + MARGIN * abs(costs) + probes.error)


def _lower_bounds(problem: Problem, box: Box, probes: _Probes, is_open: Any) -> tuple[Array, Array]:
    """For each stretch of releases, and for each of handovers; inf where no open pair is joined."""
    releases, handovers, at_release, at_end, parts, error = probes
    xp, omega, in_test = library_of(releases), problem.model._total, problem.fix_cost_test
    start, stop, end = at_release[:-1], at_release[1:], at_end[:-1]
    base = problem.test_cost * releases[:-1] - error[:-1]

    # Each term is taken at whichever end of its stretch makes it least.
    dearer = in_test - problem.fix_cost_team
    fixes = dearer * xp.where(dearer > 0, start, stop) + problem.fix_cost_after * end
    # Where those terms nearly cancel, it is better to give all field faults the lower price.
    in_field, either = smaller(*problem[4:6]), smaller(stop, end)
    cheaply = in_test * start + smaller(in_test, in_field) * (either - start)
    cheaply += in_field * (end - either)
    alone, floor, handed = settled(
        (base + omega * fixes, base + omega * cheaply, smaller(parts[:-1], parts[1:]))
    )

    stays = _least_stay(problem, box, handovers[:-1] - releases[1:, None])
    reached = usage(problem.environment, stays) + releases[:-1, None]
    bounds = larger(alone[:, None] + handed, floor[:, None])
    bounds += problem.team_cost * (1 - MARGIN) * stays
    bounds = settled(
        xp.where(is_open & (stays <= box.longest) & (reached <= handovers[1:]), bounds, np.inf)
    )
    return least_of(bounds[:, at] for at in range(len(bounds))), least_of(bounds)


def _kept(probes: Array, slack: Array, slope: Array, starts: Array) -> tuple[Array, Array]:
    """The ends of the stretches with any `slack`, less where a `slope` from `starts` uses it up."""
    xp = library_of(probes)
    ends, is_kept = smaller(probes[1:], xp.floor(starts + slack / slope)), ~(slack < 0)
    return (
        least_of(settled(xp.where(is_kept, probes[:-1], np.inf))),
        -least_of(settled(xp.where(is_kept, -ends, np.inf))),
    )


def _spaced(low: Array, high: Array) -> Array:
    """Whole numbers from `low` to `high`, along a new first axis."""
    steps, ratio = (
        np.arange(2**_HALVINGS + 1)[:, None],
        (high + _EVEN_STRETCH) / (low + _EVEN_STRETCH),
    )
    xp, places, ratio = library_of(low), low + _EVEN_STRETCH, smaller(ratio, _WIDEST)
    for halving in reversed(range(_HALVINGS)):
        ratio = settled(xp.sqrt(ratio))
        places = places * xp.where(steps >> halving & 1, ratio, 1.0)
    inner = smaller(xp.floor(places) - _EVEN_STRETCH, high)
    return settled(xp.where(steps == steps[-1], high, inner))


def _with_one_more(probes: Array) -> Array:
    return settled(library_of(probes).vstack([probes, 2 * probes[-1] - probes[-2]]))
