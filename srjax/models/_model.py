"""Model: everything that follows from a family's distribution of detection times."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from srjax._core import (
    NON_NEGATIVE,
    OWN_MODELS,
    POSITIVE,
    PROBABILITY,
    SHARE,
    InputError,
    Value,
)
from srjax.data import FaultData
from srjax.execution.internal import float64, jnp
from srjax.models._catalogue import FAMILIES, model_name, unknown_model
from srjax.models._chart import Chart
from srjax.models._curve import Curve
from srjax.models._hooks import install_curve, verify
from srjax.models._inverse import time_at, time_below
from srjax.models._methods import TIME, checked, elementwise
from srjax.models._parameters import name_from_class
from srjax.models._quadrature import integrate
from srjax.models._simulate import simulate_counts, simulate_times

if TYPE_CHECKING:
    from jax import Array


class Model(Curve):
    """A Poisson number of faults with mean `omega`, each found at a time with distribution F.

    The count found by t is a non-homogeneous Poisson process with mean M(t) = ω F(t). Parameters
    and times broadcast. Methods return NumPy, and trace under jit, vmap and grad in 64-bit mode.

    To add a family, subclass this or any family, annotate its parameters, and write `cdf` or
    `log_tails` in JAX. A parameter is positive unless `srjax.parameter` or `ranges` says otherwise.

    Attributes:
        name: What fits and study files call the family. Setting it registers the class.
        discrete: Whether faults are found in whole periods alone.
        finite: Whether faults run out.
        ranges: An open interval (low, high) for some parameters, by name.
        search_chart: Optional coordinates that make fits quicker and find the family's limits.
        endless_limit: The name of the model that the family becomes as ω grows without end.

    Example:
        >>> import jax.numpy as jnp
        >>> from srjax.models import Model
        >>> class Hyperbolic(Model):
        ...     half_life: float
        ...     def cdf(self, t):
        ...         return t / (t + self.half_life)
        >>> print(Hyperbolic(omega=100, half_life=5).time_to_remaining(20).round(6))
        20.0
    """

    search_chart: ClassVar[Chart | None] = None
    endless_limit: ClassVar[str | None] = None
    _harmless = Curve._harmless | {"name", "search_chart", "endless_limit"}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        writer = cls._writer("cdf", "log_tails")
        is_new_curve = writer is cls or not issubclass(writer, Model)
        if is_new_curve:
            install_curve(cls, writer, Model.cdf)
        for hook in ("search_chart", "endless_limit"):
            owner: Any = cls._writer(hook)
            is_alike = getattr(owner, "_declared", cls._declared) == cls._declared
            if not (is_alike and cls._keeps_behaviour_of(owner)):
                setattr(cls, hook, None)
        if "name" in cls._written:
            FAMILIES.register(cls.name, cls)
        elif is_new_curve or not hasattr(cls, "name"):
            cls.name = name_from_class(cls)

    @elementwise(t=TIME)
    def cdf(self, t: Value) -> Value:
        """F(t): the share of all faults found by the time `t`."""
        return self._broadcast(self._cdf(t))

    @elementwise(t=TIME)
    def density(self, t: Value) -> Value:
        """f(t) at the time `t`. In a discrete family, the share found in period ⌊t⌋."""
        return self._broadcast(self._density(t))

    @elementwise(t=TIME)
    def found(self, t: Value) -> Value:
        """M(t) = ω F(t): the expected number of faults found by the time `t`."""
        return self._total * self._cdf(t)

    @elementwise(start=TIME, stop=TIME)
    def found_between(self, start: Value, stop: Value) -> Value:
        """M(`stop`) − M(`start`), which keeps its digits when few faults are left."""
        return self._total * self._share_between(start, stop)

    @elementwise(t=TIME)
    def remaining(self, t: Value) -> Value:
        """ω (1 − F(t)): the expected number of faults still in the program at the time `t`."""
        return self._total * self._survival(t)

    @elementwise(t=TIME)
    def intensity(self, t: Value) -> Value:
        """ω f(t): faults per unit of time, at the time `t`."""
        return self._total * self._density(t)

    @elementwise(t=POSITIVE)
    def log_intensity(self, t: Value) -> Value:
        """The logarithm of `intensity` at a time `t` above 0, which never underflows."""
        log_share = self._log_share(t - 1, t) if self.discrete else self.log_density(t)
        return jnp.log(self._total) + log_share

    @elementwise(t=TIME, mission=NON_NEGATIVE)
    def reliability(self, t: Value, mission: Value = 1.0) -> Value:
        """exp(−(M(t + mission) − M(t))): the chance of no fault in a `mission` from `t`."""
        return jnp.exp(-self._total * self._share_between(t, t + mission))

    @elementwise(share=SHARE)
    def quantile(self, share: Value) -> Value:
        """The first time by which `share` of all faults is expected to be found."""
        return self._broadcast(time_at(self, _log(share), _log1m(share)))

    @elementwise(target=NON_NEGATIVE)
    def time_to_remaining(self, target: Value) -> Value:
        """The first time at which at most `target` faults are expected to remain."""
        left = jnp.minimum(target / self._total, 1.0)
        return time_at(self, _log1m(left), _log(left))

    @elementwise(target=POSITIVE)
    def time_to_intensity(self, target: Value) -> Value:
        """The time from which the intensity stays at or below `target` for good."""
        if self.discrete:
            return time_below(self, lambda t: self._log_share(t - 1, t), target)
        return time_below(self, self.log_density, target)

    @elementwise(target=PROBABILITY, mission=POSITIVE)
    def time_to_reliability(self, target: Value, mission: Value = 1.0) -> Value:
        """The time from which the reliability over a `mission` stays at or above `target`."""
        level = -jnp.log(target) + jnp.zeros_like(mission)
        return time_below(self, lambda t: self._log_share(t, t + mission), level)

    @float64
    def total_price(self, price: Callable[[Array], Array], start: Value, stop: Value) -> Value:
        """∫ price(t) dM(t): what the faults found in a stretch of time are expected to cost.

        It is a quadrature, good to about six digits for a smooth price. Where the price jumps,
        take each side apart.

        Args:
            price: The cost of a fault found at time t, in JAX. It may use any array that
                broadcasts with the model, `start` and `stop`, and must be finite at `start`.
            start: Where the stretch begins.
            stop: Where it ends, which may be inf.

        Example:
            >>> import jax.numpy as jnp
            >>> from srjax.models import Exponential
            >>> discounted = lambda t: 50 * jnp.exp(-0.025 * t)
            >>> print(Exponential(100, 0.1).total_price(discounted, 0, jnp.inf).round(1))
            4000.0
        """
        if self.discrete:
            raise InputError(f"total_price needs a continuous family, and {self.name} is discrete.")
        start, stop = checked("start", start, NON_NEGATIVE), checked("stop", stop, TIME)
        return integrate(self, price, jnp.asarray(start), jnp.asarray(stop))

    def simulate(
        self, ends: Value, *, size: int | Sequence[int] = (), seed: Any = None
    ) -> FaultData:
        """Draw counts of faults per period.

        Args:
            ends: The times at which the periods stop. A whole number means that many periods.
            size: Batch axes of repeated draws, which go in front of the model's own.
            seed: A whole number, a JAX key or a NumPy Generator. Without one, every call differs.
        """
        return simulate_counts(_with_time_axis(self).found, ends, size, seed)

    def simulate_times(
        self, end: Value, *, size: int | Sequence[int] = (), seed: Any = None
    ) -> FaultData:
        """Draw exact failure times.

        Args:
            end: The time at which observation stops.
            size: Batch axes of repeated draws, which go in front of the model's own.
            seed: A whole number, a JAX key or a NumPy Generator. Without one, every call differs.
        """
        if self.discrete:
            raise InputError(f"{self.name} counts faults per period; use `simulate` for it.")
        model = _with_time_axis(self)
        return simulate_times(
            model.found, model._total, functools.partial(Model.quantile, model), end, size, seed
        )

    def _broadcast(self, value: Array) -> Array:
        return jnp.broadcast_to(value, jnp.broadcast_shapes(value.shape, self.batch_shape))

    def _verify(self) -> None:
        verify(self, Model)


def family(name: str | type[Model]) -> type[Model]:
    """The class of a family.

    Args:
        name: The name of a family that is built in, defined by your own code, or installed as an
            entry point in the group `srjax.families`. The literature's names, such as
            `goel-okumoto`, serve too. A class is returned as it is.
    """
    if isinstance(name, type) and issubclass(name, Model):
        return name
    name = model_name(name)
    if name in OWN_MODELS:
        raise InputError(f"{name} is not a family of curves, and cannot be used here.")
    if name not in FAMILIES:
        raise unknown_model(name, FAMILIES)
    return FAMILIES[name]


def numbered_family(
    class_name: str, base: type[Model], name: str, declared: dict[str, Any], **attributes: Any
) -> type[Model]:
    """A subclass with a run of parameters that is too long to write out. It is not registered."""
    annotations = dict.fromkeys(declared, Value)
    body = {"__module__": base.__module__, "__annotations__": annotations, **declared, **attributes}
    made: Any = type(class_name, (base,), body)
    made.name = name
    return made


def _with_time_axis(model: Model) -> Model:
    return model.replace(**{key: np.expand_dims(value, -1) for key, value in model.params.items()})


def _log(share: Array) -> Array:
    """log, with a slope of 0 at 0, where an infinite one would turn gradients into NaN."""
    return jnp.where(share == 0, -jnp.inf, jnp.log(jnp.where(share == 0, 1.0, share)))


def _log1m(share: Array) -> Array:
    """log(1 − share), as careful as `_log`."""
    return jnp.where(share == 1, -jnp.inf, jnp.log1p(-jnp.where(share == 1, 0.0, share)))
