"""Tighter lower bounds for a density with one peak, whose error is of second order in a stretch.

Such a density's mean over any interval is at least the lesser of its means over the intervals on
either side. So the probes give each term of the cost a line that lies under it on each stretch.
With wages of k_W / a for each unit from the release to the handover, the bound is then linear.
A forecast's rate has many peaks, and the same holds of it if the dips between them count too.
"""

import numpy as np
from jax import Array

from srjax._core import Value
from srjax.execution.internal import library_of, settled
from srjax.models import Model
from srjax.models.internal import Piecewise
from srjax.policies._maintenance.problem import MARGIN, Box, Problem, larger, least_of, smaller
from srjax.policies._periods import usage


def sloped_bounds(
    problem: Problem, box: Box, releases: Array, handovers: Array, levels: Array
) -> Array:
    """For each stretch of releases and each of handovers. The last probe lies past them all."""
    xp, omega = library_of(releases), problem.model._total
    widths, lengths = (each[1:] - each[:-1] for each in (releases, handovers))
    tested, at_end, handed = (
        _line_under(settled(omega * price), level, sizes, _least_dips(problem.model, times))
        for price, level, sizes, times in (
            (problem.fix_cost_test - problem.fix_cost_team, levels[0], widths, releases),
            (problem.fix_cost_after, levels[1], widths, releases + problem.life),
            (problem.fix_cost_team - problem.fix_cost_after, levels[2], lengths, handovers),
        )
    )
    first, soonest, widths, lengths = releases[:-2], handovers[:-2], widths[:-1], lengths[:-1]
    start, slope = (
        problem.test_cost * first + tested[0] + at_end[0],
        problem.test_cost + tested[1] + at_end[1],
    )
    wage = settled(problem.team_cost / problem.environment * (1 - MARGIN))
    rise = wage + handed[1]
    lapse = usage(problem.environment, xp.where(rise > 0, box.shortest, box.longest))
    start, slope, handed, at_best_lapse = settled((start, slope, handed, handed[0] + rise * lapse))
    # The release and the handover each go where they like in their stretches, or else the handover
    # follows the release by the least or the greatest lapse. Rounding is allowed for in each.
    apart = settled(start + smaller((slope - wage) * widths, 0.0))[:, None]
    apart = (
        apart
        + settled(handed[0] + smaller(rise * lengths, 0.0))
        + wage * (soonest - first[:, None])
    )
    tied = start[:, None] + smaller((slope[:, None] + handed[1]) * widths[:, None], 0.0)
    tied = tied + at_best_lapse + handed[1] * (first[:, None] - soonest)
    room = settled(MARGIN * (abs(handed[0]) + (wage + abs(handed[1])) * (handovers[-1] + lapse)))
    return settled(larger(apart, tied) - room)


def has_sloped_bounds(model: Model) -> bool:
    return model._has_one_peak() or isinstance(model, Piecewise)


def _least_dips(model: Model, probes: Array) -> Value:
    """Return the density at the lowest dip on each stretch but the last, or on one beside it."""
    if not isinstance(model, Piecewise):
        return np.inf
    xp, (times, dips) = library_of(probes), settled((model.knot_times, model.dips))
    first, last = settled((xp.vstack([probes[:1], probes[:-3]]), probes[2:]))
    inside = (
        xp.where((time >= first) & (time <= last), dip, np.inf)
        for time, dip in zip(times[1:-1], dips, strict=True)
    )
    # Nothing is known of the dips of the past.
    return xp.where(first < model.end, 0.0, least_of(inside) * (1 - MARGIN) / model.omega)


def _line_under(price: Array, levels: Array, widths: Array, dips: Value) -> tuple[Array, Array]:
    """Under price × G on each stretch but the last: its value at the start, and its slope."""
    xp, rises = library_of(levels), levels[1:] - levels[:-1] - MARGIN * abs(levels[:-1])
    means = settled(xp.where(rises > 0, rises, 0.0) / larger(widths, 1.0))
    before = xp.vstack([0 * means[:1], means[:-2]])
    slope = smaller(means[:-1], xp.where(price > 0, before, means[1:]))
    slope = smaller(slope, dips) if np.ndim(dips) else slope
    start = xp.where(price > 0, levels[:-2], levels[1:-1] - slope * widths[:-1])
    return settled((price * start, price * slope))
