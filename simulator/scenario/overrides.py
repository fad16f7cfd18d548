"""Setting one scenario key from outside the file, as `--set` and `--vary` do."""

import copy
import re
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator.base.errors import InputError, listed
from simulator.scenario.keys import Section, dotted_keys, field_of, field_value, inner_section, short, unknown_key
from simulator.scenario.settings import Settings
from simulator.tables.documents import as_toml, check_nesting


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not sign or not key.strip() or not value.strip():
        raise InputError(f"{flag} {text!r:.80}: expected KEY=VALUE")
    return key.strip(), value.strip()


def split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def as_text(value: object) -> str:
    """A value as `--set` takes it."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return (
        as_toml(value) if isinstance(value, Mapping | list | tuple | bool) else str("none" if value is None else value)
    )


def full_key(key: str) -> str:
    """`section.key`, from a key that may stand alone if only one section has it, or had it first."""
    head, dot, rest = key.strip().partition(".")
    if field_of(Settings, head) and (dot or head.lower() not in ("frames", "users")):
        return key.strip()
    word = short(head.lower().replace("-", "_"))
    releases = {
        dotted: release for dotted, release in dotted_keys(Settings).items() if dotted.partition(".")[2] == word
    }
    # A later key of the same name must not take a bare key's meaning away.
    matches = [dotted for dotted, release in releases.items() if release == min(releases.values())]
    if len(matches) > 1:
        raise InputError(f"{key!r} could be {listed(matches)}; name the section")
    return "frames.count" if word == "frames" else matches[0] + dot + rest if matches else key.strip()


def key_path(key: str) -> list[str]:
    """The parts of a key, with its section and key under their fields' names."""
    parts = full_key(key).split(".")
    section: type[Section] | None = Settings
    for i, part in enumerate(parts[:2]):
        if section is not None and (field := field_of(section, part)):
            parts[i] = field
            section = inner_section(section.model_fields[field].annotation) if field != "harvesters" else None
    return parts


def with_value(raw: Mapping[str, Any], key: str, value: object) -> dict[str, Any]:
    """A copy of spelt-out settings with one key set. Text is read as TOML if it is a list, table or string."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str) and value.startswith(("[", "{", '"', "'")):
        check_nesting(value, key)
        try:
            value = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(f"{key}: {value!r:.80} is not a TOML list, table or string") from None
    parts = full_key(key).split(".")
    if parts[0].lower() in ("base", "version"):
        raise InputError(f"{parts[0]} can be set only in a scenario file")
    result = copy.deepcopy(dict(raw))
    _assign(Settings, result, parts, value, "")
    return result


def _assign(section: type[Section], table: dict[str, Any], parts: list[str], value: object, place: str) -> None:
    field = field_of(section, parts[0])
    if field is None:
        raise unknown_key(parts[0], place, section, Settings)
    here, rest = f"{place}{parts[0]}.", parts[1:]
    annotation = section.model_fields[field].annotation
    inner, holder = inner_section(annotation), typing.get_origin(annotation)
    if not rest:
        table[field] = field_value(section, field, value, Path.cwd(), Settings, here)
    elif inner is None:
        table[field] = {**(table[field] if isinstance(table.get(field), dict) else {}), ".".join(rest): value}
    elif holder not in (list, dict):
        _assign(inner, table.setdefault(field, {}), rest, value, here)
    elif len(rest) < 2:
        raise InputError(f"{here}{rest[0]} is a table; name one of its keys")
    elif holder is dict:
        _assign(inner, table.setdefault(field, {}).setdefault(rest[0], {}), rest[1:], value, f"{here}{rest[0]}.")
    else:
        items = table.setdefault(field, [])
        if not isinstance(items, list) or rest[0] not in map(str, range(len(items) + 1)):
            raise InputError(f"{here}{rest[0]}: there is no such entry; entries count from 0")
        items.extend([{}] * (int(rest[0]) == len(items)))
        _assign(inner, items[int(rest[0])], rest[1:], value, f"{here}{rest[0]}.")
