"""Compilation of numerical kernels.

What is taken from numba's private names makes kernels or their compilation faster. Where a name is gone, numba's
public behaviour stays. With NUMBA_DISABLE_JIT=1, kernels run as Python.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from simulator.base.interpreted import interpreted, quiet
from simulator.base.kernel_cache import cached
from simulator.base.numba_private import has_all, private

_Function = TypeVar("_Function", bound=Callable[..., Any])

COMPILING = not numba.config.DISABLE_JIT


def _known(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options that this numba has. It refuses any other."""
    offered = private("registry:cpu_target.options")
    return {name: value for name, value in options.items() if hasattr(offered, name)}


def _part_pipeline(*, large: bool = False) -> dict[str, Any]:
    """The option that leaves optimising an inner kernel, and making its machine code, to the callers that copy it.

    A `large` kernel is never inlined, and nor is any inner one that calls it: that would gain nothing.
    """
    library, compiler = private("codegen:JITCodeLibrary"), private("compiler:Compiler")
    if compiler is None or not has_all(library, "_finalize_specific", "_get_module_for_linking"):
        return {}

    class Part(library):  # type: ignore[misc, valid-type]
        is_large = large

        def add_linking_library(self, callee: Any) -> None:
            self.is_large |= getattr(callee, "is_large", False)
            super().add_linking_library(callee)

        def add_ir_module(self, module: Any) -> None:
            for function in module.functions if self.is_large else ():
                if function.blocks and self.name in function.name:
                    function.attributes.discard("alwaysinline")
                    function.attributes.update(("noinline", "optsize"))
            super().add_ir_module(module)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_specific(self) -> None:
            self._finalized = True
            if self._get_module_for_linking() is not self._final_module:
                for function in self._final_module.functions:
                    if not function.is_declaration:
                        function.linkage = "available_externally"
            super()._finalize_specific()

    class PartCompiler(compiler):  # type: ignore[misc, valid-type]
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            with contextlib.suppress(AttributeError, TypeError):
                part = Part(self.state.targetctx.codegen(), function.__qualname__)
                if has_all(part, "_finalized", "_final_module"):
                    self.state.library = part
            return super().compile_extra(function)

    return {"pipeline_class": PartCompiler}


# Kernels allocate nothing, so they can do without reference counts (_nrt), which dominate their small calls.
_OPTIONS = {"error_model": "numpy", "nogil": True} | _known(no_cfunc_wrapper=True, _nrt=False)
_INNER = _OPTIONS | _known(no_cpython_wrapper=True) | _part_pipeline()


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it if any folder can be written."""
    return cast(_Function, cached(function, _OPTIONS) if COMPILING else quiet(interpreted(function)))


def inner(function: _Function) -> _Function:
    """A kernel that only kernels call. With no way in from Python, it compiles much sooner."""
    return cast(_Function, numba.njit(**_INNER)(function) if COMPILING else interpreted(function))


def inline(function: _Function) -> _Function:
    """An inner kernel so small, or so hot, that passing it its arguments would cost more than its work."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER)(function) if COMPILING else interpreted(function))


def apart(function: _Function) -> _Function:
    """An inner kernel so large that a copy at each call, or unrolled loops, would take minutes to compile."""
    options = _INNER | _part_pipeline(large=True)
    return cast(_Function, numba.njit(**options)(function) if COMPILING else interpreted(function))


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, when a kernel first turns out not to be in the cache."""
    once = functools.cache(announce)
    # Without numba's events, kernels are compiled unannounced.
    with contextlib.suppress(AttributeError, TypeError, ValueError):

        class Listener(private("event:Listener")):  # type: ignore[misc]
            def on_start(self, _: object) -> None:
                once()

            def on_end(self, _: object) -> None:
                pass

        private("event:register")("numba:compile", Listener())
