"""`optimize` inside a caller's transformations gives what it gives outside them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import srjax
from benchmarks.reference import maintenance as reference
from srjax.models import Exponential, Geometric, PowerLaw, Weibull
from srjax.policies import ContinuousPolicy, FixTime, Maintenance, Policy, Release, Warranty

MODEL = Weibull(150.0, 1.3, 20.0)
WARRANTY = Warranty(2, 1, 3, 0.3, 100, 0.02, 1, 0.05, 2, release=5)


class Discounted(ContinuousPolicy):
    price: float
    lifetime: float

    def cost(self, model, release):
        return release + self.price * jnp.exp(-0.01 * release) * model.remaining(release)


class Dearer(Maintenance):
    def cost(self, model, release, maintenance):
        return super().cost(model, release, maintenance) + 0.001 * maintenance**2


slow = pytest.mark.slow
POLICIES = [
    pytest.param(Maintenance(0.3, 0.1, 1, 2, 20, 100, 1.3), id="maintenance", marks=slow),
    pytest.param(Release(2, 1, 20, 200), id="release"),
    pytest.param(Release(2, 1, 20, 200, reliability_target=0.99), id="target", marks=slow),
    pytest.param(Release(0.01, 1, 900, 40), id="whole lifetime"),
    pytest.param(FixTime(2, 1, 20, 200, 1.5, 0.4), id="fix_time", marks=slow),
    pytest.param(WARRANTY, id="warranty", marks=slow),
    pytest.param(WARRANTY.replace(user_cost_cap=1), id="cap", marks=slow),
    pytest.param(Discounted(9, 150), id="own continuous", marks=slow),
    pytest.param(Dearer(0.3, 0.1, 1, 2, 20, 30), id="own whole", marks=slow),
]


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def assert_same(traced, plain, rtol=1e-9):
    assert type(traced) is type(plain)
    assert_array_equal(traced.status, plain.status)
    for name, values in plain._columns().items():
        assert_allclose(getattr(traced, name), values, rtol=1e-11 if name == "cost" else rtol)


@pytest.mark.parametrize("policy", POLICIES)
def test_jit_of_vmap_gives_the_plain_answer(policy):
    models = MODEL.replace(omega=[3.0, 150, 4000], scale=[20.0, 20, 5], shape=[0.7, 1.3, 3])
    solve = jax.jit(jax.vmap(lambda one: srjax.optimize(one, policy)))
    assert_same(solve(models), srjax.optimize(models, policy), 1e-6)


@pytest.mark.parametrize("policy", POLICIES)
def test_gradients_match_finite_differences(policy):
    def figures(model, policy):
        best = srjax.optimize(model, policy)
        return jnp.stack([best.cost, getattr(best, policy.decisions[0]) * (1.0 - policy.whole)])

    of_model, of_policy = jax.jit(jax.jacrev(figures, (0, 1)))(MODEL, policy)
    for place, (owner, slopes) in enumerate([(MODEL, of_model), (policy, of_policy)]):
        for key, value in owner.params.items():
            if key not in policy.stepped:
                step, both = 1e-3 * min(value, 1 - value if value < 1 else value), [MODEL, policy]
                both[place] = owner.replace(**{key: value + np.array([-step, step])})
                expected = np.diff(figures(*both))[:, 0] / (2 * step)
                assert_allclose(getattr(slopes, key), expected, rtol=2e-3, atol=1e-4, err_msg=key)


@pytest.mark.slow
def test_second_derivatives_and_limits_match_the_closed_form():
    """T = log(ω b (c₃ − c₂) / c₁) / b, and the cost's slope in c₁ is T."""

    def best(price, earliest=0.0):
        policy = Release(price, 1, 20, np.inf)
        return srjax.optimize(Exponential(100, 0.1), policy, min_release=earliest)

    assert jax.grad(lambda price: best(price).cost)(2.0) == pytest.approx(10 * np.log(95))
    assert jax.hessian(lambda price: best(price).cost)(2.0) == pytest.approx(-5)
    assert jax.hessian(lambda price: best(price).release)(2.0) == pytest.approx(2.5)
    slope = jax.grad(lambda earliest: best(2.0, earliest).cost)(60.0)
    assert slope == pytest.approx(2 - 190 * np.exp(-6))


@slow
@pytest.mark.parametrize(
    ("family", "method"), [(Geometric, "auto"), (Weibull, "auto"), (Weibull, "grid")]
)
def test_hostile_maintenance_scenarios(family, method):
    pick = np.random.default_rng(0).choice

    def some(*values):
        return pick(np.array(values, float), 600)

    shape = (
        [some(1e-9, 1e-3, 0.05, 0.6)]
        if family is Geometric
        else [some(0.4, 1, 6), some(2, 40, 1e5)]
    )
    model = family(some(1e-3, 80, 1e7), *shape)
    prices = some(0, 0.02, 5), some(0, 0.01, 3), some(0, 1, 4), some(0, 2, 30), some(0, 2, 20)
    policy = Maintenance(*prices, some(0, 1, 52, 400), some(0.29, 1, 7))
    limits = {"min_release": some(0, 3.5, 90), "max_release": some(90, 700), "method": method}
    traced = jax.jit(lambda *both: srjax.optimize(*both, **limits))(model, policy)
    plain, rounding = srjax.optimize(model, policy, **limits), 1e-13 * model.omega
    assert_array_equal(traced.status, plain.status)
    assert (abs(traced.cost - plain.cost) <= 1e-12 * plain.cost + rounding).all()
    # Costs that differ by rounding alone may tie in one search and not in the other.
    differs = (traced.release != plain.release) | (traced.maintenance != plain.maintenance)
    own = policy.cost(model, np.array(traced.release), np.array(traced.maintenance))
    assert differs.mean() < 0.01 and (own - plain.cost <= 1e-12 * plain.cost + rounding).all()


