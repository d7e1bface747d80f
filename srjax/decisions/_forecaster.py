"""The forecast of each record that a question needs, whichever method makes it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import numpy as np

from srjax._core import InputError, Note
from srjax.data import FaultData
from srjax.data.internal import flat_rows, padded, release_times, with_own_versions
from srjax.decisions._named import NamedModel
from srjax.decisions._timeline import Timeline
from srjax.execution.internal import (
    fills_devices,
    hot_kernel,
    is_accelerated,
    is_traced,
    kernel,
    map_blocks,
    outside_the_trace,
    parallel_map,
    small_job,
)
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
# For fewer records, compiling their forecasts would take far longer than NumPy does.
_FEWEST_ON_CPU, _FEWEST_ON_DEVICES, _CELLS_A_BLOCK = 4096, 256, 20_000
_FEWEST_VERSIONS = 64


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
        if self.named is None and not is_learnt.any():
            plain = functools.partial(self._of_testing, records, paces, policy.whole)
            # Every chunk of a sweep asks for the same one.
            return (
                plain()
                if len(paces) > 1
                else self._keep((_contents(records, paces), policy.whole), plain)
            )
        make = functools.partial(
            self._on_host, records, paces, is_learnt, can_move, policy.whole, draws
        )
        is_many = len(paces) >= _FEWEST_VERSIONS and fills_devices(len(paces), 1)
        if is_many and self.named is None and is_learnt.all():
            make = functools.partial(self._on_devices, records, can_move, policy.whole, draws)
        key = _contents(records, paces, is_learnt, can_move), policy.whole, draws
        return self._keep(key, lambda: outside_the_trace(make) if self.is_in_trace else make())

    def version(self, record: FaultData, pace: float = 1.0) -> VersionForecast:
        """Return the forecast of one version."""
        named = None if self.named is None else self.named.paths_of
        return self._keep(
            (_contents(record), pace), lambda: VersionForecast(record, self.prior, pace, named)
        )

    def _of_testing(self, records: FaultData, paces: np.ndarray, is_whole: bool) -> Forecasts:
        """Return them where all are the learnt forecast of testing."""
        count, network = len(paces), self.prior._network
        notes, records = _unused_versions(records, paces), replace(records, earlier=(), bugs=None)
        if self.is_in_trace or count < (_FEWEST_ON_DEVICES if is_accelerated() else _FEWEST_ON_CPU):
            outlook, timeline = _of_testing((records, paces), network, is_whole=is_whole)
        else:
            records = padded(records, steps=4)
            work = functools.partial(_of_testing_in_bulk, is_whole=is_whole)
            block = max(_CELLS_A_BLOCK // records.ends.shape[1], 1)
            with small_job(False):
                outlook, timeline = map_blocks(work, (records, paces), network, block=block)
        return Forecasts([outlook], np.zeros(count, int), np.arange(count), timeline, notes)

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
        notes += _unused_versions(records, paces)
        if is_learnt.any() and (paces != 1).any():
            notes.append(Note("field_learnt_in_some"))
        timeline = Timeline.of(records, is_whole, paces, scales, is_learnt)
        return Forecasts(outlooks, form, place, timeline, list(dict.fromkeys(notes)))

    def _on_devices(
        self, records: FaultData, can_move: np.ndarray, is_whole: bool, draws: int
    ) -> Forecasts:
        """Return them where every record's field is learnt."""
        rows, paces = np.arange(len(can_move)), np.ones(len(can_move))
        work = functools.partial(_of_versions_in_bulk, draws=draws, is_fixed=not can_move.any())
        outlook, scales = map_blocks(work, with_own_versions(records), self.prior, block=1)
        versions = (VersionForecast(flat_rows(records, row), self.prior) for row in rows.tolist())
        notes = list(dict.fromkeys(note for each in versions for note in each.warnings))
        timeline = Timeline.of(records, is_whole, paces, scales, paces == 1)
        return Forecasts([outlook], 0 * rows, rows, timeline, notes)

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
        is_version = records._is_version
        if is_version and (is_traced(is_learnt) or is_learnt.any()):
            is_fixed = not (is_traced(can_move) or can_move.any())
            each = functools.partial(
                _of_versions, records, self.prior, draws=draws, is_fixed=is_fixed
            )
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


def _of_testing(
    rows: tuple[FaultData, np.ndarray], network: Any, *, is_whole: bool
) -> tuple[LearntOutlook, Timeline]:
    records, paces = rows
    outlook = LearntOutlook.of(on_the_test_clock(records, paces), network)
    is_learnt = np.zeros(len(paces), bool)
    return outlook, Timeline.of(records, is_whole, paces, outlook.scale / paces, is_learnt)


def _of_versions(
    records: FaultData, prior: Prior, *, draws: int, is_fixed: bool
) -> tuple[AnyOutlook, np.ndarray]:
    """Return each version's outlook, and the time scale of its field."""

    def of_record(record: FaultData) -> Any:
        version = VersionForecast(record, prior)
        outlook = version.outlook(draws)
        return outlook.released_at(version.planned) if is_fixed else outlook, version.field_scale

    return for_each_record(of_record, records)


_of_testing_in_bulk, _of_versions_in_bulk = hot_kernel(_of_testing), kernel(_of_versions)


def _unused_versions(records: FaultData, paces: np.ndarray) -> list[Note]:
    is_unused = bool(records.earlier) and (has_earlier(records) & (paces != 1)).any()
    return [Note("earlier_versions_unused", count=len(records.earlier))] if is_unused else []


def _contents(*trees: Any) -> tuple[Any, ...]:
    return tuple((np.shape(leaf), np.asarray(leaf).tobytes()) for leaf in jax.tree.leaves(trees))
