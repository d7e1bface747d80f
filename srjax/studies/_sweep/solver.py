"""Turn one chunk of scenarios into rows: the swept keys, the optimum and its status."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from srjax._core import InputError
from srjax.execution.internal import device_key, fills_devices, on_every_device
from srjax.policies.internal import AT_LIMIT, suits_devices
from srjax.studies._sweep.bases import WORDS, Columns, OnFit, OnForecast
from srjax.studies._sweep.digest import PIECE, digest_of, extents_of
from srjax.studies._sweep.on_devices import Task, solve_chunk
from srjax.studies._sweep.result import FIRST_ROWS, results_in, types_of
from srjax.studies._sweep.scenarios import LABEL, Scenarios

REFUSAL = b"refusal"
_ROWS_TRIED = 64


@dataclass(frozen=True)
class Solver:
    """Call it with a chunk's number. It holds all that a worker on another machine needs."""

    scenarios: Scenarios
    basis: OnFit | OnForecast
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
            solved = solve_chunk(task, rows, self.chunk_size, keys, first)
            if not solved.refused:
                values, keys = solved.values, self.scenarios.keys
                if LABEL in keys:
                    values[LABEL] = self.scenarios.at(np.array(rows[:first]))[LABEL]
                batch = self._batch({key: values[key] for key in keys}, solved.found, [])
                return (batch, solved.digest) if self.is_summary else batch
        batch = self._on_host(np.arange(rows.start, rows.stop))
        if not self.is_summary:
            return batch
        results = results_in(types_of(batch), len(self.scenarios.keys))
        first_rows = batch.take(np.arange(min(FIRST_ROWS, len(batch))))
        return first_rows, digest_of(batch, self.scenarios.extents, results)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tasks": {}}

    @property
    def sample(self) -> Columns:
        """Some scenarios from all over the sweep."""
        return self.scenarios.at(self.scenarios.spread(_ROWS_TRIED))

    def _task(self) -> Task | None:
        """What the accelerators here need, sent once. None if the host must steer the search."""
        is_bulk = suits_devices(self.basis.policy, self.scenarios.count)
        if not (is_bulk and fills_devices(self.chunk_size, PIECE)):
            return None
        if (place := device_key()) not in self._tasks:
            recipe, problem = (
                self.scenarios.recipe.for_devices(),
                self.basis.for_devices(self.sample),
            )
            extents = extents_of(self.scenarios.extents)
            task = Task(recipe, problem, extents) if recipe and problem else None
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
        words = {name: found.pop(name).astype(np.int8) for name in WORDS if name in found}
        is_all_solved = words["_status"].max() <= AT_LIMIT
        for name, column in found.items():
            # An empty cell, unlike −1, cannot slip into an average.
            if is_all_solved and name in ("cost", *self.basis.policy.decisions):
                array = pa.array(column)
            else:
                is_blank = column < 0 if column.dtype.kind == "i" else column != column
                array = pa.array(column, mask=is_blank if is_blank.any() else None)
            columns[f"best_{name}" if name in values else name] = array
        for name, code in words.items():
            array = pa.DictionaryArray.from_arrays(code, list(WORDS[name]), safe=False)
            columns[f"best{name}" if name[1:] in columns else name[1:]] = array
        return pa.record_batch(columns, metadata={REFUSAL: "".join(refusals[:1])})

    def _solve(self, values: Columns, refusals: list[str], skip: bool = False) -> Columns:
        # A row's last digits must not depend on the size of its chunk, so the total is given.
        with np.errstate(invalid="ignore"):
            return self.basis.on_host(values, self.scenarios.count, refusals, skip)

    def _isolate(self, values: Columns, refusals: list[str], blank: Columns) -> Columns:
        """Halve the rows until those that are refused stand alone, and mark them invalid."""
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
