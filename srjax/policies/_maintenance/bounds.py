"""Shrink the search box by bounds that need nothing of F but that it never falls."""

import jax.numpy as jnp
from jax import Array

from srjax._core import Value
from srjax.execution.internal import exp, fori_loop, hot_kernel, kernel, log
from srjax.policies._maintenance.problem import EARLY_SHARE, UNDERFLOW, Box, Problem, least_of
from srjax.policies._periods import usage

_PROBES = 16
_ROUNDS = 2
# Probes are spaced evenly in log(periods past the first + this).
_EVEN_STRETCH = 24.0
# Relative room for error in F, so that rounding never discards the optimum.
_MARGIN = 1e-11


@kernel
def starts_early(rows: tuple[Problem, Box]) -> Array:
    """The second result of `narrow` alone, for a box that is to be searched whole."""
    problem, box = rows
    return problem.level(box.first + problem.life, False) + 1 < EARLY_SHARE


@hot_kernel
def narrow(rows: tuple[Problem, Box], *, early: bool, held: bool) -> tuple[Box, Array]:
    return narrowed(*rows, early, held)


def narrowed(problem: Problem, given: Box, early: Value, held: bool) -> tuple[Box, Array]:
    """A box inside the given one that holds all its optima, and whether the scenario is early.

    Probes cut the releases into stretches. A stretch goes if its lower bound, which prices every
    field fault at min(c_W, c_L), exceeds the cost at some probe. `held` says that the box may
    start above n_W = 0.
    """
    omega, in_test = problem.model._total, problem.fix_cost_test
    in_field = jnp.minimum(problem.fix_cost_team, problem.fix_cost_after)
    wages = problem.team_cost * given.shortest

    def shrink(_: int, state: tuple[Box, Array, Array]) -> tuple[Box, Array, Array]:
        box, known, lowest_end = state
        probes = _probes(box.first, box.last)
        spans = [jnp.zeros_like(omega), problem.life]
        spans += [usage(problem.environment, given.shortest)] * held
        levels = problem.level(probes + jnp.stack(spans)[:, None], early)
        at_release, at_end, at_handover = levels[0], levels[1], levels[2 if held else 0]

        team = wages + problem.handover_part(at_handover)
        for_life = problem.team_cost * problem.lifetime + problem.handover_part(at_end)
        team = jnp.where(given.longest == problem.lifetime, jnp.minimum(team, for_life), team)
        prices = in_test + problem.fix_cost_team + problem.fix_cost_after
        error = _MARGIN * omega * prices * jnp.maximum(abs(at_release), abs(at_end))
        error += _MARGIN * (problem.test_cost * probes + wages) + UNDERFLOW * (1 + omega * prices)
        costs = problem.release_part(probes, at_release, at_end) + team
        known = jnp.minimum(known, least_of(costs + error))

        # Faults of a stretch that testing might catch are priced at the cheaper of the two rates.
        start, stop, end = at_release[:-1], at_release[1:], at_end[:-1]
        either = jnp.minimum(stop, end)
        fixes = in_test * start + jnp.minimum(in_test, in_field) * (either - start)
        fixes += in_field * (end - either)
        bound = problem.test_cost * probes[:-1] + wages + omega * fixes - error[:-1]
        is_kept = ~(bound > known)
        smaller = box._replace(
            first=least_of(jnp.where(is_kept, probes[:-1], box.last)),
            last=-least_of(-jnp.where(is_kept, probes[1:], box.first)),
        )
        return smaller, known, jnp.minimum(lowest_end, at_end[0])

    unknown = jnp.full_like(omega, jnp.inf)
    box, _, lowest_end = fori_loop(0, _ROUNDS, shrink, (given, unknown, unknown))
    box = box._replace(longest=_longest_stay(problem, box, early))
    return box, lowest_end + (1 - early) < EARLY_SHARE


def _longest_stay(problem: Problem, box: Box, early: Value) -> Array:
    """Past any length, the team is kept only for the wages that all later faults could repay."""
    lengths = _probes(box.shortest, box.longest)
    handovers = box.first + usage(problem.environment, lengths)
    times = jnp.concatenate([handovers, (box.last + problem.life)[None]])
    parts = problem.handover_part(problem.level(times, early))
    saving = parts[:-1] - parts[-1] + _MARGIN * (abs(parts[:-1]) + abs(parts[-1]))
    can_save = (saving > 0) & (problem.fix_cost_after > problem.fix_cost_team)
    further = jnp.where(can_save, jnp.floor(saving / problem.team_cost), 0.0)
    return jnp.minimum(least_of(lengths + further), box.longest)


def _probes(low: Array, high: Array) -> Array:
    """Whole numbers from `low` to `high`, along a new first axis."""
    steps = jnp.arange(_PROBES, dtype=float)[:, None] / (_PROBES - 1)
    growth = log(1 + (high - low) / _EVEN_STRETCH)
    probes = low + jnp.round(_EVEN_STRETCH * (exp(steps * growth) - 1))
    return jnp.where(steps == 1, high, jnp.minimum(probes, high))
