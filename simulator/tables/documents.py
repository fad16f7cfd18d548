"""What JSON and TOML documents share: limits on nesting, hints at syntax errors, and a version."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from simulator.base import limits
from simulator.base.errors import InputError
from simulator.base.output import PathLike
from simulator.tables.source import read_text


def check_nesting(text: str, path: PathLike) -> None:
    """Refuse deep brackets before a recursive parser meets them."""
    depth = 0
    for token in re.finditer(r'"(?:[^"\\\n]|\\.)*+"?|#[^\n]*|[\[\]{}]', text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
        if depth > limits.NESTING:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{path}, line {line}: is nested deeper than the limit of {limits.NESTING}")


def syntax_hint(line: str) -> str:
    """The likely cause of a syntax error in JSON or TOML, if the line shows one."""
    causes = (
        ("[“”„‘’]", "it has curly quotes; use straight ones"),
        ("[−–]", "it has a typographic minus sign; use -"),
        ("[\xa0\u200b\u202f\ufeff]", "it has an invisible or non-breaking space"),
        (r"^\s*(//|/\*)", "// and /* comments are not allowed"),
        (r"=\s*-?\d+,\d", "write a decimal point, not a comma"),
        (r"=\s*[-+]?[\d.eE+-]+\s*[A-Za-zµ%/]", 'put a quantity in quotes, as in "30 dBm"'),
        (r'"[^"]*\\[^"]*"', "write paths with / in place of \\"),
    )
    return next((f" ({cause})" for pattern, cause in causes if re.search(pattern, line[:2000])), "")


def read_json(path: PathLike) -> Any:
    text = read_text(path)
    check_nesting(text, path)
    if text.count(",") > 3 * limits.LINKS:
        raise InputError(f"{path}: holds more numbers than the limit of {limits.LINKS:,} links allows")

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key {key!r} appears twice in one object")
        return found

    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InputError(f"{path}: is empty") from None
        hint = syntax_hint(text[max(error.pos - 1, 0) : error.pos + 40])
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON: {error.msg}{hint}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: holds a number with too many digits") from None


def as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        keys = [key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key) for key in map(str, value)]
        return (
            "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in zip(keys, value.values(), strict=True)) + " }"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps("none" if value is None else value, ensure_ascii=False, default=str)


def check_version(version: object, newest: int) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"version must be a whole number from 1 up, not {version!r:.40}")
    if version > newest:
        raise InputError(f"format version {version} is newer than this release reads ({newest}); upgrade it")
