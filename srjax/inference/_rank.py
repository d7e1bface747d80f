"""`rank`: several families on the same data, in order of an information criterion."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from srjax._errors import InputError, unknown
from srjax._keys import FAMILY_KEYS
from srjax._tables import Block, Readable, Table, jsonable, number, quantity, warning_blocks
from srjax.data import FaultData
from srjax.inference._dispatch import fit, options_given, options_of
from srjax.inference._fit import Fit, fit_all, require_faults, why_not_whole_periods
from srjax.inference._trend import Trend, laplace_trend
from srjax.models import Model, family
from srjax.models._base import FAMILIES

CONTINUOUS = tuple(
    name
    for name in FAMILY_KEYS
    if name in FAMILIES
    and FAMILIES[name].__module__.startswith("srjax.")
    and not FAMILIES[name].discrete
    and FAMILIES[name].finite
)
"""The built-in continuous families with a finite total."""

_CRITERIA = ("aic", "bic")


@dataclass(frozen=True, repr=False)
class Ranking(Readable):
    """Fits of several families: best first for one data set, in the order asked for a batch."""

    data: FaultData
    fits: tuple[Fit, ...]
    criterion: str

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, key: int | str) -> Fit:
        """A fit by its position or its family's name."""
        return {fit.name: fit for fit in self.fits}[key] if isinstance(key, str) else self.fits[key]

    @property
    def best_index(self) -> Any:
        """For each data set, the position of the best fit with an estimate; −1 if none has."""
        scores = np.array([np.where(f.has_estimate, self._score(f), np.inf) for f in self.fits])
        return np.where(np.isfinite(scores.min(0)), scores.round(6).argmin(0), -1)[()]

    @property
    def best(self) -> Fit | None:
        """The best-ranked fit that has a finite estimate, if any has."""
        if self.data.shape:
            raise InputError("a batch has a best fit per data set; use `best_index`.")
        return None if self.best_index < 0 else self.fits[self.best_index]

    @property
    def trend(self) -> Trend:
        return laplace_trend(self.data)

    @property
    def warnings(self) -> list[str]:
        if self.data.shape:
            lacking = np.count_nonzero(self.best_index < 0)
            return [f"{lacking:,} data sets have no fit with a finite estimate."] if lacking else []
        first, best, about_data = self.fits[0], self.best, data_warnings(self.data)
        if len(self.fits) == 1:
            return [*about_data, *first.warnings]
        failed = [fit.name for fit in self.fits if fit.status == "failed"]
        notes = [f"these fits did not converge: {', '.join(failed)}."] if failed else []
        if best is None:
            notes.insert(
                0, "no model gives a finite total of faults, so none can say how many are left."
            )
        elif best is not first:
            notes.insert(
                0,
                f"the best-ranked model, {first.name}, has no finite total of faults: the data "
                f"agree with faults never running out. The figures from {best.name}, the best "
                "model with a finite total, may be far too hopeful.",
            )
        if first.status == "unbounded" and (limit := getattr(first, "limit", None)):
            notes[0] += f" The limit that {first.name} runs to can be fitted as {limit}."
        return [*about_data, *notes, *(best.warnings if best else ())]

    def to_dict(self) -> dict[str, Any]:
        data = self.data
        counts = (data.counts + data.exact).astype(int)
        return jsonable(
            {
                "data": {
                    "faults": data.faults,
                    "end": data.end,
                    "unit": data.unit,
                    "counts": counts,
                },
                "criterion": self.criterion,
                "fits": [fit.to_dict() for fit in self.fits],
                "trend": self.trend.to_dict(),
                "warnings": self.warnings,
            }
        )

    def _score(self, fit: Fit) -> Any:
        return np.nan_to_num(getattr(fit, self.criterion), nan=np.inf)

    def _table(self) -> Table:
        def row(fit: Fit) -> tuple[Any, ...]:
            omega = fit.params.get("omega", math.inf) if fit.has_estimate else None
            shape = [item for item in fit.params.items() if item[0] != "omega"]
            shape = shape if fit.status == "converged" and len(shape) < 9 else []
            figures = (round(figure, 2) for figure in (fit.loglik, fit.aic, fit.bic))
            spread = None if omega is None else round(fit.stderr.get("omega", math.nan), 1)
            values = ", ".join(f"{key} {number(value)}" for key, value in shape)
            return fit.name, fit.status, *figures, omega and round(omega, 1), spread, values

        columns = ["model", "status", "log L", "AIC", "BIC", "total faults", "± s.e.", "parameters"]
        return Table(
            f"Models by {self.criterion.upper()}, best first", columns, list(map(row, self))
        )

    def _blocks(self) -> list[Block]:
        warnings = warning_blocks(self.warnings)
        if self.data.shape:
            wins = [
                (fit.name, np.count_nonzero(self.best_index == i)) for i, fit in enumerate(self)
            ]
            return [*warnings, Table("", ["model", "data sets where it is best"], wins)]
        seen = (
            f"{quantity(self.data.faults, 'fault')} in {quantity(self.data.end, self.data.unit)}."
        )
        meanings = {
            "boundary": "boundary: the best fit is a limit of the family, such as the exponential.",
            "unbounded": "unbounded: under this family the data fix no finite total of faults. Its "
            "limit can be fitted with --model power_law, musa_okumoto or constant_rate.",
        }
        legend = [text for key, text in meanings.items() if any(f.status == key for f in self)]
        blocks: list[Block] = [*warnings, f"{seen} {self.trend._sentence()}", self._table()]
        account = [self.data.account.summary] if self.data.account else []
        return [*blocks, *(["\n".join(legend)] if legend else []), *account]

    def __repr__(self) -> str:
        return f"Ranking({', '.join(fit.name for fit in self.fits)})"


