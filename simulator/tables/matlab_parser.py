"""Parses a MATLAB file in a process of its own, because SciPy's and HDF5's readers can crash on a damaged one.

Run as a script. Its arguments are the file, a limit on a variable's values, and the wanted variables.
It answers with a pickle of either a message, or all names and the wanted variables.
"""

import math
import pickle
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

_COMPRESSED, _OBJECT = 15, 17
_CONVERT = "is a MATLAB object such as a string or a table; convert it with cellstr() or table2array()"


class Refusal(Exception):
    pass


def parse(file: Any, most_values: int, wanted: list[str]) -> tuple[list[str], dict[str, Any]]:
    head = file.read(520)
    file.seek(0)
    if head.startswith((b"# Created by Octave", b"# name:", b"Octave-1-", b"\x89HDF")):
        raise Refusal("is in one of Octave's own formats, or plain HDF5; save it again with save('-v7', ...)")
    if head[512:].startswith(b"\x89HDF"):
        return _hdf5(file, most_values, wanted)
    import scipy.io

    # SciPy's own listing fails on a file that holds any object.
    listing = list(_listing(file, head)) if head[126:128] in (b"IM", b"MI") else [v[:2] for v in scipy.io.whosmat(file)]
    for name, shape in listing:
        if name in wanted:
            if shape is None:
                raise Refusal(f"{name} {_CONVERT}")
            _check_size(name, math.prod(shape), most_values)
    file.seek(0)
    data = scipy.io.loadmat(file, variable_names=wanted) if wanted else {}
    return [name for name, _ in listing if name], {name: data[name] for name in wanted if name in data}


def _check_size(name: str, count: int, most_values: int) -> None:
    if count > most_values:
        raise Refusal(f"{name} has more values than the limit of {most_values:,}")


def _listing(file: IO[bytes], head: bytes) -> Iterator[tuple[str, tuple[int, ...] | None]]:
    """Each variable's name and shape, which an object does not have, from a version 5 file."""
    order, place = "<" if head[126:128] == b"IM" else ">", 128

    def parts(data: bytes) -> Iterator[bytes]:
        while True:
            kind, size = struct.unpack_from(f"{order}II", data)
            yield data[4 : 4 + (kind >> 16)] if kind >> 16 else data[8 : 8 + size]
            data = data[8 if kind >> 16 else 8 + size + -size % 8 :]

    while file.seek(place) and (tag := file.read(8)):
        kind, size = struct.unpack(f"{order}II", tag)
        data, place = file.read(min(size, 4096)), place + 8 + size
        fields = parts(zlib.decompressobj().decompress(data, 2048)[8:] if kind == _COMPRESSED else data)
        is_object = struct.unpack_from(f"{order}I", next(fields))[0] & 0xFF == _OBJECT
        shape = None if is_object else tuple(np.frombuffer(next(fields), f"{order}i4").tolist())
        yield next(fields).decode("latin-1"), shape


def _is_bare_references(node: Any) -> bool:
    return getattr(node, "dtype", None) == np.dtype(object) and "MATLAB_class" not in node.attrs


def _hdf5(file: IO[bytes], most_values: int, wanted: list[str]) -> tuple[list[str], dict[str, Any]]:
    """A version 7.3 file, in the forms that SciPy gives for older ones."""
    import h5py

    left = dict.fromkeys(wanted, most_values)

    def member(group: Any, key: str, name: str, depth: int) -> Any:
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            raise Refusal(f"{name} links to something outside itself")
        return value(group[key], name, depth)

    def sparse(group: Any, name: str, depth: int) -> Any:
        """Compressed columns. A matrix of zeros has only their starts."""
        import scipy.sparse

        data, rows, starts = (
            member(group, key, name, depth).ravel() if key in group else np.zeros(0) for key in ("data", "ir", "jc")
        )
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        return scipy.sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)

    def value(node: Any, name: str, depth: int) -> Any:
        kind = node.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_object_decode" in node.attrs or depth > 8:
            raise Refusal(f"{name} {_CONVERT}")
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return sparse(node, name, depth + 1)
            members = {key: member(node, key, name, depth + 1) for key in node}
            # In an array of structs, each field is a bare array of references, one for each struct.
            is_array = bool(members) and all(_is_bare_references(node[key]) for key in node)
            fields = np.empty(next(iter(members.values())).shape if is_array else (1, 1), [(k, object) for k in node])
            for key, item in members.items():
                fields[key][... if is_array else (0, 0)] = item
            return fields
        if node.external or node.is_virtual:
            raise Refusal(f"{name} links to something outside itself")
        left[name] -= max(node.size * max(node.dtype.itemsize // 16, 1), 1)
        _check_size(name, most_values - left[name], most_values)
        if node.attrs.get("MATLAB_empty", 0):
            return np.array([""]) if kind == "char" else np.zeros((0, 0))
        array = np.asarray(node[()]).T
        if array.dtype.names == ("real", "imag"):
            return array["real"] + 1j * array["imag"]
        if kind == "char":
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(array)])
        if array.dtype == object:
            items = (value(node.file[item], name, depth + 1) for item in array.ravel())
            return np.fromiter(items, object).reshape(array.shape)
        return array

    with h5py.File(file) as top:
        names = [name for name in top if not name.startswith("#")]
        return names, {name: member(top, name, name, 0) for name in wanted if name in names}


if __name__ == "__main__":
    answer: object
    try:
        with Path(sys.argv[1]).open("rb") as source:
            answer = parse(source, int(sys.argv[2]), sys.argv[3:])
    except Exception as error:
        answer = str(error) if isinstance(error, Refusal) else f"is not a readable MATLAB file ({error})"
    pickle.dump(answer, sys.stdout.buffer)
