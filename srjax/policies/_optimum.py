"""What `optimize` gives."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from srjax._core import Floats, Ints, Readable, Tabular, Texts, blank_where, jsonable
from srjax.execution.internal import named_status, register_result

STATUSES = ("optimal", "at_limit", "unreachable", "unbounded", "invalid")
OPTIMAL, AT_LIMIT, UNREACHABLE, UNBOUNDED, INVALID = range(len(STATUSES))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Optimum(Readable, Tabular):
    """The cheapest decision, with the shape that the parameters broadcast to.

    There is a field for each of the policy's decisions, and for each of its `extra_figures`. Where
    `status` says that there is no answer, costs are NaN, and so are decisions (−1 where they are
    whole numbers).

    Attributes:
        cost: The expected cost of the decision.
    """

    cost: Floats
    _code: Any = dataclasses.field(repr=False)

    def __post_init__(self) -> None:
        register_result(type(self))

    @property
    def status(self) -> Texts:
        """`optimal`, `at_limit`, `unreachable`, `unbounded` or `invalid`.

        Inside a trace it is not text, but `status == "optimal"` still works.
        """
        return status_of(self._code)

    def _without_limit(self) -> Self:
        return dataclasses.replace(
            self, _code=np.where(self._code == AT_LIMIT, OPTIMAL, self._code)
        )

    def _columns(self) -> dict[str, Any]:
        """The public fields: decisions first, and cost after them."""
        names = [field.name for field in dataclasses.fields(self)]
        return {name: getattr(self, name) for name in [*names[2:], "cost"]}

    def _table(self) -> dict[str, Any]:
        has_none = np.isnan(self.cost)
        columns = {name: blank_where(has_none, each) for name, each in self._columns().items()}
        return columns | {"status": self.status}

    def to_dict(self) -> dict[str, Any]:
        """The fields and the status, as plain values for JSON."""
        return jsonable(self._columns() | {"status": self.status})


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReleaseOptimum(Optimum):
    """The optimum of a policy that decides when to release.

    Attributes:
        release: The length of testing in all.
    """

    release: Floats


@dataclasses.dataclass(frozen=True, kw_only=True)
class MaintenanceOptimum(Optimum):
    """The optimum of the maintenance policy.

    Attributes:
        release: The periods of testing in all.
        maintenance: The periods for which the team stays after release.
    """

    release: Ints
    maintenance: Ints


@dataclasses.dataclass(frozen=True, kw_only=True)
class PartialOptimum(MaintenanceOptimum):
    """The best value of one decision of the maintenance policy, with the other as it was given.

    Attributes:
        case: The case of Rinsaka and Dohi's theorem that applies, or `not_applicable`.
    """

    case: Texts


@dataclasses.dataclass(frozen=True, kw_only=True)
class WarrantyOptimum(Optimum):
    """The optimum of the warranty policy, whose `cost` is the maker's.

    Attributes:
        warranty: The length of the warranty.
        user_cost: What the user can expect to pay.
    """

    warranty: Floats
    user_cost: Floats


class OtherOptimum(Optimum):
    """An optimum whose fields are named by a user's policy, so that no type checker knows them."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Floats: ...

    def __reduce__(self) -> tuple[Any, ...]:
        return optimum_of, (self._columns(), self._code)


class StudyOptimum(Optimum):
    """For type checkers: a study names its policy at run time, so any built-in field may exist."""

    release: Floats
    maintenance: Floats
    warranty: Floats
    user_cost: Floats


def status_of(code: Any) -> Texts:
    """The name of a status code, or an array of them."""
    return named_status(code, STATUSES)


def optimum_of(columns: Mapping[str, Any], code: Any) -> Optimum:
    """The optimum with these fields, `cost` among them."""
    return _class_with(tuple(name for name in columns if name != "cost"))(**columns, _code=code)


@functools.cache
def _class_with(names: tuple[str, ...]) -> type[Optimum]:
    for known in (ReleaseOptimum, MaintenanceOptimum, WarrantyOptimum):
        if tuple(field.name for field in dataclasses.fields(known))[2:] == names:
            return known
    return dataclasses.make_dataclass(
        "Optimum", names, bases=(OtherOptimum,), frozen=True, kw_only=True
    )
