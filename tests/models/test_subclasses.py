"""A subclass of a family is computed as it is written, and keeps what it does not change."""

import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import srjax
from srjax import InputError, parameter
from srjax.models import EndlessModel, Exponential, Geometric, Lognormal, Model, PowerLaw, Weibull
from srjax.policies import Maintenance, Release, Warranty

TIMES = np.array([0.5, 3.0, 20.0])
SAME = Weibull(200, 2, 10)
COSTS = Maintenance(0.02, 0.01, 1, 2, 20, 100)


class Squared(Exponential):
    def cdf(self, t):
        return -jnp.expm1(-((self.rate * t) ** 2))


class ThroughSuper(Exponential):
    def cdf(self, t):
        return super().cdf(self.rate * t**2)


class ByTails(Exponential):
    def log_tails(self, t):
        return super().log_tails(self.rate * t**2)


class SquaringMixin:
    def cdf(self, t):
        return super().cdf(self.rate * t**2)


class Mixed(SquaringMixin, Exponential):
    pass


class Grandchild(Squared):
    pass


@pytest.mark.parametrize("family", [Squared, ThroughSuper, ByTails, Mixed, Grandchild])
def test_a_new_curve_is_used_everywhere(family):
    model = family(200, 0.1)
    for method in ("cdf", "intensity", "remaining"):
        assert_allclose(getattr(model, method)(TIMES), getattr(SAME, method)(TIMES), rtol=1e-9)
    assert family.name != "exponential" and family.search_chart is family.endless_limit is None
    for policy in (COSTS, Release(1, 1, 20, 100)):
        assert srjax.optimize(model, policy).release == pytest.approx(
            srjax.optimize(SAME, policy).release
        )
    assert Warranty(2, 1, 3, 0.3, 100).case(model) == "not_applicable"


def test_a_new_curve_is_fitted():
    data = SAME.simulate(25, seed=0)
    own, same = srjax.fit(data, ThroughSuper), srjax.fit(data, "weibull", fixed={"shape": 2})
    assert (own.loglik, 1 / own.model.rate) == pytest.approx((same.loglik, same.model.scale))


def test_the_theorems_are_only_claimed_for_the_geometric_curve():
    class Slower(Geometric):
        def cdf(self, t):
            return super().cdf(t) ** 2

    class Renamed(Geometric):
        name = "renamed_geometric"

    assert COSTS.best_release(Slower(107.3, 0.1557), 17).case == "not_applicable"
    assert COSTS.best_release(Renamed(107.3, 0.1557), 17).case == "interior"
    assert Renamed.search_chart is Geometric.search_chart


def test_a_named_subclass_keeps_its_parents_domains():
    class MyLognormal(Lognormal):
        name = "my_lognormal"

    class MyGeometric(Geometric):
        name: str = "my_geometric"
        b: float
        extra: float = 1.0

    assert MyLognormal(10, -1, 1).cdf(1) == Lognormal(10, -1, 1).cdf(1)
    with pytest.raises(InputError, match="b must be a number above 0 and below 1"):
        MyGeometric(10, 5)
    with pytest.raises(InputError, match="extra must be a finite number above 0"):
        MyGeometric(10, 0.5, -1)
    with pytest.raises(InputError, match=r"\[model\] b must be"):
        srjax.Study.from_dict({"model": {"name": "my_geometric", "b": 5}})


def test_a_subclass_may_narrow_a_domain_and_then_loses_the_chart():
    class Slow(Exponential):
        rate: float = parameter(above=0, below=0.05)

    class Ranged(Exponential):
        ranges = {"rate": (0, 0.05)}  # noqa: RUF012

    for family in (Slow, Ranged):
        with pytest.raises(InputError, match=r"below 0\.05"):
            family(10, 0.1)
        assert family.search_chart is None
    assert srjax.fit(Exponential(500, 0.1).simulate(30, seed=0), Slow).model.rate <= 0.05


@pytest.mark.parametrize("method", ["found", "remaining", "density", "intensity", "found_between"])
def test_a_derived_method_must_agree_with_the_curve(method):
    def scaled(factor):
        override = lambda self, *t: factor * getattr(Exponential, method)(self, *t)  # noqa: E731
        return type("Scaled", (Exponential,), {method: override})

    assert scaled(1)(10, 0.1).cdf(1) == Exponential(10, 0.1).cdf(1)
    with pytest.raises(InputError, match=rf"Scaled\.{method}.*change `cdf`"):
        scaled(0.5)(10, 0.1)
    with pytest.raises(InputError, match="change `cdf`"):
        srjax.fit(srjax.FaultData.from_counts([9, 5, 3, 1]), scaled(0.5))


def test_an_endless_subclass_gets_the_rate_of_its_own_curve():
    class Halved(PowerLaw):
        def log_mean(self, t):
            return super().log_mean(t) / 2

    assert_allclose(Halved(3, 0.8).intensity(TIMES), PowerLaw(3, 0.4).intensity(TIMES))
    with pytest.raises(InputError, match="log_mean"):
        type("WithCdf", (EndlessModel,), {"cdf": lambda self, t: t})


def test_an_endless_rate_may_rise_before_it_falls():
    class Peaked(EndlessModel):
        def log_mean(self, t):
            return 2 * jnp.log(jnp.log1p(0.05 * t))

    model, times = Peaked(22.5), np.linspace(0.01, 500, 50_000)
    assert model.time_to_intensity([0.5, 5]) == pytest.approx(
        [times[model.intensity(times) > 0.5].max(), 0], abs=0.01
    )
    for target, mission in ((0.6, 1), (1e-29, 100)):
        last = times[model.reliability(times, mission) < target].max()
        assert model.time_to_reliability(target, mission) == pytest.approx(last, abs=0.01)
    assert PowerLaw(1, [0.5, 1, 1, 2]).time_to_intensity([0.1, 0.5, 2, 9]) == pytest.approx(
        [25, np.inf, 0, np.inf]
    )


def test_mistakes_in_a_class_are_named():
    class InNumPy(Model):
        def cdf(self, t):
            return 1 - np.exp(-t)

    with pytest.raises(InputError, match=r"jax\.numpy"):
        InNumPy(10).found(1)
    with pytest.raises(InputError, match="share from 0 to 1"):
        type("Scaled", (Model,), {"cdf": lambda self, t: self.omega * t / (1 + t)})(10)
    with pytest.raises(InputError, match="has no curve"):
        type("Empty", (Model,), {})(10).found(1)
    with pytest.raises(InputError, match="built-in family"):
        type("Impostor", (Model,), {"name": "gamma"})


@pytest.mark.slow
def test_a_built_in_family_is_one_file_and_needs_no_chart(tmp_path, configs):
    (tmp_path / "half_logistic.py").write_text(
        "from srjax.execution.internal import jnp\n"
        "from srjax.models import Model\n"
        "class HalfLogistic(Model):\n"
        "    name = 'half_logistic'\n"
        "    rate: float\n"
        "    def cdf(self, t): return jnp.tanh(self.rate * t)\n"
    )
    script = """if True:
        import sys, srjax, srjax.inference.internal, srjax.models._families as folder
        folder.__path__.append(sys.argv[1])
        srjax.Study.from_dict({"model": {"name": "half_logistic", "rate": 1}})
        assert "jax" not in sys.modules
        data = srjax.read(sys.argv[2])
        assert "half_logistic" in srjax.inference.internal.CONTINUOUS
        for model in (None, "half_logistic"):
            assert srjax.forecast(data, 40, model=model).high > 0"""
    subprocess.run([sys.executable, "-c", script, tmp_path, configs / "faults.csv"], check=True)
