"""Compiled kernels on disk. Whatever is wrong with a file, the kernel is compiled again."""

import contextlib
import functools
import hashlib
import os
import pickle
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numba
import numpy as np

from simulator.base.kernel_sources import kernel_digest
from simulator.base.numba_private import has_all, private

_IndexedFile, _dumps = private("caching:IndexDataCacheFile"), private("serialize:dumps")


@functools.cache
def _cache_folder() -> str:
    """A folder outside the install, named after the kernels' source.

    Numba's own check misses an edit to a callee or a constant in another file; a new folder cannot.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return str(Path(numba.config.CACHE_DIR or home, "wpcn-simulator", kernel_digest(Path(__file__).parents[1])))


class _Files:
    """An index for each signature. Processes that share one could file a signature under another's code."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = folder, name

    def _file(self, key: object) -> Any:
        digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {key}".encode()).hexdigest()[:16]
        return _IndexedFile(self._folder, f"{self._name}.{digest}", source_stamp=0)

    def load(self, key: object) -> Any:
        # Unpickling a damaged file raises whatever it happens upon.
        with contextlib.suppress(Exception):
            checksum, data = self._file(key).load(key)
            return pickle.loads(data) if zlib.crc32(data) == checksum else None

    def save(self, key: object, compiled: object) -> None:
        data = _dumps(compiled)
        with contextlib.suppress(OSError, TypeError):
            file = self._file(key)
            file.flush()
            file.save(key, (zlib.crc32(data), data))


def cached(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """The function under numba's own cache, in our folder. If no folder can be written, it has no cache."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except (RuntimeError, NameError, AttributeError):
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if _dumps and has_all(_IndexedFile, "load", "save", "flush"):
        # Numba has no public way to choose a cache's files. Where these names are gone, its own files serve.
        with contextlib.suppress(AttributeError):
            cache = compiled._cache  # noqa: SLF001
            # Numba's own folder is named after the install's path too, and equal sources can share their kernels.
            folder = _cache_folder() if Path(cache.cache_path).is_relative_to(_cache_folder()) else cache.cache_path
            cache._cache_file = _Files(folder, cache._impl.filename_base)  # noqa: SLF001
    return compiled
