"""The variables of a MATLAB file, and the arrays inside its structs and cells."""

import math
import pickle
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.base import limits
from simulator.base.errors import InputError, listed, unknown
from simulator.base.output import PathLike
from simulator.tables.source import checked_file, the_one

_PARSER = Path(__file__).with_name("matlab_parser.py")
_STEP = re.compile(r"\.(\w+)|[({](\d{1,9}(?:,\d{1,9})*)[)}]")


def read_variables(
    path: PathLike, wanted: Iterable[str], most_values: int = limits.ROWS
) -> tuple[list[str], dict[str, Any]]:
    """The names of all variables, and the values of the wanted ones."""
    command = [sys.executable, "-P", str(_PARSER), str(checked_file(path)), str(most_values), *wanted]
    parser = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    # The pickle is our own parser's, not the user's.
    answer = "is not a readable MATLAB file" if parser.returncode else pickle.loads(parser.stdout)
    if isinstance(answer, str):
        raise InputError(answer)
    listing, data = answer
    return listing, data


def read_array(file: Path, name: str | None) -> tuple[NDArray[Any], list[str]]:
    """The array that MATLAB calls by that name, such as H, ch.coeff or ch(2).coeff; and the other variables' names.

    An array of structs or cells gives its entries stacked along its own axes, which come first.
    """
    value, name, others = _named(file, name)
    return _stacked(value, name, file), others


def read_fields(file: Path, name: str | None) -> dict[str, NDArray[Any]]:
    """The variables, or the named one. Of one struct, its fields."""
    names = [name] if name else read_variables(file, [])[0]
    if len(names) == 1:
        value, name, _ = _named(file, names[0])
        fields = getattr(getattr(value, "dtype", None), "names", None)
        values = {field: _step(value, field, name) for field in fields} if fields else {name: value}
    else:
        values = read_variables(file, names)[1]
    return {name: _stacked(value, name, file) for name, value in values.items()}


def _named(file: Path, name: str | None) -> tuple[Any, str, list[str]]:
    variable = name and re.split(r"[.({]", name)[0]
    names, data = read_variables(file, [variable] if variable else [], limits.ARRAY_VALUES)
    variable = the_one(variable, names, file)
    value = (data or read_variables(file, [variable], limits.ARRAY_VALUES)[1])[variable]
    place, rest = variable, (name or variable)[len(variable) :].replace(" ", "")
    while rest:
        if (step := _STEP.match(rest)) is None:
            raise InputError(f"{name!r} is no name such as H, ch.coeff or ch(2).coeff")
        value = _step(value, step[1], place) if step[1] else _entry(value, step[2], place)
        place, rest = place + step[0], rest[step.end() :]
    return value, place, [each for each in names if each != variable]


def _step(value: Any, field: str, place: str) -> Any:
    """A field of a struct. Of several structs, a cell array with the field of each."""
    dtype = getattr(value, "dtype", np.dtype(float))
    if dtype.names:
        if field not in dtype.names:
            raise InputError(f"{place}: {unknown('field', field, dtype.names)}")
        return value[field].item() if value.size == 1 else value[field]
    if dtype.kind != "O":
        raise InputError(f"{place} is no struct, so it has no field {field!r}")
    return np.fromiter((_step(item, field, place) for item in value.ravel()), object).reshape(value.shape)


def _entry(value: Any, numbers: str, place: str) -> Any:
    index = tuple(int(number) - 1 for number in numbers.split(","))
    if not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        raise InputError(f"{place} is no array of structs or cells; pick parts of an array with links.pick")
    entries = value.ravel("F") if len(index) == 1 else value
    if len(index) != entries.ndim or not all(0 <= i < size for i, size in zip(index, entries.shape, strict=True)):
        raise InputError(f"{place} has shape {value.shape}, and no entry {numbers}; entries count from 1")
    return np.array(entries[index], entries.dtype).reshape(1, 1) if entries.dtype.names else entries[index]


def _stacked(value: Any, place: str, file: Path) -> NDArray[Any]:
    """One array of numbers or text. Entries of unequal size, such as lists of paths, are padded with NaN."""
    if hasattr(value, "toarray"):
        limits.at_most(math.prod(value.shape), limits.ARRAY_VALUES, "values")
        value.check_format()
        return np.asarray(value.toarray())
    if fields := value.dtype.names:
        if len(fields) > 1:
            raise InputError(
                f"{place} is a struct with the fields {listed(fields, 12)}; "
                f"name one, as in {file.name}:{place}.{fields[0]}"
            )
        return _stacked(_step(value, fields[0], place), f"{place}.{fields[0]}", file)
    if value.dtype.kind != "O" or not value.size:
        return np.asarray(value)
    items = [_stacked(item, place, file) for item in value.ravel()]
    own_axes = [size for size in value.shape if size > 1]
    if not own_axes:
        return items[0]
    if all(item.dtype.kind == "U" or not item.size for item in items):
        return np.array(["".join(item.ravel().tolist()) for item in items]).reshape(own_axes)
    if any(item.dtype.kind not in "fciu" for item in items):
        raise InputError(f"{place} mixes numbers with other things")
    # MATLAB drops axes of length 1 at the end.
    depth = max(item.ndim for item in items)
    items = [item.reshape(*item.shape, *[1] * (depth - item.ndim)) for item in items]
    shape = np.max([item.shape for item in items], axis=0).tolist()
    limits.at_most(len(items) * math.prod(shape), limits.ARRAY_VALUES, "values")
    stack = np.full((len(items), *shape), np.nan, np.result_type(float, *{item.dtype for item in items}))
    for entry, item in zip(stack, items, strict=True):
        entry[tuple(map(slice, item.shape))] = item
    # It also gives a number or a vector two axes.
    return stack.reshape(*own_axes, *(size for size in shape if size > 1 or depth > 2))
