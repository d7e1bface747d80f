"""The steering of `search` for accelerators or a caller's trace, and the maximum's derivatives.

It takes the same starts, steps and restarts as the host does, and judges the maximum alike.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from srjax._core import InputError, Value
from srjax.data import FaultData
from srjax.execution.internal import (
    argmax,
    barrier_kernel,
    fills_devices,
    is_traced,
    kernel,
    map_blocks,
    on_flat_batch,
    outside_the_trace,
    parallel_map,
    scan_blocks,
    varying_alike,
    while_loop,
)
from srjax.inference._common.newton import maximise
from srjax.inference._common.status import BOUNDARY, FAILED
from srjax.inference._common.time_zero import after_zero
from srjax.inference._mle.likelihood import interval_terms, packed_loglik, point_terms
from srjax.inference._mle.loglik import are_possible, harmless_unless, log_shares_of, unless_zero
from srjax.inference._mle.search import (
    LEAST_GAIN,
    Solution,
    classify,
    is_doubtful,
    merit_of,
    restarts,
)
from srjax.inference._mle.space import Space
from srjax.inference._mle.starts import candidates, rough_scores, traced_histogram

# A block has about this many intervals in all.
_BLOCK_VALUES = 2**13
# For fewer data sets, compiling a whole search for the devices would take the longer.
_FEWEST_IN_BULK = 512


class _Rows(NamedTuple):
    """A flat batch. Faults of a kind that it is known not to have are None, as a free ω is."""

    ends: Array
    counts: Array | None
    exact: Array | None
    omega: Value

    @property
    def kinds(self) -> list[Array]:
        return [
            jnp.zeros_like(self.ends) if each is None else each
            for each in (self.counts, self.exact)
        ]

    @property
    def faults(self) -> Value:
        return sum(each.sum(1) for each in self.kinds)


def search_in_trace(data: FaultData, space: Space, omega: Any) -> Solution:
    """With the batch's shape. Data that the host would refuse get the status `failed`."""
    if space.starts_follow_the_end and is_traced(data.ends):
        raise InputError(
            f"this fit of {space.family.name} takes its starts from the length of the data, "
            "so under a trace their ends must be fixed: build the data inside the traced function "
            "with `FaultData.from_counts(counts, ends)`, from a NumPy array of ends."
        )
    length = 1.0 if is_traced(data.ends) else np.median(data.end)
    end = float(space.typical_end(np.array(length)))
    outside_the_trace(lambda: candidates(space, end))

    def flat(values: Any) -> Array:
        return jnp.asarray(values, float).reshape(-1, data.ends.shape[-1])

    kinds = jax.tree.map(flat, [unless_zero(data.counts), unless_zero(data.exact)])
    held = (
        None if omega is None else jnp.broadcast_to(jnp.asarray(omega, float), data.shape).ravel()
    )
    found = _solution(_Rows._make([flat(data.ends), *kinds, held]), space=space, end=end)
    return Solution(*(part.reshape(data.shape + part.shape[1:]) for part in found))


def suits_devices(flat: FaultData, spaces: Sequence[Space]) -> bool:
    """Whether a flat batch is worth a program for the accelerators, with one table of starts."""
    count = len(flat.ends)
    is_large = count >= _FEWEST_IN_BULK and fills_devices(count, _block_for(flat.ends))
    return is_large and not any(np.ptp(each.typical_end(flat.end)) for each in spaces)


def search_on_devices(flat: FaultData, spaces: Sequence[Space], omega: Any) -> list[Solution]:
    """The host only sends the data, and takes the maxima."""
    rows = _Rows._make([flat.ends, unless_zero(flat.counts), unless_zero(flat.exact), omega])

    def search(space: Space) -> Solution:
        end = float(space.typical_end(flat.end[:1])[0])
        candidates(space, end)
        solve = functools.partial(_solution, space=space, end=end)
        return map_blocks(solve, rows, block=_block_for(flat.ends))

    return parallel_map(search, spaces)


