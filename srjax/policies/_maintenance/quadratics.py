"""The search on a forecast's curve, whose faults left are a quadratic between any two knots.

Each piece has its least cost in closed form, so the work does not grow with the number of periods.
The handover may here fall on any period of testing, at wages in proportion. That is a relaxation:
its optimum is the true one if a whole stay ends there, as one always does at an `environment` of 1.

Arrays have the scenarios on their last axis, and any pieces on the one before.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from srjax._core import Value
from srjax.execution.internal import (
    hot_kernel,
    is_traced,
    library_of,
    map_in_bulk,
    repeat_while,
    settled,
    take_rows,
)
from srjax.models import Model
from srjax.models.internal import Piecewise, Spliced
from srjax.policies._maintenance.bounds import stay_for
from srjax.policies._maintenance.problem import (
    HORIZON,
    Box,
    Problem,
    larger,
    least_of,
    smaller,
    tie_limit,
)
from srjax.policies._periods import usage
from srjax.policies._policy import Limits, Policy

# A power of two would put the rows of every table in the same few lines of the cache.
_BLOCK = 1032
# While a version's date is open every stay is tried: at most so many, and so many at a time.
_MOST_STAYS, _STAYS_IN_KERNEL, _CELLS_ON_HOST = 100_000, 4, 4096


class _Candidates(NamedTuple):
    """A place in each piece, and the cost there."""

    places: np.ndarray
    costs: np.ndarray


class _Quadratics(NamedTuple):
    """The costs value + x (slope + x curvature), for whole x from 0 to `length` after a `start`."""

    start: np.ndarray
    length: np.ndarray
    value: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def of(
        cls, start: Any, length: Any, wage: Any, *terms: tuple[Any, tuple[Any, ...]]
    ) -> _Quadratics:
        """Return `wage` for each period plus the terms, each a price and some `pieces_at`."""
        sums: Any = (sum(price * own[power] for price, own in terms) for power in range(3))
        value, slope, curvature = sums
        return cls(start, length, value + wage * start, slope + wage, curvature)

    def at(self, x: np.ndarray) -> np.ndarray:
        return self.value + x * (self.slope + x * self.curvature)

    def local_minima(self) -> list[_Candidates]:
        """Return two places in each piece, among which are all its local minima."""
        xp, is_convex = library_of(self), self.curvature > 0
        vertex = xp.ceil(-0.5 * self.slope / xp.where(is_convex, self.curvature, 1.0) - 0.5)
        vertex = settled(smaller(larger(vertex, 0.0), self.length))
        ends = (xp.where(is_convex, vertex, end) for end in (0.0, self.length))
        return settled([_Candidates(self.start + x, self.at(x)) for x in ends])


def search(policy: Policy[Any], model: Model, limits: Limits) -> tuple[Value, Value, Value]:
    """Return the release, the stay and the cost, which is inf where another search is needed."""
    problem, box = Problem.of(policy, model), Box(*limits[0], *limits[1])
    pace, is_on_host = problem.environment, not is_traced((problem, box))
    if is_on_host and not np.any((pace % 1 == 0) | (1 / pace % 1 == 0)):
        # Hardly any stay then ends on a period of testing.
        return box.first, box.shortest, box.first + np.inf
    prices, others = problem[1:6], (model, *problem[6:], box)
    # Scenarios often differ in their prices alone, and the pieces are then looked up only once.
    if is_on_host and all(map(_is_constant, jax.tree.leaves(others))):
        return map_in_bulk(_solved, (prices,), take_rows(others, slice(1)), block=_BLOCK)
    return map_in_bulk(_solved, (prices, others), block=_BLOCK, shares_tables=True)


def _is_constant(leaf: np.ndarray) -> bool:
    return not leaf.strides[0] or (leaf.ndim == 1 and bool((leaf == leaf[0]).all()))


@hot_kernel
def _solved(rows: tuple[Any, ...], *shared: Any) -> tuple[Value, Value, Value]:
    prices, (model, lifetime, environment, box) = *rows, *shared
    problem = Problem._make([model, *prices, lifetime, environment]).without_idle_prices()
    xp = library_of(rows)
    release, is_exact = box.first, xp.zeros(len(box.first), bool)
    if model._moves_with_release:
        release, is_exact = _release_of_version(problem, box)
    elif isinstance(model, Piecewise):
        release, is_exact = _release_of_record(problem, box)
    # Free testing may go on for ever, which the general search looks into.
    is_exact = (box.first == box.last) | (is_exact & (problem.test_cost > 0))
    problem = problem._replace(model=model._released_at(release))
    stay, is_attained = _stay_after(problem, box, release)
    cost = _cost(problem, release, stay)
    is_exact &= is_attained & (larger(release, problem.lifetime) < HORIZON / 2) & (cost < 1e300)
    return release + 0 * stay, stay, xp.where(is_exact, cost, np.inf)


def _release_of_record(problem: Problem, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """Return the best release, and whether the team may leave at any time, as this assumes.

    It then leaves at once, or at the end of life, or at a local minimum of its own part of the
    cost, in which case the release is at a local minimum of the other part.
    """
    xp, curve, life = library_of(problem, box), problem.model, settled(problem.life)
    assert isinstance(curve, Piecewise)
    times, wage = curve.knot_times, problem.team_cost / problem.environment
    start = _next_periods(xp.concatenate([times, times - life]), box.first, box.last)
    at_release, at_end = curve.pieces_at(start), curve.pieces_at(start + life)
    length = _whole_length(smaller(at_release[3], at_end[3] - life), start, box.last)

    def minima(wage: Value, in_field: Value, last: Value) -> list[_Candidates]:
        """The field's first faults and its last have these prices."""
        terms = (in_field - problem.fix_cost_test, at_release), (-last, at_end)
        return _Quadratics.of(start, length, wage, *terms).local_minima()

    by_team, after = problem.fix_cost_team, problem.fix_cost_after
    handovers = _handovers(problem, curve, 1.0, box.first, box.last + life)

    def with_best_team(releases: np.ndarray, costs: np.ndarray) -> _Candidates:
        team, latest = np.inf, releases + life
        for places, parts in handovers:
            for handover, part in zip(places, parts, strict=True):
                is_better = (handover >= releases) & (handover <= latest) & (part < team)
                team = xp.where(is_better, part, team)
        return _Candidates(releases, settled(costs + team))

    kept = minima(problem.test_cost, by_team, by_team)
    release = _first_least(
        *minima(problem.test_cost, after, after),
        *(each._replace(costs=each.costs + wage * life) for each in kept),
        *(with_best_team(*each) for each in minima(problem.test_cost - wage, by_team, after)),
    )
    is_free = (box.shortest == 0) & (box.longest == problem.lifetime)
    return release, is_free & (box.first >= curve.end)


