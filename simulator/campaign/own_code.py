"""A user's schedulers, harvesters and physics: telling whether they have changed, and packing them for workers."""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import io
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from simulator.base.errors import InputError

_LRU_CACHE = type(functools.cache(print))
_MOST_PARTS = 1_000_000


def fingerprint(subjects: Iterable[object]) -> str:
    """A digest of what these would do: their bytecode and all the values and the user's own code that they refer to.

    Source text is no use here: a notebook's class has none, and a file may have changed since it was imported.
    """
    digest, seen, stack = hashlib.sha256(), dict[int, object](), list(subjects)
    while stack and len(seen) < _MOST_PARTS:
        subject = stack.pop()
        if isinstance(subject, str | bytes | int | float | complex | Path | range | np.generic | None):
            digest.update(f"{subject!r};".encode(errors="backslashreplace"))
        elif id(subject) in seen:
            digest.update(b"again;")
        else:
            # Holding on to it keeps its id from being used again.
            seen[id(subject)] = subject
            parts = list(_parts(subject))
            digest.update(f"{type(subject).__name__} of {len(parts)};".encode())
            stack += parts
    return digest.hexdigest()[:32]


def _parts(subject: Any) -> Iterator[object]:
    if isinstance(subject, np.ndarray) and not subject.dtype.hasobject:
        yield from (str(subject.dtype), subject.shape, hashlib.sha256(subject.tobytes()).digest())
    elif isinstance(subject, Mapping):
        yield from (part for item in subject.items() for part in item)
    elif isinstance(subject, set | frozenset):
        yield from sorted(fingerprint([item]) for item in subject)
    elif isinstance(subject, list | tuple):
        yield from subject
    elif isinstance(subject, types.CodeType):
        yield from (subject.co_code, subject.co_names, *subject.co_consts)
    elif isinstance(subject, types.ModuleType):
        yield subject.__name__
    elif inner := _wrapped(subject):
        yield from inner
    elif isinstance(subject, types.FunctionType) and _is_own(subject):
        yield from (subject.__code__, subject.__defaults__, subject.__kwdefaults__, vars(subject))
        names, held = sorted(_names(subject.__code__)), []
        for cell in subject.__closure__ or ():
            with contextlib.suppress(ValueError):  # a cell may be empty
                held.append(cell.cell_contents)
        held += [subject.__globals__[name] for name in names if name in subject.__globals__]
        modules = [value for value in held if isinstance(value, types.ModuleType) and _is_own(value)]
        yield from (*held, *(vars(module)[name] for module in modules for name in names if name in vars(module)))
    elif isinstance(subject, type) and _is_own(subject):
        members = {name: value for name, value in vars(subject).items() if callable(value) or name[:2] != "__"}
        yield from (subject.__bases__, members)
    elif isinstance(subject, type) or inspect.isroutine(subject) or isinstance(subject, np.ufunc):
        yield getattr(subject, "__qualname__", None) or subject.__name__
    elif dataclasses.is_dataclass(subject) and type(subject).__module__.startswith("simulator."):
        # As below, less what a network or a scenario works out on first use: using one is no edit of it.
        fields = {field.name for field in dataclasses.fields(subject)}
        state = {name: value for name, value in vars(subject).items() if name in fields}
        yield from (type(subject), (type(subject),), state or None, [], [])
    else:
        yield type(subject)
        # Its state as pickle sees it, which also covers generators, tables and a network's weights.
        with contextlib.suppress(Exception):
            reduced = subject.__reduce_ex__(4)
            yield from (
                [reduced] if isinstance(reduced, str) else [*reduced[1:3], *(list(part or ()) for part in reduced[3:5])]
            )


def _wrapped(subject: Any) -> list[object]:
    """What a partial, a method, a property, a cache or a compiled function stands for."""
    if isinstance(subject, functools.partial):
        return [subject.func, subject.args, subject.keywords]
    if isinstance(subject, types.MethodType):
        return [subject.__func__, subject.__self__]
    if isinstance(subject, property | functools.cached_property):
        return [getattr(subject, "fget", None) or getattr(subject, "func", None)]
    if isinstance(subject, staticmethod | classmethod | _LRU_CACHE) or type(subject).__module__.startswith("numba."):
        return [subject.__wrapped__] if hasattr(subject, "__wrapped__") else []
    return [subject.pyfunc] if isinstance(subject, np.vectorize) else []


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, types.CodeType)))


def _module(subject: object) -> types.ModuleType | None:
    return (
        subject
        if isinstance(subject, types.ModuleType)
        else sys.modules.get(getattr(subject, "__module__", None) or "")
    )


def _is_own(subject: object) -> bool:
    """Whether a module, function or class is the user's, and not ours, Python's or an installed package's."""
    module = _module(subject)
    if module is None or module.__name__ == "__main__":
        return True
    foreign = module.__name__.partition(".")[0] in ("simulator", *sys.stdlib_module_names)
    return not foreign and "-packages" not in (vars(module).get("__file__") or "")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, subject: Any) -> Any:
        # A cached function is otherwise pickled by name, and a worker may not have its module.
        if isinstance(subject, _LRU_CACHE) and _is_own(subject):
            return functools.partial(_cached, **subject.cache_parameters()), (subject.__wrapped__,)
        return super().reducer_override(subject)


def _cached(function: Any, **parameters: Any) -> Any:
    return functools.lru_cache(**parameters)(function)


def packed(whole: object, subjects: Iterable[object]) -> bytes:
    """A pickle with the subjects' modules, and the modules beside them, inside."""
    folders, stack = set(), list(subjects)
    while stack:
        subject = stack.pop()
        stack += _wrapped(subject) or (subject if isinstance(subject, tuple) else [])
        if (module := _module(subject)) and _is_own(module) and (file := vars(module).get("__file__")):
            folders.add(Path(file).resolve().parent)
    with contextlib.ExitStack() as registered:
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if (
                file
                and name == module.__name__ != "__main__"
                and _is_own(module)
                and not folders.isdisjoint(Path(file).resolve().parents)
            ):
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        buffer = io.BytesIO()
        try:
            _Pickler(buffer).dump(whole)
        except Exception as error:
            raise InputError(f"your own code cannot be sent to workers ({error}); use one worker") from None
        return buffer.getvalue()
