"""The per-user store of compiled kernels. Any fault in it only costs time."""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

_BUILDS_KEPT = 4
_BYTES_PER_BUILD = 200 * 2**20
_DIGEST_BYTES = hashlib.sha256().digest_size


def is_on() -> bool:
    return os.environ.get("SRJAX_CACHE") != "off"


def load(jax_version: str, name: str, rebuild: Callable[..., Any]) -> Any:
    """`rebuild` applied to what was stored under `name`, or None."""
    path = _path(jax_version, name)
    if path is not None:
        # Whatever goes wrong with an entry, compiling again mends it.
        with contextlib.suppress(Exception):
            raw = path.read_bytes()
            payload = raw[_DIGEST_BYTES:]
            if _digest(name, payload) == raw[:_DIGEST_BYTES]:
                return rebuild(*pickle.loads(payload))
    return None


def store(jax_version: str, name: str, serialise: Callable[[], Any]) -> None:
    path = _path(jax_version, name)
    if path is None:
        return
    with contextlib.suppress(Exception):
        payload = pickle.dumps(serialise())
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(_digest(name, payload) + payload)
        os.replace(file.name, path)
        _trim(path.parent)


@functools.cache
def folder(jax_version: str) -> Path | None:
    """This build's folder, or None when there is none that only this user can write to."""
    import platformdirs

    root = Path(os.environ.get("SRJAX_CACHE") or platformdirs.user_cache_dir("srjax"))
    build = root / f"kernels-{_fingerprint(jax_version)}"
    try:
        build.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = build.lstat()
    except OSError:
        return None
    # Whoever can write here can run code as this user.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return build


def _path(jax_version: str, name: str) -> Path | None:
    build = folder(jax_version)
    return build and build / hashlib.sha256(name.encode()).hexdigest()[:32]


def _digest(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _fingerprint(jax_version: str) -> str:
    """Compiled code is only valid for one source, one JAX, its settings and one processor."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    digest = hashlib.sha256(repr((jax_version, sys.version, settings, _processor())).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _processor() -> str:
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return platform.node() + platform.machine()


def _trim(build: Path) -> None:
    def newest_first(paths: Any) -> list[Path]:
        return sorted(paths, key=lambda path: path.stat().st_mtime, reverse=True)

    for stale in newest_first(build.parent.glob(f"kernels-{'[0-9a-f]' * 16}"))[_BUILDS_KEPT:]:
        shutil.rmtree(stale, ignore_errors=True)
    used = 0
    for entry in newest_first(path for path in build.iterdir() if path.is_file()):
        used += entry.stat().st_size
        if used > _BYTES_PER_BUILD:
            entry.unlink()
