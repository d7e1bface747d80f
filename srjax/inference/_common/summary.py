"""What every kind of fit says about itself."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from srjax._core import Flags, Floats, InputError, Note, Readable, Tabular, jsonable
from srjax.data import FaultData
from srjax.data.internal import require_one
from srjax.execution.internal import library_of
from srjax.inference._common.mttf import Mttf, mttf_of
from srjax.inference._common.predictive import Predictive
from srjax.models import Model


class Summary(Readable, Tabular):
    """The figures that follow from a fit's likelihood, parameters and status."""

    name: Any
    status: Any
    loglik: Any
    params: Any
    stderr: Any
    warnings: Any
    _data: FaultData
    _size: Any

    @property
    def has_estimate(self) -> Flags:
        """Whether the model can be used: the status is `converged` or `boundary`."""
        return (self.status == "converged") | (self.status == "boundary")

    @property
    def aic(self) -> Floats:
        """2k − 2 log L, for k fitted parameters, ω among them."""
        return 2 * self._size - 2 * self.loglik

    @property
    def bic(self) -> Floats:
        """k log n − 2 log L, for n faults."""
        xp = library_of(self._data)
        return self._size * xp.log(xp.maximum(self._data.faults, 1)) - 2 * self.loglik

    def mttf(
        self, target: float | None = None, *, level: float = 0.9, draws: int = 1000, seed: int = 0
    ) -> Mttf:
        """The mean time to failure at the end of one data set, and the way to a target.

        The MTTF is 1 / λ(t), where λ is the fault rate (Musa). The intervals assume that this
        model is right. They widen where counts vary more than Poisson counts do.

        Args:
            target: An MTTF to reach, in the data's unit of time.
            level: The chance that an interval is meant to hold its figure.
            draws: How many draws of the parameters the intervals rest on.
            seed: The seed of those draws.

        Example:
            >>> import srjax
            >>> data = srjax.read("faults.csv")  # written by `srjax init`
            >>> mttf = srjax.fit(data, "delayed_s").mttf(target=2)
            >>> print(round(mttf.current, 2), round(mttf.further_time, 1))
            0.54 10.3
        """
        require_one(self._data, "mttf")
        return mttf_of(self, target, level, draws, seed)

    def _slowing(self, rate: float | None, count: int, random: np.random.Generator) -> np.ndarray:
        """Rows as from `along_curve`. The first column is the estimate, and the rest are draws."""
        raise InputError(f"this {self.name} fit has no one fault rate in time, so it has no MTTF.")

    def _table(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("status", "loglik", "aic", "bic")}
        errors = {f"{name}_stderr": values for name, values in self.stderr.items()}
        return {"model": self.name} | figures | self.params | errors

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        figures = ("status", "loglik", "aic", "bic", "params", "stderr")
        return jsonable({"model": self.name} | {name: getattr(self, name) for name in figures})

    def _batch_warnings(self) -> list[Note]:
        statuses = self.status
        return [
            Note(
                "fits_without_estimate",
                model=self.name,
                status=status,
                count=count,
                total=statuses.size,
            )
            for status in ("unbounded", "failed")
            if (count := int(np.count_nonzero(statuses == status)))
        ]

    def _status_warnings(self, limit: str | None = None) -> list[Note]:
        if self.status == "unbounded":
            return [Note("fit_unbounded", model=self.name, limit=limit)]
        if not np.all(self._data.faults):
            return [Note("nothing_to_fit", model=self.name)]
        if self.status == "failed":
            return [Note("fit_failed", model=self.name)]
        if self.stderr.get("omega", 0) > self.params.get("omega", math.inf):
            return [Note("total_barely_fixed", model=self.name)]
        return []


@dataclass(frozen=True, repr=False)
class OwnFit(Summary):
    """A fit of a model with a likelihood of its own, to one data set.

    Attributes:
        name: The model's name.
        status: As for `Fit`.
        loglik: The log-likelihood at the estimate.
        params: The estimates by name.
        stderr: Their standard errors, which are NaN unless the fit converged.
        model: The curve that policies can use, or None where the model has none.
    """

    name: str = field()
    status: str = field()
    loglik: float = field()
    params: dict[str, float] = field()
    stderr: dict[str, float] = field()
    model: Model | None
    _data: FaultData = field()
    _size: float = field()
    _own_fields_if_failed: ClassVar[tuple[Any, ...]] = ()

    def __post_init__(self) -> None:
        if self.status == "failed":
            vars(self)["loglik"] = math.nan
        if self.status != "converged":
            vars(self)["stderr"] = dict.fromkeys(self.params, math.nan)
        if not self.has_estimate:
            total = math.inf if self.status == "unbounded" else math.nan
            blank = {key: total if key == "omega" else math.nan for key in self.params}
            vars(self).update(params=blank, model=None)

    @classmethod
    def _without_faults(cls, name: str, data: FaultData) -> "OwnFit":
        """For such a member of a batch."""
        return cls(
            name, "failed", math.nan, {}, {}, None, data, math.nan, *cls._own_fields_if_failed
        )

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the fit."""
        return self._status_warnings()

    def _predictive(self, count: int, random: np.random.Generator) -> Predictive:
        """Return `count` draws of the faults to come under this fit."""
        raise InputError(f"a {self.name} forecast needs the effort to come; see `srjax effort`.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name}, status={self.status!r}, loglik={self.loglik})"
