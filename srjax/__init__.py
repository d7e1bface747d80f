"""Software reliability estimates and the cheapest release decisions, on JAX.

Importing srjax changes no JAX setting, and loads JAX only when something needs it.
"""

from srjax._lazy import exports
from srjax._version import __version__ as __version__

__getattr__, __dir__, __all__ = exports(
    __name__,
    {
        "._errors": ["InputError"],
        ".data": ["data", "FaultData", "read", "read_projects"],
        ".execution": ["execution", "devices"],
        ".models": ["models"],
        ".policies": ["policies", "optimize"],
        ".inference": [
            "inference",
            "fit",
            "rank",
            "laplace_trend",
            "check",
            "forecast",
            "backtest",
            "stability",
            "single_use",
            "fit_fix_times",
        ],
        ".report": ["report", "figures"],
        ".studies": [
            "studies",
            "Study",
            "load_study",
            "plan",
            "portfolio",
            "uncertainty",
            "sensitivity",
            "sweep",
        ],
    },
)
