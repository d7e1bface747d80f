"""Maximum likelihood for families, on one data set or a batch."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from srjax._errors import InputError, unknown
from srjax._tables import Block, Table, warning_blocks
from srjax.data import FaultData
from srjax.execution._blocks import concatenate, lanes, on_cpu, parallel_map
from srjax.inference._charts import Chart, chart
from srjax.inference._likelihood import Likelihood, log_shares, shares_periods
from srjax.inference._search import (
    BOUNDARY,
    CONVERGED,
    FAILED,
    STATUSES,
    UNBOUNDED,
    Solution,
    search,
)
from srjax.inference._starts import histogram
from srjax.inference._summary import Summary
from srjax.models import Model

if TYPE_CHECKING:
    from srjax.inference._draws import Draws
    from srjax.inference._intervals import Intervals

_CHUNK_VALUES, _SPLIT_VALUES = 2**19, 2**15
_GPU_CHUNK_VALUES = 2**24
_POWER_LAWS = ("delayed_s", "gamma", "weibull", "frechet", "lognormal", "loglogistic")
_LIMITS = (
    dict.fromkeys(("exponential", "geometric"), "constant_rate")
    | dict.fromkeys((*_POWER_LAWS, "negative_binomial", "discrete_weibull"), "power_law")
    | {"pareto": "musa_okumoto"}
)


@dataclass(frozen=True, repr=False)
class Fit(Summary):
    """A family fitted to data. Every figure has the data's batch shape.

    `status` says what was found:

    - `converged`: a maximum inside the family.
    - `boundary`: the best fit is a limit of the family, with a finite ω. The model is a member
      close to that limit; its ω and curve are estimates, and its other parameters are not.
    - `unbounded`: the data fix no finite ω. `omega` is inf, and the other parameters NaN.
    - `failed`: the search did not settle, or the data set has no faults. All figures are NaN.
    """

    model: Model
    loglik: Any = field()
    _data: FaultData
    _chart: Chart
    _solution: Solution
    _fixed: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def status(self) -> Any:
        status = np.array(STATUSES)[self._solution.code]
        return status if np.ndim(status) else str(status)

    @property
    def has_estimate(self) -> Any:
        return self._solution.code <= BOUNDARY

    @property
    def params(self) -> dict[str, Any]:
        return self.model.params

    @property
    def limit(self) -> str | None:
        """The model that this family becomes as ω grows without end, where srjax has it."""
        return _LIMITS.get(self.name)

    @functools.cached_property
    def covariance(self) -> np.ndarray:
        """The inverse observed information, ordered as `model.params`; NaN unless converged."""
        solution, size = self._solution, len(self._chart.axes)
        is_regular = (solution.code == CONVERGED)[..., None, None]
        spread = np.linalg.inv(np.where(is_regular, -solution.hessian, np.eye(size)))
        omega, is_free = np.asarray(self.params[self.model._size]), "omega" not in self._fixed
        with np.errstate(all="ignore"):
            omega_slope = -omega[..., None] * solution.log_found_slope * is_free
            jacobian = np.stack([omega_slope, *self._parameter_slopes()], -2)
            covariance = jacobian @ spread @ np.swapaxes(jacobian, -1, -2)
            # ω F(t_K) is orthogonal to the shape, and has the variance of the fault count.
            covariance[..., 0, 0] += is_free * omega**2 / self._data.faults
        return np.where(is_regular, covariance, np.nan)

    @property
    def stderr(self) -> dict[str, Any]:
        """Wald standard errors by parameter; NaN unless converged."""
        errors = np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))
        return {key: errors[..., index][()] for index, key in enumerate(self.model.params)}

    @property
    def warnings(self) -> list[str]:
        code, name = self._solution.code, self.name
        if self._data.shape:
            counts = {STATUSES[c]: np.count_nonzero(code == c) for c in (UNBOUNDED, FAILED)}
            return [
                f"{count:,} of {code.size:,} {name} fits are {status}, and give no estimate."
                for status, count in counts.items()
                if count
            ]
        offer = f" Its limit is the {self.limit} model, which can be fitted by that name."
        return [
            text + offer * bool(code == UNBOUNDED and self.limit)
            for text in self._status_warnings()
        ]

    def interval(
        self, method: str = "profile", *, level: float = 0.9, draws: int = 1000, seed: int = 0
    ) -> "Intervals":
        """An interval for each parameter: `wald`, `profile`, `bootstrap` or `posterior`.

        They assume that this family and Poisson counts are right; `forecast` assumes neither.
        """
        from srjax.inference._intervals import intervals

        return intervals(self, method, level, draws, seed)

    def sample(self, draws: int = 1000, *, method: str = "posterior", seed: int = 0) -> "Draws":
        """Models from the `posterior`, or refitted to `bootstrap` resamples, along a last axis."""
        from srjax.inference._draws import sample

        return sample(self, method, draws, seed)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"limit": self.limit}

    def _rows(self, rows: np.ndarray | int) -> "Fit":
        """Some members of the flattened batch."""
        axes = len(self._data.shape)

        def pick(values: Any) -> np.ndarray:
            return np.reshape(values, (np.size(self.loglik), *np.shape(values)[axes:]))[rows]

        data = FaultData(pick(self._data.ends), pick(self._data.counts), pick(self._data.exact))
        fixed = {key: pick(v) if np.ndim(v) else v for key, v in self._fixed.items()}
        return _as_fit(data, self._chart, Solution(*map(pick, self._solution)), fixed)

    @property
    def _size(self) -> int:
        return len(self.model.domains) - len(self._fixed)

    def _omega_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Standard errors of ω, and of the part of it that the curve's shape adds.

        At a limit of the family they are those of the limit, so every estimate has them.
        """
        of_shape = self._solution.shape_variance(self._chart)
        omega = np.where(self.has_estimate, self.model.omega, np.nan)
        of_count = 1 / np.maximum(self._data.faults, 1)
        return omega * np.sqrt(of_shape + of_count), omega * np.sqrt(of_shape)

    def _found_within(self, t: np.ndarray) -> np.ndarray:
        """One data set's fitted curve, which exists even where ω does not."""
        end = self._data.end
        times, places = np.unique(np.append(t, end), return_inverse=True)
        (shares,), _ = log_shares(self._chart, self._solution.x[:, None], times, end)
        shares = np.where(
            times > 0, np.exp(np.minimum(shares - self._solution.log_found, 300)), 0.0
        )
        total = self.model.found(end) if "omega" in self._fixed else self._data.faults
        return total * np.nan_to_num(shares).cumsum()[places[:-1]].reshape(np.shape(t))

    def _parameter_slopes(self) -> list[np.ndarray]:
        """Each shape parameter's gradient in the chart, by central differences on the host."""
        x, size = self._solution.x[..., None, :], len(self._chart.axes)
        step = 1e-6 * np.eye(size) * np.minimum(np.abs(x), 1.0).clip(1e-3)
        end = np.broadcast_to(np.asarray(self._data.end)[..., None], step.shape[:-1])
        above, below = (
            self._chart.parameters(np, np.moveaxis(x + sign * step, -1, 0), end) for sign in (1, -1)
        )
        return [
            (above[key] - below[key]) / (2 * step.sum(-1)) for key in list(self.model.params)[1:]
        ]

    def _blocks(self) -> list[Block]:
        if not self._data.shape:
            return super()._blocks()
        counts = np.bincount(self._solution.code.ravel(), minlength=len(STATUSES))
        table = Table(
            f"{self.name} fits", ["status", "data sets"], list(zip(STATUSES, counts, strict=True))
        )
        return [*warning_blocks(self.warnings), table]

    def __repr__(self) -> str:
        return f"Fit({self.model!r}, status={self.status!r}, loglik={self.loglik})"


