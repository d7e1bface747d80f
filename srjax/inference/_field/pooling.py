"""The hierarchical model of a product's versions, as a filter on a grid. Pure JAX.

A version has a size, which is all its field faults, and a median age at which they show. Both
scatter about the product's own, which wander from one version to the next, and a version that lasts
longer is also larger. Faults follow one of a few shapes, with bursts: a gamma process. So a
version's total is negative binomial, and its split among bins is Dirichlet-multinomial.

The grid's axes are the shape, the order (how steady faults are, and how alike the medians), the
spread of the sizes, the slope, the median and the size.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from srjax._core import Value
from srjax.execution.internal import exp, log, settled, take_rows
from srjax.inference._common.noise import even_uniforms, normals_from
from srjax.inference._field.experience import Experience
from srjax.inference._field.shapes import SHAPE_CHANCES, share_left
from srjax.inference._field.versions import SLOPE_CHANCES, Version
from srjax.models.internal import FEW_KNOTS

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    Grid = Float[Array, "shape order spread slope median size"]

# Each axis's values and their chances. A product may be far more orderly than open source is, so
# steadiness and spreads are multiples of what was learnt there.
_STEADINESS, _TIME_SPREAD, _ORDER_CHANCES = np.array(
    [[1.0, 6.0, 200.0, 200.0], [1.0, 0.6, 1.0, 0.3], [0.78, 0.12, 0.05, 0.05]]
)
_SPREAD, _SPREAD_CHANCES = np.array([[0.45, 1.0, 1.8, 3.0], [0.15, 0.55, 0.23, 0.07]])
# Logs, about a centre that the caller chooses. A version's own median has the finer steps.
_STEP, _FINE_STEP = 0.2, 0.08
_MEDIANS, _SIZES = _STEP * np.arange(-20, 21), _STEP * np.arange(-24, 24)
_OWN_MEDIANS = _FINE_STEP * np.arange(-64, 64)
# The chance that a version's shape is drawn afresh.
_NEW_SHAPE = 0.1
# Every bin expects this share of the faults more, so that one stray fault bends no curve.
_STRAYS = 1e-4
_TINY = 1e-200


class Evidence(NamedTuple):
    """`earlier` has so many `real` versions, oldest first, and then padding.

    The grid is centred on the two logs `size_centre` and `median_centre`. The prior of the log
    median is a mixture, about each of `log_weeks` times the usual number of weeks.
    """

    earlier: Version
    real: Int[np.ndarray, ""]
    size_centre: Float[np.ndarray, ""]
    median_centre: Float[np.ndarray, ""]
    log_weeks: Float[np.ndarray, " guess"]
    guess_chances: Float[np.ndarray, " guess"]


class FieldNoise(NamedTuple):
    spots: Float[Array, "5 draw"]
    normal: Float[Array, " draw"]

    @classmethod
    def of(cls, draws: int) -> FieldNoise:
        """Return the numbers for so many draws. They are fixed, so no seed moves their mean."""
        # The first dimensions are those of the draws of testing.
        uniforms = even_uniforms(draws, FEW_KNOTS + 6, 0).T[FEW_KNOTS:]
        return cls._make([uniforms[[0, 2, 3, 4, 5]], normals_from(uniforms[1])])


class Curves(NamedTuple):
    """Draws of a version's field: `size` faults in all, which follow the `shape` with that index.

    Their counts vary `noise` times as much as Poisson counts.
    """

    size: Float[Array, " draw"]
    log_median: Float[Array, " draw"]
    shape: Int[Array, " draw"]
    noise: Float[Array, " draw"]


def filtered(evidence: Evidence, known: Experience) -> tuple[Grid, Float[Array, " version"]]:
    """Return what the product is like after the earlier versions, and how likely each one was.

    Each log chance is given the versions before, and lacks a term that no `Experience` changes.
    """

    def learn(chances: Grid, place: Array) -> tuple[Grid, Array]:
        def update() -> tuple[Grid, Array]:
            version = jax.tree.map(lambda leaf: leaf[place], evidence.earlier)
            weighed, log_chance = _weighed(chances, log_likelihood(version, evidence, known))
            return _move_on(weighed, known), log_chance

        return jax.lax.cond(place < evidence.real, update, lambda: (chances, jnp.zeros(())))

    return jax.lax.scan(learn, _prior(evidence, known), jnp.arange(len(evidence.earlier.doubt)))


def log_likelihood(version: Version, evidence: Evidence, known: Experience) -> Grid:
    """Of a version's field faults, up to a factor that depends on those faults alone."""
    log_split, shown = _split(version, evidence, known)
    # The version's own median is summed out. What doubt it leaves adds to the spread of the total.
    best = jax.lax.stop_gradient(log_split.max(-1, keepdims=True))
    weights = jnp.exp(log_split - best)
    log_shown = jnp.log(shown)[:, None] + known.lasting * _OWN_MEDIANS
    moments = jnp.stack([weights, weights * log_shown, weights * log_shown**2])
    mass, *sums = jnp.einsum("nsco,cmo->nscm", moments, _own_medians(known)) + _TINY
    mean, square = (each / (mass + 1e-100) for each in sums)
    doubt, centre = jnp.maximum(square - mean**2, 0.0), mean - known.lasting * _MEDIANS
    steadiness = _steadiness(known)[:, None] * jnp.exp(jnp.minimum(centre, 0.0))
    variance = _size_variances(version, known)[:, None] + doubt[:, :, None]
    log_total = _log_negative_binomial(
        version.counts.sum(),
        centre[:, :, None, None, :, None],
        _log_sizes(version, evidence)[:, None],
        _gamma_order(variance, steadiness[:, :, None])[..., None, :, None],
    )
    return (jnp.log(mass) + best)[:, :, None, None, :, None] + log_total


