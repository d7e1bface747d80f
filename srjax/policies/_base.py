"""Policy: what a decision problem must give for every study to work with it."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from srjax._compile import kernel
from srjax._errors import InputError
from srjax._keys import POLICY_KEYS
from srjax._parameters import Parameters, Value
from srjax._tables import Block, Readable, Table, jsonable, quantity
from srjax.models import Model

POLICIES: dict[str, type["Policy"]] = {}

STATUSES = {
    "optimal": "the cheapest decision",
    "at_limit": "the cheapest decision within a search limit, and on that limit",
    "unreachable": "no decision meets the target or cap",
    "unbounded": "the cost keeps falling however long one waits",
    "invalid": "a value is outside its domain, or the model has no finite estimate",
}
OPTIMAL, AT_LIMIT, UNREACHABLE, UNBOUNDED, INVALID = range(len(STATUSES))

_ROWS_SHOWN = 20


@dataclasses.dataclass(frozen=True)
class Search:
    """Where and how to look. The limits have one entry per scenario; no upper limit is inf."""

    min_release: np.ndarray
    max_release: np.ndarray
    method: str


@dataclasses.dataclass(frozen=True, kw_only=True)
class Optimum(Readable):
    """The cheapest decision, with the shape that the parameters broadcast to.

    Each policy adds its own fields. Where `status` says that there is no answer, costs are NaN,
    and so are decisions (−1 where they are whole numbers).
    """

    cost: Any
    _code: Any = dataclasses.field(repr=False)

    @property
    def status(self) -> Any:
        """`optimal`, `at_limit`, `unreachable`, `unbounded` or `invalid`."""
        status = np.array(list(STATUSES))[self._code]
        return status if np.ndim(status) else str(status)

    @property
    def _meaning(self) -> str:
        return STATUSES[self.status]

    def _without_limit(self) -> Self:
        return dataclasses.replace(
            self, _code=np.where(self._code == AT_LIMIT, OPTIMAL, self._code)
        )

    def _columns(self) -> dict[str, Any]:
        """The public fields: decisions first, and cost after them."""
        names = [field.name for field in dataclasses.fields(self)]
        return {name: getattr(self, name) for name in [*names[2:], "cost"]}

    def to_dict(self) -> dict[str, Any]:
        return jsonable(self._columns() | {"status": self.status})

    def _blocks(self) -> list[Block]:
        columns = self._columns() | {"status": self.status}
        shown = (np.ravel(column)[:_ROWS_SHOWN].tolist() for column in columns.values())
        table = Table("", list(columns), list(zip(*shown, strict=True)))
        hidden = np.size(self.cost) - _ROWS_SHOWN
        return [table, f"... and {hidden:,} more scenarios."] if hidden > 0 else [table]


class Policy(Parameters):
    """Costs that turn a fault model into a decision.

    The expected cost is a fixed part plus a price for each fault that depends on when the fault
    shows, so it is linear in the model's M(t). Methods take the decisions in the order of
    `decisions`, broadcast over all their arguments, and are pure JAX unless they say otherwise.
    """

    kind: ClassVar[str]
    decisions: ClassVar[tuple[str, ...]]
    # The names of `_cost_parts`, in order.
    _parts: ClassVar[tuple[str, ...]]
    # Whether decisions are whole periods.
    _whole: ClassVar[bool] = False
    # Keys in which the cost moves in steps, so that a gradient says nothing about them.
    _stepped: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            cls.domains = POLICY_KEYS[cls.kind].domains
            POLICIES[cls.kind] = cls

    def _check_model(self, model: Model) -> None:
        """Raise InputError for a kind of model that this policy has no meaning for."""
        if model.discrete and not self._whole:
            raise InputError(
                f"the {self.kind} policy needs a continuous family, and {model.name} is discrete; "
                "use exponential, delayed_s or weibull in its place."
            )

    def _after(self, tested: Value) -> "Policy":
        """This policy for a project that has been tested until `tested`. Host code."""
        return self

    def _origin(self) -> Value:
        """When the first decision's period begins; each later one follows the one before."""
        return 0.0

    def _cost_parts(self, model: Model, *decision: Array) -> dict[str, Array]:
        """The expected cost, in named parts that add up to it."""
        raise NotImplementedError

    def _cost(self, model: Model, *decision: Array) -> Array:
        """The expected cost. Differentiable in both the model and the policy."""
        return sum(self._cost_parts(model, *decision).values())  # type: ignore[return-value]

    def _named(self, *parts: Array) -> dict[str, Array]:
        return dict(zip(self._parts, jnp.broadcast_arrays(*parts), strict=True))

    def _fault_counts(self, model: Model, *decision: Array) -> dict[str, Array]:
        """For each part of the cost that faults cause, the expected number of those faults."""
        raise NotImplementedError

    def _least_allowed(self, model: Model) -> np.ndarray | None:
        """Each scenario's least first decision that meets a target or cap, if there is one.

        Host code, with parameters as for `_optimize`.
        """
        return None

    def _decision_limits(self, min_release: Value, max_release: Value) -> list[tuple[Value, Value]]:
        """The least and greatest value of each decision; the greatest may be inf. Host code."""
        raise NotImplementedError

    def _optimize(self, model: Model, search: Search) -> Optimum:
        """The optimum of each scenario. Host code: every parameter is a valid 1-D NumPy array."""
        raise NotImplementedError

    def _advice(
        self, model: Model, decision: Mapping[str, float], tested: float, unit: str
    ) -> list[str]:
        """One decision in plain sentences, for a project tested until `tested`. Host code."""
        raise NotImplementedError


def release_advice(release: float, tested: float, unit: str) -> str:
    if release <= tested:
        return "Release now: more testing would cost more than it saves."
    if not tested:
        return f"Release after {quantity(release, unit)} of testing."
    more = quantity(round(release - tested, 2) or release - tested, f"more {unit}")
    return f"Release after {more} of testing, {quantity(release, unit)} in all."


@kernel
def parts_of(policy: Policy, model: Model, *decision: Array) -> tuple[Array, ...]:
    return tuple(policy._cost_parts(model, *decision).values())


@kernel
def total_cost(policy: Policy, model: Model, *decision: Array) -> Array:
    return policy._cost(model, *decision)
