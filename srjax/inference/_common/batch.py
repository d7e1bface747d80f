"""Fits of a model with a likelihood of its own to many data sets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srjax._core import Note
from srjax.data import FaultData
from srjax.inference._common.summary import OwnFit, Summary


@dataclass(frozen=True, repr=False)
class FitBatch(Summary):
    """Phase-type, covariate or module fits to a batch. Index it for one member's whole fit.

    `status`, `loglik`, `aic`, `bic`, `params` and `stderr` have the batch's shape. A parameter that
    a member lacks, such as a covariate that it did not select, is NaN there.

    Attributes:
        name: The model's name.
    """

    name: str = field()
    _members: np.ndarray
    _data: FaultData = field()

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        part = self._members[index]
        return part if isinstance(part, OwnFit) else FitBatch(self.name, part, self._data[index])

    @property
    def status(self) -> np.ndarray:
        """As for `Fit`."""
        return self._each(lambda fit: fit.status)

    @property
    def loglik(self) -> np.ndarray:
        """The log-likelihood at each estimate."""
        return self._each(lambda fit: fit.loglik)

    @property
    def bic(self) -> Any:
        """k log n − 2 log L, for n faults."""
        return self._each(lambda fit: fit.bic)

    @property
    def params(self) -> dict[str, np.ndarray]:
        """The estimates by name."""
        return self._by_name("params")

    @property
    def stderr(self) -> dict[str, np.ndarray]:
        """Their standard errors, which are NaN unless the fit converged."""
        return self._by_name("stderr")

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the members that have no estimate."""
        return self._batch_warnings()

    @property
    def _size(self) -> np.ndarray:
        return self._each(lambda fit: fit._size)

    def _each(self, figure: Callable[[OwnFit], Any]) -> np.ndarray:
        return np.reshape([figure(fit) for fit in self._members.flat], self._members.shape)

    def _by_name(self, table: str) -> dict[str, np.ndarray]:
        tables = [getattr(fit, table) for fit in self._members.flat]
        return {
            key: np.reshape([each.get(key, np.nan) for each in tables], self._members.shape)
            for key in dict.fromkeys(key for each in tables for key in each)
        }

    def __repr__(self) -> str:
        return f"FitBatch({self.name}, shape={self._members.shape})"


def fit_each(
    kind: type[OwnFit],
    name: str,
    data: FaultData,
    fit_some: Callable[[list[FaultData]], Sequence[OwnFit]],
    own_axes: int = 0,
) -> OwnFit | FitBatch:
    """One fit, or a batch of them, in which a member that has a record with no faults fails.

    The last `own_axes` of the data's batch belong to each member.
    """
    shape = data.shape[: len(data.shape) - own_axes]
    if not shape:
        return fit_some([data])[0]
    records = [data[index] for index in np.ndindex(shape)]
    is_usable = np.reshape(data.faults, (len(records), -1)).min(1) > 0
    usable = [record for record, is_kept in zip(records, is_usable, strict=True) if is_kept]
    fits = iter(fit_some(usable) if usable else ())
    members = np.empty(len(records), object)
    for at, record in enumerate(records):
        members[at] = next(fits) if is_usable[at] else kind._without_faults(name, record)
    return FitBatch(name, members.reshape(shape), data)
