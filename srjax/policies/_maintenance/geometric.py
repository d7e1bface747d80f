"""A shortcut for a constant detection rate λ, which proves its own answer or gives none.

Less a constant, C = k₀ n₀ + k_W n_W + e^(−λ n₀) (α + γ e^(−λ ⌊a n_W⌋)), with γ = ω (c_L − c_W) and
α = ω (c_W − c₀ − c_L e^(−λ ⌊a n_L⌋)). For each n_W the best n₀ has a closed form. With no floor
and a real n₀, it gives a lower bound that is convex in n_W when α and γ are positive. So if
that bound, on both sides of a window of n_W, exceeds the best cost inside, nothing outside is
cheaper. When γ ≤ 0 a team saves nothing, and n_W = 0.
"""

import jax.numpy as jnp
from jax import Array

from srjax.execution.internal import exp, expm1, hot_kernel, log
from srjax.models import Exponential, Geometric, Model
from srjax.policies._maintenance.problem import EARLY_SHARE, HORIZON, TIE, Box, Problem, tie_limit
from srjax.policies._periods import usage


def applies_to(model: Model) -> bool:
    return model._keeps_behaviour_of(Geometric) or model._keeps_behaviour_of(Exponential)


@hot_kernel
def shortcut(rows: tuple[Problem, Box], *, window: int) -> tuple[Array, Array, Array]:
    """The release, the stay and the full cost, which is NaN if they are unproven."""
    problem, (first, last, shortest, most) = rows
    model, a, per_test, per_team = problem.model, problem.environment, *problem[1:3]
    rate = -model.log_tails(jnp.ones_like(first))[1]
    past_life = exp(-rate * problem.life)
    alpha = problem.fix_cost_team - problem.fix_cost_test - problem.fix_cost_after * past_life
    alpha *= model._total
    gamma = model._total * (problem.fix_cost_after - problem.fix_cost_team)
    longest = jnp.where(gamma > 0, problem.lifetime, 0.0)

    def turning_point(weight: Array, slope: Array) -> Array:
        """The x at which weight · e^(−λx) has fallen to `slope`; far below 0 if never above."""
        return log(jnp.maximum(weight / slope, 1e-300)) / rate

    # Without floors the cost separates in n₀ and n₀ + a n_W, which says where to look.
    saved = per_test - per_team / a
    relaxed = jnp.where(saved > 0, turning_point(alpha * rate, saved), jnp.inf)
    handover = turning_point(gamma * rate, per_team / a)
    centre = (handover - jnp.clip(relaxed, first, last)) / a
    start = jnp.minimum(jnp.floor(centre) - (window // 2 - 1), longest - (window - 1))
    start = jnp.where(start > 0, start, 0.0)

    lengths = jnp.minimum(start + jnp.arange(window)[:, None], longest)
    weight = alpha + gamma * exp(-rate * usage(a, lengths))
    # One more period pays while it saves more than k₀; a hair less settles ties downwards.
    pays_until = turning_point(weight * (1 - 4 * TIE), per_test / -expm1(-rate))
    releases = jnp.clip(jnp.ceil(pays_until), first, last)
    costs = per_test * releases + per_team * lengths + weight * exp(-rate * releases)
    least = costs.min(0)
    is_tied = costs <= tie_limit(least)
    release = jnp.where(is_tied, releases, jnp.inf).min(0)
    maintenance = jnp.where(is_tied & (releases == release), lengths, jnp.inf).min(0)

    sides = start + jnp.array([[-1.0], [window]])
    weight = alpha + gamma * exp(-rate * a * sides)
    relaxed = jnp.clip(turning_point(weight * rate, per_test), first, last)
    bound = per_test * relaxed + per_team * sides + weight * exp(-rate * relaxed)
    is_closed = (sides < 0) | (sides > longest) | ((alpha >= 0) & (bound > least * (1 + 1e-11)))
    is_late = past_life * exp(-rate * first) < 1 - EARLY_SHARE
    is_proven = is_closed.all(0) & is_late & (per_test > 0) & (per_team > 0)
    is_proven &= (shortest == 0) & (most == problem.lifetime) & (release < HORIZON)
    cost = jnp.maximum(least + problem.constant(False), 0.0)
    return release, maintenance, jnp.where(is_proven, cost, jnp.nan)
