"""`optimize`: the one way into every policy's search."""

import functools
import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._core import NON_NEGATIVE, Domain, InputError, Value, is_built_in, unknown
from srjax.execution.internal import (
    fills_devices,
    hot_kernel,
    is_small_job,
    is_traced,
    kernel,
    library_of,
    map_blocks,
    require_float64,
    requiring_jax,
    small_job,
    take_rows,
    varying_alike,
    where_needed,
)
from srjax.models import Exponential, Geometric, Model
from srjax.models.internal import Piecewise, Spliced, broadcast_shape
from srjax.policies._continuous import BLOCK, follow_slope
from srjax.policies._formulas import scenario_shape
from srjax.policies._gradients import search_with_gradients
from srjax.policies._optimum import (
    AT_LIMIT,
    INVALID,
    OPTIMAL,
    UNBOUNDED,
    UNREACHABLE,
    Optimum,
    optimum_of,
)
from srjax.policies._periods import whole_periods
from srjax.policies._policy import Best, Limits, Policy, total_cost
from srjax.policies._scan import scan

METHODS = ("auto", "grid")
_ANY_LIMIT = Domain(0, math.inf, closed_low=True, closed_high=True)
_MAX_SCENARIOS = 200_000_000
# Up to so many scenarios, compiling a whole search for the devices would take the longer.
_FEW, BULK_BLOCK = 16_384, 4096
_SMALL, _SMALL_WHOLE = 4096, 64

_Found = tuple[OrderedDict[str, Any], Any]
"""The columns of an optimum, and its status code."""


def optimize(
    model: Model,
    policy: Policy[Best],
    *,
    min_release: Value = 0,
    max_release: Value = None,
    method: str = "auto",
) -> Best:
    """The cheapest decision under a policy. Every parameter and limit may be an array.

    It works inside `jax.jit`, `vmap`, `grad` and `shard_map`, in 64-bit mode. Nothing can then be
    refused for its value, so such a scenario gets the status `invalid`.

    Args:
        model: The fault model. In a batch of fitted models, those with no finite estimate get the
            status `invalid`.
        policy: The costs.
        min_release: The earliest release, which is usually the time already tested. Past the end
            of a lifetime that counts from the start of testing, the status is `invalid`.
        max_release: The latest release. An optimum on it has the status `at_limit`. Without it, a
            built-in policy's range comes from a bound on the cost, and cannot cut off the optimum.
        method: `grid` looks at every candidate, and `auto` uses the cost's structure to reach the
            same answer sooner.

    Returns:
        The decision, its `cost` and a `status`, in the shape that all the inputs broadcast to.

    Example:
        Rinsaka and Dohi's published example, with the field as fast and twice as fast as testing:

        >>> import srjax
        >>> model = srjax.models.Geometric(omega=107.3, b=0.1557)
        >>> costs = srjax.policies.Maintenance(0.02, 0.01, 1, 2, 20, 100, environment=[1, 2])
        >>> best = srjax.optimize(model, costs)
        >>> print(best.release, best.maintenance, best.cost.round(3))
        [44 42] [17 12] [108.476 108.375]
    """
    return cast(Best, solve(model, policy, min_release, max_release, method))


def solve(
    model: Model,
    policy: Policy[Any],
    min_release: Value,
    max_release: Value,
    method: str,
    second: Value = None,
) -> Optimum:
    """As `optimize`, with the `second` decision held if it is given."""
    if not isinstance(model, Model) or not isinstance(policy, Policy):
        raise InputError("optimize takes a model, such as `fit.model`, and then a policy.")
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    policy.check_model(model)
    if is_traced((model, policy, min_release, max_release)):
        return _solve_in_trace(model, policy, min_release, max_release, method)
    earliest, latest = checked_limits(policy, min_release, max_release)
    given = {"min_release": earliest, "max_release": latest}
    given |= {} if second is None else {policy.decisions[1]: second}
    shape = scenario_shape(model, policy, given)
    if not 0 < (scenarios := math.prod(shape)) <= _MAX_SCENARIOS:
        raise InputError(
            f"there are {scenarios:,} scenarios, and optimize takes from 1 to "
            f"{_MAX_SCENARIOS:,}; a sweep streams any number to a file."
        )
    limits = tuple(np.broadcast_to(np.asarray(v, float), shape).reshape(-1) for v in given.values())
    flat = model._flat(shape), policy._flat(shape), limits
    if not shape and not model._is_valid() & policy._is_valid():
        raise InputError(
            "the model has no finite estimate to plan with; see the status of its fit."
        )
    on_host = functools.partial(_on_host, method=method)
    if second is None and suits_devices(policy, scenarios):
        found = map_blocks(functools.partial(_in_bulk, method=method), flat, block=BULK_BLOCK)
        # A device cannot say why it has no answer, and the host may have to refuse such rows.
        found = where_needed(found[1] == INVALID, on_host, flat, found)
    else:
        with small_job(is_small_job(unless_told=are_few(policy, scenarios))):
            found = on_host(flat)
    return optimum_of(*jax.tree.map(lambda leaf: leaf.reshape(shape)[()], found))


