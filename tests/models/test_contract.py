"""What every family must do, whether it is built in or one of the manual's examples."""

import pickle

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import srjax
from srjax.execution._compile import kernel
from srjax.models import Exponential, phase_type
from srjax.models._catalogue import FAMILIES
from tests.examples import CONTINUOUS, SHAPES, documented, example, slopes_by_differences

OTHERS = {
    "musa_okumoto": {"coefficient": 40.0, "rate": 0.5},
    "power_law": {"coefficient": 30.0, "shape": 0.5},
    "constant_rate": {"coefficient": 3.0},
}
MODELS = {name: example(name) for name in SHAPES}
MODELS |= {name: FAMILIES[name](**values) for name, values in OTHERS.items()}
MODELS |= {
    "rayleigh": documented()["Rayleigh"](200.0, 9.0),
    "hurried": documented()["Hurried"](200.0, 0.05),
}
every_family = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)

# Every family shares the methods, so these need only show that their own curve differentiates.
SLOW_TO_COMPILE = ("gamma", "lognormal", "truncated_normal", "truncated_gumbel_max", "phase_type")
# For each differentiable method, its arguments.
CALLS = {
    "cdf": {"t": 7.5},
    "density": {"t": 7.5},
    "found": {"t": 7.5},
    "found_between": {"start": 7.5, "stop": 20.5},
    "remaining": {"t": 7.5},
    "intensity": {"t": 7.5},
    "log_intensity": {"t": 7.5},
    "reliability": {"t": 20.5, "mission": 1.25},
    "quantile": {"share": 0.7},
    "time_to_remaining": {"target": 11.0},
    "time_to_intensity": {"target": 0.9},
    "time_to_reliability": {"target": 0.6, "mission": 1.25},
    "total_price": {"start": 3.5, "stop": 20.5},
}


@pytest.mark.parametrize("name", [*SHAPES, *OTHERS])
def test_a_built_in_density_has_one_peak(name):
    """The maintenance search relies on it."""
    random = np.random.default_rng(0)
    values = {key: v * random.uniform(0.2, 4, 20) for key, v in MODELS[name].params.items()}
    model, times = FAMILIES[name](**values), np.arange(400.0)[:, None]
    faults = model.found_between(times, times + 1)
    around = np.minimum(np.maximum.accumulate(faults), np.maximum.accumulate(faults[::-1])[::-1])
    assert model._has_one_peak() and not MODELS["rayleigh"]._has_one_peak()
    assert_allclose(faults, around, rtol=1e-9, atol=1e-100)


def test_every_built_in_family_and_every_method_is_covered():
    assert FAMILIES.built_in().keys() <= MODELS.keys()
    methods = {
        name for name, each in vars(srjax.models.Model).items() if callable(each) and name[0] != "_"
    }
    assert methods - CALLS.keys() == {"simulate", "simulate_times"}


@pytest.mark.slow
@every_family
def test_the_methods_agree_with_each_other(model):
    times = np.array([0.0, 1.0, 4.0, 9.0, 30.0])
    found = model.found(times)
    assert found[0] == 0 and (np.diff(found) > 0).all()
    assert_allclose(model.found_between(times[:-1], times[1:]), np.diff(found), rtol=1e-10)
    assert_allclose(
        model.reliability(times[:-1], np.diff(times)), np.exp(-np.diff(found)), rtol=1e-9
    )
    if model.finite:
        assert_allclose(model.remaining(times), model.omega - found, rtol=1e-9)
    if not model.discrete:
        nodes = np.linspace(4, 30, 2001)
        rates = model.intensity(nodes)
        assert integrate.simpson(rates, x=nodes) == pytest.approx(found[4] - found[2], rel=1e-8)
        priced = integrate.simpson(rates * np.exp(-0.1 * nodes), x=nodes)
        assert model.total_price(lambda t: jnp.exp(-0.1 * t), 4, 30) == pytest.approx(
            priced, rel=1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [*MODELS.values(), phase_type(200.0, [0.5, 0.5], [0.1, 0.3])],
    ids=[*MODELS, "phase_type"],
)
def test_gradients_match_finite_differences(model):
    names = list(CALLS)
    if model.name in SLOW_TO_COMPILE:
        names = ["found_between", "intensity", "time_to_intensity"]
    if not model.finite:
        names = [
            n
            for n in names
            if n not in ("cdf", "density", "quantile", "remaining", "time_to_remaining")
        ]
    if model.discrete:
        names.remove("total_price")
    if model.name == "constant_rate":
        names = [name for name in names if not name.startswith("time_to")]
    point = dict(model.params) | {
        f"{name} {key}": v for name in names for key, v in CALLS[name].items()
    }

    def everything(**values):
        changed = model.replace(**{key: values[key] for key in model.params})
        prices = {"total_price": [lambda t: jnp.exp(-0.1 * t)]}
        return jnp.stack(
            [
                getattr(changed, name)(
                    *prices.get(name, ()), *(values[f"{name} {key}"] for key in CALLS[name])
                )
                for name in names
            ]
        )

    with jax.enable_x64(True):
        # One compiled program gives both the slopes and the values.
        both = kernel(jax.jacrev(lambda values: (everything(**values),) * 2, has_aux=True))
        point = {key: np.float64(value) for key, value in point.items()}
        expected = slopes_by_differences(lambda **values: np.asarray(both(values)[1]), point)
        slopes, values = jax.device_get(both(point))
    for key in point:
        noise = 1e-7 * np.abs(values) / abs(point[key])
        wrong = ~(np.abs(slopes[key] - expected[key]) <= 1e-5 * np.abs(expected[key]) + noise)
        assert not wrong.any(), (
            key,
            np.array(names)[wrong],
            slopes[key][wrong],
            expected[key][wrong],
        )


@pytest.mark.parametrize("name", [*CONTINUOUS, "rayleigh", "hurried"])
def test_the_time_to_an_intensity_is_its_last_crossing(name):
    model, times = MODELS[name], np.linspace(0, 3000, 30_001)
    rates, targets = model.intensity(times), np.array([1e-3, 0.1, 0.9, 5])
    last = np.array([times[rates > target].max() for target in targets])
    assert_allclose(model.time_to_intensity(targets), last + 0.05, atol=0.0501)


def test_the_time_to_an_intensity_has_its_closed_form_derivatives():
    def time(rate, target=0.1):
        return Exponential(100.0, rate).time_to_intensity(target)

    with jax.enable_x64(True):
        slope, bend = float(jax.grad(time)(0.1)), float(jax.grad(jax.grad(time))(0.1))
        never_above = jax.grad(time)(0.1, 50.0)
        none_to_find = jax.grad(lambda omega: Exponential(omega, 0.1).time_to_remaining(200.0))(
            100.0
        )
    assert slope == pytest.approx(-360.517, abs=1e-3)
    assert bend == pytest.approx((2 * np.log(100) - 3) / 0.1**3)
    assert float(never_above) == float(none_to_find) == 0


@every_family
def test_a_fit_recovers_the_curve(model):
    size = "omega" if model.finite else "coefficient"
    large = model.replace(**{size: 100 * model.params[size]})
    fit = srjax.fit(large.simulate(40, seed=0), model.name)
    assert fit.status == "converged" and type(fit.model).name == model.name
    assert_allclose(fit.model.found([5, 40]), large.found([5, 40]), rtol=0.05)


@every_family
def test_it_can_be_sent_to_a_worker(model):
    assert pickle.loads(cloudpickle.dumps(model)).found(7.5) == model.found(7.5)
