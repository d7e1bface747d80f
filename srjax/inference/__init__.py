"""What fault data say: fits, rankings, trends, intervals and forecasts."""

from srjax._lazy import exports

__getattr__, __dir__, __all__ = exports(
    __name__,
    {
        "._check": ["Check", "check"],
        "._covariates": ["CovariateFit"],
        "._dispatch": ["fit"],
        "._effort": ["EffortPlan"],
        "._fit": ["Fit"],
        "._gaps": ["GapFit"],
        "._modules": ["ModuleFit"],
        "._phase_fit": ["PhaseTypeFit"],
        "._fix_fit": ["FixTimeFit", "fit_fix_times"],
        "._single_use": ["SingleUse", "single_use"],
        "._single_use_experiment": ["SingleUseExperiment", "single_use_experiment"],
        "._stability": ["Stability", "stability"],
        "._backtest": ["Backtest", "backtest"],
        "._draws": ["Draws"],
        "._forecast": ["Forecast", "forecast"],
        "._intervals": ["Intervals"],
        "._rank": ["Ranking", "rank"],
        "._trend": ["Trend", "laplace_trend"],
    },
)
