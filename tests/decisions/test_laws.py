"""Laws that every decision must obey, over real and made-up records and all policies."""

import jax
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import srjax
from benchmarks import histories
from benchmarks.scoring import Reviews
from srjax import FaultData, InputError
from srjax.models import DelayedS, Exponential, Model, Weibull
from srjax.policies import FixTime, Maintenance, Policy, Release, Warranty

TEAM = Maintenance(3000, 1200, 400, 2500, 9000, 104)
RELEASE = Release(3000, 400, 6000, 900)


class Queue(Policy):
    """Field faults wait for each other, so their cost grows with the square of their number."""

    test_cost: float
    queue_cost: float
    lifetime: float

    def cost(self, model, release):
        field = model.found_between(release, self.lifetime)
        return self.test_cost * release + self.queue_cost * field**2


class OwnRelease(Policy):
    test_cost: float
    fix_cost_test: float
    fix_cost_field: float
    lifetime: float

    def cost(self, model, release):
        field = model.found_between(release, self.lifetime)
        return (
            self.test_cost * release
            + self.fix_cost_test * model.found(release)
            + self.fix_cost_field * field
        )


QUEUE, OWN = Queue(3000, 40, 900), OwnRelease(3000, 400, 6000, 900)
POLICIES = [TEAM, RELEASE, FixTime(3000, 200, 3000, 900, 2.0), Warranty(900, 400, 3000, 0.3, 60)]
POLICIES += [pytest.param(each, marks=pytest.mark.slow) for each in (QUEUE, OWN)]
POLICIES += [pytest.param(POLICIES[2].replace(dependence=0.8), marks=pytest.mark.slow)]
every_policy = pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: policy.kind)
COUNTS = st.lists(st.integers(0, 12), min_size=1, max_size=40).filter(any)
DEMO = DelayedS(180, 0.17).simulate(26, seed=1)


def prices_of(policy):
    return [key for key in policy.params if "cost" in key]


@pytest.fixture(scope="module")
def real(shared):
    """Some real histories, each cut at a random point."""
    random, every = np.random.default_rng(0), histories.phases_of_testing(shared)
    every += histories.versions(shared)[::12]
    cuts = [each.counts[: random.integers(8, min(len(each.counts), 150))] for each in every]
    return FaultData.stack([FaultData.from_counts(counts) for counts in cuts if counts.any()])


@every_policy
def test_a_dearer_input_never_lowers_the_cost(real, policy):
    for key in prices_of(policy):
        dearer = policy.replace(**{key: policy.params[key] * np.geomspace(0.1, 30, 7)[:, None]})
        cost = srjax.recommend(real, dearer).cost
        assert (np.diff(cost, axis=0) >= -1e-9 * cost[1:]).all(), key


@every_policy
def test_no_allowed_decision_prices_below_the_advice(real, policy):
    advice, (first, *second) = srjax.recommend(real, policy), policy.decisions
    assert_allclose(srjax.price(real, policy, **advice.decision), advice.cost, rtol=1e-12)
    steps = np.unique(np.geomspace(1, 400, 40).round()) - 1
    others = {first: advice.earliest + steps[:, None, None]}
    others |= {name: np.arange(0, 105, 8)[:, None] for name in second}
    assert (srjax.price(real, policy, **others) >= advice.cost * (1 - 1e-9)).all()


@every_policy
def test_the_currency_does_not_matter(real, policy):
    yen = policy.replace(**{key: 128 * policy.params[key] for key in prices_of(policy)})
    first, second = srjax.recommend(real, policy), srjax.recommend(real, yen)
    assert_allclose([*second.decision.values()], [*first.decision.values()], rtol=1e-9)
    assert_allclose([second.cost, second.cost_high], [128 * first.cost, 128 * first.cost_high])


@given(COUNTS, st.integers(1, 30))
def test_empty_periods_before_the_first_fault_only_shift_the_advice(counts, empty):
    plain, later = (
        srjax.recommend(FaultData.from_counts([0] * n + counts), TEAM) for n in (0, empty)
    )
    assert (later.release - empty, later.review - empty) == (plain.release, plain.review)
    for name in ("maintenance", "action", "alarm", "firm", "limit", "shows_growth"):
        assert getattr(later, name) == getattr(plain, name)
    assert later.cost_high - 3000 * empty == pytest.approx(plain.cost_high)


