"""From a result to its text.

Results are known by the name of their class, so that telling one imports the code of no other.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from srjax._core import InputError
from srjax.report._blocks import Block, Caution
from srjax.report._text import (
    choices,
    data,
    diagnostics,
    field,
    fits,
    forecasts,
    optimum,
    plan,
    portfolio,
    prior,
    recommendation,
    replay,
    sensitivity,
    single_use,
    stability,
    status,
    sweep,
    uncertainty,
)

_Found = TypeVar("_Found")

_BLOCKS: dict[str, Callable[[Any], Sequence[Block]]] = {
    "Account": data.of_account,
    "Pull": data.of_pull,
    "Devices": data.of_devices,
    "DeviceCheck": data.of_device_check,
    "Summary": fits.of_fit,
    "ModuleFit": fits.of_modules,
    "Ranking": fits.of_ranking,
    "Intervals": fits.of_intervals,
    "Mttf": fits.of_mttf,
    "FixTimeFit": fits.of_fix_times,
    "EnvironmentFit": field.of_environment,
    "Trend": diagnostics.of_trend,
    "Check": diagnostics.of_check,
    "Stability": stability.of_stability,
    "Forecast": forecasts.of_forecast,
    "Backlog": status.of_backlog,
    "Status": status.of_status,
    "Prior": prior.of_prior,
    "Backtest": forecasts.of_backtest,
    "EffortPlan": forecasts.of_effort,
    "SingleUse": single_use.of_single_use,
    "SingleUseExperiment": single_use.of_experiment,
    "Choice": choices.of_choice,
    "Optimum": optimum.of_optimum,
    "Recommendation": recommendation.of_recommendation,
    "StudyBacktest": replay.of_study_backtest,
    "Plan": plan.of_plan,
    "Uncertainty": uncertainty.of_uncertainty,
    "Sensitivity": sensitivity.of_sensitivity,
    "Sweep": sweep.of_sweep,
    "Portfolio": portfolio.of_portfolio,
}
_PHRASES: dict[str, Callable[[Any], str]] = {
    "Account": data.account_summary,
    "Verdict": plan.verdict_sentence,
    "Range": uncertainty.range_phrase,
    "Estimate": uncertainty.estimate_phrase,
    "Allocation": portfolio.allocation_sentences,
}


def by_class(table: Mapping[str, _Found], result: object) -> _Found | None:
    """The entry for the class of `result`, or for the nearest of its bases."""
    return next(
        (table[kind.__name__] for kind in type(result).__mro__ if kind.__name__ in table), None
    )


def blocks_of(result: object) -> list[Block]:
    if (tell := by_class(_BLOCKS, result)) is None:
        raise InputError(
            f"a {type(result).__name__} has figures but no report; report on a result."
        )
    return list(tell(result))


def with_warnings(result: object) -> list[Block]:
    # A trend's one warning would only repeat its text.
    warnings = () if type(result).__name__ == "Trend" else getattr(result, "warnings", ())
    blocks, place = blocks_of(result), int(leads_with_advice(result))
    return [*blocks[:place], *map(Caution, warnings), *blocks[place:]]


def leads_with_advice(result: object) -> bool:
    """Whether the first paragraph is advice, which the warnings then follow."""
    return type(result).__name__ in ("Plan", "Recommendation", "Status")


def phrase_of(value: object) -> str:
    return (by_class(_PHRASES, value) or repr)(value)
