"""Reading the JSON file that says what a folder holds."""

from pathlib import Path
from typing import Any

from simulator.base.errors import InputError, located
from simulator.tables.documents import check_version, read_json

NUMBER = float | int


def read_manifest(path: Path, kind: str, newest: int, shape: dict[str, Any] | None = None) -> dict[str, Any]:
    manifest = read_json(path)
    with located(path):
        if not isinstance(manifest, dict) or manifest.get("format") != kind:
            raise InputError(f"is not a {kind} manifest")
        check_version(manifest.get("version"), newest)
        check_shape(manifest, shape or {})
    return manifest


def check_shape(value: Any, shape: Any, place: str = "") -> None:
    """Check what readers rely on; further keys are welcome.

    A shape is a type, a set of allowed texts, a list of one shape, or a dict of shapes by key, in
    which the key `str` stands for every key.
    """
    if isinstance(shape, dict):
        require(isinstance(value, dict), place)
        for key in value if str in shape else shape:
            check_shape(value.get(key, ...), shape[str if str in shape else key], f"{place}.{key}")
    elif isinstance(shape, list):
        require(isinstance(value, list), place)
        for i, item in enumerate(value):
            check_shape(item, shape[0], f"{place}.{i}")
    else:
        shape = NUMBER if shape is float else shape
        require(
            isinstance(value, str) and value in shape if isinstance(shape, set) else isinstance(value, shape), place
        )


def require(condition: bool, place: str) -> None:
    if not condition:
        raise InputError(f"is damaged, or was edited: {place.lstrip('.')} is missing or wrong")