@settings(max_examples=10)
@given(COUNTS, st.integers(1, 10**6), st.sampled_from([None, 0.5]))
def test_no_seed_moves_a_decision(counts, seed, target):
    data, policy = FaultData.from_counts(counts), RELEASE.replace(reliability_target=target)
    first, second = (srjax.recommend(data, policy, seed=each) for each in (0, seed))
    assert (first.release, first.cost) == (second.release, second.cost)


@given(st.integers(20, 400), st.integers(0, 4))
def test_a_record_of_a_few_periods_is_never_firm(first, quiet):
    advice = srjax.recommend(FaultData.from_counts([first] + [0] * quiet), TEAM)
    assert advice.cost_low < advice.cost_high and not advice.firm
    assert "advice_from_few_periods" in [note.code for note in advice.warnings]


@given(COUNTS, st.floats(0, 60), st.integers(0, 104))
def test_a_price_is_the_formula_on_the_forecast_s_mean(counts, wait, stay):
    data = FaultData.from_counts(counts)
    release = data.end + wait
    tested, ever = srjax.forecast(data, [release, 900]).mean
    expected = 3000 * release + 400 * (data.faults + tested) + 6000 * (ever - tested)
    assert srjax.price(data, RELEASE, release=release) == pytest.approx(expected)
    release = np.floor(release)
    found = np.diff(
        srjax.forecast(data, release + np.array([0, stay, 104])).mean, prepend=-data.faults
    )
    expected = 3000 * release + 1200 * stay + found @ [400, 2500, 9000]
    assert srjax.price(data, TEAM, release=release, maintenance=stay) == pytest.approx(expected)


def test_a_price_fills_in_what_is_left_out_and_refuses_what_cannot_be():
    stays = srjax.price(DEMO, TEAM, release=30, maintenance=np.arange(106))
    assert srjax.price(DEMO, TEAM, release=30) == pytest.approx(stays.min()) and stays[-1] == np.inf
    assert srjax.price(DEMO, TEAM) == pytest.approx(srjax.recommend(DEMO, TEAM).cost)
    for decision, message in [
        ({"release": 20}, "at least 26.* past"),
        ({"release": 30.5}, "must be whole"),
        ({"relase": 30}, "Did you mean 'release'"),
        ({"release": [30, 31], "maintenance": [1, 2, 3]}, "broadcast"),
    ]:
        with pytest.raises(InputError, match=message):
            srjax.price(DEMO, TEAM, **decision)


@pytest.mark.parametrize(
    "policy",
    [RELEASE, *(pytest.param(p, marks=pytest.mark.slow) for p in (TEAM, QUEUE, OWN))],
    ids=repr,
)
def test_alone_equals_in_a_batch_equals_traced(policy):
    counts = Weibull(300, 1.5, np.array([8, 14, 40])).simulate(24, seed=0).counts

    def figures(counts):
        advice = srjax.recommend(FaultData.from_counts(counts), policy)
        return advice.release, advice.cost, advice.cost_high, advice.action == "keep_testing"

    with jax.enable_x64(True):
        traced = jax.jit(jax.vmap(figures))(counts)
    assert_allclose(traced, figures(counts), rtol=1e-7)
    assert_allclose(np.transpose([figures(row) for row in counts]), figures(counts), rtol=1e-9)


def test_the_cost_s_gradient_in_a_price_is_the_faults_that_pay_it():
    def cost(price):
        return srjax.recommend(DEMO, RELEASE.replace(fix_cost_field=price), max_release=200).cost

    with jax.enable_x64(True):
        slope = jax.grad(cost)(6000.0)
    release = srjax.recommend(DEMO, RELEASE).release
    assert slope == pytest.approx(np.diff(srjax.forecast(DEMO, [release, 900]).mean)[0])


