"""Studies: a data file, a model and a policy taken together."""

from srjax._lazy import exports

__getattr__, __dir__, __all__ = exports(
    __name__,
    {
        "._example": ["write_example"],
        "._plan": ["Plan", "plan"],
        "._sensitivity": ["Sensitivity", "sensitivity"],
        "._uncertainty": ["uncertainty"],
        "._uncertainty_result": ["Uncertainty"],
        "._portfolio": ["Portfolio", "portfolio"],
        "._study": ["Study", "load_study"],
        "._sweep": ["sweep"],
        "._sweep_result": ["Sweep"],
    },
)
