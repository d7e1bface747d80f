"""Turn one chunk of scenarios into rows: the swept keys, the optimum and its status."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from srjax._core import InputError, Note
from srjax.execution.internal import device_key, fills_devices, on_every_device, small_job
from srjax.models import Model
from srjax.policies import Policy, optimize
from srjax.policies.internal import AT_LIMIT, STATUSES, are_few, suits_devices
from srjax.studies._inputs import share_out_values
from srjax.studies._spec.study import SEARCH_KEYS
from srjax.studies._sweep.digest import PIECE, digest_of, extents_of
from srjax.studies._sweep.on_devices import Task, solve_chunk
from srjax.studies._sweep.result import FIRST_ROWS
from srjax.studies._sweep.scenarios import LABEL, Scenarios

REFUSAL = b"refusal"
_ROWS_TRIED = 64

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Solver:
    """Call it with a chunk's number. It holds all that a worker on another machine needs."""

    scenarios: Scenarios
    model: Model
    policy: Policy[Any]
    search: dict[str, Any]
    chunk_size: int
    source: str
    is_summary: bool = False
    _tasks: dict[Any, Task | None] = field(default_factory=dict, init=False, repr=False)

    def __call__(self, chunk: int) -> Any:
        """The rows; or for a summary, the first few of them and a digest of all."""
        start = chunk * self.chunk_size
        rows = range(start, min(start + self.chunk_size, self.scenarios.count))
        if (task := self._task()) is not None:
            keys, first = tuple(self.scenarios.extents), FIRST_ROWS if self.is_summary else None
            method = self.search.get("method", "auto")
            solved = solve_chunk(task, rows, self.chunk_size, method, keys, first)
            if not solved.refused:
                values, keys = solved.values, self.scenarios.keys
                if LABEL in keys:
                    values[LABEL] = self.scenarios.at(np.array(rows[:first]))[LABEL]
                batch = self._batch({key: values[key] for key in keys}, solved.found, [])
                return (batch, solved.digest) if self.is_summary else batch
        batch = self._on_host(np.arange(rows.start, rows.stop))
        if not self.is_summary:
            return batch
        results = batch.schema.names[len(self.scenarios.keys) : -1]
        first_rows = batch.take(np.arange(min(FIRST_ROWS, len(batch))))
        return first_rows, digest_of(batch, self.scenarios.extents, results)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tasks": {}}

    def _task(self) -> Task | None:
        """What the accelerators here need, sent once. None if the host must steer the search."""
        limits = {"min_release": 0.0, "max_release": np.inf}
        is_bulk = suits_devices(self.policy, self.scenarios.count) and self.model.finite
        if "release" not in self.policy.decisions:
            # The host refuses any limit on a release that is not decided.
            given = self.search | dict.fromkeys(self.scenarios.keys)
            is_bulk &= all(given.get(key, usual) == usual for key, usual in limits.items())
        if not (is_bulk and fills_devices(self.chunk_size, PIECE)):
            return None
        if (place := device_key()) not in self._tasks:
            recipe, extents = (
                self.scenarios.recipe.for_devices(),
                extents_of(self.scenarios.extents),
            )
            limits = {key: np.float64(self.search.get(key, each)) for key, each in limits.items()}
            task = Task(recipe, self.model, self.policy, limits, extents) if recipe else None
            self._tasks[place] = on_every_device(task)
        return self._tasks[place]

    def _on_host(self, rows: np.ndarray) -> pa.RecordBatch:
        values = self.scenarios.at(rows)
        refusals: list[str] = []
        try:
            found = self._solve(values, refusals)
        except InputError as error:
            if not self._can_solve_any():
                raise InputError(f"{self.source}: {error}") from None
            found = self._isolate(values, refusals, self._blank())
        return self._batch(values, found, refusals)

    def _batch(self, values: Columns, found: Columns, refusals: list[str]) -> pa.RecordBatch:
        columns = {
            key: pa.array(column.astype(np.int64) if key in self.scenarios.whole else column)
            for key, column in values.items()
        }
        code = found.pop("_code").astype(np.int8)
        is_all_solved = code.max() <= AT_LIMIT
        for name, column in found.items():
            # An empty cell, unlike −1, cannot slip into an average.
            if is_all_solved and name in ("cost", *self.policy.decisions):
                array = pa.array(column)
            else:
                is_blank = column < 0 if column.dtype.kind == "i" else column != column
                array = pa.array(column, mask=is_blank if is_blank.any() else None)
            columns[f"best_{name}" if name in values else name] = array
        columns["status"] = pa.DictionaryArray.from_arrays(code, list(STATUSES), safe=False)
        return pa.record_batch(columns, metadata={REFUSAL: "".join(refusals[:1])})

    def _solve(self, values: Columns, refusals: list[str], skip: bool = False) -> Columns:
        count, size = len(next(iter(values.values()))), self.model._size
        search: dict[str, Any] = self.search | {k: v for k, v in values.items() if k in SEARCH_KEYS}
        low, high = search["min_release"], search.get("max_release", np.inf)
        with np.errstate(invalid="ignore"):
            is_searchable = (low >= 0) & (low < np.inf) & (np.asarray(low) <= high)
        of_model, of_policy = share_out_values(values, self.model.domains, self.policy.domains)
        of_model = self.model.params | of_model
        if skip or not np.all(is_searchable):
            if not skip:
                refusals.append(Note("limits_out_of_order"))
            # `optimize` gives the status `invalid` to a row without an ω.
            is_kept = is_searchable & (not skip)
            of_model[size] = np.where(is_kept, of_model[size], np.nan)
            search["min_release"] = np.where(is_kept, low, 0.0)
            search["max_release"] = np.where(is_kept, high, np.inf)
        of_model[size] = np.broadcast_to(of_model[size], count)
        policy = self.policy._with(**of_policy)
        # A row's last digits must not depend on the size of its chunk.
        with np.errstate(invalid="ignore"), small_job(are_few(self.policy, self.scenarios.count)):
            if not skip:
                policy.check_parameters()
            best = optimize(self.model._with(**of_model), policy, **search)
        return best._columns() | {"_code": best._code}

    def _isolate(self, values: Columns, refusals: list[str], blank: Columns) -> Columns:
        """Halve the rows until those that `optimize` refuses stand alone, and mark them invalid."""
        try:
            return self._solve(values, refusals)
        except InputError as error:
            count = len(next(iter(values.values())))
            if count == 1:
                refusals.append(str(error))
                return dict(blank)
        first, second = (
            self._isolate({key: column[half] for key, column in values.items()}, refusals, blank)
            for half in (slice(count // 2), slice(count // 2, None))
        )
        return {name: np.concatenate([first[name], second[name]]) for name in first}

    def _blank(self) -> Columns:
        return self._solve(self.scenarios.at(np.arange(1)), [], skip=True)

    def _can_solve_any(self) -> bool:
        """If no row from anywhere in the sweep can be solved, the fault is the study's."""
        for row in self.scenarios.spread(_ROWS_TRIED):
            try:
                self._solve(self.scenarios.at(np.array([row])), [])
            except InputError:
                continue
            return True
        return False
