"""A table that was saved as arrays: one matrix, a record array, or a named vector for each column."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.base import limits
from simulator.base.errors import InputError, located
from simulator.base.output import PathLike
from simulator.tables.arrays import load_arrays
from simulator.tables.source import split_member, the_one

# The columns' names, if they have any, and the rows as text.
Texts = tuple[list[str] | None, list[list[str]]]


def array_table(path: PathLike) -> Texts:
    file = split_member(path)[0]
    arrays = load_arrays(path)
    with located(file):
        vectors = {name: array.ravel() for name, array in arrays.items() if array.squeeze().ndim <= 1}
        if len(vectors) == len(arrays) > 1 and len(set(map(len, vectors.values()))) == 1:
            return _texts(list(vectors), list(vectors.values()))
        array = arrays[the_one(None, list(arrays), file)]
        if array.dtype.names:
            return _texts(list(array.dtype.names), [array[name].ravel() for name in array.dtype.names])
        if array.ndim not in (1, 2) or not array.size:
            raise InputError(f"has shape {array.shape}, but a table needs rows and columns")
        return _texts(None, list(array.reshape(len(array), -1).T))


def parquet_table(data: bytes, path: PathLike) -> Texts:
    import pyarrow
    from pyarrow import parquet

    with located(path):
        try:
            file = parquet.ParquetFile(io.BytesIO(data))
            limits.at_most(file.metadata.num_rows * file.metadata.num_columns, limits.ARRAY_VALUES, "values")
            table = file.read()
            columns = [np.array(column.to_pylist(), object) for column in table.columns]
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"is not a readable Parquet file ({error})") from None
        # pandas puts an index that has no name last, and it belongs first.
        names = [name * (name != "__index_level_0__") for name in table.column_names]
        order = sorted(range(len(names)), key=lambda i: bool(names[i]))
        return _texts([names[i] for i in order], [columns[i] for i in order])


def _texts(names: list[str] | None, columns: list[NDArray[Any]]) -> Texts:
    if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
        raise InputError("holds no table: each column needs one value a row")
    limits.at_most(len(columns[0]), limits.ROWS, "rows")
    texts = []
    for column in columns:
        if column.dtype.kind == "m":
            texts.append([f"{seconds!r} s" for seconds in (column / np.timedelta64(1, "s")).tolist()])
        else:
            values = column.astype(str) if column.dtype.kind in "MS" else column
            texts.append(["" if value is None else str(value) for value in values.tolist()])
    return names, [list(row) for row in zip(*texts, strict=True)]