def draw_curves(
    chances: Grid, version: Version, evidence: Evidence, known: Experience, noise: FieldNoise
) -> Curves:
    """The field of a version of the product, given its own field faults so far."""
    chances, _ = _weighed(chances, log_likelihood(version, evidence, known))
    # The size is drawn first, so that the even spacing of its spots carries over to the draws.
    by_size = chances.reshape(-1, len(_SIZES))
    size = _pick(by_size.sum(0), noise.spots[0])
    shape, order, spread, slope, median = jnp.unravel_index(
        _pick_in_rows(by_size.T, size, noise.spots[1]), chances.shape[:-1]
    )
    steadiness, variance = _steadiness(known)[order], _size_variances(version, known)[spread]
    log_usual = _log_sizes(version, evidence)[slope, size] + _STEP * (noise.spots[2] - 0.5)

    log_split, shown = _split(version, evidence, known)
    seen = version.counts.sum()
    gammas = _gamma_order(
        _size_variances(version, known)[:, None],
        _steadiness(known)[:, None, None] * shown[:, None, None],
    )
    log_own = (log_split[:, :, None] + _log_rising(gammas, seen))[shape, order, spread]
    log_own += jnp.log(_own_medians(known) + _TINY)[order, median]
    usual_median = jnp.asarray(_MEDIANS)[median]
    log_odds = jnp.log(shown[:, None, None] / gammas)[shape, order, spread] + log_usual[:, None]
    log_odds += known.lasting * (_OWN_MEDIANS - usual_median[:, None])
    log_own += seen * log_odds - (gammas[shape, order, spread] + seen) * log(1 + exp(log_odds))
    own_chances = jax.nn.softmax(log_own)
    own = _pick_in_rows(own_chances, jnp.arange(len(size)), noise.spots[3])
    own_median = _OWN_MEDIANS[0] + _FINE_STEP * (own + noise.spots[4] - 0.5)

    log_usual += known.lasting * (own_median - usual_median)
    log_median = evidence.median_centre + own_median
    shown = 1 - share_left(jnp, shape, _log(version.ages[-1]) - log_median)
    own_size = _own_size(jnp.exp(log_usual), variance, steadiness, seen, shown, noise.normal)
    chance = chances[shape, order, spread, slope, median, size]
    weights = _score_weights(chance * own_chances[jnp.arange(len(own)), own])
    return Curves(own_size * weights, log_median, shape, 1 + own_size / steadiness)


def _score_weights(chances: Float[Array, " draw"]) -> Float[Array, " draw"]:
    """Return ones that carry the gradient of each draw's chance, which picking it loses."""
    logs = jnp.log(chances + _TINY)
    change = logs - jax.lax.stop_gradient(logs)
    return 1 + change - change.mean()


def _own_size(
    usual: Array, variance: Array, steadiness: Array, seen: Array, shown: Array, normal: Array
) -> Array:
    """A draw from its gamma posterior, in which bursts make each fault seen count for less."""
    size = usual
    for _ in range(3):
        burst = 1 + jnp.maximum(size, (size + usual) / 2) / steadiness
        gamma = 1 / variance + seen / burst
        size = gamma / (1 / (variance * usual) + shown / burst)
    # Wilson and Hilferty's cube of a normal variate.
    return size * jnp.maximum(1 - 1 / (9 * gamma) + normal / (3 * jnp.sqrt(gamma)), 0.05) ** 3


def _pick(weights: Float[Array, " item"], spots: Float[Array, " draw"]) -> Int[Array, " draw"]:
    """Return items drawn by their weights, for uniform `spots`."""
    totals = settled(jnp.cumsum(weights))
    targets, found = spots * totals[-1], jnp.zeros(spots.shape, jnp.int32)
    # A binary search with no loop left in it, which XLA makes into one pass.
    for power in reversed(range((len(weights) - 1).bit_length())):
        trial = jnp.minimum(found + 2**power, len(weights) - 1)
        found = jnp.where(take_rows(totals, trial - 1) < targets, trial, found)
    return settled(found).astype(int)


def _pick_in_rows(weights: Array, rows: Array, spots: Array) -> Array:
    """For each of `rows`, a column drawn by that row's weights."""
    totals = jnp.cumsum(weights / (weights.sum(1, keepdims=True) + _TINY), 1)
    rising = (jnp.minimum(totals, 1.0) + jnp.arange(len(weights))[:, None]).ravel()
    columns = jnp.searchsorted(rising, rows + spots) - rows * weights.shape[1]
    return jnp.clip(columns, 0, weights.shape[1] - 1)


