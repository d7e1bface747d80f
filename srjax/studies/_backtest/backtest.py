"""`backtest`: how forecasts, and a study's decisions, would have fared on a project's history."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, overload

from srjax._core import InputError, Note, jsonable
from srjax.data import FaultData
from srjax.inference import Backtest
from srjax.inference import backtest as backtest_forecasts
from srjax.inference.internal import PriorLike, as_prior
from srjax.studies._backtest.replay import Replay, replay
from srjax.studies._inputs import prepare
from srjax.studies._spec.loading import StudyLike, as_study
from srjax.studies._spec.study import Study


@dataclass(frozen=True, repr=False)
class StudyBacktest(Backtest):
    """A backtest of forecasts, together with one of a study's decisions.

    Attributes:
        decisions: The replay of the decisions, or None if the record is too short for one.
        warnings: What must be said about the data and the replay.
    """

    decisions: Replay | None
    warnings: list[Note]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, which `--json` prints."""
        decisions = self.decisions and asdict(self.decisions)
        return super().to_dict() | jsonable({"decisions": decisions, "warnings": self.warnings})


@overload
def backtest(
    data: FaultData,
    *,
    study: None = None,
    cuts: Sequence[float] = ...,
    prior: PriorLike = ...,
    level: float = ...,
    seed: int = ...,
) -> Backtest: ...
@overload
def backtest(
    data: FaultData,
    *,
    study: StudyLike,
    cuts: Sequence[float] = ...,
    prior: PriorLike = ...,
    level: float = ...,
    seed: int = ...,
) -> StudyBacktest: ...
@overload
def backtest(
    data: StudyLike,
    *,
    cuts: Sequence[float] = ...,
    prior: PriorLike = ...,
    level: float = ...,
    seed: int = ...,
) -> StudyBacktest: ...
def backtest(
    data: FaultData | StudyLike,
    *,
    study: StudyLike | None = None,
    cuts: Sequence[float] = (0.4, 0.6, 0.8),
    prior: PriorLike = None,
    level: float = 0.9,
    seed: int = 0,
) -> Backtest:
    """Show how forecasts, and a study's decisions, would have fared on a project's own history.

    Args:
        data: One data set, or a study that has its own.
        study: A study whose decisions are replayed on `data`: a TOML file, its tables or a Study.
        cuts: Shares of the record, from each of which the rest is forecast. A cut is rounded down
            to a whole period, and skipped if fewer than 10 faults precede it.
        prior: What `srjax.learn` gave, or its file, in place of the study's or the shipped one.
        level: The chance that a range is meant to hold.
        seed: The seed of the forecasts' random draws. Decisions use the study's own.

    Example:
        >>> import srjax
        >>> test = srjax.backtest("study.toml")  # written by `srjax init`
        >>> print(test.cuts, test.decisions.reviews)
        [10. 15. 20.] [ 8. 10. 13. 17. 22.]
    """
    if study is None and not isinstance(data, Study | Mapping | str | os.PathLike):
        return backtest_forecasts(data, cuts=cuts, prior=prior, level=level, seed=seed)
    study = as_study(data) if study is None else as_study(study, data)  # type: ignore[arg-type]
    inputs = prepare(study)
    if inputs.as_read is None or not inputs.is_fitted:
        raise InputError(
            "a replay fits the model to part of the data. Give `path` under [data], or --data, and "
            "leave omega out of [model].",
            source=study._source,
        )
    prior = as_prior(prior or study._prior)
    forecasts = backtest_forecasts(inputs.as_read, cuts=cuts, prior=prior, level=level, seed=seed)
    account = inputs.as_read.account
    notes = list(account.warnings if account else ())
    try:
        decisions = replay(inputs, prior)
    except InputError as error:
        return StudyBacktest(
            **vars(forecasts),
            decisions=None,
            warnings=[*notes, Note("no_replay", cause=error.cause)],
        )
    if inputs.policy.params.keys() & {"reliability_target", "user_cost_cap"}:
        notes.append(Note("hindsight_ignores_target"))
    if not decisions.is_conclusive:
        notes.append(Note("record_ends_too_soon"))
    return StudyBacktest(**vars(forecasts), decisions=decisions, warnings=notes)
