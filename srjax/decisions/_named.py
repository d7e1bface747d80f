"""One model that the caller trusts, in place of the learnt forecast of testing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import InputError
from srjax.data import FaultData
from srjax.inference import Fit, PhaseTypeFit, fit
from srjax.inference.internal import Paths, named_paths
from srjax.models import Model
from srjax.models.internal import model_name
from srjax.policies import Policy


@dataclass(frozen=True)
class NamedModel:
    """The `model` must suit the `policy`, and `held` are more arguments of `srjax.fit`."""

    model: str | type[Model]
    policy: Policy[Any]
    held: dict[str, Any]

    @property
    def name(self) -> str:
        model = self.model
        return model_name(model) if isinstance(model, str) else getattr(model, "name", "")

    def paths_of(self, record: FaultData) -> Paths | None:
        """Return the paths of one record, or None if the model cannot be trusted on it.

        It cannot where the fit gives no posterior, or has more parameters than there are periods.
        """
        # That model's curve is the exponential's, which has draws of whole curves.
        curve = "exponential" if self.name == "jelinski_moranda" else self.model
        fitted = fit(record, curve, **self.held)
        if not isinstance(fitted, Fit | PhaseTypeFit):
            raise InputError(f"{fitted.name} gives no curve of faults to decide on; name a family.")
        if fitted.model is None:
            return None
        self.policy.check_model(fitted.model)
        has_draws = fitted._has_posterior if isinstance(fitted, Fit) else np.isfinite(fitted.loglik)
        periods = np.count_nonzero(np.diff(record.ends, prepend=0.0))
        return named_paths(fitted) if has_draws and periods >= fitted._size else None
