"""The random numbers behind a set of futures.

Every data set gets the same ones, so that its answer is the same alone as in any batch. Each row
of them is stratified: it has one number in each of as many equal parts as it is long.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from srjax.execution.internal import settled, take_rows

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float, Int


def uniforms(random: np.random.Generator, *shape: int) -> np.ndarray:
    parts = random.permuted(np.broadcast_to(np.arange(shape[-1]), shape), axis=-1)
    return (parts + random.random(shape)) / shape[-1]


def normals(random: np.random.Generator, *shape: int) -> np.ndarray:
    """By Box and Muller's transform."""
    radius, angle = uniforms(random, 2, *shape)
    return np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)


def pick(weights: Float[Array, " item"], spots: Float[Array, " draw"]) -> Int[Array, " draw"]:
    """Items drawn by their weights, for uniform `spots`."""
    totals = settled(jnp.cumsum(weights))
    targets, found = spots * totals[-1], jnp.zeros(spots.shape, jnp.int32)
    # A binary search with no loop left in it, which XLA makes into one pass.
    for power in reversed(range((len(weights) - 1).bit_length())):
        trial = jnp.minimum(found + 2**power, len(weights) - 1)
        found = jnp.where(take_rows(totals, trial - 1) < targets, trial, found)
    return settled(found).astype(int)
