"""Location-scale distributions G cut off at time 0: F(t) = (G(z) − G(z₀)) / (1 − G(z₀)).

Here z = (t − location)/scale and z₀ = −location/scale. Each family has its own form in
d = z − z₀ = t/scale, because fits often sit where the plain difference has no digits left.
"""

import jax.numpy as jnp
from jax import Array

from srjax._parameters import Value
from srjax.models._base import Model
from srjax.models._special import (
    LOG_ROOT_TWO_PI,
    Tails,
    gumbel_max_tails,
    gumbel_min_log_density,
    gumbel_min_tails,
    log1mexp,
    log_mills,
    logistic_tails,
    normal_tails,
)


class _Truncated(Model):
    location: Value
    scale: Value

    def _standardise(self, t: Array) -> tuple[Array, Array, Array]:
        """z, z₀ and d."""
        start, distance = jnp.asarray(-self.location / self.scale), t * (1 / self.scale)
        return start + distance, start, distance


class TruncatedNormal(_Truncated):
    """G is the normal distribution."""

    name = "truncated_normal"

    def _log_tails(self, t: Array) -> Tails:
        z, start, distance = self._standardise(t)
        (below, above), (below_start, above_start) = normal_tails(z), normal_tails(start)
        far_out = log_mills(z) - log_mills(start) - distance * (start + 0.5 * distance)
        left = jnp.where(start > 0, far_out, above - above_start)
        is_low = z < 0
        gap = log1mexp(jnp.minimum(jnp.where(is_low, below_start - below, left), -1e-100))
        return gap + jnp.where(is_low, below - above_start, 0.0), left

    def _log_density(self, t: Array) -> Array:
        z, start, distance = self._standardise(t)
        far_out = -distance * (start + 0.5 * distance) - log_mills(start)
        plain = -0.5 * z * z - normal_tails(start)[1]
        return jnp.where(start > 0, far_out, plain) - LOG_ROOT_TWO_PI - jnp.log(self.scale)


class TruncatedLogistic(_Truncated):
    """G is the logistic distribution: Ohba's inflection S-shaped model."""

    name = "truncated_logistic"

    def _log_tails(self, t: Array) -> Tails:
        z, start, distance = self._standardise(t)
        below, above = logistic_tails(z)
        return log1mexp(-distance) + below, above - logistic_tails(start)[1]

    def _log_density(self, t: Array) -> Array:
        z, start, _ = self._standardise(t)
        return jnp.add(*logistic_tails(z)) - logistic_tails(start)[1] - jnp.log(self.scale)


class TruncatedGumbelMax(_Truncated):
    """G(z) = exp(−e^(−z)), the extreme value distribution of maxima."""

    name = "truncated_gumbel_max"

    def _log_tails(self, t: Array) -> Tails:
        z, start, distance = self._standardise(t)
        (below, above), above_start = gumbel_max_tails(z), gumbel_max_tails(start)[1]
        gap = gumbel_min_tails(log1mexp(-distance) - start)[0]
        return below + gap - above_start, above - above_start

    def _log_density(self, t: Array) -> Array:
        z, start, _ = self._standardise(t)
        return gumbel_min_log_density(-z) - gumbel_max_tails(start)[1] - jnp.log(self.scale)


class Gompertz(_Truncated):
    """G(z) = 1 − exp(−e^z), the extreme value distribution of minima."""

    name = "gompertz"

    def _log_tails(self, t: Array) -> Tails:
        z, _, distance = self._standardise(t)
        return gumbel_min_tails(z + log1mexp(-distance))

    def _log_density(self, t: Array) -> Array:
        return self._standardise(t)[0] + self._log_tails(t)[1] - jnp.log(self.scale)
