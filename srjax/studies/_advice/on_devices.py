"""Advice for many projects as one program for the accelerators, from their records on."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from srjax.data import FaultData
from srjax.execution.internal import fills_devices, hot_kernel, map_blocks
from srjax.inference.internal import Engine, Luck, engine_of, futures_with, luck_of
from srjax.policies import Policy
from srjax.policies.internal import is_traceable
from srjax.studies._advice.prospects import Prospects, prospects_of

_BLOCK = 16
# For fewer, compiling the whole of it for the devices would take the longer.
_FEWEST_PROJECTS = 256


class Cases(NamedTuple):
    """A row for each project: its record, its costs and the limits of its first decision.

    `tags` are whole numbers that tell the projects apart.
    """

    record: tuple[np.ndarray, np.ndarray, np.ndarray]
    policy: Policy[Any]
    limits: list[np.ndarray]
    tags: np.ndarray | None = None

    @property
    def data(self) -> FaultData:
        return FaultData(*self.record)


Adviser = Callable[[Cases, Prospects, float, Luck], Any]
"""From cases, their prospects and a level to a row for each, on the host or in a trace."""


def suits_devices(policy: Policy[Any], projects: int) -> bool:
    return is_traceable(policy) and projects >= _FEWEST_PROJECTS and fills_devices(projects, _BLOCK)


def advise_on_devices(adviser: Adviser, cases: Cases, level: float, seed: int) -> Any:
    """Where the status is `invalid`, the host must look again, since it may have to refuse."""
    work = functools.partial(_advise, adviser=_Named(adviser), level=level)
    return map_blocks(work, cases, engine_of(seed), luck_of(seed), block=_BLOCK)


class _Named(NamedTuple):
    """Compiled code is stored under the text of its static arguments."""

    function: Adviser

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}"


@hot_kernel
def _advise(cases: Cases, engine: Engine, luck: Luck, *, adviser: _Named, level: float) -> Any:
    futures = futures_with(cases.data, engine)
    prospects = prospects_of(cases.data, futures, cases.policy.whole, level, luck)
    return adviser.function(cases, prospects, level, luck)