def are_few(policy: Policy[Any], scenarios: int) -> bool:
    """Whether so many make a small job, in which a search of whole periods is much the slower."""
    return scenarios <= (_SMALL_WHOLE if policy.whole else _SMALL)


def suits_devices(policy: Policy[Any], scenarios: int) -> bool:
    """Whether so many scenarios are worth one program for the accelerators that does it all."""
    return is_traceable(policy) and fills_devices(scenarios, BULK_BLOCK) and scenarios > _FEW


def is_traceable(policy: Policy[Any]) -> bool:
    """A user's own version of these hooks may need NumPy arrays."""
    hooks = "cheapest", "decision_limits", "check_parameters", "check_model"
    return all(is_built_in(policy._writer(hook)) for hook in hooks)


def _on_host(rows: Any, _: Any = None, *, method: str) -> _Found:
    is_valid = rows[0]._is_valid() & rows[1]._is_valid()
    model, policy, limits = rows if is_valid.all() else take_rows(rows, is_valid)

    def restore(values: np.ndarray, blank: float) -> np.ndarray:
        if len(values) < len(is_valid):
            values, solved = np.full(is_valid.shape, blank, values.dtype), values
            values[is_valid] = solved
        return values

    search = _search if is_valid.any() else _search_nothing
    columns, code = search(model, policy, method, *limits)
    blanks = (-1 if each.dtype.kind == "i" else np.nan for each in columns.values())
    whole = map(restore, columns.values(), blanks)
    return OrderedDict(zip(columns, whole, strict=True)), restore(code, INVALID)


def has_target(policy: Policy[Any]) -> bool:
    """Return whether the policy sets a target or a cap, which no value of a parameter decides."""
    if type(policy).least_allowed is Policy.least_allowed:
        return False
    return _gives_a_least(jax.tree.structure((policy, Exponential._unchecked(omega=1.0, rate=1.0))))


@functools.lru_cache(64)
def _gives_a_least(structure: Any) -> bool:
    rows = structure.unflatten([jax.ShapeDtypeStruct((1,), np.float64)] * structure.num_leaves)
    with jax.enable_x64(True):
        return jax.eval_shape(_least_allowed, rows) is not None


def least_allowed(policy: Policy[Any], model: Model) -> np.ndarray | None:
    """`Policy.least_allowed` for a flat batch."""
    if type(policy).least_allowed is Policy.least_allowed:
        return None
    # One scenario shows whether there is a target at all.
    if (
        model.batch_shape[0] > BLOCK
        and not is_traced(model)
        and least_allowed(*jax.tree.map(lambda leaf: leaf[:1], (policy, model))) is None
    ):
        return None
    return map_blocks(_least_allowed, (policy, model), block=BLOCK)


def extra_figures(
    policy: Policy[Any], model: Model, decision: Sequence[np.ndarray]
) -> dict[str, np.ndarray]:
    """`Policy.extra_figures` for a flat batch."""
    if type(policy).extra_figures is Policy.extra_figures:
        return {}
    return map_blocks(_extra_figures, (policy, model, list(decision)), block=model._block(BLOCK))


def takes_discrete(policy: Policy[Any]) -> bool:
    """Whether a discrete family can serve this policy."""
    if not policy.whole or is_built_in(type(policy)):
        return policy.whole
    model, decision = Geometric(1.0, 0.5), [np.float64(1)] * len(policy.decisions)
    try:
        policy.check_model(model)
        with jax.enable_x64(True):
            jax.eval_shape(total_cost, policy, model, *decision)
    except InputError:
        return False
    return True


def _spread(value: Value, like: Any) -> np.ndarray:
    """`broadcast_to`, which is slow enough to show in one small search, where it is needed."""
    xp = np if isinstance(like, np.ndarray) else jnp
    array = xp.asarray(value, float)
    return array if array.shape == like.shape else xp.broadcast_to(array, like.shape)


