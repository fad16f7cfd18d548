"""Compiled kernels on disk. Whatever is wrong with a file, the kernel is compiled again."""

import contextlib
import functools
import hashlib
import os
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize


@functools.cache
def _cache_folder() -> str:
    """A folder outside the install, named after the kernels' source.

    Numba's own check misses an edit to a callee in another file; a new folder cannot.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    compilers = [package / "base" / "jit.py", package / "base" / "lanes.py"]
    for path in sorted([*compilers, *package.glob("scheduling/**/*.py"), *package.glob("engine/*.py")]):
        source = path.read_bytes()
        if b"base.jit import" in source or path in compilers:
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return str(Path(numba.config.CACHE_DIR or home, "wpcn-simulator", digest.hexdigest()[:16]))


class _Files:
    """An index for each signature. Processes that share one could file a signature under another's code."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = folder, name

    def _file(self, key: object) -> Any:
        digest = hashlib.sha256(f"{numba.__version__} {key}".encode()).hexdigest()[:16]
        return caching.IndexDataCacheFile(self._folder, f"{self._name}.{digest}", source_stamp=0)

    def load(self, key: object) -> Any:
        # Unpickling a damaged file raises whatever it happens upon.
        with contextlib.suppress(Exception):
            checksum, data = self._file(key).load(key)
            return pickle.loads(data) if zlib.crc32(data) == checksum else None

    def save(self, key: object, compiled: object) -> None:
        file, data = self._file(key), serialize.dumps(compiled)
        with contextlib.suppress(OSError):
            file.flush()
            file.save(key, (zlib.crc32(data), data))


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Raises RuntimeError if no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous
        # Numba's own folder is named after the install's path too, and equal sources can share their kernels.
        folder = _cache_folder() if Path(self.cache_path).is_relative_to(_cache_folder()) else self.cache_path
        self._cache_file = _Files(folder, self._impl.filename_base)
