"""`loglik`: the log-likelihood of any model, in pure JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from srjax._core import Floats, InputError
from srjax.data import FaultData
from srjax.data.internal import register_as_pytree, require_data, why_not_whole_periods
from srjax.execution.internal import float64, is_traced, kernel
from srjax.models import Model
from srjax.models.internal import Curve, broadcast_shape, log1mexp

# Tails this close have lost their difference to rounding.
_TOO_CLOSE = 1e-9
_LEAST_LOG = -1e200

# For data that were read before JAX was loaded.
register_as_pytree(FaultData)


def loglik(model: Model, data: FaultData) -> Floats:
    """The log-likelihood of fault data under a model, with its constant.

    log L = Σ [yₖ log(M(tₖ) − M(tₖ₋₁)) − log yₖ! + eₖ log(ω f(tₖ))] − M(t_K), as in `fit`. It works
    inside `jax.jit`, `vmap`, `grad` and `shard_map`, in 64-bit mode. It is computed in logarithms,
    so it and its gradient stay finite far from the fit.

    Args:
        model: The fault model. Its parameters may be arrays that broadcast with the batch.
        data: One data set, or a batch. Traced data that a discrete family cannot have give NaN.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> fit = srjax.fit(data, "delayed_s")
        >>> print(abs(srjax.loglik(fit.model, data) - fit.loglik) < 1e-9)
        True
    """
    if not isinstance(model, Model):
        raise InputError("loglik takes a model, such as `fit.model`, and then fault data.")
    require_data(data)
    broadcast_shape(model.params | {"the data": data.ends[..., 0]})
    if model.discrete and not is_traced(data) and (reason := why_not_whole_periods(data)):
        raise InputError(f"{model.name} needs counts in whole periods, but {reason}.")
    return float64(_loglik)(
        model, data.ends, *(unless_zero(each) for each in (data.counts, data.exact))
    )


def unless_zero(faults: Any) -> Any:
    """None for faults that are known to be none, whose terms then need not be compiled."""
    return faults if is_traced(faults) or np.any(faults) else None


@kernel
def _loglik(model: Model, ends: Array, counts: Array | None, exact: Array | None) -> Array:
    each = jax.tree.map(lambda leaf: jnp.asarray(leaf, float)[..., None], model)
    log_shares, faults = log_shares_of(each, each.discrete, ends, counts, exact)
    total = log_shares + faults * jnp.log(model._total) - model._total * model._cdf(ends[..., -1])
    return jnp.where(suits(model, ends, exact), total, jnp.nan)


def suits(family: Model | type[Model], ends: Array, exact: Array | None) -> Any:
    """Whether each data set is one that the family can give."""
    if not family.discrete:
        return True
    return (ends % 1 == 0).all(-1) & (True if exact is None else (exact == 0).all(-1))


def log_shares_of(
    curve: Curve, is_discrete: bool, ends: Array, counts: Array | None, exact: Array | None
) -> tuple[Any, Any]:
    """The terms of log L that ω has no part in, and the number of faults."""
    total: Any = 0.0
    faults: Any = 0.0
    if counts is not None:
        shares = _log_interval_shares(curve, is_discrete, ends)
        total, faults = (counts * shares - gammaln(counts + 1)).sum(-1), counts.sum(-1)
    if exact is not None and not is_discrete:
        # A failure at time 0 is taken just after it, where every density is finite.
        densities = curve.log_density(jnp.maximum(ends, 1e-12 * ends[..., -1:]))
        total, faults = (
            total + (exact * jnp.maximum(densities, _LEAST_LOG)).sum(-1),
            faults + exact.sum(-1),
        )
    return total, faults


def _log_interval_shares(curve: Curve, is_discrete: bool, ends: Array) -> Array:
    """log(F(end) − F(start)) from whichever tail keeps the digits, or else from the density."""
    times = jnp.concatenate([jnp.zeros_like(ends[..., :1]), ends], -1)
    found, left = curve.log_tails(jnp.where(times > 0, times, times[..., -1:]))
    found, left = jnp.where(times > 0, found, -jnp.inf), jnp.where(times > 0, left, 0.0)
    is_low = found[..., :-1] < left[..., :-1]
    larger = jnp.maximum(jnp.where(is_low, found[..., 1:], left[..., :-1]), _LEAST_LOG)
    gap = jnp.where(is_low, found[..., :-1], left[..., 1:]) - larger
    is_clear = gap < -_TOO_CLOSE * jnp.clip(abs(larger), 1e-5, 1.0)
    between = larger + log1mexp(jnp.where(is_clear, jnp.maximum(gap, -750.0), -1.0))
    widths = jnp.diff(times)
    if is_discrete:
        close = larger + jnp.log(jnp.where(is_clear, 1.0, jnp.maximum(-gap, 1e-150)))
    else:
        middles = jnp.where(widths > 0, ends - widths / 2, ends[..., -1:])
        close = curve.log_density(middles) + jnp.log(jnp.where(widths > 0, widths, 1.0))
    return jnp.where(widths > 0, jnp.where(is_clear, between, jnp.maximum(close, _LEAST_LOG)), 0.0)
