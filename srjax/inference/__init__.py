"""What fault data say: fits, rankings, trends, intervals and forecasts."""

from srjax._lazy import exports

__getattr__, __dir__, __all__ = exports(
    __name__,
    {
        "._fit": ["Fit", "fit"],
        "._rank": ["Ranking", "rank"],
        "._trend": ["Trend", "laplace_trend"],
    },
)
