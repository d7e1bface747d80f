"""What turns a policy's formulas into public methods, and keeps `cost` and its parts in step."""

from __future__ import annotations

import contextvars
import functools
import inspect
import math
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from srjax._core import COUNT, NON_NEGATIVE, InputError, Value, setting
from srjax.execution.internal import float64, is_in_kernel, is_traced, jnp, kernel, require_float64
from srjax.models import Model
from srjax.models.internal import Parameters, broadcast_shape, checked, set_method, written_in

if TYPE_CHECKING:
    from jax import Array

Formula = Callable[..., Any]
"""(policy, model, decisions...) to a cost, or to its parts by name. Pure JAX."""

_Formula = TypeVar("_Formula", bound=Formula)

_costs_under_way: contextvars.ContextVar[tuple[Formula, ...]] = contextvars.ContextVar(
    "costs_under_way", default=()
)


def public(formula: _Formula) -> _Formula:
    """`formula` with its arguments checked, in float64, and compiled once."""

    @functools.wraps(formula)
    def method(*args: Any, **kwargs: Any) -> Value:
        return _call(formula, args, kwargs)

    return cast(_Formula, method)


def install_cost(policy: Any, writer: type) -> None:
    """Give `policy` the `cost` and `cost_parts` that follow from those which `writer` wrote."""
    written = written_in(writer) & {"cost", "cost_parts"}
    formulas = {name: vars(writer)[name] for name in written}
    if "cost" not in written:
        formulas["cost"] = _summed(formulas["cost_parts"])
    elif "cost_parts" not in written:
        inherited = getattr(policy.cost_parts, "__wrapped__", None)
        formulas["cost_parts"] = _adjusted(inherited, formulas["cost"])
    for name, formula in formulas.items():
        set_method(policy, name, public(formula))


def _summed(parts: Formula) -> Formula:
    def cost(*args: Any, **kwargs: Any) -> Value:
        return sum(parts(*args, **kwargs).values())

    _, heading, arguments = (inspect.getdoc(parts) or "").partition("\n\nArgs:")
    cost.__doc__ = f"The expected cost, which is the sum of `cost_parts`.{heading}{arguments}"
    return _with_arguments_of(parts, cost)


def _adjusted(inherited: Formula | None, cost: Formula) -> Formula:
    def cost_parts(*args: Any, **kwargs: Any) -> dict[str, Value]:
        """Any inherited parts of the cost, and what this class's own `cost` adds to them."""
        return _parts_around(inherited, cost, args, kwargs)

    return _with_arguments_of(cost, cost_parts)


def _parts_around(
    inherited: Formula | None, cost: Formula, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> dict[str, Value]:
    if inherited is None:
        return {"total": cost(*args, **kwargs)}
    # The two may call their decisions by different names.
    given = inspect.signature(cost).bind(*args, **kwargs)
    is_whole_call = len(given.args) == 2 + len(args[0].decisions)
    parts = dict(inherited(*given.args, **({} if is_whole_call else given.kwargs)))
    if cost not in _costs_under_way.get():
        rest = _evaluate(cost, *args, **kwargs) - sum(parts.values())
        parts["adjustment"] = parts.get("adjustment", 0.0) + rest
    return parts


def _evaluate(formula: Formula, *args: Any, **kwargs: Any) -> Value:
    # A `cost` that builds on `self.cost_parts` must see the parts that it inherited.
    with setting(_costs_under_way, (*_costs_under_way.get(), formula)):
        return formula(*args, **kwargs)


def _with_arguments_of(source: Formula, formula: Any) -> Formula:
    formula.__signature__ = inspect.signature(source).replace(
        return_annotation=inspect.Signature.empty
    )
    return formula


def _call(formula: Formula, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Value:
    if is_in_kernel() or _costs_under_way.get():
        return _evaluate(formula, *args, **kwargs)
    if is_traced((args, kwargs)):
        require_float64(f"{type(args[0]).__name__}.{formula.__name__}")
    if kwargs:
        bound = inspect.signature(formula).bind(*args, **kwargs)
        args, kwargs = bound.args, bound.kwargs
    if kwargs or len(args) != 2 + len(args[0].decisions):
        return float64(_evaluate)(formula, *args, **kwargs)
    policy, model, *decision = args
    decision = _checked(policy, model, decision)
    try:
        found = float64(_compiled)(policy, model, decision, formula=formula)
    except TypeError:
        # A formula in NumPy can still be evaluated, though not optimised.
        return float64(_evaluate)(formula, policy, model, *decision)
    return dict(found) if isinstance(found, dict) else found


def _checked(policy: Any, model: Any, decision: Sequence[Value]) -> list[Value]:
    require_model(policy, model)
    domain = COUNT if policy.whole else NON_NEGATIVE
    values = {
        name: checked(name, v, domain) for name, v in zip(policy.decisions, decision, strict=True)
    }
    scenario_shape(model, policy, values)
    if not is_traced((policy, values)):
        for (name, value), (_, most) in zip(
            values.items(), policy._limits(0.0, math.inf), strict=True
        ):
            if np.any(value > most):
                limit = "lifetime" if "lifetime" in policy.params else "its upper limit"
                raise InputError(f"{name} must be at most {limit}.")
    return list(values.values())


def require_model(policy: Any, model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError("give a model, such as `fit.model`, as the first argument.")
    policy.check_model(model)


def scenario_shape(
    model: Model, policy: Parameters, others: Mapping[str, Value]
) -> tuple[int, ...]:
    """The shape that a model, a policy and some more values broadcast to."""
    of_model, of_policy = model.params, policy.params
    named = {key: of_model[own] for key, own in model_keys(of_model, of_policy).items()} | of_policy
    return broadcast_shape(named | {f"the {k}" if k in named else k: v for k, v in others.items()})


def model_keys(of_model: Iterable[str], of_policy: Collection[str]) -> dict[str, str]:
    """A model's parameters by their keys in a study, where a policy's `rate` hides `model.rate`."""
    return {f"model.{name}" if name in of_policy else name: name for name in of_model}


@kernel
def _compiled(
    policy: Parameters, model: Model, decision: list[Array], *, formula: Formula
) -> Value:
    found = _evaluate(formula, policy, model, *decision)
    if not isinstance(found, Mapping):
        return found
    # JAX would sort the keys of a plain dict.
    return OrderedDict(zip(found, jnp.broadcast_arrays(*found.values()), strict=True))
