"""A user's script is checked by `mypy --strict`, and a misspelt field in it is found."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import srjax

SCRIPT = """
import jax
import jax.numpy as jnp

import srjax
from srjax.models import Model, Weibull
from srjax.policies import ContinuousPolicy, Maintenance, Warranty


class Rayleigh(Model):
    peak: float = srjax.parameter(above=0)
    name = "rayleigh"

    def cdf(self, t: jax.Array) -> jax.Array:
        return -jnp.expm1(-0.5 * (t / self.peak) ** 2)


class Simple(ContinuousPolicy):
    price: float

    def cost(self, model: Model, release: jax.Array) -> jax.Array:
        return jnp.add(release, self.price * model.remaining(release))


data = srjax.read("faults.csv")
fit = srjax.fit(data, "weibull")
costs = Maintenance(3000, 1200, 400, 2500, 9000, lifetime=104, environment=[1, 2])
best = srjax.optimize(fit.model, costs, min_release=data.end)
cost: float = best.cost
weeks: int = best.release + best.maintenance[0]
print(round(fit.aic, 2), fit.status == "converged", best.cost.min(), fit.interval().low["omega"])
print(srjax.fit(data, Weibull).model.shape, srjax.fit(data, Rayleigh).model.peak)
print(srjax.fit(data, "phase_type").order, srjax.fit(data, "logit", select=True).covariates)
print(srjax.optimize(Rayleigh(100, 9), Simple(price=5)).release)
print(srjax.optimize(fit.model, Warranty(2, 1, 3, 0.3, 100)).user_cost)
print(srjax.forecast(data, until=40).high, srjax.sweep("study.toml").to_polars().height)
plan = srjax.plan("study.toml")
assert plan.optimum is not None and plan.uncertainty is not None
print(plan.optimum.release, plan.uncertainty.expected.cost.value, plan.warnings[0].code)

best.relese  # wrong
best.warranty  # wrong
fit.loglikelihood  # wrong
fit.model.omgea  # wrong
plan.optimum.cots  # wrong
srjax.forecast(data).hihg  # wrong
srjax.optimise  # wrong
srjax.fit(data, "weibull", fixd={})  # wrong
Maintenance(1, 1, 1, 1, 1, lifetme=1)  # wrong
text: str = best.cost  # wrong
"""


@pytest.mark.slow
def test_strict_mypy_finds_the_mistakes_and_nothing_else(tmp_path):
    package = Path(srjax.__file__).parent
    assert (package / "py.typed").exists()
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "script.py"],
        cwd=tmp_path,
        # As for an installed package, which is trusted only if it is marked as typed.
        env=os.environ | {"PYTHONPATH": str(package.parent)},
        capture_output=True,
        text=True,
    )
    wrong = {at for at, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"script.py:(\d+): error", done.stdout))) == wrong, done.stdout
    assert all(line.startswith(("script.py", "Found")) for line in done.stdout.splitlines())
