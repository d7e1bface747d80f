"""Counting whole periods as the decimal numbers that the user typed would."""

from __future__ import annotations

import numpy as np

from srjax._core import InputError, Value
from srjax.execution.internal import jax, jnp, library_of


def usage(environment: Value, periods: Value) -> Value:
    """⌊a n⌋ for the decimal a that was typed.

    Storing a and multiplying lose at most one part in 2⁵², so adding two brings 0.29 × 100 to 29.
    """
    product = environment * periods * (1 + 2.0**-51)
    return jnp.floor(product) if isinstance(product, jax.Array) else np.floor(product)


def whole_periods(low: Value, high: Value) -> tuple[Value, Value]:
    """The first and last whole number from `low` to `high`, forgiving rounding as in 0.3 / 0.1."""
    return library_of(low).ceil(low * (1 - 2.0**-51)), usage(1.0, high)


def oversized(releases: float | None, lengths: float) -> InputError:
    of_releases = "" if releases is None else f"{releases:,.0f} "
    return InputError(
        f"a grid of {of_releases}release times by {lengths:,.0f} maintenance lengths is too "
        "large. Count time in longer periods (set `period` for the data, and give the costs and "
        "lifetime per period), or lower max_release or lifetime."
    )
