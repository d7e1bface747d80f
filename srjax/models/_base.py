"""Model: everything that follows from a family's distribution of detection times."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._domains import NON_NEGATIVE, POSITIVE, PROBABILITY, SHARE, Domain
from srjax._elementary import exp
from srjax._errors import InputError, unknown
from srjax._keys import FAMILY_KEYS, OWN_MODELS, Keys
from srjax._parameters import Parameters, Value, broadcast_shape
from srjax._precision import float64, is_traced
from srjax.data import FaultData
from srjax.models import _simulate
from srjax.models._special import Tails, log_between

FAMILIES: dict[str, type["Model"]] = {}

_TIME = Domain(closed_low=True, closed_high=True)
_LOG_TIME_RANGE = 690.0


def family(name: "str | type[Model]") -> type["Model"]:
    """The class of the family called `name`."""
    if isinstance(name, type) and issubclass(name, Model):
        return name
    if not isinstance(name, str) or name not in FAMILIES:
        if name in OWN_MODELS:
            raise InputError(f"{name} is not a family of curves, and cannot be used here.")
        raise unknown("model", name, FAMILIES)
    return FAMILIES[name]


def _elementwise(**domains: Domain) -> Callable[[Callable[..., Any]], Callable[..., Value]]:
    """A public method: checked arguments, compiled once, float64, traceable."""

    def decorate(method: Callable[..., Any]) -> Callable[..., Value]:
        signature, compiled = inspect.signature(method), float64(kernel(method))

        @functools.wraps(method)
        def call(*args: Any, **kwargs: Any) -> Value:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            model = bound.arguments.pop("self")
            values = {
                key: value * 1.0 if is_traced(value) else domains[key].check(key, value)
                for key, value in bound.arguments.items()
            }
            broadcast_shape(model.params | values)
            return compiled(model, *values.values())

        return call

    return decorate


class Model(Parameters):
    """A Poisson number of faults with mean `omega`, each found at a time with distribution F.

    The count found by t is a non-homogeneous Poisson process with mean M(t) = ω F(t). Parameters
    and times broadcast. Methods return NumPy, and trace under jit, vmap and grad in 64-bit mode.

    To add a family, subclass this with a `name`, its parameters as annotations and a `cdf` in
    JAX. Parameters are positive unless `ranges` gives them another open interval.
    """

    omega: Value

    name: ClassVar[str]
    discrete: ClassVar[bool] = False
    finite: ClassVar[bool] = True
    # The parameter that scales the curve, and the total of faults that one of it stands for.
    _size: ClassVar[str] = "omega"
    _unit: ClassVar[float] = 1.0
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    _given_cdf: ClassVar[Callable[..., Array]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "cdf" in vars(cls):
            # The public cdf then gains the same masking and precision as every other family's.
            cls._given_cdf = vars(cls)["cdf"]
            delattr(cls, "cdf")
        if "name" not in vars(cls):
            return
        if not cls.__module__.startswith("srjax."):
            if FAMILIES.get(cls.name, cls).__module__.startswith("srjax."):
                raise InputError(f"{cls.name!r} is a built-in family; choose another name.")
            ranges = {key: cls.ranges.get(key, (0, math.inf)) for key in cls._defaults}
            FAMILY_KEYS[cls.name] = Keys({key: Domain(*ends) for key, ends in ranges.items()})
        cls.domains = FAMILY_KEYS[cls.name].required
        FAMILIES[cls.name] = cls

    @property
    def _total(self) -> Value:
        """What multiplies F in M(t)."""
        return self.omega

    def _log_tails(self, t: Array) -> Tails:
        """(log F, log(1 − F)) for finite t > 0, whole in a discrete family."""
        found = jnp.clip(self._given_cdf(t), 1e-300, 1.0)
        return jnp.log(found), jnp.log(jnp.maximum(1 - found, 1e-300))

    def _log_density(self, t: Array) -> Array:
        """log f for finite t > 0, in a continuous family."""
        return jnp.log(jax.jvp(self._given_cdf, (t,), (jnp.ones_like(t),))[1])

    def _tails(self, t: Array) -> Tails:
        """`_log_tails` for any t. Inputs are masked as well, so gradients stay finite."""
        t = jnp.floor(t) if self.discrete else t
        before, after = t <= 0, t == jnp.inf
        found, left = self._log_tails(jnp.where(before | after, 1.0, t))
        return (
            jnp.where(before, -jnp.inf, jnp.where(after, 0.0, jnp.minimum(found, 0.0))),
            jnp.where(before, 0.0, jnp.where(after, -jnp.inf, jnp.minimum(left, 0.0))),
        )

    def _cdf(self, t: Array) -> Array:
        """F(t) for use inside kernels."""
        return exp(self._tails(t)[0])

    def _survival(self, t: Array) -> Array:
        """1 − F(t) for use inside kernels."""
        return exp(self._tails(t)[1])

    def _share_between(self, start: Array, stop: Array) -> Array:
        """F(stop) − F(start), from whichever tail keeps the digits."""
        earlier, later = self._tails(start), self._tails(stop)
        low = jnp.exp(later[0]) - jnp.exp(earlier[0])
        high = jnp.exp(earlier[1]) - jnp.exp(later[1])
        return jnp.where(earlier[0] < earlier[1], low, high)

    def _density(self, t: Array) -> Array:
        if self.discrete:
            return self._share_between(t - 1, t)
        is_outside = (t < 0) | (t == jnp.inf)
        density = jnp.exp(self._log_density(jnp.where(is_outside, 1.0, jnp.maximum(t, 1e-100))))
        # Near 0 a density is constant or moves without end; two probes tell which.
        near, nearer = (self._log_density(jnp.asarray(probe)) for probe in (1e-50, 1e-100))
        rise = jax.lax.stop_gradient(nearer - near)
        at_zero = jnp.where(rise > 1e-9, jnp.inf, jnp.where(rise < -1e-9, 0.0, density))
        return jnp.where(is_outside, 0.0, jnp.where(t == 0, at_zero, density))

    @_elementwise(t=_TIME)
    def cdf(self, t: Value) -> Value:
        """F(t): the share of all faults found by t."""
        return self._broadcast(self._cdf(t))

    @_elementwise(t=_TIME)
    def density(self, t: Value) -> Value:
        """f(t). In a discrete family, the share found in period ⌊t⌋."""
        return self._broadcast(self._density(t))

    @_elementwise(t=_TIME)
    def found(self, t: Value) -> Value:
        """M(t) = ω F(t): the expected number of faults found by t."""
        return self._total * self._cdf(t)

    @_elementwise(t=_TIME)
    def remaining(self, t: Value) -> Value:
        """ω (1 − F(t)): the expected number of faults still in the program."""
        return self._total * self._survival(t)

    @_elementwise(t=_TIME)
    def intensity(self, t: Value) -> Value:
        """ω f(t): faults per unit of time."""
        return self._total * self._density(t)

    @_elementwise(t=_TIME, mission=NON_NEGATIVE)
    def reliability(self, t: Value, mission: Value = 1.0) -> Value:
        """exp(−(M(t + mission) − M(t))): the chance of no fault in (t, t + mission]."""
        return jnp.exp(-self._total * self._share_between(t, t + mission))

    @_elementwise(share=SHARE)
    def quantile(self, share: Value) -> Value:
        """The first time by which `share` of all faults is expected to be found."""
        return self._broadcast(self._time_at(jnp.log(share), jnp.log1p(-share)))

    @_elementwise(target=NON_NEGATIVE)
    def time_to_remaining(self, target: Value) -> Value:
        """The first time at which at most `target` faults are expected to remain."""
        left = jnp.minimum(target / self._total, 1.0)
        return self._time_at(jnp.log1p(-left), jnp.log(left))

    @_elementwise(target=POSITIVE)
    def time_to_intensity(self, target: Value) -> Value:
        """The time from which the intensity stays at or below `target` for good."""
        if self.discrete:
            return self._time_below(lambda t: self._log_share(t - 1, t), target)
        return self._time_below(self._log_density, target)

    @_elementwise(target=PROBABILITY, mission=POSITIVE)
    def time_to_reliability(self, target: Value, mission: Value = 1.0) -> Value:
        """The time from which `reliability(t, mission)` stays at or above `target` for good."""
        level = -jnp.log(target) + jnp.zeros_like(mission)
        return self._time_below(lambda t: self._log_share(t, t + mission), level)

    def simulate(self, ends: Any, *, size: Any = (), seed: Any = None) -> FaultData:
        """Counts in the periods that stop at `ends`; a whole number means that many periods.

        `size` puts batch axes for repeated draws in front of the model's own.
        """
        return _simulate.counts(self, ends, size, seed)

    def simulate_times(self, end: Any, *, size: Any = (), seed: Any = None) -> FaultData:
        """Exact failure times, observed until `end`."""
        return _simulate.times(self, end, size, seed)

    def _broadcast(self, value: Array) -> Array:
        return jnp.broadcast_to(value, jnp.broadcast_shapes(value.shape, self.batch_shape))

    def _log_share(self, start: Array, stop: Array) -> Array:
        share = log_between(self._tails(start), self._tails(stop))
        return jnp.where(jnp.isnan(share), -jnp.inf, share)

    def _time_at(self, log_found: Array, log_left: Array) -> Array:
        """The inverse of `_tails`."""

        def excess(model: Model, t: Array) -> Array:
            found, left = model._tails(t)
            return jnp.where(log_found < log_left, found - log_found, log_left - left)

        # A share read off a discrete cdf must map back to its own period despite rounding.
        slack = 1e-13 if self.discrete else 0.0
        fixed = jax.lax.stop_gradient(self)
        shape = jnp.broadcast_shapes(log_found.shape, self.batch_shape)
        time = self._first_time(lambda t: excess(fixed, t) >= -slack, shape)[1]
        if not self.discrete:
            # One Newton step polishes the root and carries its implicit derivative.
            start = jnp.where(jnp.isfinite(time), time, 1.0)
            slope = jax.jvp(lambda t: excess(fixed, t), (start,), (jnp.ones(shape),))[1]
            step = excess(self, start) / jax.lax.stop_gradient(slope)
            time = jnp.where(jnp.abs(step) < 1e-6 * time, time - step, time)
        return jnp.where(log_found == -jnp.inf, 0.0, jnp.where(log_left == -jnp.inf, jnp.inf, time))

    def _time_below(self, log_rate: Callable[[Array], Array], level: Array) -> Array:
        """When ω·rate, which has a single peak, falls to `level` for good; 0 if never above."""
        limit = jnp.log(level / self._total)
        shape = jnp.broadcast_shapes(limit.shape, self.batch_shape)
        half = jnp.log(jnp.asarray(0.5))
        nudge = 1.0 if self.discrete else 1e-7 * self._time_at(half, half)

        def is_settled(t: Array) -> Array:
            later = jnp.stack([t, t * (1 + 1e-7), t * (1 + 1e-7) + nudge])
            now, soon, after = log_rate(later)
            is_past_peak = (soon <= now + 1e-12) & (after <= now + 1e-15)
            # Far out the rate's differences are noise, and only the side of the median tells.
            found, left = self._tails(t)
            return (now <= limit) & jnp.where(
                (now > -700) & (left > -3), is_past_peak, found > left
            )

        before, time = self._first_time(is_settled, shape)
        # At `before` itself the rate is within rounding of the limit.
        return jnp.where(log_rate(before * (1 - 1e-7)) > limit, time, 0.0)

    def _first_time(self, holds: Callable[[Array], Array], shape: tuple[int, ...]) -> Tails:
        """Bisect log time for the point from which `holds` is true: the times on either side."""

        def halve(_: Any, bracket: Tails) -> Tails:
            middle = 0.5 * (bracket[0] + bracket[1])
            is_past = holds(jnp.exp(middle))
            return jnp.where(is_past, bracket[0], middle), jnp.where(is_past, middle, bracket[1])

        edge = jnp.full(shape, _LOG_TIME_RANGE)
        low, high = jax.lax.stop_gradient(jax.lax.fori_loop(0, 62, halve, (-edge, edge)))
        time = jnp.where(high == edge, np.inf, jnp.exp(high))
        return jnp.exp(low), jnp.round(time) if self.discrete else time
