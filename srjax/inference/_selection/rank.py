"""`rank`: several families on the same data, in order of an information criterion."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from srjax._core import (
    OWN_MODELS,
    InputError,
    Ints,
    Note,
    Readable,
    Tabular,
    Value,
    jsonable,
    unknown,
)
from srjax.data import FaultData
from srjax.data.internal import require_faults, why_not_whole_periods
from srjax.inference._common.trend import Trend, data_warnings, laplace_trend
from srjax.inference._mle.fit import Fit, fit_all
from srjax.inference._selection.dispatch import fit, options_given, options_of
from srjax.models import Model, family
from srjax.models.internal import FAMILIES, model_name

CONTINUOUS = tuple(
    name for name, each in FAMILIES.built_in().items() if each.finite and not each.discrete
)
"""The built-in continuous families with a finite total."""

_CRITERIA = ("aic", "bic")


@dataclass(frozen=True, repr=False)
class Ranking(Readable, Tabular):
    """Several models fitted to the same data. Index it by a position or a name.

    Attributes:
        data: The data.
        fits: The fits: best first for one data set, and in the order asked for a batch.
        criterion: `aic` or `bic`.
    """

    data: FaultData
    fits: tuple[Fit, ...]
    criterion: str

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, key: int | str) -> Fit:
        """A fit by its position or its family's name."""
        if not isinstance(key, str):
            return self.fits[key]
        by_name = {fit.name: fit for fit in self.fits}
        return by_name[key if key in by_name else model_name(key)]

    @property
    def best_index(self) -> Ints:
        """For each data set, the position of the best fit with an estimate; −1 if none has."""
        scores = np.array([np.where(f.has_estimate, self._score(f), np.inf) for f in self.fits])
        return cast(Ints, np.where(np.isfinite(scores.min(0)), scores.round(6).argmin(0), -1)[()])

    @property
    def best(self) -> Fit | None:
        """The best-ranked fit that has a finite estimate, if any has."""
        if self.data.shape:
            raise InputError("a batch has a best fit per data set; use `best_index`.")
        return None if self.best_index < 0 else self.fits[self.best_index]

    @property
    def trend(self) -> Trend:
        """The Laplace trend of the data."""
        return laplace_trend(self.data)

    @property
    def warnings(self) -> list[Note]:
        """What must be said about the data, the ranking and its best fit."""
        if self.data.shape:
            lacking = int(np.count_nonzero(self.best_index < 0))
            return [Note("data_sets_without_estimate", count=lacking)] if lacking else []
        first, best, notes = self.fits[0], self.best, data_warnings(self.data)
        if len(self.fits) == 1:
            return [*notes, *first.warnings]
        limit = getattr(first, "limit", None) if first.status == "unbounded" else None
        if best is None:
            notes.append(Note("no_finite_total", model=first.name, limit=limit))
        elif best is not first:
            notes.append(Note("best_has_no_total", model=first.name, limit=limit, finite=best.name))
        if failed := [fit.name for fit in self.fits if fit.status == "failed"]:
            notes.append(Note("fits_failed", models=failed))
        of_any = [n for fit in self.fits for n in fit.warnings if n.code == "failure_at_zero"]
        return list(dict.fromkeys([*notes, *(best.warnings if best else ()), *of_any]))

    def _table(self) -> dict[str, Any]:
        """There is a row for each model and data set, since models have different parameters."""
        names, members = ("status", "loglik", "aic", "bic"), self.data.shape
        table = {name: np.array([getattr(fit, name) for fit in self]) for name in names}
        places = np.arange(len(self)).reshape(-1, *[1] * len(members))
        first = {"data_set": np.arange(np.size(self.data.end)).reshape(members)} if members else {}
        models = np.array([fit.name for fit in self])[places]
        return first | {"model": models} | table | {"is_best": places == self.best_index}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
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

    def _score(self, fit: Fit) -> Value:
        return np.nan_to_num(getattr(fit, self.criterion), nan=np.inf)

    def __repr__(self) -> str:
        return f"Ranking({', '.join(fit.name for fit in self.fits)})"


def default_models(data: FaultData) -> tuple[str, ...]:
    return CONTINUOUS if why_not_whole_periods(data) else (*CONTINUOUS, "negative_binomial")


def rank(
    data: FaultData,
    models: Sequence[str | type[Model]] | None = None,
    *,
    criterion: str = "aic",
    order: int | None = None,
    select: bool = False,
    penalty: float = 0.0,
) -> Ranking:
    """Fit several models, and order them by an information criterion.

    Args:
        data: One data set, or a batch.
        models: Names or classes. The default is every continuous family, and on whole periods
            `negative_binomial` too. `geometric` and `discrete_weibull` are then the exponential and
            the Weibull under other names, so they are left out unless asked for.
        criterion: `aic` or `bic`.
        order: As in `fit`, for the models that take it.
        select: Likewise.
        penalty: Likewise.

    Example:
        >>> import srjax
        >>> data = srjax.read("faults.csv")  # written by `srjax init`
        >>> print(srjax.rank(data).best.name)
        delayed_s
    """
    require_faults(data)
    if criterion not in _CRITERIA:
        raise unknown("criterion", criterion, _CRITERIA)
    models = default_models(data) if models is None else models
    asked = list(dict.fromkeys(map(model_name, [models] if isinstance(models, str) else models)))
    if not asked:
        raise InputError("name at least one model to rank.")
    options = options_given({"order": order, "select": select, "penalty": penalty})
    for key in options.keys() - {key for model in asked for key in options_of(model)}:
        raise InputError(f"`{key}` has no meaning for any of these models; leave it out.")
    is_family = [
        model not in OWN_MODELS and (not isinstance(model, str) or model in FAMILIES)
        for model in asked
    ]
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