def fit_all(
    data: FaultData, families: Sequence[type[Model]], fixed: Mapping[str, Any]
) -> list[Fit]:
    """Several families on the same data, which is laid out once for all of them."""
    require_faults(data)
    for each in families:
        if each.discrete and (reason := why_not_whole_periods(data)):
            raise InputError(
                f"{each.name} is a discrete family and needs counts in whole periods, but "
                f"{reason}. Give a `period`, or choose a continuous family."
            )
        fixed = _checked_fixed(each, fixed, data.shape)
    charts = [chart(each, fixed) for each in families]
    ends, counts, exact = (a.reshape(-1, a.shape[-1]) for a in (data.ends, data.counts, data.exact))
    flat = FaultData(ends, counts, exact)
    omega = np.broadcast_to(fixed["omega"], data.shape).ravel() if "omega" in fixed else None
    usable = np.flatnonzero(flat.faults)

    def solve(rows: np.ndarray) -> list[Solution]:
        is_run = rows[-1] - rows[0] == len(rows) - 1
        likelihood = Likelihood(flat[slice(rows[0], rows[-1] + 1) if is_run else rows])
        found, held = histogram(likelihood), None if omega is None else omega[rows]
        return parallel_map(lambda each: search(likelihood, found, each, held), charts)

    solutions = concatenate(parallel_map(solve, _chunks(usable, flat)))
    return [
        _as_fit(data, each, _restore(solution, usable, data.shape), fixed)
        for each, solution in zip(charts, solutions, strict=True)
    ]


