"""The two ways to call a study function: with a study, or with data and a policy."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, TypedDict, TypeVar, cast, overload

import numpy as np

from srjax._core import InputError, Value, unknown
from srjax.data import FaultData
from srjax.models import Model
from srjax.models.internal import broadcast_shape
from srjax.policies import Policy
from srjax.studies._spec.loading import as_study
from srjax.studies._spec.study import Study

if TYPE_CHECKING:
    from srjax.inference.internal import PriorLike

_P = ParamSpec("_P")
_Result = TypeVar("_Result", covariant=True)
_LIMITS = ("min_release", "max_release")


class Asked(TypedDict, total=False):
    """The keywords of `recommend` that every study function takes too."""

    earlier: Iterable[FaultData] | None
    prior: PriorLike
    min_release: Value
    max_release: Value


class StudyFunction(Protocol[_P, _Result]):
    @overload
    def __call__(
        self, data: Any, policy: Policy[Any], /, *args: Any, **keywords: Any
    ) -> _Result: ...
    @overload
    def __call__(self, *args: _P.args, **keywords: _P.kwargs) -> _Result: ...


def takes_a_policy(function: Callable[_P, _Result]) -> StudyFunction[_P, _Result]:
    """Return the function, which takes a second argument that is a policy as its `policy`."""

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> _Result:
        if len(args) > 1 and isinstance(args[1], Policy):
            args, keywords = (args[0], *args[2:]), keywords | {"policy": args[1]}
        return function(*args, **keywords)

    return cast(StudyFunction[_P, _Result], call)


def study_of(
    study: Any,
    data: Any,
    policy: Policy[Any] | None,
    asked: Mapping[str, Any],
    tables: Mapping[str, Mapping[str, Any]],
    arrays_go_to: str | None = None,
    **top: Any,
) -> Study:
    """Return the study with the caller's keywords in it. Those that are None change nothing.

    With a `policy`, `study` is the data. Its arrays become the table of [`arrays_go_to`], which a
    `table` in `tables` may also give. `top` are the `basis`, the `seed` and the `model`.
    """
    for key in asked.keys() - Asked.__annotations__.keys():
        raise unknown("keyword", key, Asked.__annotations__)
    given = {key: value for key, value in {**asked, **top}.items() if value is not None}
    objects: dict[str, Any] = {key: given.pop(key) for key in ("earlier", "prior") if key in given}
    values = {key: given.pop(key) for key in _LIMITS if key in given}
    if policy is None:
        if isinstance(study, FaultData):
            raise InputError(
                "give a study, or fault data and then a policy such as `Release(...)`."
            )
        base = as_study(study, data)
    elif not isinstance(policy, Policy) or data is not None or isinstance(study, Study | Mapping):
        raise InputError("give a study, or fault data and then a policy, but not parts of both.")
    else:
        base = Study.from_dict({"basis": "forecast"}, name=type(policy).__name__).with_data(study)
        values = {"kind": policy.kind, **policy._given, **values}
        objects["policy"] = type(policy)

    changed = base.to_dict()
    if isinstance(model := given.pop("model", None), type) and issubclass(model, Model):
        objects["model"], model = model, model.name
    changed |= given | ({} if model is None else {"model": {"name": model}})
    numeric = {*(policy.domains if policy else ()), *_LIMITS}
    arrays = {
        key: values.pop(key) for key in list(values) if key in numeric and np.ndim(values[key])
    }
    if values.get("max_release") == np.inf:
        del values["max_release"]
    values |= {key: float(value) for key, value in values.items() if key in numeric}
    changed["policy"] = changed.get("policy", {}) | values
    for name, lines in tables.items():
        if lines := {key: value for key, value in lines.items() if value is not None}:
            if (table := lines.pop("table", None)) is not None:
                is_file = isinstance(table, str | os.PathLike)
                objects[name] = Path(table).expanduser().absolute() if is_file else table
            changed[name] = changed.get(name, {}) | lines
    if arrays:
        if arrays_go_to is None or arrays_go_to in objects:
            raise InputError(f"{', '.join(arrays)} must be one number here, not an array.")
        shape = broadcast_shape(arrays)
        objects[arrays_go_to] = {k: np.broadcast_to(v, shape).ravel() for k, v in arrays.items()}
    return base._with(changed, **objects)
