"""Compilation of numerical kernels, and their cache on disk."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import cpu_target

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts, which dominate their small calls.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
if hasattr(cpu_target.options, "_nrt"):
    _OPTIONS["_nrt"] = False


@functools.cache
def _cache_folder() -> str:
    """A folder outside the install, named after the kernels' source.

    Numba's own check misses an edit to a callee in another file; a new folder cannot.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted([Path(__file__), *package.glob("scheduling/**/*.py"), *package.glob("engine/*.py")]):
        source = path.read_bytes()
        if b"@kernel" in source:
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return str(Path(numba.config.CACHE_DIR or home, "wpcn-simulator", digest.hexdigest()[:16]))


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it if any folder can be written."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, when a kernel first turns out not to be in the cache."""
    once = functools.cache(announce)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