def require_faults(data: FaultData) -> None:
    if not isinstance(data, FaultData):
        raise InputError(
            f"expected FaultData, not {type(data).__name__}; make it with `srjax.read`, "
            "`FaultData.from_counts` or `FaultData.from_times`."
        )
    if not (data.counts.any() or data.exact.any()):
        raise InputError("the data hold no faults, so no model can be fitted.")


def why_not_whole_periods(data: FaultData) -> str | None:
    if data.exact.any():
        return "the data hold exact failure times"
    return "a period ends at a fractional time" if (data.ends % 1).any() else None


def _checked_fixed(
    each: type[Model], fixed: Mapping[str, Any], shape: tuple[int, ...]
) -> dict[str, Any]:
    checked = {}
    for key, value in fixed.items():
        if key not in each.domains:
            raise unknown(f"{each.name} parameter", key, each.domains)
        if key == each._size != "omega":
            raise InputError(f"the {key} of {each.name} can only be given with all its parameters.")
        array = each.domains[key].check(key, value)
        if array.shape not in ((), shape if key == "omega" else ()):
            raise InputError(f"a fixed {key} must be one number, but has shape {array.shape}.")
        checked[key] = array if array.shape else float(array)
    return checked


def _chunks(rows: np.ndarray, data: FaultData) -> list[np.ndarray]:
    """Bounded memory, and enough pieces to keep every lane busy."""
    values = len(rows) * data.ends.shape[1]
    limit = _CHUNK_VALUES if on_cpu() else _GPU_CHUNK_VALUES
    # Every piece would build its own table of shared periods.
    is_one = values < _SPLIT_VALUES or (values <= limit and shares_periods(data))
    pieces = 1 if is_one else lanes() * math.ceil(values / limit / lanes())
    return np.array_split(rows, min(pieces, len(rows)))


def _restore(solution: Solution, usable: np.ndarray, shape: tuple[int, ...]) -> Solution:
    """Back to the batch's shape, with the data sets that have no faults marked as failed."""

    def restore(column: np.ndarray) -> np.ndarray:
        blank = FAILED if column is solution.code else np.nan
        whole = np.full((math.prod(shape), *column.shape[1:]), blank, column.dtype)
        whole[usable] = column
        return whole.reshape(shape + column.shape[1:])

    return Solution(*map(restore, solution))


def _as_fit(data: FaultData, chart: Chart, solution: Solution, fixed: Mapping[str, Any]) -> Fit:
    with np.errstate(all="ignore"):
        values = chart.parameters(np, np.moveaxis(solution.x, -1, 0), data.end)
        size, log_unit = chart.family._size, math.log(chart.family._unit)
        values[size] = fixed.get("omega", data.faults * np.exp(-solution.log_found - log_unit))
        is_valid = chart.family._unchecked(**values)._is_valid()
    code = np.where((solution.code <= BOUNDARY) & ~is_valid, FAILED, solution.code)
    values = {key: np.where(code <= BOUNDARY, value, np.nan)[()] for key, value in values.items()}
    values[size] = np.where(code == UNBOUNDED, np.inf, values[size])[()]
    loglik = np.where(code == FAILED, np.nan, solution.loglik)[()]
    model = chart.family._unchecked(**values)
    return Fit(model, loglik, data, chart, solution._replace(code=code), fixed)
