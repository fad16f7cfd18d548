"""Compilation of numerical kernels."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event
from numba.core.registry import cpu_target

from simulator.base.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts, which dominate their small calls.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
if hasattr(cpu_target.options, "_nrt"):
    _OPTIONS["_nrt"] = False


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of an inner kernel. Its callers copy it, so optimising it and making machine code can be left to them.

    If numba ever renames these two steps, compiling only takes longer again.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        if self._get_module_for_linking() is not self._final_module:
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
        super()._finalize_specific()


class _PartCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


_INNER = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it if any folder can be written."""
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function)  # noqa: SLF001 (numba has no public way to choose a cache)
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """A kernel that only kernels call. With no way in from Python, it compiles much sooner."""
    return cast(_Function, numba.njit(**_INNER)(function))


def inline(function: _Function) -> _Function:
    """An inner kernel so small, or so hot, that passing it its arguments would cost more than its work."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER)(function))


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, when a kernel first turns out not to be in the cache."""
    once = functools.cache(announce)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
