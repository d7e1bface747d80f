"""Every kernel that fitting and the policies call must lower for CUDA, with no host callback."""

import contextlib
import dataclasses
import functools
import sys

import jax
import pytest

import srjax
from srjax.execution import _blocks, _compile
from srjax.execution.internal import as_accelerator, is_traced
from srjax.policies._catalogue import POLICIES

COUNTS = srjax.FaultData.from_counts([3, 9, 14, 11, 8, 5, 3, 1, 1, 0])
TIMES = srjax.FaultData.from_times([1.0, 2.5, 3.0, 4.2, 5.0, 6.1, 8.0, 11.0], end=20)


@contextlib.contextmanager
def kernel_calls():
    """Collect the calls of `kernel` functions. Each goes on to run as usual."""
    calls, watched = {}, _compile.kernel(abs).__code__

    def note(frame, event, _):
        if event == "call" and frame.f_code is watched:
            names = frame.f_locals
            if not is_traced(names["args"]):
                function = functools.partial(names["function"], **names["static"])
                rows, *shared = names["args"]
                if names["layout"] is not None:
                    # The devices are sent a repeated row only once.
                    count = max(map(len, jax.tree.leaves(rows)))
                    rows = jax.tree.map(lambda v: v if len(v) > 1 else v.repeat(count, 0), rows)
                calls[names["function"], repr(names["static"])] = function, (rows, *shared)

    # Inside a lane, nested work stays in the thread that is being watched.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_blocks._worker, "lane", 0, raising=False)
        previous = sys.getprofile()
        sys.setprofile(note)
        try:
            yield calls
        finally:
            sys.setprofile(previous)


def assert_lower(calls):
    assert calls
    for function, arguments in calls.values():
        with jax.enable_x64(True):
            exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
        assert exported.platforms == ("cuda",)
        assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize("data", [COUNTS, TIMES], ids=["counts", "times"])
@pytest.mark.parametrize("name", ["weibull", "gamma"])
def test_fitting(data, name):
    with kernel_calls() as calls:
        srjax.fit(data, name)
    assert_lower(calls)


@pytest.mark.slow
@pytest.mark.parametrize("kind", POLICIES.built_in())
def test_policies(kind):
    def plausible(key):
        dear = 20 if key.endswith(("after", "field", "shared")) else 0.5
        return 100 if key == "lifetime" else dear

    policy = POLICIES[kind](
        **{
            f.name: plausible(f.name)
            for f in dataclasses.fields(POLICIES[kind])
            if f.default is dataclasses.MISSING
        }
    )
    with kernel_calls() as calls:
        for method, is_small in ("auto", True), ("auto", False), ("grid", False):
            with _compile.small_job(is_small):
                srjax.optimize(srjax.models.Exponential(100, 0.1), policy, method=method)
    assert_lower(calls)


@pytest.mark.slow
def test_forecasts_and_recommendations():
    with kernel_calls() as calls:
        srjax.recommend(COUNTS, srjax.policies.Release(1, 1, 20, 100)).to_dict()
    assert "_cost_at" in [function.__name__ for function, _ in calls]
    assert_lower(calls)


@pytest.mark.slow
def test_the_programs_for_all_devices():
    policy = {"kind": "release", "test_cost": 2, "fix_cost_test": 1, "lifetime": 200}
    study = {"model": {"name": "exponential", "omega": 100, "rate": 0.05}, "policy": policy}
    swept = {"fix_cost_field": {"from": 2, "to": 40}, "samples": 20_000}
    drawn = {"fix_cost_field": {"distribution": "normal", "mean": 20, "sd": 2}}
    data = srjax.models.Weibull(300, 1.5, 30).simulate(50, size=256, seed=0)
    with as_accelerator(), kernel_calls() as calls:
        srjax.sweep(study | {"sweep": swept}, summary=True)
        srjax.uncertainty(study | {"uncertainty": drawn}, draws=20_000)
        srjax.recommend(data, srjax.policies.Release(2, 1, 9, 200))
    assert {"_solve", "solved", "verdict", "_on_devices"} <= {each.__name__ for each, _ in calls}
    assert_lower(calls)