@pytest.mark.parametrize("policy", [TEAM, RELEASE], ids=lambda policy: policy.kind)
def test_the_rule_is_what_planning_again_says(real, policy):
    rule, rows = srjax.recommend(real, policy).rules["release"], np.arange(real.shape[0])
    assert np.isfinite(rule.most).sum() >= 8
    for row in rows[np.isfinite(rule.most)][:8]:
        record = real[row].until(real.end[row])
        for more, action in ((0, "release_now"), (1, "other")):
            ends, counts = (
                np.append(record.ends, rule.at[row]),
                [*record.counts, rule.most[row] + more],
            )
            again = srjax.recommend(FaultData.from_counts(counts, ends), policy).action
            assert (again == "release_now") == (action == "release_now")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["policy", "team_policy"])
def test_planning_again_agrees_with_the_rule_on_what_really_happened(shared, policy):
    reviews = Reviews(histories.phases_of_testing(shared))
    said, planned = reviews.rule_agreement(getattr(reviews, policy))
    assert said.sum() > 50 and (said == planned).mean() >= 0.9 and planned[said].mean() >= 0.9


def test_a_cost_that_is_not_linear_is_averaged_over_the_draws():
    """The square of a count has the mean of its expected number squared, plus its variance."""
    ahead = srjax.forecast(DEMO, [40, 900])
    counts, mean = np.diff(ahead.draws)[:, 0], np.diff(ahead.mean)[0]
    square = np.mean(counts**2) - ahead.dispersion * mean
    assert square > 1.5 * mean**2
    assert srjax.price(DEMO, QUEUE, release=40) == pytest.approx(120_000 + 40 * square, rel=0.15)
    advice = srjax.recommend(DEMO, QUEUE)
    assert advice.cost <= srjax.price(DEMO, QUEUE, release=np.arange(26, 200)).min()
    assert advice.opposite["cost"] == pytest.approx(srjax.price(DEMO, QUEUE, release=26))


def test_a_policy_of_one_s_own_advises_as_its_twin():
    own, built_in = (srjax.recommend(DEMO, each) for each in (OWN, RELEASE))
    assert (own.release, own.cost) == pytest.approx((built_in.release, built_in.cost), rel=1e-6)


@every_policy
def test_the_figures_add_up(real, policy):
    advice = srjax.recommend(real[:12], policy)
    assert_allclose(sum(advice.cost_parts.values()), advice.cost, rtol=1e-9)
    assert (advice.spent <= advice.cost).all() and (advice.cost_low <= advice.cost_high).all()
    assert_allclose(advice.regret_share * (advice.cost - advice.spent), advice.regret, rtol=1e-9)
    is_there, plan = np.isfinite(advice.opposite["cost"]), dict(advice.opposite)
    cost = plan.pop("cost")
    plan = {k: np.where(is_there, v, advice.decision[k]) for k, v in plan.items()}
    assert_allclose(srjax.price(real[:12], policy, **plan)[is_there], cost[is_there], rtol=1e-9)
    assert not (advice.firm & (cost < advice.cost + 0.05 * (advice.cost - advice.spent))).any()


@pytest.mark.slow
def test_a_whole_recommendation_passes_through_jit_and_vmap():
    costs = RELEASE.replace(test_cost=np.array([3000.0, 30_000.0]))
    with jax.enable_x64(True):
        traced = jax.jit(jax.vmap(lambda c: srjax.recommend(DEMO, RELEASE.replace(test_cost=c))))(
            costs.test_cost
        )
    eager = srjax.recommend(DEMO, costs)
    assert traced.action.tolist() == eager.action.tolist() == ["keep_testing", "release_now"]
    assert_allclose(traced.rules["release"].most, eager.rules["release"].most)
    for batch in (traced, eager):
        first = jax.tree.map(lambda leaf: np.asarray(leaf)[0], batch)
        assert str(first) == str(srjax.recommend(DEMO, RELEASE))


class OwnExponential(Model):
    speed: float

    def cdf(self, t):
        return 1 - jax.numpy.exp(-self.speed * t)


class OwnWeibull(Model):
    power: float
    speed: float

    def cdf(self, t):
        return 1 - jax.numpy.exp(-((self.speed * t) ** self.power))


TWINS = [(Exponential, OwnExponential), pytest.param(Weibull, OwnWeibull, marks=pytest.mark.slow)]


