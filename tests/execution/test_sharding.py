"""The traceable core on several devices, which only a process of its own can have."""

import os
import subprocess
import sys

import pytest

SCRIPT = """if True:
    import jax, numpy as np, srjax
    from jax.sharding import AxisType, NamedSharding

    jax.config.update("jax_enable_x64", True)
    team = srjax.policies.Maintenance(0.3, 0.1, 1, 2, 20, 50)
    release = srjax.policies.Release(2, 1, 20, 200, reliability_target=0.9)

    def cost(counts):
        fitted = srjax.fit(srjax.FaultData.from_counts(counts), "delayed_s")
        costs = sum(srjax.optimize(fitted.model, policy).cost for policy in (team, release))
        ahead = srjax.forecast(srjax.FaultData.from_counts(counts), until=12)
        return costs + ahead.mean + ahead.high + srjax.loglik(fitted.model, fitted._data)

    counts = np.random.default_rng(0).poisson([9, 24, 21, 12, 6, 3, 1], (600, 7)) * 1.0
    expected, rows = cost(counts), jax.P("rows")
    for kind in (AxisType.Auto, AxisType.Explicit):
        mesh = jax.make_mesh((2,), ("rows",), (kind,))
        sharded = jax.device_put(counts, NamedSharding(mesh, rows))
        whole = jax.jit(jax.vmap(cost))
        each = jax.jit(jax.shard_map(jax.vmap(cost), mesh=mesh, in_specs=rows, out_specs=rows))
        with jax.set_mesh(mesh):
            exported = jax.export.export(whole, platforms=["cuda"])(sharded)
            assert exported.nr_devices == 2 and "callback" not in exported.mlir_module()
            found = (each if kind == AxisType.Auto else whole)(sharded)
        np.testing.assert_allclose(found, expected, rtol=1e-7)
"""


@pytest.mark.slow
def test_a_sharded_batch_runs_and_lowers_for_cuda():
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
