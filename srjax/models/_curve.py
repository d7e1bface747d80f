"""Curve: a family's hooks, and the forms of them that kernels use."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

from srjax._core import POSITIVE, InputError, Value, parameter
from srjax.execution.internal import exp, jax, jnp, requiring_jax
from srjax.models import _special as special
from srjax.models._parameters import Parameters

if TYPE_CHECKING:
    from jax import Array
    from jaxtyping import Float

    Times = Float[Array, "*batch"]
    Tails = tuple[Float[Array, "*batch"], Float[Array, "*batch"]]
    """log F and log(1 − F)."""


class Curve(Parameters):
    """The distribution F of the time at which a fault is found, and the total that scales it."""

    omega: Value = parameter("The expected number of faults in all.", above=0)

    name: ClassVar[str]
    discrete: ClassVar[bool] = False
    finite: ClassVar[bool] = True
    # The parameter that scales the curve, and the total of faults that one of it stands for.
    _size: ClassVar[str] = "omega"
    _unit: ClassVar[float] = 1.0
    # Whether the curve is looked up in a table, and has no formula of its own.
    _is_tabulated: ClassVar[bool] = False
    _usual_domain = POSITIVE

    def log_tails(self, t: Times) -> Tails:
        """Hook: log F(t) and log(1 − F(t)), in JAX. Unlike `cdf`, it keeps both tails' digits.

        Args:
            t: Finite times above 0, which are whole in a discrete family.
        """
        raise InputError(f"{type(self).__name__} has no curve; give it a `cdf` or `log_tails`.")

    def log_density(self, t: Times) -> Times:
        """Hook: log f(t), in JAX. Without it, the curve is differentiated.

        Args:
            t: Finite times above 0.
        """
        return log_density_from(type(self).log_tails, self, t)

    @property
    def _total(self) -> Value:
        """What multiplies F in M(t)."""
        return self.omega

    @classmethod
    def _has_one_peak(cls) -> bool:
        """Whether the density is known never to rise again once it has fallen."""
        return cls.__module__.startswith("srjax.models._families.")

    @property
    def _moves_with_release(self) -> bool:
        """Whether the curve depends on when the product is released."""
        return False

    @property
    def _is_one_curve(self) -> bool:
        """Whether a cost rests on this curve alone, as a policy's own search takes it to."""
        return not self._moves_with_release

    def _block(self, rows: int) -> int:
        """Return how many of these take as much memory to price as so many plain curves."""
        return rows

    def _released_at(self, release: Value) -> Self:
        """Return the curve for a release at this time."""
        return self

    def _turning_times(self, shape: tuple[int, ...]) -> Times | None:
        """For a rate with many peaks: times, along a first axis, between which it has none."""
        return None

    def _tails(self, t: Times, log_tails: Callable[..., Tails] | None = None) -> Tails:
        """`log_tails`, or a base class's, for any t. Masking t keeps gradients finite."""
        t = jnp.floor(t) if self.discrete else t
        before, after = t <= 0, t == jnp.inf
        with requiring_jax(f"the curve of {self.name}"):
            found, left = (log_tails or type(self).log_tails)(
                self, jnp.where(before | after, 1.0, t)
            )
        return (
            jnp.where(before, -jnp.inf, jnp.where(after, 0.0, jnp.minimum(found, 0.0))),
            jnp.where(before, 0.0, jnp.where(after, -jnp.inf, jnp.minimum(left, 0.0))),
        )

    def _cdf(self, t: Times) -> Times:
        """F(t) for use inside kernels."""
        return exp(self._tails(t)[0])

    def _survival(self, t: Times) -> Times:
        """1 − F(t) for use inside kernels."""
        return exp(self._tails(t)[1])

    def _share_between(self, start: Times, stop: Times) -> Times:
        """F(stop) − F(start), from whichever tail keeps the digits."""
        earlier, later = self._tails(start), self._tails(stop)
        is_low = special.is_low(earlier)
        return exp(jnp.where(is_low, later[0], earlier[1])) - exp(
            jnp.where(is_low, earlier[0], later[1])
        )

    def _log_share(self, start: Times, stop: Times) -> Times:
        share = special.log_between(self._tails(start), self._tails(stop))
        return jnp.where(jnp.isnan(share), -jnp.inf, share)

    def _density(self, t: Times) -> Times:
        if self.discrete:
            return self._share_between(t - 1, t)
        is_outside = (t < 0) | (t == jnp.inf)
        density = jnp.exp(self.log_density(jnp.where(is_outside, 1.0, jnp.maximum(t, 1e-100))))
        # Near 0 a density is constant or moves without end; two probes tell which.
        near, nearer = (self.log_density(jnp.asarray(probe)) for probe in (1e-50, 1e-100))
        rise = jax.lax.stop_gradient(nearer - near)
        at_zero = jnp.where(rise > 1e-9, jnp.inf, jnp.where(rise < -1e-9, 0.0, density))
        return jnp.where(is_outside, 0.0, jnp.where(t == 0, at_zero, density))


def log_density_from(log_tails: Callable[..., Tails], curve: Curve, t: Times) -> Times:
    """log f by differentiating whichever tail is the smaller."""
    t = jnp.asarray(t, float)
    (found, left), (rise, fall) = jax.jvp(lambda t: log_tails(curve, t), (t,), (jnp.ones_like(t),))
    is_early = special.is_low((found, left))
    return jnp.where(is_early, found, left) + jnp.log(jnp.where(is_early, rise, -fall))


def tails_of_cdf(cdf: Callable[..., Times], curve: Curve, t: Times) -> Tails:
    with requiring_jax(f"the cdf of {curve.name}"):
        found = jnp.clip(cdf(curve, t), 1e-300, 1.0)
    return jnp.log(found), jnp.log(jnp.maximum(1 - found, 1e-300))


def log_density_of_cdf(cdf: Callable[..., Times], curve: Curve, t: Times) -> Times:
    t = jnp.asarray(t, float)
    with requiring_jax(f"the cdf of {curve.name}"):
        slope = jax.jvp(lambda t: cdf(curve, t), (t,), (jnp.ones_like(t),))[1]
    return jnp.log(jnp.maximum(slope, 1e-300))
