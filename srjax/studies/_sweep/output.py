"""A sweep on its way to a file: finished chunks are saved in a journal until the table is whole."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from srjax._core import InputError
from srjax.execution.internal import Journal
from srjax.studies._sweep.formats import SUFFIXES, read_record, repeating_columns, to_json


def output_path(output: Any, sources: Iterable[Any]) -> Path:
    """The file to write, which is none of the files that the sweep reads."""
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"the output must be a file name, not {type(output).__name__}.")
    path = Path(output).expanduser().absolute()
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output}: the output's name must end in {' or '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise InputError(f"{output}: there is no folder {path.parent}; create it first.")
    if path.exists():
        if not path.is_file():
            raise InputError(f"{output} is not a regular file; choose another output.")
        for source in sources:
            is_file = isinstance(source, str | os.PathLike) and os.path.exists(source)
            if is_file and path.samefile(source):
                raise InputError(f"{output} is an input of this sweep; choose another output.")
    return path


class Checkpoint:
    """Decides whether a run may start or go on, and keeps its finished chunks.

    `earlier` holds the settings of the run being resumed, and `finished` the record of an output
    that is already whole.
    """

    def __init__(self, path: Path, fingerprint: str, resume: bool, overwrite: bool) -> None:
        self._path, self.fingerprint = path, fingerprint
        self._journal = Journal(path.with_name(f"{path.name}.partial"))
        self._saved = self._journal.records()
        self.earlier: dict[str, Any] | None = None
        self.finished: dict[str, Any] | None = None
        self._replaces = self._signature() if overwrite else None
        self._options: pa.ipc.IpcWriteOptions | None = None
        first = next(self._saved, None)
        # Whether the journal is worth keeping.
        self.has_chunks = first is not None
        try:
            self._admit(json.loads(first) if first else None, resume, overwrite)
        except BaseException:
            self.close()
            raise

    def _admit(self, earlier: dict[str, Any] | None, resume: bool, overwrite: bool) -> None:
        if earlier and resume:
            if earlier["fingerprint"] != self.fingerprint:
                raise InputError(
                    f"{self._path}: the study, its data or its table has changed since this "
                    "sweep began, so it cannot resume. Undo the change, or start again with "
                    "--overwrite in place of --resume."
                )
            self.earlier = earlier
            self._replaces = self._replaces or earlier["replaces"]
        elif earlier and not overwrite:
            raise InputError(
                f"{self._path}: an unfinished sweep is saved in {self._journal.path.name}. "
                "Go on with --resume, or start again with --overwrite."
            )
        if resume and self._path.exists():
            try:
                record = read_record(self._path)
            except InputError:
                record = {}
            if record.get("fingerprint") == self.fingerprint:
                self.finished, self.has_chunks = record, False
                return
        self.require_free(" and is not this study's sweep" if resume else "")

    def require_free(self, detail: str = "") -> None:
        if self._signature() not in (None, self._replaces):
            raise InputError(
                f"{self._path} exists already{detail}. Choose another output, or replace it "
                "with --overwrite."
            )

    def saved(self) -> Iterator[pa.RecordBatch]:
        """The chunks that the earlier run finished."""
        for record in self._saved if self.earlier else ():
            yield pa.ipc.open_stream(record).read_next_batch()

    def save(self, batch: pa.RecordBatch, settings: dict[str, Any]) -> None:
        if self.earlier is None:
            self.earlier = settings | {"fingerprint": self.fingerprint, "replaces": self._replaces}
            self._journal.restart(to_json(self.earlier).encode())
        sink = pa.BufferOutputStream()
        if self._options is None:
            is_repetitive = 2 * len(repeating_columns(batch)) > batch.num_columns
            self._options = pa.ipc.IpcWriteOptions(
                compression="lz4" if is_repetitive else None, use_threads=False
            )
        with pa.ipc.new_stream(sink, batch.schema, options=self._options) as stream:
            stream.write_batch(batch)
        self._journal.append(sink.getvalue())
        self.has_chunks = True

    def close(self) -> None:
        if not self.has_chunks:
            self._journal.remove()
        self._journal.close()

    def _signature(self) -> list[int] | None:
        """Permission to overwrite covers the file that was there, not one that came later."""
        if not self._path.exists():
            return None
        status = self._path.stat()
        return [status.st_size, status.st_mtime_ns]
