"""Each module's total of faults, regressed on its code metrics (Okamura and Dohi)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._core import NON_NEGATIVE, Floats, InputError, jsonable
from srjax.data import FaultData
from srjax.data.internal import columns_of
from srjax.inference._common.newton import maximise, unpack
from srjax.inference._common.status import is_unbounded
from srjax.inference._common.summary import OwnFit
from srjax.inference._mle.fit import Fit, fit_all
from srjax.inference._mle.likelihood import Likelihood
from srjax.inference._mle.search import search
from srjax.inference._mle.space import space_of
from srjax.inference._mle.starts import histogram
from srjax.models import Model

_REACH = 60.0


@dataclass(frozen=True, repr=False)
class ModuleFit(OwnFit):
    """log ω = intercept + Σ coefficient × metric, while each module keeps a curve of its own.

    `model` is the batch of the modules' curves, ready for `optimize`, and `modules` their names.
    """

    modules: tuple[str, ...]

    @property
    def bic(self) -> Floats:
        """k log n − 2 log L, for the n faults of all modules."""
        return self._size * np.log(self._data.faults.sum()) - 2 * self.loglik

    def predict(self, metrics: Any) -> np.ndarray:
        """The expected total of faults in modules with these `metrics`, before any testing."""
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


def fit_modules(data: FaultData, family: type[Model], metrics: Any, penalty: float) -> ModuleFit:
    """Newton's method on the coefficients, with each module's curve refitted at every step."""
    names, values = _checked(data, family, metrics)
    penalty, table = NON_NEGATIVE.one("penalty", penalty), np.column_stack(list(values.values()))
    centre, scale = table.mean(0), table.std(0)
    design = np.column_stack([np.ones(len(table)), (table - centre) / scale])
    ridge = penalty * np.diag(np.arange(size := design.shape[1]) > 0)
    if np.linalg.matrix_rank(design.T @ design + ridge, tol=1e-9) < size:
        raise InputError(
            f"{len(table)} modules cannot tell these {len(values)} metrics apart; use fewer, or "
            "give a penalty."
        )
    searched, upper = space_of(family), np.triu_indices(size)

    def objective(x: np.ndarray, _: Any) -> tuple[np.ndarray, np.ndarray]:
        omega = np.exp(np.clip(design @ x, -200, 200))
        likelihood = Likelihood(data[np.repeat(np.arange(len(table)), x.shape[1])])
        held = search(likelihood, histogram(likelihood), searched, omega.ravel())
        loglik, log_found, variance = (
            part.reshape(omega.shape)
            for part in (held.loglik, held.log_found, held.shape_variance(searched))
        )
        expected = omega * np.exp(log_found)
        # The curves move with ω, which flattens the likelihood by a Schur complement.
        bend = expected - expected**2 * variance
        information = (design[:, upper[0]] * design[:, upper[1]]).T @ bend + ridge[upper][:, None]
        value = loglik.sum(0) - (x * (ridge @ x)).sum(0) / 2
        slope = design.T @ (data.faults[:, None] - expected) - ridge @ x
        return np.vstack([value, slope, -information]), log_found

    # A module can excuse a large ω by slow detection, so there are peaks for many choices of which.
    random, starts = np.random.default_rng(0), np.empty((size, max(min(32, 2000 // len(table)), 3)))
    for start in range(starts.shape[1]):
        is_excused = random.random(len(table)) < 0.3 * (start > 0)
        weighted = design.T * np.where(is_excused, 1.0, data.faults)
        wanted = np.log(data.faults) + np.where(is_excused, 2.0, 0.2)
        starts[:, start] = np.linalg.solve(weighted @ design + ridge, weighted @ wanted)
    top = maximise(objective, starts, np.full((size, 1), -_REACH), np.full((size, 1), _REACH))
    best = np.nan_to_num(top.packed[0], nan=-np.inf).argmax()
    point, (value, _, hessian) = top.x[:, best], unpack(top.packed[:, best], size)
    curves: Fit = fit_all(data, [family], {"omega": np.exp(np.clip(design @ point, -200, 200))})[0]
    status = "converged" if top.is_settled[best] and curves.has_estimate.all() else "failed"
    status = "unbounded" if is_unbounded(top.kept[:, best].min()) else status
    to_units = np.diag([1, *(1 / scale)])
    to_units[0, 1:] = -centre / scale
    spread, keys = np.linalg.pinv(-np.nan_to_num(hessian)), ["intercept", *values]
    errors = np.sqrt(np.abs(np.diag(to_units @ spread @ to_units.T)))
    return ModuleFit(
        family.name,
        status,
        float(value + point @ ridge @ point / 2),
        dict(zip(keys, (to_units @ point).tolist(), strict=True)),
        dict(zip(keys, errors.tolist(), strict=True)),
        curves.model,
        data,
        size - float(np.trace(spread @ ridge)) + len(table) * len(searched.axes),
        names,
    )


def _checked(
    data: FaultData, family: type[Model], metrics: Any
) -> tuple[tuple[str, ...], Mapping[str, np.ndarray]]:
    if not family.finite:
        raise InputError(f"{family.name} has no total of faults to regress; choose another family.")
    labels = metrics.get("module") if isinstance(metrics, Mapping) else None
    values = columns_of(
        metrics if labels is None else {k: v for k, v in metrics.items() if k != "module"},
        "the metrics",
    )
    if data.shape != next(iter(values.values())).shape:
        raise InputError(
            "give a batch with one data set per module, and each metric for each module."
        )
    names = tuple(map(str, range(data.shape[0]) if labels is None else labels))
    if not data.faults.all():
        raise InputError(
            f"module {names[data.faults.argmin()]} has no faults, so it has no curve; leave it out."
        )
    for key, column in values.items():
        if key == "intercept" or not np.ptp(column):
            raise InputError(
                f"the metric {key} acts as the intercept, which is added anyway; leave it out."
            )
    return names, values
