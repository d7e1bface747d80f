"""What every kind of fit says about itself."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from srjax._errors import InputError
from srjax._tables import Block, Readable, Table, jsonable, warning_blocks
from srjax.data import FaultData


class Summary(Readable):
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
    def has_estimate(self) -> Any:
        """Whether the model can be used: the status is `converged` or `boundary`."""
        return (self.status == "converged") | (self.status == "boundary")

    @property
    def aic(self) -> Any:
        """2k − 2 log L, for k fitted parameters, ω among them."""
        return 2 * self._size - 2 * self.loglik

    @property
    def bic(self) -> Any:
        """k log n − 2 log L, for n faults."""
        return self._size * np.log(np.maximum(self._data.faults, 1)) - 2 * self.loglik

    def to_dict(self) -> dict[str, Any]:
        figures = ("status", "loglik", "aic", "bic", "params", "stderr")
        return jsonable({"model": self.name} | {name: getattr(self, name) for name in figures})

    def _status_warnings(self) -> list[str]:
        if self.status == "unbounded":
            return [
                f"the {self.name} fit has no finite total of faults: under that model the data do "
                "not show faults running out, so it cannot say how many are left."
            ]
        if self.status == "failed":
            return [f"the {self.name} fit did not converge, so it gives no estimate."]
        if self.stderr.get("omega", 0) > self.params.get("omega", math.inf):
            return [
                f"the {self.name} fit barely fixes the total of faults: its standard error is "
                "larger than the estimate itself."
            ]
        return []

    def _blocks(self) -> list[Block]:
        title = f"{self.name}, {self.status}: log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"
        estimates = [(key, value, self.stderr[key]) for key, value in self.params.items()]
        table = Table(title, ["parameter", "estimate", "standard error"], estimates)
        return [*warning_blocks(self.warnings), table]


@dataclass(frozen=True, repr=False)
class OwnFit(Summary):
    """A fit of a model with a likelihood of its own, to one data set. Statuses are those of `Fit`.

    `model` is the curve that policies can use, or None where the model has none.
    """

    name: str = field()
    status: str = field()
    loglik: float = field()
    params: dict[str, float] = field()
    stderr: dict[str, float] = field()
    model: Any
    _data: FaultData = field()
    _size: float = field()

    def __post_init__(self) -> None:
        if self.status == "failed":
            vars(self)["loglik"] = math.nan
        if self.status != "converged":
            vars(self)["stderr"] = dict.fromkeys(self.params, math.nan)
        if not self.has_estimate:
            total = math.inf if self.status == "unbounded" else math.nan
            blank = {key: total if key == "omega" else math.nan for key in self.params}
            vars(self).update(params=blank, model=None)

    @property
    def warnings(self) -> list[str]:
        return self._status_warnings()

    def _further(self, times: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """Draws [time, draw] of the faults found from the end of the data up to rising `times`."""
        raise InputError(f"a {self.name} forecast needs the effort to come; see `srjax effort`.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name}, status={self.status!r}, loglik={self.loglik})"
