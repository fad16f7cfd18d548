"""The one place where a user's file becomes bytes and text."""

import codecs
import importlib
import io
import os
import re
from pathlib import Path

from simulator.base import limits
from simulator.base.errors import InputError, listed, unknown, warn
from simulator.base.output import PathLike
from simulator.base.text import UNDECODED

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]


def is_matlab(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".mat"


def is_array_file(path: PathLike) -> bool:
    return split_member(path)[0].suffix.lower() in (".npy", ".npz", ".mat")


def split_member(path: PathLike) -> tuple[Path, str | None]:
    """A file and what is named in it, from book.xlsx:Sheet, data.npz:name or data.mat:name."""
    match = re.fullmatch(r"(.*\.(?:xls[xm]|np[yz]|mat)):([^/\\]+)", str(path), re.IGNORECASE | re.DOTALL)
    return (Path(match[1]), match[2]) if match and not os.path.exists(path) else (Path(path), None)  # noqa: PTH110


def the_one(name: str | None, names: list[str], file: Path) -> str:
    """The array that was named, or else a file's only one."""
    if name is None and len(names) != 1:
        raise InputError(
            f"holds {listed(names, 12) or 'nothing'}; name one array, as in {file.name}:{[*names, 'H'][0]}"
        )
    if name is not None and name not in names:
        raise unknown("array", name, names)
    return name or names[0]


def checked_file(path: PathLike) -> Path:
    file = Path(path)
    if not file.exists():
        raise InputError(f"{path}: no such file")
    if not file.is_file():
        raise InputError(f"{path}: is {'a folder' if file.is_dir() else 'a device or pipe'}, not a file")
    return file


def read_bytes(path: PathLike, limit: int = limits.FILE_BYTES) -> bytes:
    """A file's content, unpacked if it is compressed with gzip, bzip2 or xz."""
    try:
        file, data = checked_file(path), b""
        if (size := file.stat().st_size) <= limit:
            data = file.read_bytes()
        for start, module in _COMPRESSIONS.items():
            if re.match(start, data, re.DOTALL):
                size = len(data := importlib.import_module(module).open(io.BytesIO(data)).read(limit + 1))
                break
    except InputError:
        raise
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if size > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // 2**20} MiB")
    return data


def decode(data: bytes, path: PathLike, encoding: str | None = None) -> str:
    """Text with plain newlines. A legacy code page is a guess, and a warning says so."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
        if data[:200].count(0) < len(data[:200]) / 4:
            raise InputError(f"{path}: is not a text file")
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding is not None:
            raise InputError(f"{path}, line {line}: is not valid {encoding} text") from None
        text = _guess(data, path, line)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_text(path: PathLike, limit: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def _guess(data: bytes, path: PathLike, line: int) -> str:
    """Text in a legacy code page. What stays in doubt becomes UNDECODED, which no id may hold."""
    from charset_normalizer import from_bytes

    as_utf8 = data.decode("utf-8", "replace")
    if len(re.findall(f"[^\0-\x7f{UNDECODED}]", as_utf8)) > as_utf8.count(UNDECODED):
        warn(f"{path}, line {line}: has bytes that are not UTF-8, though the rest of the file is")
        return as_utf8
    # Western text has lone accents, where detectors are unreliable; other scripts come in runs.
    likely = ["cp1252"]
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        sample = b"\n".join([row for row in data.splitlines() if not row.isascii()][:500])
        scores = {
            match.encoding: (match.chaos, -match.coherence) for match in from_bytes(sample, cp_isolation=_CODE_PAGES)
        }
        likely = [encoding for encoding, score in scores.items() if score == min(scores.values())]
    text = data.decode(likely[0] if likely else "ascii", "replace")
    if len(likely) != 1:
        warn(f"{path}, line {line}: is not UTF-8, and could be {' or '.join(likely) or 'anything'}")
        return re.sub("[^\0-\x7f]", UNDECODED, text)
    shown = text.split("\n")[line - 1].strip()[:60]
    warn(f"{path}: is not UTF-8, so it was read as {likely[0]}; check line {line}: {shown!r}")
    return text
