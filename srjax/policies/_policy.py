"""Policy: what a decision problem must give for every study to work with it."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self

import numpy as np

from srjax._core import InputError, Value, is_built_in
from srjax.execution.internal import float64, jax, jnp, kernel, library_of, requiring_jax
from srjax.models import Model
from srjax.models.internal import Averaged, Parameters, name_from_class, written_in
from srjax.policies._catalogue import POLICIES
from srjax.policies._formulas import install_cost
from srjax.policies._optimum import Optimum, OtherOptimum
from srjax.policies._periods import whole_periods

if TYPE_CHECKING:
    from jax import Array
    from typing_extensions import TypeVar

    Best = TypeVar("Best", bound=Optimum, default=OtherOptimum, covariant=True)
else:
    from typing import TypeVar

    Best = TypeVar("Best", bound=Optimum, covariant=True)

Limits = Sequence[tuple[Value, Value]]
"""The least and the greatest value of each decision."""


class Policy(Parameters, Generic[Best]):
    """Costs that turn a fault model into a decision.

    To add a policy, subclass this, `ContinuousPolicy` or any policy, annotate its parameters, and
    write `cost` or `cost_parts` in JAX. Every other hook is optional. A subclass that changes the
    cost loses the shortcuts written for the old one (`cost_slope`, `cheapest` and `fault_counts`),
    and is searched in a slower, general way.

    Hooks take the decisions in the order of `decisions`. They broadcast over their arguments and
    the parameters, and are pure JAX unless they say that they take NumPy arrays.

    Attributes:
        kind: What a study file calls the policy. Setting it registers the class.
        decisions: The names of the one or two lengths of time that it decides. `release` is the
            length of testing in all, and comes first.
        whole: Whether decisions are whole periods.
        stepped: Parameters in which the cost moves in steps, so that a gradient says nothing.
        ranges: An open interval (low, high) for some parameters, by name.
    """

    kind: ClassVar[str]
    decisions: ClassVar[tuple[str, ...]] = ("release",)
    whole: ClassVar[bool] = False
    stepped: ClassVar[tuple[str, ...]] = ()
    _harmless = Parameters._harmless | {
        "kind",
        "stepped",
        "check_model",
        "after_testing",
        "extra_figures",
        "plan_remarks",
    }

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _check_names(cls)
        writer = cls._writer("cost", "cost_parts")
        if writer is cls or not issubclass(writer, Policy):
            install_cost(cls, writer)
        if "kind" in cls._written:
            POLICIES.register(cls.kind, cls)
        elif not any("kind" in written_in(base) for base in cls.__mro__):
            cls.kind = name_from_class(cls)

    def cost(self, model: Model, *decision: Any, **named: Any) -> Value:
        """Hook: the expected cost. Called directly, it checks its arguments and returns NumPy.

        Use the model's methods, such as `found`, and not its parameters, so that any family fits.

        Args:
            model: The fault model.
            *decision: The decisions, in order.
            **named: The decisions, by name.
        """
        raise InputError(f"{type(self).__name__} has no cost; give it a `cost` or `cost_parts`.")

    def cost_parts(self, model: Model, *decision: Any, **named: Any) -> dict[str, Value]:
        """Hook: the expected cost, in named parts that add up to it.

        Args:
            model: The fault model.
            *decision: The decisions, in order.
            **named: The decisions, by name.
        """
        return {"total": self.cost(model, *decision, **named)}

    def decision_limits(self, min_release: Value, max_release: Value) -> Limits:
        """Hook: the least and greatest value of each decision, from NumPy arrays or traced ones.

        By default each runs up to the parameter `lifetime`, if there is one.

        Args:
            min_release: The earliest release that the caller allows.
            max_release: The latest, which may be inf.
        """
        lifetime = self.params.get("lifetime", math.inf)
        of_release = min_release, library_of(max_release, lifetime).minimum(max_release, lifetime)
        return [of_release if name == "release" else (0.0, lifetime) for name in self.decisions]

    def least_allowed(self, model: Model) -> Value | None:
        """Hook: the least first decision that meets a target or a cap under `model`, or None."""
        return None

    def extra_figures(self, model: Model, *decision: Any, **named: Any) -> dict[str, Value]:
        """Hook: more figures for the optimum to hold, by name.

        Args:
            model: The fault model.
            *decision: The decisions, in order.
            **named: The decisions, by name.
        """
        return {}

    def fault_counts(self, model: Model, *decision: Any, **named: Any) -> dict[str, Value]:
        """Shortcut hook: for each part of the cost that faults cause, their expected number.

        Ranges of the cost need it. Any faults found in testing come first. Without it, the price
        of a fault is measured from the cost.

        Args:
            model: The fault model.
            *decision: The decisions, in order.
            **named: The decisions, by name.
        """
        raise NotImplementedError

    def cheapest(self, model: Model, limits: Limits, method: str) -> tuple[np.ndarray, ...]:
        """Shortcut hook: the policy's own search, from NumPy arrays with an entry per scenario.

        Args:
            model: The fault model.
            limits: The least and greatest value of each decision.
            method: `auto`, or `grid` for a search that takes no shortcuts.

        Returns:
            Each decision, and then the cost. The first decision is inf if no minimum exists.
        """
        raise NotImplementedError

    def check_model(self, model: Model) -> None:
        """Hook: raise InputError for a kind of `model` that this policy has no meaning for."""
        if model.discrete and not self.whole:
            raise InputError(
                f"the {self.kind} policy needs a continuous family, and {model.name} is discrete; "
                "use exponential, delayed_s or weibull in its place."
            )

    def after_testing(self, tested: Value) -> Self:
        """Hook: this policy for a project whose data end at the time `tested`, a NumPy value."""
        return self

    def time_origin(self) -> Value:
        """Hook: when the first decision's period begins. Each later one follows the one before."""
        return 0.0

    def plan_remarks(self, model: Model, decision: Mapping[str, float], unit: str) -> Sequence[str]:
        """Hook: sentences that a plan shows under its decision.

        Args:
            model: The fault model of one scenario.
            decision: The decisions by name.
            unit: The unit of time, such as "week".
        """
        return []

    @classmethod
    def _has_shortcut(cls, hook: str) -> bool:
        """Whether a class wrote this hook for the cost that this class has."""
        if not hasattr(cls, hook):
            return False
        writer = cls._writer(hook)
        is_placeholder = is_built_in(writer) and "kind" not in written_in(writer)
        return not is_placeholder and cls._keeps_behaviour_of(writer)

    def _limits(self, min_release: Value, max_release: Value) -> Limits:
        limits = self.decision_limits(min_release, max_release)
        return [whole_periods(*ends) for ends in limits] if self.whole else limits

    def _curve(self, model: Model, *decision: Value) -> Model:
        """Return the curve that follows from a decision, since a version's field moves with it."""
        return model._released_at(decision[0]) if self.decisions[0] == "release" else model

    def _expected(self, formula: Callable[..., Any], model: Model, *decision: Array) -> Any:
        """Return `formula(policy, curve, *decision)`, or for draws of the curve its mean."""
        if not isinstance(model, Averaged):
            return formula(self, self._curve(model, *decision), *decision)
        policy, decision = jax.tree.map(lambda v: jnp.asarray(v)[..., None], (self, decision))
        return jax.tree.map(lambda v: v.mean(-1), policy._expected(formula, model.draws, *decision))

    def _cost(self, model: Model, *decision: Array) -> Array:
        """Return `cost` inside a kernel, with an entry for every scenario."""

        def cost(policy: Self, curve: Model, *decision: Array) -> Array:
            with requiring_jax(f"the cost of {type(self).__name__}"):
                found = policy.cost(curve, *decision)
                xp = np if isinstance(found, np.ndarray) else jnp
                found = xp.asarray(found, float)
            return library_of(found, decision).broadcast_arrays(found, *decision)[0]

        return self._expected(cost, model, *decision)

    def _cost_parts(self, model: Model, *decision: Array) -> OrderedDict[str, Array]:
        """As `_cost`. JAX would sort the keys of a plain dict."""
        parts = self.cost_parts(model, *decision)
        whole = library_of(parts, decision).broadcast_arrays(*parts.values(), *decision)
        return OrderedDict(zip(parts, whole, strict=False))


def _check_names(policy: type[Policy[Any]]) -> None:
    names, owner = policy.decisions, policy.__name__
    if not isinstance(names, tuple) or len(set(names)) not in (1, 2) or "release" in names[1:]:
        raise InputError(
            f"{owner}.decisions must be a tuple of one or two names, with any `release` first."
        )
    hooks = {name for name, each in vars(Policy).items() if callable(each)} | {"cost_slope"}
    taken = {"kind", "min_release", "max_release", "method", *hooks} & policy._defaults.keys()
    for name in taken | ({"cost", "status"} & set(names)):
        raise InputError(f"srjax uses the name `{name}` itself; rename it in {owner}.")


@float64
@kernel
def total_cost(policy: Policy[Any], model: Model, *decision: Array) -> Array:
    return policy._cost(model, *decision)
