"""`check_devices`: the same simulated work on the chosen devices and on the CPU."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from srjax._core import AT_LEAST_ONE, Readable, jsonable
from srjax.decisions import recommend
from srjax.execution import Devices, devices
from srjax.execution.internal import using
from srjax.inference import fit
from srjax.models import Geometric, Model, Weibull
from srjax.policies import Maintenance, Release, optimize
from srjax.studies._spec.uncertainty_table import OPTIONS
from srjax.studies._sweep.sweep import sweep
from srjax.studies._uncertainty.uncertainty import uncertainty

_SCENARIOS_A_FIT, _SCENARIOS_A_PROJECT = 20, 500
# Rounding can move a few of a recommendation's random draws, so its cost has more room.
_SAME, _SAME_DRAWS = 1e-8, 0.02

_Results = tuple[np.ndarray, np.ndarray]
"""Whole numbers that must be equal, and figures that must be close."""


@dataclass(frozen=True)
class Comparison:
    """One piece of work, timed after it had been compiled.

    Attributes:
        work: What was done.
        count: For how many scenarios or data sets.
        seconds: How long the devices took.
        cpu_seconds: How long the CPU took.
        differing: How many results differ by more than rounding can explain.
    """

    work: str
    count: int
    seconds: float
    cpu_seconds: float
    differing: int


@dataclass(frozen=True, repr=False)
class DeviceCheck(Readable):
    """How some devices compare with the CPU.

    Attributes:
        hardware: The devices.
        comparisons: A row for each piece of work.
    """

    hardware: Devices
    comparisons: list[Comparison]

    @property
    def agrees(self) -> bool:
        """Whether every result is the CPU's."""
        return not any(each.differing for each in self.comparisons)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        rows = [
            asdict(one) | {"speed_up": one.cpu_seconds / one.seconds} for one in self.comparisons
        ]
        return jsonable(self.hardware.to_dict() | {"agrees": self.agrees, "comparisons": rows})

    def __repr__(self) -> str:
        return f"DeviceCheck(agrees={self.agrees})"


def check_devices(device: str | None = None, *, scenarios: int = 200_000) -> DeviceCheck:
    """Run simulated work on some devices and on the CPU, and compare the results and the times.

    Args:
        device: A choice such as "gpu" or "gpu:0,2". By default, every GPU, or else the CPU.
        scenarios: How many to optimise. There are a twentieth as many fits, and fewer projects.
    """
    count, rows = int(AT_LEAST_ONE.one("scenarios", scenarios)), []
    for name, (work, tolerance) in _work(count).items():
        (found, seconds), (expected, cpu_seconds) = (_timed(work, each) for each in (device, "cpu"))
        is_same = (found[0] == expected[0]) & np.isclose(found[1], expected[1], tolerance, 0, True)
        rows.append(Comparison(name, len(is_same), seconds, cpu_seconds, int((~is_same).sum())))
    return DeviceCheck(devices(device), rows)


def _timed(work: Callable[[], _Results], device: str | None) -> tuple[_Results, float]:
    with using(device):
        work()
        start = time.perf_counter()
        return work(), time.perf_counter() - start


def _work(count: int) -> dict[str, tuple[Callable[[], _Results], float]]:
    random = np.random.default_rng(0)

    def between(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, count)

    team = Maintenance(
        between(0.01, 0.05), between(0.005, 0.02), 1, 2, between(5, 40), 100, between(0.5, 3)
    )
    release = Release(between(0.5, 3), 1, between(5, 40), 500)
    geometric = Geometric(between(50, 300), between(0.05, 0.3))
    weibull = Weibull(between(50, 300), between(0.8, 2), between(3, 20))
    with using("cpu"):
        records = Weibull(300, 1.5, 30).simulate(60, size=-(-count // _SCENARIOS_A_FIT), seed=0)

    def stays(model: Model) -> _Results:
        best = optimize(model, team, max_release=255)
        return best.release * 1000 + best.maintenance, best.cost

    def releases() -> _Results:
        best = optimize(weibull, release)
        return best._code, best.cost

    prices = {"kind": "release", "test_cost": 2, "fix_cost_test": 1, "lifetime": 500}
    study = {"model": {"name": "weibull", "omega": 100, "shape": 1.5, "scale": 9}, "policy": prices}

    def swept() -> _Results:
        table = {"fix_cost_field": {"from": 5, "to": 40}, "samples": count}
        profile = sweep(study | {"sweep": table}, summary=True).profile("fix_cost_field")
        return profile["scenarios"].to_numpy(), profile["cost"].to_numpy()

    def drawn() -> _Results:
        table = {"fix_cost_field": {"distribution": "pert", "low": 5, "mode": 9, "high": 40}}
        draws = int(np.clip(count, OPTIONS["draws"].low, OPTIONS["draws"].high))
        found = uncertainty(study | {"uncertainty": table}, draws=draws)
        costs = found.samples["best_cost"]
        return costs <= found.optimum["cost"].median, costs - found.value_of_information.value

    def fits() -> _Results:
        fitted = fit(records, "weibull")
        return fitted.has_estimate, fitted.loglik

    def advice() -> _Results:
        found = recommend(records[: -(-count // _SCENARIOS_A_PROJECT)], Release(2, 1, 9, 200))
        return np.asarray(found.action), found.cost

    return {
        "maintenance, geometric": (lambda: stays(geometric), _SAME),
        "maintenance, weibull": (lambda: stays(weibull), _SAME),
        "release, weibull": (releases, _SAME),
        "sweep of as many, in bins": (swept, _SAME),
        "uncertainty": (drawn, _SAME),
        "fits, weibull": (fits, _SAME),
        "recommendations": (advice, _SAME_DRAWS),
    }