def _prior(evidence: Evidence, known: Experience) -> Grid:
    sizes = _long_tailed(
        evidence.size_centre + _SIZES - jnp.log(known.size_ratio), known.size_spread
    )
    usual = jnp.log(known.median_weeks) + evidence.log_weeks[:, None]
    # All but the first guess at the length of a week are rough.
    spreads = jnp.hypot(known.time_spread, np.array([[0.0], [0.75], [0.75]]))
    medians = evidence.guess_chances @ _long_tailed(
        evidence.median_centre + _MEDIANS - usual, spreads
    )
    axes = SHAPE_CHANCES, _ORDER_CHANCES, _SPREAD_CHANCES, SLOPE_CHANCES, medians, sizes
    chances = jnp.einsum("a,b,c,d,e,f->abcdef", *axes)
    return chances / chances.sum()


def _long_tailed(distance: Array, spread: Array) -> Array:
    """Student's density with 3 degrees of freedom, so that data can soon overrule it."""
    return 1 / (spread * (1 + (distance / spread) ** 2 / 3) ** 2)


def _weighed(chances: Grid, log_weights: Grid) -> tuple[Grid, Array]:
    """Return the chances after some evidence, and the log chance of that evidence."""
    most = jax.lax.stop_gradient(log_weights.max())
    weighed = (chances + _TINY) * exp(log_weights - most)
    return weighed / weighed.sum(), jnp.log(weighed.sum()) + most


def _move_on(chances: Grid, known: Experience) -> Grid:
    """From one version to the next."""
    of_size = _steps(_SIZES, _SIZES, known.wander * known.version_size_spread * _SPREAD)
    of_median = _steps(_MEDIANS, _MEDIANS, known.wander * known.version_time_spread * _TIME_SPREAD)
    chances = jnp.einsum("scrbmz,rzy,cmn->scrbny", chances, of_size, of_median)
    afresh = SHAPE_CHANCES.reshape(-1, 1, 1, 1, 1, 1) * chances.sum(0)
    return (1 - _NEW_SHAPE) * chances + _NEW_SHAPE * afresh


def _own_medians(known: Experience) -> Float[Array, "order median own"]:
    return _steps(_MEDIANS, _OWN_MEDIANS, known.version_time_spread * _TIME_SPREAD)


def _steps(starts: np.ndarray, stops: np.ndarray, spreads: Array) -> Array:
    """The chances of a normal step, indexed [spread, start, stop]."""
    return jax.nn.softmax(-0.5 * ((stops - starts[:, None]) / spreads[:, None, None]) ** 2)


def _log_sizes(version: Version, evidence: Evidence) -> Float[Array, "slope size"]:
    """Of a version's expected size, for each of the product's."""
    return version.signal[:, None] + evidence.size_centre + _SIZES


def _size_variances(version: Version, known: Experience) -> Float[Array, " spread"]:
    return (known.version_size_spread * _SPREAD) ** 2 + version.doubt


def _steadiness(known: Experience) -> Float[Array, " order"]:
    return jnp.asarray(known.steadiness * _STEADINESS)


def _split(
    version: Version, evidence: Evidence, known: Experience
) -> tuple[Float[Array, "shape order own"], Float[Array, "shape own"]]:
    """The log chance of how the faults fell among the bins, and the share shown so far."""
    log_ages = _log(version.ages) - evidence.median_centre - _OWN_MEDIANS[:, None]
    left = share_left(jnp, np.arange(len(SHAPE_CHANCES))[:, None, None], log_ages)
    shares = jnp.maximum(-jnp.diff(left), 0.0)
    lengths = jnp.diff(version.ages) > 0
    shares += _STRAYS * lengths * shares.sum(-1, keepdims=True) + 1e-30
    weights = _steadiness(known)[:, None, None] * shares[:, None]
    of_bins = _log_rising(weights, version.counts).sum(-1)
    return of_bins - _log_rising(weights.sum(-1), version.counts.sum()), shares.sum(-1)


def _gamma_order(variance: Array, steadiness: Array) -> Array:
    """Of the one gamma law that stands for the product of a version's size and its bursts."""
    return 1 / (variance + (1 + variance) / steadiness)


def _log_negative_binomial(count: Array, log_share: Array, log_size: Array, gamma: Array) -> Array:
    """Without the count's factorial. The mean comes in two factors, which are small arrays."""
    log_unit = log_share - jnp.log(gamma)
    spread = (gamma + count) * log(1 + jnp.exp(log_unit) * jnp.exp(log_size))
    return _log_rising(gamma, count) + count * log_unit + count * log_size - spread


def _log_rising(start: Array, count: Value) -> Array:
    return gammaln(start + count) - gammaln(start)


def _log(age: Value) -> Array:
    return jnp.log(jnp.maximum(age, 1e-300))
