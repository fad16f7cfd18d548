"""What a run's manifest says about how it was made."""

from typing import Any

import numpy as np

from simulator.engine.books.schema import TABLES
from simulator.model.hardware import Hardware
from simulator.model.schedule import COLUMNS, FRAME_COLUMNS

FORMAT, VERSION = "wpcn-run", 2
MANIFEST = "manifest.json"


def deadline_of(manifest: dict[str, Any]) -> float | None:
    keys = manifest["scenario"].get("frames", {})
    found: float | None = keys.get("deadline_s") or keys.get("period_s")
    return found


def duplex_of(manifest: dict[str, Any]) -> str:
    return str(manifest["scenario"].get("radio", {}).get("duplex", "full"))


def hardware_of(manifest: dict[str, Any]) -> Hardware:
    keys = {name: manifest["scenario"]["hardware"].get(name) for name in Hardware.__annotations__}
    keys["turn_on_j"] = keys["turn_off_j"] if keys["turn_on_j"] is None else keys["turn_on_j"]
    keys = {name: np.array(v) if isinstance(v, list) else v for name, v in keys.items() if v is not None}
    return Hardware(**keys)


def kinds_of(manifest: dict[str, Any], table: str) -> dict[str, str]:
    """A table's columns in this run: capacitors are traced in volts too."""
    in_volts = table == "battery" and np.any(manifest["scenario"]["hardware"].get("capacitance_f"))
    return TABLES[table] | {"voltage_v": "float64"} if in_volts else TABLES[table]


def schedule_columns(manifest: dict[str, Any]) -> tuple[str, ...]:
    """Only those that can matter in this run."""
    roaming = bool(manifest["scenario"].get("run", {}).get("roaming"))
    beyond = FRAME_COLUMNS + ("radiate",) * (duplex_of(manifest) == "adaptive") + ("hap",) * roaming
    return COLUMNS + beyond * (not manifest["ideal"]) + ("rate_bps",) * bool(manifest["rate"] == "table")
