"""The path that accelerators take, against the path of one CPU."""

import os
import subprocess
import sys

import numpy as np
import pytest

import srjax
from srjax.execution import _blocks
from srjax.execution.internal import as_accelerator, kernel, map_blocks
from tests.execution.test_cuda_lowering import assert_lower, kernel_calls


def on_three_devices(script, *arguments):
    three = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "3"}
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, env=three, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@kernel
def shifted(rows, shift):
    return rows[0] * rows[1] + shift


@pytest.mark.parametrize(("count", "at_once", "size"), [(1000, 64, 128), (1000, 4, 32), (9, 64, 8)])
def test_calls_are_sized_from_the_work_and_the_memory(monkeypatch, count, at_once, size):
    sizes, send = set(), _blocks.on_devices

    def watched(work, rows, *shared, **how):
        sizes.add(tuple(map(len, rows)))
        return send(work, rows, *shared, **how)

    monkeypatch.setattr(_blocks, "blocks_at_once", lambda: at_once)
    monkeypatch.setattr(_blocks, "on_devices", watched)
    rows = np.arange(count * 1.0), np.broadcast_to(2.0, count)
    with as_accelerator():
        found = map_blocks(shifted, rows, np.float64(1), block=8)
    assert np.array_equal(found, 2 * np.arange(count) + 1) and sizes == {(size, 1)}


def test_every_device_gets_its_share_from_one_compile():
    on_three_devices("""if True:
        import jax, numpy as np
        from srjax.execution.internal import kernel, map_blocks, using

        compiles = []
        jax.monitoring.register_event_duration_secs_listener(
            lambda event, *_, **__: compiles.append("to_mlir_module" in event)
        )

        @kernel
        def placed(rows):
            return rows, 0 * rows + jax.lax.axis_index("srjax_rows")

        for device, width in (None, 3), ("cpu:1,2", 2):
            with using(device):
                rows, places = map_blocks(placed, np.arange(1001), block=4)
            shares = np.bincount(places)
            assert np.array_equal(rows, np.arange(1001))
            assert len(shares) == width and np.ptp(shares) <= shares.mean() / 4
        assert sum(compiles) == 2
        with using("cpu:2"):
            assert kernel(abs)(np.ones(1)).device.id == 2""")


@pytest.mark.slow
def test_the_host_refuses_what_a_device_cannot_search():
    class OwnWeibull(srjax.models.Weibull):
        """It is not known to have one peak, whose bound would settle every scenario."""

    scales, count = np.full(20_000, 10.0), 20_000
    policy = srjax.policies.Maintenance(2e-7, 1e-7, 1, 2, 20, lifetime=3e7)
    omegas = np.where(np.arange(count) == 7, np.nan, 100.0)
    with as_accelerator():
        best = srjax.optimize(OwnWeibull._unchecked(omega=omegas, shape=1.2, scale=scales), policy)
        assert best.status[7] == "invalid" and (best.status == "optimal").sum() == count - 1
        scales[-1] = 5e6
        with pytest.raises(srjax.InputError, match="`period`"):
            srjax.optimize(OwnWeibull._unchecked(omega=omegas, shape=1.2, scale=scales), policy)


@pytest.mark.slow
@pytest.mark.parametrize("work", ["sweep", "uncertainty", "fit", "advice"])
def test_three_devices_give_the_results_of_one(work):
    on_three_devices(
        """if True:
        import sys, numpy as np, polars.testing, srjax
        from srjax.execution import _mesh
        from srjax.execution.internal import using

        release = {"kind": "release", "test_cost": 2, "fix_cost_test": 1, "lifetime": 200}
        data = srjax.models.Weibull(300, 1.5, 30).simulate(50, size=700, seed=0)

        def sweep():
            table = {"omega": [-1, 50, 200], "samples": 9001, "sampling": "latin_hypercube"}
            table |= {"rate": {"from": 0.01, "to": 0.3}, "fix_cost_field": {"from": 2, "to": 40}}
            study = {"model": {"name": "exponential"}, "policy": release, "sweep": table}
            rows, summary = (srjax.sweep(study, summary=each) for each in (False, True))
            frame = rows.to_polars()
            assert summary.counts == rows.counts == {"optimal": 18_002, "invalid": 9001}
            exact = [frame[key].to_list() for key in (*rows.swept, "status")]
            return exact, [*frame["cost"].drop_nulls(), *summary.profile("rate").to_numpy().flat]

        def uncertainty():
            table = {
                "omega": {"distribution": "lognormal", "mean": 100, "sd": 30},
                "fix_cost_field": {"distribution": "pert", "low": 3, "mode": 9, "high": 40},
            }
            study = {"model": {"name": "exponential", "rate": 0.05}, "uncertainty": table}
            study["policy"] = release | {"reliability_target": 0.8}
            found = srjax.uncertainty(study, draws=20_001)
            figures = [found.value_of_information, found.optimum["cost"], found.cautious.cvar]
            figures += [found.expected.cost, found.expected.realised_range]
            numbers = [value for each in figures for value in vars(each).values()]
            numbers += [*found.expected.decision.values(), *found.samples["omega"]]
            return found.counts, numbers

        def fit():
            found = srjax.fit(data.until(np.arange(700) % 30 + 20), "delayed_s")
            return found.status.tolist(), found.loglik

        def advice():
            study = {"model": {"name": "auto"}, "policy": release | {"fix_cost_field": 9}}
            found = srjax.portfolio(study, data=data[:300])
            table = found.to_polars().sort("project")
            alone = srjax.recommend(data[:300], srjax.policies.Release(2, 1, 9, 200))
            exact = [table["action"].to_list(), table["left_high"].to_list(), alone.alarm.tolist()]
            return exact, [*table["recommended_release"], *alone.cost, found.cost_range.high]

        work, programs, make = globals()[sys.argv[1]], [], _mesh.Layout.program
        _mesh.Layout.program = lambda *given: programs.append(given) or make(*given)
        with using("cpu:0"):
            expected = work()
        assert not programs
        found = work()
        assert programs and found[0] == expected[0]
        np.testing.assert_allclose(found[1], expected[1], rtol=1e-7)""",
        work,
    )


@pytest.mark.slow
@pytest.mark.parametrize("work", ["versions", "backlogs"])
def test_many_versions_and_backlogs_stay_on_the_devices(work):
    random, count = np.random.default_rng(0), 64

    def version(weeks, released):
        found = random.uniform(0, weeks, (count, 60))
        fixed = found + random.exponential(3, found.shape)
        fixed[fixed > weeks] = np.nan
        return srjax.FaultData.from_bugs(found, fixed, end=weeks, released=released)

    data, earlier = version(20, 24), [version(60, 20)]
    policy = srjax.policies.Maintenance(3000, 1200, 400, 2500, 9000, 104)

    def figures():
        if work == "backlogs":
            return srjax.backlog(data, 26, earlier).mean
        return srjax.recommend(data, policy, earlier=earlier).cost

    expected = figures()
    with as_accelerator(), kernel_calls() as calls:
        np.testing.assert_allclose(figures(), expected, rtol=1e-6)
    names = {"versions": "_of_versions", "backlogs": "_of_records"}
    assert names[work] in {each.__name__ for each, _ in calls}
    assert_lower(calls)
