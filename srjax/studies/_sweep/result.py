"""Sweep: the rows of a finished sweep, in memory or in a file, and their summary."""

import functools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pyarrow as pa

from srjax._core import Domain, InputError, Note, Readable, Tabular, jsonable, unknown
from srjax.studies._spec.sweep_table import axis_of
from srjax.studies._sweep.formats import read_batches, read_record

if TYPE_CHECKING:
    import polars
    import xarray

    from srjax.studies._sweep.digest import Digest

FIRST_ROWS = 20
"""A summary keeps this many rows, and the text of a sweep shows them."""


def types_of(batch: pa.RecordBatch) -> dict[str, str]:
    """Return the type of each column, by its name. Words are kept as codes, and read as text."""
    types = {each.name: each.type for each in batch.schema}
    return {k: "string" if pa.types.is_dictionary(v) else str(v) for k, v in types.items()}


def results_in(types: dict[str, str], swept: int) -> list[str]:
    """Return the names of the columns of numbers that follow so many swept keys."""
    return [name for name in list(types)[swept:] if types[name] != "string"]


@dataclass(frozen=True, eq=False)
class Sweep(Readable, Tabular):
    """A row per scenario: the swept keys, the best decision, its cost and its status.

    On the forecast, each row also has the recommendation's `action` and `limit`.

    Attributes:
        path: The file that holds the rows, or None if they are in memory or were not kept.
        rows: The number of scenarios.
        swept: The keys that were varied.
        counts: The rows of each status that occurs.
        ranges: The least and greatest value in each column of the optimum.
        warnings: What must be said about the inputs and the statuses.
        model: The model before any key was varied. On the forecast, it has only a name.
        study: The study's tables.
        seed: Its seed.
        version: The version of srjax that finished the sweep.
    """

    path: Path | None
    rows: int
    swept: list[str]
    counts: dict[str, int]
    ranges: dict[str, list[float]]
    warnings: list[Note]
    model: dict[str, Any]
    study: dict[str, Any]
    seed: int
    version: str
    _types: dict[str, str] = field(repr=False)
    _is_cartesian: bool = field(repr=False)
    _held: Sequence[pa.RecordBatch] = field(repr=False)
    _is_summary: ClassVar[bool] = False

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """The sweep that was written to `path`. Its rows are read only when asked for."""
        file = Path(path).expanduser().absolute()
        return cls._of(read_record(file), file)

    @classmethod
    def _of(
        cls,
        record: dict[str, Any],
        path: Path | None,
        held: Sequence[Any] = (),
        digest: "Digest | None" = None,
    ) -> Self:
        """With a `digest`, only the first rows are held."""
        public = (name for name in cls.__dataclass_fields__ if name != "path" and name[0] != "_")
        values = {name: record[name] for name in public}
        values["warnings"] = [Note("recorded", text=text) for text in record["warnings"]]
        sweep = cls(
            path, **values, _types=record["columns"], _is_cartesian=record["cartesian"], _held=held
        )
        if digest is not None:
            vars(sweep).update(_digest=digest, _is_summary=sum(map(len, held)) < sweep.rows)
        return sweep

    @property
    def basis(self) -> str:
        """What the rows rest on: the `forecast`, or the `fit`."""
        return self.study.get("basis", "fit")

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._types)

    @property
    def axes(self) -> dict[str, np.ndarray] | None:
        """The values of each swept key, slowest first; None unless the sweep is a plain product."""
        if not self._is_cartesian:
            return None
        domains = {key: Domain(whole=self._types[key] == "int64") for key in self.swept}
        axes = {key: axis_of(key, self.study["sweep"][key], domains[key]) for key in self.swept}
        return {
            key: axis[np.arange(len(axis))].astype(self._types[key]) for key, axis in axes.items()
        }

    def profile(self, key: str) -> "polars.DataFrame":
        """How the optimum moves with one swept `key`, over all the values of the others.

        The key's range is cut into 41 bins, and inf has one more. Each bin that holds a solved
        scenario gives a row, with their number as `scenarios`, the mean of the key, and for each
        result its mean, least and greatest value, such as `cost`, `cost_low` and `cost_high`.
        """
        import polars as pl

        if key not in (keys := self._numeric_keys):
            raise unknown("swept key", key, keys)
        sums = self._digest.sums[0, keys.index(key)]
        is_used = sums[:, 0] > 0
        counts, *totals = sums[is_used].T
        lows, highs = self._digest.ends(keys.index(key))[:, is_used].swapaxes(1, 2)
        columns = {"scenarios": counts.astype(int), key: totals[0] / counts}
        for name, total, low, high in zip(self._results, totals[1:], lows, highs, strict=True):
            columns |= {name: total / counts, f"{name}_low": low, f"{name}_high": high}
        return pl.DataFrame(columns)

    @property
    def _numeric_keys(self) -> list[str]:
        return [key for key in self.swept if self._types[key] != "string"]

    @property
    def _results(self) -> list[str]:
        return results_in(self._types, len(self.swept))

    @functools.cached_property
    def _digest(self) -> "Digest":
        """A batch at a time, so that it is small for any size of sweep."""
        from srjax.studies._sweep.digest import digest_of_all

        return digest_of_all(self._batches, self._numeric_keys, self._results)

    def batches(self, columns: Sequence[str] | None = None) -> Iterator["polars.DataFrame"]:
        """The rows in order, as small Polars frames with all or some `columns`."""
        import polars as pl

        return (pl.DataFrame(batch) for batch in self._batches(columns))

    def to_polars(self) -> "polars.DataFrame":
        """Every row, as one Polars frame."""
        import polars as pl

        return pl.concat(self.batches())

    def _arrow(self) -> pa.Table:
        return pa.Table.from_batches(self._batches())

    def to_xarray(self) -> "xarray.Dataset":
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
        return jsonable(
            public
            | {"path": self.path and str(self.path), "columns": self.columns, "basis": self.basis}
        )

    def _first_rows(self) -> list[list[Any]]:
        rows: list[list[Any]] = []
        for batch in self._held or self._batches():
            rows += [list(row.values()) for row in batch[: FIRST_ROWS - len(rows)].to_pylist()]
            if len(rows) == FIRST_ROWS:
                break
        return rows

    def _batches(self, columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
        if self._is_summary:
            raise InputError("this sweep kept only a summary; run it again without `summary`.")
        names = self.columns if columns is None else list(columns)
        for name in set(names) - self._types.keys():
            raise unknown("column", name, self._types)
        types = {name: self._types[name] for name in names}
        if self.path is not None:
            return read_batches(self.path, types)
        return (batch.select(names).cast(pa.schema(types)) for batch in self._held)
