"""One model that the caller trusts, in place of the learnt forecast of testing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.data.internal import flat_rows, require_one
from srjax.decisions._scenarios import DRAWS
from srjax.execution.internal import parallel_map
from srjax.inference import Fit, FitBatch, PhaseTypeFit, fit
from srjax.inference.internal import Past, Paths, PathsOutlook, named_paths
from srjax.models import Model
from srjax.models.internal import model_name
from srjax.policies import Policy


@dataclass(frozen=True)
class NamedModel:
    """`fit` fits the model called `name` to any data, and it must suit the `policy`."""

    name: str
    fit: Callable[[FaultData], Any]
    policy: Policy[Any]

    @classmethod
    def fitting(cls, model: str | type[Model], policy: Policy[Any], **held: Any) -> NamedModel:
        """Return the model of this name or class. `held` are more arguments of `srjax.fit`."""
        name = model_name(model) if isinstance(model, str) else getattr(model, "name", "")
        # That model's curve is the exponential's, which has draws of whole curves.
        curve = "exponential" if name == "jelinski_moranda" else model
        return cls(name, lambda data: fit(data, curve, **held), policy)

    def outlook(self, data: FaultData, rows: np.ndarray) -> tuple[np.ndarray, Any]:
        """Return those `rows` of the flat batch on which it can be trusted, and their outlook."""
        fitted = self._fitted(data)
        rows = rows[_can_trust(fitted, data, rows)]
        if not len(rows):
            return rows, None

        def of_row(row: int) -> Paths:
            paths = named_paths(fitted._rows(row) if isinstance(fitted, Fit) else fitted)
            return paths._replace(rates=paths.rates[:DRAWS], dispersion=paths.dispersion[:DRAWS])

        paths = jax.tree.map(lambda *each: np.stack(each), *parallel_map(of_row, rows.tolist()))
        return rows, PathsOutlook(Past.of(flat_rows(data, rows)), paths)

    def paths_of(self, record: FaultData) -> Paths | None:
        """Return the paths of one record, or None if the model cannot be trusted on it."""
        fitted = self._fitted(record)
        return named_paths(fitted) if _can_trust(fitted, record, np.zeros(1, int))[0] else None

    def _fitted(self, data: FaultData) -> Fit | PhaseTypeFit:
        fitted = self.fit(data)
        if isinstance(fitted, FitBatch):
            require_one(data, f"advice under {fitted.name}")
        if not isinstance(fitted, Fit | PhaseTypeFit):
            raise InputError(f"{fitted.name} gives no curve of faults to decide on; name a family.")
        if fitted.model is not None:
            self.policy.check_model(fitted.model)
        return fitted


def _can_trust(fitted: Fit | PhaseTypeFit, data: FaultData, rows: np.ndarray) -> np.ndarray:
    """Not where the fit gives no posterior, or where there are more parameters than periods."""
    if fitted.model is None:
        return np.zeros(len(rows), bool)
    periods = (np.diff(flat_rows(data, rows).ends, prepend=0.0) > 0).sum(-1)
    has_draws = fitted._has_posterior if isinstance(fitted, Fit) else np.isfinite(fitted.loglik)
    return np.ravel(has_draws)[rows] & (periods >= fitted._size)
