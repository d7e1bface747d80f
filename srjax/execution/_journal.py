"""An append-only file of records that survives a crash at any byte."""

import contextlib
import os
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from srjax._core import InputError

_MAGIC = b"srjax journal 1\n"
_FRAME = struct.Struct("<QI")


class Journal:
    """Each record has its length and checksum. One process at a time can hold the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("a+b", buffering=0)
        try:
            self._lock()
            if not _MAGIC.startswith(self._read(0, len(_MAGIC))):
                raise InputError(f"{path} is not a file that this srjax wrote; move it away.")
        except BaseException:
            self.close()
            raise

    def records(self) -> Iterator[bytes]:
        """The whole records, in order. Reading to the end drops a torn one, and all after it."""
        size, end = os.fstat(self._file.fileno()).st_size, len(_MAGIC)
        while end + _FRAME.size <= size:
            length, checksum = _FRAME.unpack(self._read(end, _FRAME.size))
            if not 0 < length <= size - end - _FRAME.size:
                break
            record = self._read(end + _FRAME.size, length)
            if zlib.crc32(record) != checksum:
                break
            end += _FRAME.size + length
            yield record
        if end < size:
            self._file.truncate(end)

    def restart(self, first: bytes) -> None:
        self._file.truncate(0)
        self._write(_MAGIC)
        self.append(first)

    def append(self, record: Any) -> None:
        self._write(_FRAME.pack(len(record), zlib.crc32(record)))
        self._write(record)

    def close(self) -> None:
        self._file.close()

    def remove(self) -> None:
        # Windows cannot remove an open file; elsewhere the lock must last until it is gone.
        if sys.platform == "win32":
            self.close()
        # If another process has opened it since, it is that one's to remove.
        with contextlib.suppress(PermissionError):
            self.path.unlink(missing_ok=True)

    def _write(self, data: Any) -> None:
        rest = memoryview(data)
        while len(rest):
            rest = rest[self._file.write(rest) :]

    def _lock(self) -> None:
        import filelock

        try:
            is_locked = filelock.lock_descriptor(self._file.fileno(), blocking=False)
        except OSError:
            # Some network file systems have no locks, which is no reason to refuse the work.
            return
        if not is_locked:
            raise InputError(
                f"another process is writing {self.path}; wait, or choose another output."
            )

    def _read(self, start: int, length: int) -> bytes:
        """Through the one open file, since Windows lets no other read what is locked."""
        self._file.seek(start)
        parts = []
        while length and (part := self._file.read(length)):
            parts.append(part)
            length -= len(part)
        return b"".join(parts)