def checked_limits(
    policy: Policy[Any], min_release: Value, max_release: Value
) -> tuple[np.ndarray, np.ndarray]:
    """The caller's limits on the release, as arrays."""
    earliest = NON_NEGATIVE.check("min_release", min_release)
    latest = _ANY_LIMIT.check("max_release", math.inf if max_release is None else max_release)
    broadcast_shape({"min_release": earliest, "max_release": latest})
    if np.any(earliest > latest):
        raise InputError("max_release is below min_release, the earliest release; raise it.")
    if "release" not in policy.decisions and (earliest.any() or (latest < math.inf).any()):
        mend = "; `release` says when the product is released" * ("release" in policy.domains)
        raise InputError(
            f"the {policy.kind} policy does not decide the release, so min_release and "
            f"max_release do not apply{mend}."
        )
    return earliest, latest


def _search(
    model: Model,
    policy: Policy[Any],
    method: str,
    earliest: Value,
    latest: Value,
    *held: np.ndarray,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns of the optimum and its status code, for a flat batch of valid scenarios."""
    xp = library_of(earliest)
    with (
        requiring_jax(f"{type(policy).__name__}.decision_limits") if xp is not np else nullcontext()
    ):
        limits, ever = policy._limits(earliest, latest), policy._limits(earliest, math.inf)[0][1]
    limits = [(_spread(low, earliest), _spread(high, earliest)) for low, high in limits]
    (first, high), others = limits[0], [(each, each) for each in held] or limits[1:]
    if (
        xp is np
        and policy.whole
        and (first > high).any()
        and np.any(np.greater(*whole_periods(earliest, latest)))
    ):
        raise InputError(
            "no whole period lies between min_release and max_release; raise max_release."
        )
    return optimum_within(
        policy, model, [(first, high), *others], least_allowed(policy, model), ever, method
    )


def optimum_within(
    policy: Policy[Any],
    model: Model,
    limits: Limits,
    least: np.ndarray | None,
    ever: Value,
    method: str = "auto",
    is_off_grid: bool = False,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the columns and the status code of the optimum, for a flat batch of valid scenarios.

    A target allows no first decision below `least`, and the policy itself none above `ever`.
    """
    xp, ((first, high), *others) = library_of(limits), limits
    low = first
    if least is not None:
        low = xp.maximum(low, whole_periods(least, least)[0] if policy.whole else least)
    searched = [(xp.minimum(low, high), high), *others]
    *decision, cost = cheapest_within(policy, model, searched, method, is_off_grid)

    code = xp.zeros(len(cost), np.int8) + OPTIMAL
    for status, holds in (
        (AT_LIMIT, (decision[0] == high) & (high < ever)),
        (INVALID, ~xp.isfinite(cost)),
        (UNBOUNDED, decision[0] == np.inf),
        (UNREACHABLE, (low > high) | (low == np.inf)),
        (INVALID, first > high),
    ):
        code = xp.where(holds, np.int8(status), code)
    columns = dict(zip(policy.decisions, decision, strict=True))
    columns |= extra_figures(policy, model, decision)
    return _blanked(policy, columns | {"cost": cost}, code > AT_LIMIT, is_off_grid), code


def cheapest_within(
    policy: Policy[Any],
    model: Model,
    limits: Limits,
    method: str = "auto",
    is_off_grid: bool = False,
) -> tuple[Any, ...]:
    """Return each decision and then the least cost, for a flat batch of valid scenarios.

    A release `is_off_grid` if it may fall inside a period, which a policy's own search cannot take.
    """
    xp = library_of(policy, model, limits)
    search = _search_of(policy, xp) if model._is_one_curve and not is_off_grid else scan
    is_forecast = isinstance(model, Piecewise | Spliced) and method == "auto"
    if is_forecast and policy._has_shortcut("_cheapest_on_forecast"):
        search = _closed_form_or_scan if search is scan else _closed_form_or_own
    if xp is np:
        return search(policy, model, limits, method)
    policy, model, limits = jax.tree.map(jnp.asarray, (policy, model, limits))
    return search_with_gradients(search, policy, model, limits, method)


def _closed_form_or(general: Callable[..., Any], rows: Any, method: str) -> tuple[Any, ...]:
    found = rows[0]._cheapest_on_forecast(*rows[1:])
    return where_needed(found[-1] == np.inf, lambda some, _: general(*some, method), rows, found)


def _closed_form_or_scan(policy: Any, model: Model, limits: Limits, method: str) -> Any:
    return _closed_form_or(scan, (policy, model, limits), method)


def _closed_form_or_own(policy: Any, model: Model, limits: Limits, method: str) -> Any:
    return _closed_form_or(type(policy).cheapest, (policy, model, limits), method)


def _search_nothing(
    model: Model, policy: Policy[Any], method: str, earliest: np.ndarray, *_: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """With no valid scenario, only the names of the columns are needed."""
    with jax.enable_x64(True):
        extras = jax.eval_shape(_extra_figures, (policy, model, [earliest] * len(policy.decisions)))
    columns = dict.fromkeys([*policy.decisions, *extras, "cost"], earliest)
    return _blanked(policy, columns, earliest > 0), earliest.astype(np.int8)


def _solve_in_trace(
    model: Model, policy: Policy[Any], min_release: Value, max_release: Value, method: str
) -> Optimum:
    require_float64("optimize")
    given = min_release, math.inf if max_release is None else max_release
    if not is_traced(given):
        checked_limits(policy, min_release, max_release)
    limits = [jnp.asarray(each, float) for each in given]
    scenario_shape(model, policy, dict(zip(("min_release", "max_release"), limits, strict=True)))
    parts = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), (model, policy))
    return _traced_optimum((*parts, tuple(limits)), method=method)


