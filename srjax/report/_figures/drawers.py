"""`figures`: the drawings of any result."""

from collections.abc import Callable
from typing import Any

from srjax._core import InputError
from srjax.report._figures import inference as inferred
from srjax.report._figures import plan, replay, status, sweep
from srjax.report._figures import studies as studied
from srjax.report._figures.canvas import style
from srjax.report._figures.inference import Figures
from srjax.report._text.lookup import by_class

# By class name, so that drawing one result does not import the code behind all the others.
_DRAWERS: dict[str, Callable[[Any], Figures]] = {
    "FaultData": inferred.of_data,
    "Summary": inferred.of_fit,
    "FitBatch": inferred.of_fit_batch,
    "ModuleFit": inferred.of_modules,
    "Ranking": inferred.of_ranking,
    "Trend": inferred.of_trend,
    "Intervals": inferred.of_intervals,
    "Check": inferred.of_check,
    "Forecast": inferred.of_forecast,
    "Backtest": inferred.of_backtest,
    "Stability": inferred.of_stability,
    "SingleUse": inferred.of_single_use,
    "SingleUseExperiment": inferred.of_experiment,
    "FixTimeFit": inferred.of_fix_times,
    "EffortPlan": inferred.of_effort,
    "Optimum": studied.of_optimum,
    "Recommendation": plan.of_recommendation,
    "StudyBacktest": replay.of_study_backtest,
    "Status": status.of_status,
    "Plan": plan.of_plan,
    "Uncertainty": studied.of_uncertainty,
    "Sensitivity": studied.of_sensitivity,
    "Sweep": sweep.of_sweep,
    "Portfolio": studied.of_portfolio,
}


def figures(result: Any) -> Figures:
    """Matplotlib figures by name. They need no pyplot.

    Args:
        result: Any result of srjax, or fault data.
    """
    if (draw := by_class(_DRAWERS, result)) is None:
        raise InputError(
            f"there are no figures of a {type(result).__name__}; give a result of srjax."
        )
    with style():
        return draw(result)
