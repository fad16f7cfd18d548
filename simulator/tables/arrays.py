"""Arrays of numbers in NumPy's and MATLAB's files. Nothing is unpickled, and sizes are checked first."""

import contextlib
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from simulator.base import limits
from simulator.base.errors import InputError, located
from simulator.base.output import PathLike
from simulator.tables.source import checked_file, is_matlab, split_member, the_one


class ArrayFile:
    """file.npy, file.npz:name or file.mat:name. The name may be left out where there is only one.

    `others` are the names of the file's other arrays.
    """

    def __init__(self, path: PathLike) -> None:
        file, name = split_member(path)
        self._file, self._whole = checked_file(file), None
        self.from_matlab = is_matlab(file)
        self.others: list[str] = []
        with _guarded(file):
            if self.from_matlab:
                self._whole, self.others = _from_matlab(file, name)
            elif zipfile.is_zipfile(file):
                self._whole, self.others = _from_archive(file, name)
            elif name is not None:
                raise InputError(f"holds one array without a name; leave out :{name}")
            else:
                with file.open("rb") as stream:
                    self.shape, self._order, self.dtype = _header(stream)
                    _require_numbers(self.shape, self.dtype)
                    self._offset, self._stamp = stream.tell(), self._present_stamp()
                if self._stamp[0] < self._offset + math.prod(self.shape) * self.dtype.itemsize:
                    raise InputError(f"is cut off: it is too short for its shape {self.shape}")
            if self._whole is not None:
                self.shape, self.dtype = self._whole.shape, self._whole.dtype
                _require_numbers(self.shape, self.dtype)

    def read(self, shape: tuple[int, ...], index: tuple[Any, ...]) -> NDArray[Any]:
        """A copy of a part, of the array seen in a shape that differs from its own only by axes of length 1."""
        if self._whole is not None:
            return np.array(self._whole.reshape(shape)[index])
        with _guarded(self._file):
            if self._present_stamp() != self._stamp:
                raise OSError("it has changed since it was opened")
            # A map that stayed open would keep every page that was ever read in this process's memory.
            return np.array(np.memmap(self._file, self.dtype, "r", self._offset, shape, self._order)[index])

    def load(self) -> None:
        """Hold all of it in memory, to travel to a machine that does not have the file."""
        if self._whole is not None:
            return
        with located(self._file):
            limits.at_most(math.prod(self.shape), limits.ARRAY_VALUES, "values to send to a cluster")
        self._whole = self.read(self.shape, (...,))

    def _present_stamp(self) -> tuple[int, int]:
        status = self._file.stat()
        return status.st_size, status.st_mtime_ns


def load_arrays(path: PathLike) -> dict[str, NDArray[Any]]:
    """The named array, or else all in the file, whole. A struct gives its fields. They may hold text or records."""
    file, name = split_member(path)
    with _guarded(checked_file(file)):
        if is_matlab(file):
            from simulator.tables.matlab import read_fields

            return read_fields(file, name)
        if not zipfile.is_zipfile(file):
            with file.open("rb") as stream:
                return {file.name: _whole(stream)}
        with zipfile.ZipFile(file) as archive:
            names = _names(archive)
            limits.at_most(sum(entry.file_size for entry in archive.infolist()), limits.FILE_BYTES, "bytes, unpacked,")
            return {each: _member(archive, each) for each in ([the_one(name, names, file)] if name else names)}


@contextlib.contextmanager
def _guarded(file: Path) -> Iterator[None]:
    # NumPy, zipfile and zlib raise many kinds of error on a damaged file.
    with located(file):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"is not a readable NumPy file ({type(error).__name__}: {error})") from error


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], Any, np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, by_columns, dtype = read(stream)
    if dtype.hasobject:
        raise InputError("holds Python objects, which could run code and are never loaded; save an array of numbers")
    return shape, "F" if by_columns else "C", dtype


def _require_numbers(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "fciu":
        raise InputError(f"holds values of type {dtype}, not real or complex numbers")
    if min(shape, default=0) < 1:
        raise InputError(f"has shape {shape}, so it holds no matrix")


def _names(archive: zipfile.ZipFile) -> list[str]:
    return [entry[:-4] for entry in archive.namelist() if entry.endswith(".npy")]


def _member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as stream:
        return _whole(stream)


def _whole(stream: IO[bytes]) -> NDArray[Any]:
    shape, _, dtype = _header(stream)
    count = math.prod(shape) * max(dtype.itemsize // 16, 1)
    limits.at_most(count, limits.ARRAY_VALUES, "values (a .npy file of gains may hold any number)")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _from_archive(file: Path, name: str | None) -> tuple[NDArray[Any], list[str]]:
    with zipfile.ZipFile(file) as archive:
        names = _names(archive)
        if name is None and {"format", "shape", "data"} <= set(names):
            import scipy.sparse

            # As scipy.sparse.save_npz writes a matrix. Reading its parts first checks their sizes.
            shape = {each: _member(archive, each) for each in names}["shape"]
            limits.at_most(math.prod(shape.tolist()), limits.ARRAY_VALUES, "values")
            matrix = scipy.sparse.load_npz(file)
            if hasattr(matrix, "check_format"):
                matrix.check_format()
            return matrix.toarray(), []
        name = the_one(name, names, file)
        return _member(archive, name), [each for each in names if each != name]


def _from_matlab(file: Path, name: str | None) -> tuple[NDArray[Any], list[str]]:
    from simulator.tables.matlab import read_array

    return read_array(file, name)
