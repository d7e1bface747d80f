"""The forecast of each record that a question needs, whichever method makes it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import numpy as np

from srjax._core import InputError, Note
from srjax.data import FaultData
from srjax.data.internal import flat_rows, release_times
from srjax.decisions._named import NamedModel
from srjax.decisions._timeline import Timeline
from srjax.execution.internal import is_traced, outside_the_trace, parallel_map
from srjax.inference import Prior
from srjax.inference.internal import (
    AnyOutlook,
    LearntOutlook,
    Past,
    PathsOutlook,
    VersionForecast,
    for_each_record,
    has_earlier,
    on_the_test_clock,
)
from srjax.policies import Policy

if TYPE_CHECKING:
    from jaxtyping import Int

_Kept = TypeVar("_Kept")

DRAWS = 256
"""The draws behind the range of a cost, the chance of a target, and a cost that is not linear."""

_MOST_KEPT = 64


class Forecasts(NamedTuple):
    """Record i has its forecast in row `place[i]` of `outlooks[form[i]]`."""

    outlooks: list[AnyOutlook]
    form: Int[np.ndarray, " record"]
    place: Int[np.ndarray, " record"]
    timeline: Timeline
    notes: list[Note]


@dataclass(frozen=True)
class Forecaster:
    """It keeps the forecasts that are slow to make, since no cost changes them."""

    prior: Prior
    named: NamedModel | None = None
    is_in_trace: bool = False
    _kept: dict[Any, Any] = field(default_factory=dict)

    def forecasts(
        self, records: FaultData, paces: np.ndarray, policy: Policy[Any], can_slip: bool, draws: int
    ) -> Forecasts:
        """Return them for a flat batch, in which each record has its own `environment`.

        A version's field is learnt where that is 1. Elsewhere it follows the curve of testing.
        """
        released, decides = release_times(records), "release" in policy.decisions
        is_given = released == released
        is_learnt = (paces == 1) & (is_given | (has_earlier(records) & decides))
        can_move = is_learnt & decides & (~is_given | can_slip)
        if is_traced((records, paces, self.prior)):
            return self._in_trace(records, paces, is_learnt, can_move, policy.whole, draws)
        make = functools.partial(
            self._on_host, records, paces, is_learnt, can_move, policy.whole, draws
        )
        if self.named is None and not is_learnt.any():
            return make()
        key = _contents(records, paces, is_learnt, can_move), policy.whole, draws
        return self._keep(key, lambda: outside_the_trace(make) if self.is_in_trace else make())

    def version(self, record: FaultData, pace: float = 1.0) -> VersionForecast:
        """Return the forecast of one version."""
        named = None if self.named is None else self.named.paths_of
        return self._keep(
            (_contents(record), pace), lambda: VersionForecast(record, self.prior, pace, named)
        )

    def _on_host(
        self,
        records: FaultData,
        paces: np.ndarray,
        is_learnt: np.ndarray,
        can_move: np.ndarray,
        is_whole: bool,
        draws: int,
    ) -> Forecasts:
        tested = on_the_test_clock(records, paces)
        plain = LearntOutlook.of(tested, self.prior._network)

        def of_row(row: int) -> tuple[Any, float, list[Note]]:
            if is_learnt[row]:
                version = self.version(flat_rows(records, row))
                outlook = version.outlook(draws)
                outlook = outlook if can_move[row] else outlook.released_at(version.planned)
                return outlook, version.field_scale, version.warnings
            assert self.named is not None
            if (paths := self.named.paths_of(record := flat_rows(tested, row))) is None:
                return None, scales[row], []
            return PathsOutlook(Past.of(record), paths.first(draws)), scales[row], []

        scales, rows = plain.scale / paces, np.arange(len(paces))
        has_own = is_learnt | ((records.faults > 0) & (self.named is not None))
        own = dict(zip(rows[has_own], parallel_map(of_row, rows[has_own].tolist()), strict=True))
        alike: dict[Any, list[int]] = {}
        for row, (outlook, scales[row], _) in own.items():
            leaves, structure = jax.tree.flatten(outlook)
            alike.setdefault((structure, *map(np.shape, leaves)), []).append(row)
        outlooks, form, place = list[AnyOutlook]([plain]), 0 * rows, rows.copy()
        notes = [note for _, _, some in own.values() for note in some]
        for members in alike.values():
            if (each := [own[row][0] for row in members])[0] is None:
                assert self.named is not None
                notes.append(Note("named_model_set_aside", model=self.named.name, count=len(each)))
                continue
            form[members], place[members] = len(outlooks), range(len(members))
            outlooks.append(jax.tree.map(lambda *leaves: np.stack(leaves), *each))
        if records.earlier and (has_earlier(records) & (paces != 1)).any():
            notes.append(Note("earlier_versions_unused", count=len(records.earlier)))
        if is_learnt.any() and (paces != 1).any():
            notes.append(Note("field_learnt_in_some"))
        timeline = Timeline.of(records, is_whole, paces, scales, is_learnt)
        return Forecasts(outlooks, form, place, timeline, list(dict.fromkeys(notes)))

    def _in_trace(
        self,
        records: FaultData,
        paces: np.ndarray,
        is_learnt: np.ndarray,
        can_move: np.ndarray,
        is_whole: bool,
        draws: int,
    ) -> Forecasts:
        """A trace may not know which form a record takes, so it then makes both for each."""
        if self.named is not None:
            raise InputError(
                "a named model is fitted outside jit, vmap and grad, so only the costs can be "
                "traced with it. The data cannot, and neither can a version's `environment`."
            )
        plain = LearntOutlook.of(on_the_test_clock(records, paces), self.prior._network)
        outlooks, scales = list[AnyOutlook]([plain]), plain.scale / paces
        is_version = records.released is not None or bool(records.earlier)
        if is_version and (is_traced(is_learnt) or is_learnt.any()):
            is_fixed = not (is_traced(can_move) or can_move.any())

            def of_record(record: FaultData) -> Any:
                version = VersionForecast(record, self.prior)
                outlook = version.outlook(draws)
                outlook = outlook.released_at(version.planned) if is_fixed else outlook
                return outlook, version.field_scale

            each = functools.partial(for_each_record, of_record, records)
            learnt, of_fields = (
                each() if is_traced((records, self.prior)) else outside_the_trace(each)
            )
            outlooks, scales = [plain, learnt], jax.numpy.where(is_learnt, of_fields, scales)
        form = 1 * is_learnt if len(outlooks) > 1 else np.zeros(len(paces), int)
        timeline = Timeline.of(records, is_whole, paces, scales, is_learnt)
        return Forecasts(outlooks, form, np.arange(len(paces)), timeline, [])

    def _keep(self, key: Any, make: Callable[[], _Kept]) -> _Kept:
        if (found := self._kept.get(key)) is None:
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            found = self._kept[key] = make()
        return found


def _contents(*trees: Any) -> tuple[Any, ...]:
    return tuple((np.shape(leaf), np.asarray(leaf).tobytes()) for leaf in jax.tree.leaves(trees))
