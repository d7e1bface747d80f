"""Each module's total of faults, regressed on its code metrics (Okamura and Dohi)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from srjax._core import Floats, InputError, jsonable
from srjax.data.internal import columns_of
from srjax.inference._common.summary import OwnFit


@dataclass(frozen=True, repr=False)
class ModuleFit(OwnFit):
    """log ω = intercept + Σ coefficient × metric, while each module keeps a curve of its own.

    `model` is the batch of the modules' curves, ready for `optimize`, and `modules` their names.
    """

    modules: tuple[str, ...]
    _own_fields_if_failed: ClassVar[tuple[Any, ...]] = ((),)

    @property
    def bic(self) -> Floats:
        """k log n − 2 log L, for the n faults of all modules."""
        return self._size * np.log(self._data.faults.sum()) - 2 * self.loglik

    def predict(self, metrics: Any) -> np.ndarray:
        """The expected total of faults in modules with these `metrics`, before any testing."""
        if not self.params:
            raise InputError("a module had no faults, so this fit predicts nothing.")
        values, (intercept, *names) = columns_of(metrics, "the metrics"), self.params
        if lacking := [name for name in names if name not in values]:
            raise InputError(f"the metrics must include {', '.join(lacking)}.")
        return np.exp(
            self.params[intercept] + sum(self.params[name] * values[name] for name in names)
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        keys = ("module", "faults", "omega", "remaining")
        modules = [dict(zip(keys, row, strict=True)) for row in self._rows()]
        return jsonable(super().to_dict() | {"modules": modules, "warnings": self.warnings})

    def _rows(self) -> list[tuple[Any, ...]]:
        if self.model is None:
            return []
        left = self.model.remaining(self._data.end)
        return list(zip(self.modules, self._data.faults, self.model.omega, left, strict=True))
