"""Models of every kind, by name and by class."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import srjax
from srjax import InputError
from srjax.models import Model, PowerLaw, Weibull
from srjax.policies import FixTime, Release
from tests.examples import RELEASE, RISING, failures


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: srjax.optimize(PowerLaw(1, 1), Release(1, 1, 2, np.inf)), "must be finite"),
        (lambda: srjax.optimize(PowerLaw(1, 1), FixTime(1, 1, 2, 9, 1)), "use the release policy"),
        (lambda: PowerLaw(1, 1).cdf(3), "no total"),
        (lambda: srjax.fit(RISING, "moranda"), "exact failure times"),
        (lambda: srjax.fit(RISING, "logit"), "needs the effort"),
        (lambda: srjax.fit(RISING, "weibull", order=3), "no meaning"),
        (lambda: srjax.plan({"model": {"name": "logit"}, "policy": RELEASE}), "no policy can use"),
        (lambda: srjax.fit(RISING.with_covariates({"x": [1] * 8}), "logit"), "never changes"),
    ],
)
def test_what_has_no_meaning_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_the_fit_command_ranks_models_of_every_kind(cli, shared):
    names = ["exponential", "moranda", "jelinski_moranda", "musa_okumoto"]
    flags = itertools.chain(*(("--model", name) for name in names))
    arguments = "fit", shared / "data/failures/sys1.csv", *flags
    fits = cli(*arguments, "--json").json["fits"]
    assert {fit["model"] for fit in fits[:2]} == {"moranda", "musa_okumoto"}
    assert all(name in cli(*arguments).out for name in names)
    assert srjax.fit(failures(shared, "sys1"), "exponential").loglik == fits[-1]["loglik"]


class Rayleigh(Model):
    name = "my_rayleigh"
    peak: float

    def cdf(self, t):
        return -jnp.expm1(-0.5 * (t / self.peak) ** 2)


def test_one_cdf_gets_fitting_policies_and_sweeps():
    data = Weibull(200, 2, 3e4).simulate(2000.0 * np.arange(1, 20), seed=0)
    own, same = srjax.fit(data, Rayleigh), srjax.fit(data, "weibull", fixed={"shape": 2})
    assert (own.loglik, own.model.peak * np.sqrt(2)) == pytest.approx(
        (same.loglik, same.model.scale), rel=1e-5
    )
    study = {
        "model": {"name": "my_rayleigh", "omega": 200},
        "policy": RELEASE,
        "sweep": {"peak": [5, 9]},
    }
    expected = srjax.optimize(Weibull(200, 2, np.sqrt(2) * np.array([5, 9])), Release(2, 1, 9, 500))
    assert_allclose(srjax.sweep(study).to_polars()["release"], expected.release, rtol=1e-7)
