"""Compiler options only tune: whatever XLA makes of them, a kernel gives its result."""

import jax
import numpy as np
import pytest

from srjax.execution._compile import barrier_kernel, kernel


def doubled(x):
    return jax.lax.fori_loop(0, 10, lambda _, y: jax.lax.optimization_barrier(2 * y), x)


@pytest.mark.parametrize(
    "compiled", [barrier_kernel(doubled), kernel(doubled, {"xla_no_such_option": True})]
)
def test_options_that_xla_refuses(compiled):
    assert compiled(np.float32(3)) == 3072
