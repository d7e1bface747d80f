"""A finished sweep on disk: Parquet with its record inside, or CSV with its record beside it."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from srjax._core import InputError
from srjax.data.internal import inert

FORMAT_VERSIONS = {"fit": 1, "forecast": 2}
"""The format of a sweep on each basis."""

SUFFIXES = (".csv", ".parquet")
_RECORD_KEY = "srjax"
_BATCH_ROWS = 2**17
_ROWS_SAMPLED = 2**14
_CSV_BLOCK_BYTES = 2**23
_STRING_OR_INFINITY = re.compile(r'("(?:[^"\\]|\\.)*")|Infinity')


def to_json(record: Any) -> str:
    """Strict JSON that keeps infinity, as a number too large to be anything else."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    text = json.dumps(record, default=plain)
    return _STRING_OR_INFINITY.sub(lambda match: match[1] or "1e999", text)


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


class Writer:
    """Writes under another name, so that `path` only ever holds a whole table."""

    def __init__(self, path: Path) -> None:
        self._path, self._draft = path, path.with_name(f"{path.name}.partial.draft")
        self._draft.unlink(missing_ok=True)
        self._file = self._draft.open("xb")
        self._parquet: Any = None

    def write(self, batch: pa.RecordBatch) -> None:
        start = self._file.tell()
        if is_csv(self._path):
            _as_text(batch).write_csv(self._file, include_header=not start)
        else:
            self._write_parquet(batch)
        # This starts the disk on these rows now, and spares `finish` a wait for all of them.
        with contextlib.suppress(AttributeError, OSError):
            os.posix_fadvise(self._file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)

    def _write_parquet(self, batch: pa.RecordBatch) -> None:
        if self._parquet is None:
            import pyarrow.parquet as pq

            repeating = repeating_columns(batch)
            self._parquet = pq.ParquetWriter(
                self._file,
                batch.schema,
                use_dictionary=repeating,
                compression={
                    field.name: "snappy"
                    if field.name in repeating or field.type != "float64"
                    else "none"
                    for field in batch.schema
                },
                write_statistics=False,
                write_batch_size=2**13,
                store_schema=False,
            )
        self._parquet.write_batch(batch)

    def finish(self, record: dict[str, Any]) -> None:
        if self._parquet is not None:
            self._parquet.add_key_value_metadata({_RECORD_KEY: to_json(record)})
            self._parquet.close()
        self._file.flush()
        # The saved chunks are about to go, so the table must be safe from a power cut first.
        os.fsync(self._file.fileno())
        if is_csv(self._path):
            text = to_json(record | {"bytes": self._file.tell()})
            _beside(self._path).write_text(text + "\n", encoding="utf-8")
        self._file.close()
        os.replace(self._draft, self._path)

    def close(self) -> None:
        """Remove the draft, unless it was finished."""
        for opened in filter(None, (self._parquet, self._file)):
            with contextlib.suppress(OSError, ValueError):
                opened.close()
        self._draft.unlink(missing_ok=True)


def read_record(path: Path) -> dict[str, Any]:
    import pyarrow.parquet as pq

    if not path.is_file():
        raise InputError(f"{path}: there is no finished sweep here; an interrupted one can resume.")
    try:
        if is_csv(path):
            record = json.loads(_beside(path).read_bytes())
        else:
            record = json.loads(pq.read_metadata(path).metadata[_RECORD_KEY.encode()])
        version = record["format"]
    except (FileNotFoundError, KeyError, RecursionError, TypeError, ValueError):
        needs = f", with {_beside(path).name} beside it" if is_csv(path) else ""
        raise InputError(f"{path} is not the output of a sweep{needs}.") from None
    if version not in FORMAT_VERSIONS.values():
        raise InputError(
            f"{path}: this srjax reads sweep formats up to {max(FORMAT_VERSIONS.values())}, not "
            f"{version}; upgrade srjax."
        )
    if is_csv(path) and record.pop("bytes", None) != path.stat().st_size:
        raise InputError(f"{path} has changed since the sweep wrote it; read it as a plain CSV.")
    return record


def read_batches(path: Path, types: dict[str, str]) -> Iterator[pa.RecordBatch]:
    """The columns named in `types`, some rows at a time."""
    if is_csv(path):
        from pyarrow import csv

        with csv.open_csv(
            path,
            csv.ReadOptions(block_size=_CSV_BLOCK_BYTES),
            csv.ParseOptions(newlines_in_values=True),
            csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[""]),
        ) as reader:
            yield from reader
    else:
        import pyarrow.parquet as pq

        with pq.ParquetFile(path) as file:
            for group in range(file.num_row_groups):
                yield from file.iter_batches(_BATCH_ROWS, [group], list(types))


def repeating_columns(batch: pa.RecordBatch) -> list[str]:
    """Packing makes a column of few values small, and only wastes time on distinct floats."""
    start = batch[:_ROWS_SAMPLED]
    return [name for name in start.schema.names if 2 * len(start[name].unique()) < len(start)]


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.srjax.json")


def _as_text(batch: pa.RecordBatch) -> Any:
    """A frame whose labels a spreadsheet will not take for formulas."""
    import polars as pl

    frame = pl.DataFrame(batch)
    for labels in frame.select(pl.col(pl.String)):
        names = labels.unique().to_list()
        frame = frame.with_columns(labels.replace(names, list(map(inert, names))))
    return frame