def default_models(data: FaultData) -> tuple[str, ...]:
    return CONTINUOUS if why_not_whole_periods(data) else (*CONTINUOUS, "negative_binomial")


def data_warnings(data: FaultData) -> list[str]:
    """What must be said about one data set, whatever is fitted to it."""
    of_trend = laplace_trend(data).warnings if data.faults else []
    return [*(data.account.warnings if data.account else ()), *of_trend]


def rank(
    data: FaultData,
    models: Sequence[str | type[Model]] | None = None,
    *,
    criterion: str = "aic",
    order: int | None = None,
    select: bool = False,
    penalty: float = 0.0,
) -> Ranking:
    """Fit several families and order them by `aic` or `bic`.

    The default is every continuous family, and on whole periods `negative_binomial` too.
    `geometric` and `discrete_weibull` are then the exponential and the Weibull under other
    names, so they are left out unless asked for. The last three options go to the models that take
    them, as in `fit`.
    """
    require_faults(data)
    if criterion not in _CRITERIA:
        raise unknown("criterion", criterion, _CRITERIA)
    models = default_models(data) if models is None else models
    asked = list(dict.fromkeys([models] if isinstance(models, str) else models))
    if not asked:
        raise InputError("name at least one model to rank.")
    options = options_given({"order": order, "select": select, "penalty": penalty})
    for key in options.keys() - {key for model in asked for key in options_of(model)}:
        raise InputError(f"`{key}` has no meaning for any of these models; leave it out.")
    is_family = [not isinstance(model, str) or model in FAMILIES for model in asked]
    families = iter(fit_all(data, list(map(family, itertools.compress(asked, is_family))), {}))
    fits = [
        next(families)
        if is_one
        else fit(data, model, **{k: v for k, v in options.items() if k in options_of(model)})
        for model, is_one in zip(asked, is_family, strict=True)
    ]
    ranking = Ranking(data, tuple(fits), criterion)
    if data.shape:
        return ranking
    # Rounded, so that families which reach the same limit keep their usual order.
    best_first = sorted(ranking.fits, key=lambda fit: np.round(ranking._score(fit), 6))
    return Ranking(data, tuple(best_first), criterion)