@pytest.mark.parametrize(("built_in", "own"), TWINS)
@settings(max_examples=6)
@given(st.floats(0.01, 0.2), st.integers(0, 999))
@example(rate=1 / 64, seed=0)  # The search for the own family's maximum fails here.
def test_a_family_of_one_s_own_advises_as_its_twin(built_in, own, rate, seed):
    data = Exponential(60 / -np.expm1(-20 * rate), rate).simulate(20, seed=seed)
    first, second = (
        srjax.recommend(data, RELEASE.replace(lifetime=124), model=m) for m in (built_in, own)
    )
    assert second.cost == pytest.approx(first.cost, rel=0.06)
    assert (
        srjax.price(data, first._policy, model=built_in, release=second.release)
        < 1.005 * first.cost
    )


def test_the_twins_agree_on_tandem(shared):
    counts = histories._series(shared / "data/corpus/phases/tests.csv")["tandem-4"]
    data, policy = FaultData.from_counts(counts), RELEASE.replace(lifetime=124)
    first, second = (srjax.recommend(data, policy, model=m) for m in (Exponential, OwnExponential))
    assert second.release == pytest.approx(first.release, rel=0.05) and first.release < 100


def test_the_first_recommendation_for_a_team_compiles_nothing(monkeypatch):
    from srjax.execution import _compile

    monkeypatch.setattr(_compile, "_signature", lambda _: pytest.fail("a kernel was called"))
    assert srjax.recommend(DEMO, TEAM).to_dict()["cost"] > 0


@pytest.mark.slow
def test_a_large_batch_gives_what_its_members_do_alone():
    """It takes the compiled way, and they take NumPy's."""
    random = np.random.default_rng(0)
    curves = Weibull(*random.uniform([100, 0.8, 15], [600, 2.5, 45], (5000, 3)).T)
    many = curves.simulate(41, seed=0).until(random.integers(12, 42, 5000))
    dearer = TEAM.replace(fix_cost_after=random.uniform(1000, 30_000, 5000))
    for data, few in ((many, many[:60]), (many[0], many[0])):
        large = srjax.recommend(data, dearer)
        small = srjax.recommend(few, dearer.replace(fix_cost_after=dearer.fix_cost_after[:60]))
        for name in ("release", "maintenance", "review", "cost", "cost_high", "regret", "firm"):
            assert_allclose(
                getattr(large, name)[:60], getattr(small, name), 1e-9, 1e-6, err_msg=name
            )


@every_policy
def test_ranges_from_a_few_curves_are_those_of_every_draw(real, policy, monkeypatch):
    from srjax.decisions.internal import Cases
    from srjax.inference.internal import Mixture

    def figures():
        advice = srjax.recommend(real[:6], policy)
        return advice.cost_low, advice.cost_high, advice.alarm, advice.latest

    def every_draw(cases, shared):
        _, draws, dispersion = cases.drawn(shared)
        return Mixture(draws, None, dispersion)

    quick = figures()
    monkeypatch.setattr(Cases, "mixed", every_draw)
    assert_allclose(quick, figures(), rtol=2e-3)


@given(st.integers(2, 300), st.integers(0, 200), st.integers(0, 10**6))
def test_the_advice_is_that_of_the_numpy_reference(periods, lifetime, seed):
    from benchmarks import workloads
    from benchmarks.reference.forecast import cheapest
    from srjax.inference._forecast.prior import SHIPPED

    random = np.random.default_rng(seed)
    counts = random.permutation(workloads.weekly_counts(200, periods))[:20]
    prices = workloads.PRICES[:, None] * random.uniform(0.2, 5, (5, 20))
    for records in (counts, counts[:1]):
        advice = srjax.recommend(FaultData.from_counts(records), Maintenance(*prices, lifetime))
        (release, cost), is_free = (
            cheapest(records, prices, lifetime, SHIPPED),
            advice.earliest == periods,
        )
        assert_allclose(advice.cost[is_free], cost[is_free], rtol=1e-9)
        assert (advice.release == release)[is_free].all() and (
            advice.cost >= cost * (1 - 1e-9)
        ).all()
