"""What the families share in which the logarithm of time has a location and a scale."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from srjax._core import Value
from srjax.execution.internal import jnp, log
from srjax.models._chart import Axis, Chart, Coordinates
from srjax.models._model import Model

if TYPE_CHECKING:
    from srjax.models._curve import Tails, Times


class LogTimeModel(Model):
    """F(t) = G(steepness · (log t − location)), for a distribution G on the whole line."""

    def location_and_steepness(self) -> tuple[Value, Value]:
        """Hook: the location and the steepness."""
        raise NotImplementedError

    @staticmethod
    def standard_tails(z: Times) -> Tails:
        """Hook: log G and log(1 − G) at `z`."""
        raise NotImplementedError

    @staticmethod
    def standard_log_density(z: Times) -> Times:
        """Hook: the log density of G at `z`."""
        raise NotImplementedError

    def log_tails(self, t: Times) -> Tails:
        return _LogTime(type(self), *self.location_and_steepness()).log_tails(t)

    def log_density(self, t: Times) -> Times:
        return _LogTime(type(self), *self.location_and_steepness()).log_density(t)


class _LogTime(NamedTuple):
    """The curve itself, which stays finite where e^location would not."""

    family: type[LogTimeModel]
    location: Value
    steepness: Value

    def log_tails(self, t: Times) -> Tails:
        return self.family.standard_tails((log(t) - self.location) * self.steepness)

    def log_density(self, t: Times) -> Times:
        log_t = log(t)
        z = (log_t - self.location) * self.steepness
        return self.family.standard_log_density(z) + jnp.log(self.steepness) - log_t


def log_time_chart(
    axes: tuple[Axis, ...], place: Callable[[Any, Coordinates], tuple[Any, Any]], has_shape: bool
) -> Chart:
    """`place` gives the location, in lengths of the data, and the steepness."""

    def parameters(xp: Any, x: Coordinates, end: Any) -> dict[str, Any]:
        location, steepness = place(xp, x)
        if has_shape:
            return {"shape": steepness, "scale": end * xp.exp(location)}
        return {"location": location + xp.log(end), "scale": 1 / steepness}

    def curve(family: type[LogTimeModel], x: Coordinates, end: Any) -> _LogTime:
        location, steepness = place(jnp, x)
        return _LogTime(family, location + jnp.log(end), steepness)

    return Chart(axes, parameters, curve)
