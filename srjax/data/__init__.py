"""Fault data, and the readers that make it from files and frames."""

from typing import TYPE_CHECKING

from srjax._lazy import exports

if TYPE_CHECKING:
    from srjax.data._account import Account as Account
    from srjax.data._calendar import Calendar as Calendar
    from srjax.data._faults import FaultData as FaultData
    from srjax.data._fixes import FixRecords as FixRecords
    from srjax.data._options import ReadOptions as ReadOptions
    from srjax.data._read import read as read
    from srjax.data._read import read_projects as read_projects
    from srjax.data._tidy import write as write
    from srjax.data._verdicts import read_verdicts as read_verdicts

__getattr__, __dir__, __all__ = exports(
    __name__,
    {
        "._account": ["Account"],
        "._calendar": ["Calendar"],
        "._covariates": ["read_covariates", "read_modules", "read_numbers"],
        "._faults": ["FaultData"],
        "._fixes": ["FixRecords"],
        "._options": ["ReadOptions"],
        "._read": ["read", "read_projects"],
        "._verdicts": ["read_verdicts"],
        "._tidy": ["write"],
    },
)
