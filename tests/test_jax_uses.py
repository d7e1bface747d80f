"""The manual's uses of the traceable core reach the right answers."""

import re
from pathlib import Path

import numpy as np
import pytest

import srjax
from srjax.models import DelayedS, Weibull

PAGE = Path(__file__).parent.parent / "docs/jax.md"


@pytest.mark.slow
def test_optax_and_numpyro(configs, monkeypatch):
    names = {}
    monkeypatch.chdir(configs.parent)
    for block in re.findall(r"(?ms)^```python\n(.*?)^```", PAGE.read_text()):
        exec(block, names)
    # At the best release, the price of time is what the faults of that moment save.
    price = 400 + 3000 / (180 * 0.17**2 * 40 * np.exp(-0.17 * 40))
    assert np.exp(np.asarray(names["log_price"])) == pytest.approx(price, rel=1e-4)
    assert f"# {price:.0f}" in PAGE.read_text()
    fitted, draws = srjax.fit(names["data"], "delayed_s"), names["draws"]
    for key, values in draws.params.items():
        assert values.mean() == pytest.approx(fitted.params[key], abs=0.3 * fitted.stderr[key])
        assert values.std() == pytest.approx(fitted.stderr[key], rel=0.15)


def test_given_draws_are_each_used_once_and_need_no_data(configs):
    draws = Weibull(np.linspace(50, 400, 64).reshape(2, 32), 1.4, 20)
    study = {
        "policy": {
            "kind": "release",
            "test_cost": 2,
            "fix_cost_test": 1,
            "fix_cost_field": 20,
            "lifetime": 200,
        }
    }
    result = srjax.uncertainty(study, model=draws, draws=64)
    each = srjax.optimize(draws, srjax.policies.Release(2, 1, 20, 200)).release
    assert np.sort(result.samples["best_release"]) == pytest.approx(each.ravel())
    assert "the given parameters of weibull" in " ".join(str(result).split())
    with pytest.raises(srjax.InputError, match="two or more draws"):
        srjax.uncertainty(configs / "study.toml", model=DelayedS(180, 0.17))
