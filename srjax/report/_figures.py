"""`figures`: the drawings of any result."""

from collections.abc import Callable
from typing import Any

from srjax._errors import InputError
from srjax.report import _inference_figures as inferred
from srjax.report import _study_figures as studied
from srjax.report._canvas import style
from srjax.report._inference_figures import Figures

# By class name, so that drawing one result does not import the code behind all the others.
_DRAWERS: dict[str, Callable[[Any], Figures]] = {
    "FaultData": inferred.of_data,
    "Summary": inferred.of_fit,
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
    "Plan": studied.of_plan,
    "Uncertainty": studied.of_uncertainty,
    "Sensitivity": studied.of_sensitivity,
    "Sweep": studied.of_sweep,
    "Portfolio": studied.of_portfolio,
}


def figures(result: Any) -> Figures:
    """Matplotlib figures of a result or of fault data, by name. They need no pyplot."""
    for kind in type(result).__mro__:
        if kind.__name__ in _DRAWERS:
            with style():
                return _DRAWERS[kind.__name__](result)
    raise InputError(f"there are no figures of a {type(result).__name__}; give a result of srjax.")