@kernel
def _traced_optimum(parts: Any, *, method: str) -> Optimum:
    parts = varying_alike(parts)
    model, *others = parts
    shape = jnp.broadcast_shapes(model.batch_shape, *map(jnp.shape, jax.tree.leaves(others)))
    rows = model._flat(shape), *jax.tree.map(lambda v: jnp.broadcast_to(v, shape).ravel(), others)
    return optimum_of(
        *jax.tree.map(lambda leaf: leaf.reshape(shape), _in_bulk(rows, method=method))
    )


@hot_kernel
def _in_bulk(rows: Any, *, method: str) -> _Found:
    """As `_on_host`, except that what it would refuse gets the status `invalid`."""
    model, policy, (earliest, latest) = rows
    is_valid = model._is_valid() & policy._is_valid() & NON_NEGATIVE.contains(earliest)
    is_valid &= earliest <= latest
    model, policy = model._harmless_unless(is_valid), policy._harmless_unless(is_valid)
    earliest, latest = (jnp.where(is_valid, each, 0.0) for each in (earliest, latest))
    columns, code = _search(model, policy, method, earliest, latest)
    columns = OrderedDict(_blanked(policy, columns, ~is_valid))
    return columns, jnp.where(is_valid, code, np.int8(INVALID))


def _search_of(policy: Policy[Any], xp: Any) -> Callable[..., tuple[np.ndarray, ...]]:
    """A user's own `cheapest` takes NumPy arrays, so a trace must do without it."""
    if policy._has_shortcut("cheapest") and (xp is np or is_built_in(policy._writer("cheapest"))):
        return type(policy).cheapest
    return follow_slope if policy._has_shortcut("cost_slope") else scan


def _blanked(
    policy: Policy[Any],
    columns: dict[str, np.ndarray],
    has_no_answer: np.ndarray,
    is_off_grid: bool = False,
) -> dict[str, np.ndarray]:
    """NaN where there is no answer, or −1 in a decision that is whole."""
    xp = library_of(has_no_answer)
    has_blanks = xp is not np or has_no_answer.any()
    for name, values in columns.items():
        is_whole = policy.whole and name in policy.decisions and not is_off_grid
        if has_blanks:
            values = xp.where(has_no_answer, -1 if is_whole else np.nan, values)
        columns[name] = values.astype(np.int64 if is_whole else np.float64, copy=False)
    return columns


@hot_kernel
def _least_allowed(rows: tuple[Policy[Any], Model]) -> Array | None:
    policy, model = rows
    with requiring_jax(f"{type(policy).__name__}.least_allowed"):
        least = policy.least_allowed(model)
    return None if least is None else jnp.broadcast_to(least, model.batch_shape)


@hot_kernel
def _extra_figures(rows: tuple[Policy[Any], Model, Sequence[Array]]) -> OrderedDict[str, Array]:
    hook = f"{type(rows[0]).__name__}.extra_figures"

    def figures(policy: Policy[Any], curve: Model, *decision: Array) -> OrderedDict[str, Array]:
        found = policy.extra_figures(curve, *decision)
        for name in found.keys() & {"cost", "status", *policy.decisions}:
            raise InputError(f"the optimum already has a `{name}`; rename it in {hook}.")
        return OrderedDict(
            zip(found, jnp.broadcast_arrays(*found.values(), *decision), strict=False)
        )

    with requiring_jax(hook):
        return rows[0]._expected(figures, rows[1], *rows[2])