@pytest.mark.slow
def test_the_published_example_needs_no_bound_and_nests():
    model, policy = Geometric(107.3, 0.1557), Maintenance(0.02, 0.01, 1, 2, 20, 100)

    def best(environment, omega):
        return srjax.optimize(model.replace(omega=omega), policy.replace(environment=environment))

    table = jax.vmap(jax.vmap(best, (0, None)), (None, 0))(
        jnp.array([0.5, 1, 3]), jnp.array([107.3, 9])
    )
    assert table.release[0].tolist() == [58, 44, 41] and table.maintenance[0].tolist() == [0, 17, 9]
    costs = reference.surface(lambda t: reference.geometric(t, 0.1557), 9, policy.params, 200)
    assert (table.release[1, 1], table.maintenance[1, 1]) == reference.cheapest(costs)[:2]
    assert "17" in str(jax.tree.map(lambda leaf: leaf[0, 1], table))


@pytest.mark.parametrize("kind", [pytest.param(Maintenance, marks=slow), Release])
def test_a_problem_is_a_status_and_spoils_no_other_gradient(kind):
    def best(omega, price, earliest, latest):
        policy = kind(price, *([0.5, 1, 2, 20, 100] if kind is Maintenance else [1, 20, np.inf]))
        return srjax.optimize(
            Exponential(omega, 0.1), policy, min_release=earliest, max_release=latest
        )

    cases = {
        "optimal": (100, 1, 0, np.inf),
        "at_limit": (100, 1, 0, 5),
        "invalid": (np.nan, 1, 0, 50),
        "invalid ": (100, -1, 0, 50),
        "invalid  ": (100, 1, 60, 50),
    }
    columns = jnp.array(list(cases.values())).T
    status = jax.jit(jax.vmap(lambda *each: best(*each).status))(*columns)
    assert np.asarray(status).tolist() == [name.strip() for name in cases]

    def total(scale):
        found = best(*columns.at[1].multiply(scale))
        return jnp.where(found.status != "invalid", found.cost, 0.0).sum(), found

    slope, found = jax.grad(total, has_aux=True)(1.0)
    assert slope == pytest.approx(found.release[:2].sum()) and np.isnan(found.cost[2:]).all()


@slow
def test_free_testing_endless_faults_and_a_grid_that_is_too_large():
    solve = jax.jit(srjax.optimize)
    free = Maintenance([0, 0, 1e-9], 0.1, [0, 1, 1], 2, 20, [50, 50, 1e9], [1, 1, 1])
    assert solve(Exponential(100, 0.1), free).status[:2].tolist() == ["unbounded"] * 2
    assert solve(Weibull(100, 0.5, 1e8), free).status[2] == "invalid"
    endless = PowerLaw(20, 0.4), Maintenance(0.3, 0.1, 1, 2, 20, 60)
    assert_same(solve(*endless), srjax.optimize(*endless))


def test_what_cannot_be_traced_is_asked_for_clearly():
    class Late(Policy):
        earliest: float

        def cost(self, model, release):
            return release + model.remaining(release)

        def decision_limits(self, min_release, max_release):
            return [(np.maximum(min_release, self.earliest), max_release)]

    with pytest.raises(srjax.InputError, match=r"Late.decision_limits .* use `jax.numpy`"):
        jax.jit(srjax.optimize)(MODEL, Late(3))
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="optimize needs float64"):
        jax.jit(lambda omega: srjax.optimize(Exponential(omega, 0.1), Release(1, 1, 9, 99)))(9.0)


@pytest.mark.slow
def test_64_bits_can_be_turned_on_inside_a_32_bit_jit():
    model = srjax.models.DelayedS(180, 0.17)
    counts = model.simulate(26, seed=0).counts

    def costs(price, counts):
        with jax.enable_x64(True):
            data = srjax.FaultData.from_counts(counts)
            policy = srjax.policies.Release(price, 400, 6000, 150)
            found = srjax.optimize(model, policy), srjax.recommend(data, policy)
            return *(each.cost for each in found), srjax.fit(data, "delayed_s").loglik

    with jax.enable_x64(False):
        traced = list(map(float, jax.jit(costs)(3000.0, counts)))
    assert traced == pytest.approx(costs(3000.0, counts), rel=1e-5)


def test_an_error_in_32_bits_names_what_was_called():
    policy, model = srjax.policies.Release(1, 5, 100, 720), srjax.models.Exponential(100, 0.01)
    with jax.enable_x64(False), pytest.raises(RuntimeError, match=r"^Release\.cost needs float64"):
        jax.jit(lambda release: policy.cost(model, release))(30.0)