def _block_for(ends: Any) -> int:
    return max(_BLOCK_VALUES // ends.shape[1], 1)


@barrier_kernel
def _solution(given: _Rows, *, space: Space, end: float) -> Solution:
    given = varying_alike(given)
    is_usable = _is_usable(given, space)
    parts = harmless_unless(is_usable, *given[:3])
    rows = _Rows._make(
        [*parts, None if given.omega is None else jnp.where(is_usable, given.omega, 1.0)]
    )
    found = on_flat_batch(functools.partial(_search, space=space, end=end), rows)
    found = found._replace(code=jnp.where(is_usable, found.code, np.int8(FAILED)))
    x = _at_the_maximum(space, found.x, found.code, rows)
    loglik, log_found = _figures(space, (found.loglik, found.log_found), x, found.code, rows)
    return found._replace(x=x, loglik=loglik, log_found=log_found)


def _is_usable(rows: _Rows, space: Space) -> Array:
    is_usable = are_possible(space.family, *rows[:3]) & (rows.faults > 0)
    return is_usable if rows.omega is None else is_usable & (rows.omega > 0) & (rows.omega < np.inf)


@kernel
def _search(rows: _Rows, *, space: Space, end: float) -> Solution:
    search = functools.partial(_search_block, space=space, end=end)
    return scan_blocks(search, rows, _block_for(rows.ends))


def _search_block(rows: _Rows, *, space: Space, end: float) -> Solution:
    """The best start first. Other starts follow only while some data set is in doubt."""
    starts, objective = candidates(space, end), _objective(rows, space)
    scores = rough_scores(space, end, traced_histogram(rows.ends, *rows.kinds), rows.omega)
    first, is_free = argmax(scores, 1), rows.omega is None and space.family.finite

    def climb(picks: Value) -> Solution:
        start: Value = jnp.asarray(starts)[:, picks]
        return classify(maximise(objective, start, *space.box), space, is_free)

    if not len(starts):
        return climb(first)

    def attempt(state: Any) -> Any:
        best, picks, is_left, is_first = state
        place = argmax(is_left, 1)
        again = climb(
            jnp.where(is_left.any(1), jnp.take_along_axis(picks, place[:, None], 1)[:, 0], first)
        )
        is_better = is_first | (is_left.any(1) & (merit_of(again) > merit_of(best) + LEAST_GAIN))
        best = jax.tree.map(lambda new, old: jnp.where(is_better, new.T, old.T).T, again, best)
        is_tried = restarts(starts, scores, first, rows.faults, best.code)[1]
        is_left &= jnp.arange(picks.shape[1]) != place[:, None]
        return (
            best,
            picks,
            jnp.where(is_first, is_tried & is_doubtful(best, starts)[:, None], is_left),
            False,
        )

    picks = restarts(starts, scores, first, rows.faults, 0 * first)[0]
    blank = jax.tree.map(
        lambda like: jnp.zeros(like.shape, like.dtype), jax.eval_shape(climb, first)
    )
    start = blank, picks, picks < 0, True
    return while_loop(lambda state: state[3] | state[2].any(), attempt, start)[0]


def _objective(rows: _Rows, space: Space) -> Any:
    """Each data set is one segment of the host's layout."""
    end, zero = rows.ends[:, -1:], jnp.zeros_like(rows.ends[:, :1])
    constant = 0.0 if rows.counts is None else -gammaln(rows.counts + 1).sum(1)
    kinds = [
        (terms, jnp.hstack([zero, times, end]), jnp.hstack([end, weights, zero]))
        for terms, times, weights in (
            (interval_terms, rows.ends, rows.counts),
            (point_terms, after_zero(rows.ends), rows.exact),
        )
        if weights is not None
    ]
    faults = rows.faults

    def objective(x: Array, _: Any) -> tuple[Array, Array]:
        each = [terms(x.T, *segment, space=space.searched)[0] for terms, *segment in kinds]
        a, b = sum(packed[:, 0] for packed in each), each[0][:, 1].T
        return packed_loglik(jnp.asarray(a).T, b, faults, constant, rows.omega), b

    return objective


def _exact_figures(space: Space, x: Array, rows: _Rows) -> tuple[Array, Array]:
    """log L and log F(t_K) at x, in a form that JAX can differentiate in the data too."""
    end = rows.ends[:, -1:]
    curve = space.curve(tuple(x.T[..., None]), end)
    shares, faults = log_shares_of(curve, False, *rows[:3])
    log_found = curve.log_tails(end)[0][:, 0]
    log_omega = jnp.log(faults) - log_found if rows.omega is None else jnp.log(rows.omega)
    return shares + faults * log_omega - jnp.exp(log_omega + log_found), log_found


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _figures(space: Space, found: Any, x: Array, code: Array, rows: _Rows) -> tuple[Array, Array]:
    """What the search `found`, which changes as `_exact_figures` do."""
    return found


@_figures.defjvp
def _figures_jvp(space: Space, values: Any, changes: Any) -> Any:
    (_, x, code, rows), (_, move, _, change) = values, changes
    moved = jax.jvp(functools.partial(_exact_figures, space), (x, rows), (move, change))[1]
    return _figures(space, *values), tuple(jnp.where(code < FAILED, each, 0.0) for each in moved)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _at_the_maximum(space: Space, x: Array, code: Array, rows: _Rows) -> Array:
    """`x`, which moves with the data so that the likelihood's slope stays 0."""
    return x


@_at_the_maximum.defjvp
def _at_the_maximum_jvp(space: Space, values: Any, changes: Any) -> tuple[Array, Array]:
    """A coordinate at a limit stays there, and none moves along a ridge."""
    x, (_, code, rows) = _at_the_maximum(space, *values), values
    if not x.shape[1]:
        return x, jnp.zeros_like(x)

    def slopes(x: Array, rows: _Rows) -> Array:
        return jax.grad(lambda x: _exact_figures(space, x, rows)[0].sum())(x)

    def bends(direction: Array) -> Array:
        return jax.jvp(lambda x: slopes(x, rows), (x,), (direction + jnp.zeros_like(x),))[1]

    low, high = (bound[:, 0] for bound in space.box)
    is_free = (x > low) & (x < high) & (code <= BOUNDARY)[:, None]
    hessian = jax.vmap(bends, out_axes=2)(jnp.eye(x.shape[1]))
    information = jnp.where(is_free[..., None] & is_free[:, None], -hessian, jnp.eye(x.shape[1]))
    spread = jnp.linalg.pinv(information, 1e-12, hermitian=True) * is_free[:, None]
    shift = jax.jvp(lambda rows: slopes(x, rows), (rows,), (changes[2],))[1]
    return x, (spread * shift[:, None]).sum(2)
