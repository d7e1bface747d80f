"""Sweep: the rows of a finished sweep, in memory or in a file, and their summary."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa

from srjax._errors import InputError, unknown
from srjax._tables import Block, Readable, Table, jsonable, number, warning_blocks
from srjax.studies._study import Study
from srjax.studies._sweep_formats import read_batches, read_record
from srjax.studies._sweep_table import check_sweep

_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Sweep(Readable):
    """A row per scenario: the `swept` keys, the optimum, and its status.

    `counts` gives the rows of each status that occurs, and `ranges` the least and greatest value
    in each column of the optimum. `model` is the model before any key was varied, and `path` is
    None for a sweep held in memory.
    """

    path: Path | None
    rows: int
    swept: list[str]
    counts: dict[str, int]
    ranges: dict[str, list[float]]
    warnings: list[str]
    model: dict[str, Any]
    study: dict[str, Any]
    seed: int
    version: str
    _types: dict[str, str] = field(repr=False)
    _is_cartesian: bool = field(repr=False)
    _held: Sequence[pa.RecordBatch] = field(repr=False)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """The sweep that was written to `path`. Its rows are read only when asked for."""
        file = Path(path).expanduser().absolute()
        return cls._of(read_record(file), file)

    @classmethod
    def _of(cls, record: dict[str, Any], path: Path | None, held: Sequence[Any] = ()) -> Self:
        public = (name for name in cls.__dataclass_fields__ if name != "path" and name[0] != "_")
        values = {name: record[name] for name in public}
        return cls(
            path, **values, _types=record["columns"], _is_cartesian=record["cartesian"], _held=held
        )

    @property
    def columns(self) -> list[str]:
        return list(self._types)

    @property
    def axes(self) -> dict[str, np.ndarray] | None:
        """The values of each swept key, slowest first; None unless the sweep is a plain product."""
        if not self._is_cartesian:
            return None
        study = Study.from_dict(self.study)
        axes = check_sweep(study._table("sweep"), study._domains).keys
        return {
            key: axis[np.arange(len(axis))].astype(self._types[key]) for key, axis in axes.items()
        }

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[Any]:
        """The rows in order, as Polars frames small enough for any size of sweep."""
        import polars as pl

        return (pl.DataFrame(batch) for batch in self._batches(columns))

    def to_polars(self) -> Any:
        """Every row, as one Polars frame."""
        import polars as pl

        return pl.concat(self.batches())

    def to_pandas(self) -> Any:
        """Every row, as one pandas frame."""
        return pa.Table.from_batches(self._batches()).to_pandas()

    def to_xarray(self) -> Any:
        """A Cartesian sweep as a Dataset with a dimension for each swept key."""
        axes = self.axes
        if axes is None:
            raise InputError("samples and tables of scenarios lie on no grid; use to_polars.")
        try:
            import xarray
        except ImportError:
            raise InputError(
                "to_xarray needs srjax's xarray extra: `pip install xarray`."
            ) from None
        table = pa.Table.from_batches(self._batches(self.columns[len(axes) :]))
        shape = [len(axis) for axis in axes.values()]
        variables = {
            name: (list(axes), table[name].to_numpy().reshape(shape)) for name in table.column_names
        }
        return xarray.Dataset(variables, axes, {"srjax_version": self.version, "seed": self.seed})

    def to_dict(self) -> dict[str, Any]:
        """The summary, without the rows."""
        public = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return jsonable(public | {"path": self.path and str(self.path), "columns": self.columns})

    def _batches(self, columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
        names = self.columns if columns is None else list(columns)
        for name in set(names) - self._types.keys():
            raise unknown("column", name, self._types)
        types = {name: self._types[name] for name in names}
        if self.path is not None:
            return read_batches(self.path, types)
        return (batch.select(names).cast(pa.schema(types)) for batch in self._held)

    def _blocks(self) -> list[Block]:
        scenarios = f"{self.rows:,} scenario{'s' * (self.rows != 1)}"
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items())
        blocks: list[Block] = warning_blocks(self.warnings)
        where = f" The table is in {self.path}." if self.path else ""
        fixed = [
            f"{key} = {number(value)}"
            for key, value in self.model.items()
            if key not in ("name", *self.swept)
        ]
        model = ", ".join([f"Model: {self.model['name']}", *fixed])
        blocks.append(f"Solved {scenarios}: {counts}.{where}\n{model}.")
        shown: list[list[Any]] = []
        for batch in self._batches():
            shown += [list(row.values()) for row in batch[: _ROWS_SHOWN - len(shown)].to_pylist()]
            if len(shown) == _ROWS_SHOWN:
                break
        if self.rows <= _ROWS_SHOWN:
            return [*blocks, Table("", self.columns, shown)]
        blocks.append(Table(f"The first {_ROWS_SHOWN} rows", self.columns, shown))
        if ranges := [(name, *ends) for name, ends in self.ranges.items()]:
            blocks.append(Table("Over all scenarios", ("", "least", "greatest"), ranges))
        return blocks