def _release_of_version(problem: Problem, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """Return the best release, and whether the field's size has the knots of testing, as assumed.

    For any one stay, the field costs its size times a fixed amount.
    """
    xp, curve = library_of(problem, box), problem.model
    assert isinstance(curve, Spliced)
    testing, sizes, field = curve.testing, curve.sizes, curve.field
    is_exact = (sizes.scale == testing.scale) & (sizes.end == testing.end)
    is_exact &= (box.first >= testing.end) & (box.longest - box.shortest <= _MOST_STAYS)
    start = _next_periods(testing.knot_times, box.first, box.last)
    tested, (_, fall, bend, _) = testing.pieces_at(start), sizes.pieces_at(start)
    length = _whole_length(tested[3], start, box.last)
    own = _Quadratics.of(start, length, problem.test_cost, (-problem.fix_cost_test, tested))
    saving = problem.fix_cost_after - problem.fix_cost_team
    with_team = problem.fix_cost_team * field.omega
    with_team -= problem.fix_cost_after * field.left_at(problem.life)
    # Where a piece is not convex, a steep step from its middle leads to its cheaper end.
    step = xp.where(own.curvature > 0, 0.5 / larger(own.curvature, 1e-100), 1e100)
    middle = xp.where(own.curvature > 0, 0.0, own.curvature * length)
    own, step, middle, size, growth = settled((own, step, middle, -fall, -2 * bend))
    at_once = _STAYS_IN_KERNEL if xp is not np else max(_CELLS_ON_HOST // own.value.size, 1)
    count = xp.where(is_exact & (box.first < box.last), box.longest - box.shortest, 0).max()

    def try_stays(state: Any) -> Any:
        done, places, least = state
        stays = smaller(box.shortest + done + np.arange(at_once)[:, None], box.longest)
        amounts = settled(with_team + saving * field.left_at(usage(problem.environment, stays)))
        for stay, amount in zip(stays, amounts, strict=True):
            slope = own.slope + amount * growth
            x = smaller(larger(xp.ceil(-(slope + middle) * step - 0.5), 0.0), length)
            cost = own._replace(slope=slope).at(x) + amount * size + problem.team_cost * stay
            places, least = xp.where(cost < least, x, places), smaller(least, cost)
        return done + at_once, places, least

    first = 0.0, 0 * own.value, 0 * own.value + np.inf
    _, places, least = repeat_while(lambda state: state[0] <= count, try_stays, first)
    return _first_least(_Candidates(start + places, least)), is_exact


def _stay_after(problem: Problem, box: Box, release: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the best stay after a release, and whether it attains the relaxation's cost."""
    xp, pace, curve = library_of(problem, box), problem.environment, problem.model
    # A version's field goes by its age.
    curve, size, origin = (
        (curve.field, curve.size, 0.0) if isinstance(curve, Spliced) else (curve, 1.0, release)
    )
    assert isinstance(curve, Piecewise)
    first, last = (origin + usage(pace, stay) for stay in (box.shortest, box.longest))
    lapse = xp.round(_first_least(*_handovers(problem, curve, size, first, last)) - origin)
    stay: Any = stay_for(problem, box, lapse)
    is_attained = (stay * pace <= lapse * (1 + 2.0**-50)) & (first >= curve.end * (1 - 1e-12))
    return stay, is_attained | (box.shortest == box.longest)


def _handovers(
    problem: Problem, curve: Piecewise, size: Value, first: Value, last: Value
) -> list[_Candidates]:
    """Return the local minima of the team's part of the cost, by when it leaves."""
    start = _next_periods(curve.knot_times, first, last)
    left, wage = curve.pieces_at(start), problem.team_cost / problem.environment
    saving = size * (problem.fix_cost_after - problem.fix_cost_team)
    length = _whole_length(left[3], start, last)
    return _Quadratics.of(start, length, wage, (saving, left)).local_minima()


def _cost(problem: Problem, release: np.ndarray, stay: np.ndarray) -> np.ndarray:
    curve: Any = problem.model
    lapses = [0 * stay, usage(problem.environment, stay), problem.life + 0 * stay]
    in_field, after_team, never = curve.left_at(release + library_of(stay).stack(lapses))
    return (
        problem.test_cost * release
        + problem.team_cost * stay
        + problem.fix_cost_test * (curve.omega - in_field)
        + problem.fix_cost_team * (in_field - after_team)
        + problem.fix_cost_after * (after_team - never)
    )


def _next_periods(times: np.ndarray, first: Value, last: Value) -> np.ndarray:
    """Return each time, moved up to a whole number of periods after `first`, and at most `last`."""
    xp = library_of(times, first)
    periods = smaller(larger(xp.ceil(times - first - 1e-9), 0.0), xp.floor(last - first + 1e-9))
    return settled(first + periods)


def _whole_length(until: np.ndarray, start: np.ndarray, last: Value) -> np.ndarray:
    """After the last knot no cost falls, so the start of that endless piece stands for it all."""
    xp = library_of(until, last)
    return xp.where(until < np.inf, larger(xp.floor(smaller(until, last) - start + 1e-9), 0.0), 0.0)


def _first_least(*candidates: _Candidates) -> np.ndarray:
    """Return the first place that ties with the least cost."""
    xp, limit = library_of(candidates), tie_limit(_least(least_of(c.costs for c in candidates)))
    return _least(least_of(xp.where(costs <= limit, at, np.inf) for at, costs in candidates))


def _least(rows: Any) -> np.ndarray:
    """Return the minimum over the first axis. Folding it runs in vector registers."""
    if not is_traced(rows):
        return rows.min(0)
    while len(rows) > 1:
        half = (len(rows) + 1) // 2
        rows = smaller(rows[:half], rows[-half:]) if len(rows) > 8 else least_of(rows)[None]
        rows = settled(rows)
    return rows[0]
