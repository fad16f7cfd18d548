"""Fresh networks like the five families in tests/reference."""

import json
import math
from pathlib import Path

import simulator

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
LEVELS = [
    {"rate": 5e4, "sinr": 0.04},
    {"rate": 2.5e5, "sinr": 0.3},
    {"rate": 1e6, "sinr": 1.2},
    {"rate": 2e6, "sinr": 5},
]
_UNEQUAL = {"users.demand": {"min": 40, "max": 400}}
FAMILIES = {
    "paper": ("paper", {}),
    "balanced": ("balanced", {}),
    "charged": ("charged", {}),
    "mixed": (
        "balanced",
        {**_UNEQUAL, "users.battery": {"min": 0, "max": "0.6 nJ"}, "users.capacity": {"min": "0.2 nJ", "max": "2 nJ"}},
    ),
    "crowded": ("charged", {**_UNEQUAL, "radio.self_interference": 1e-13, "radio.constant_rate": "2 Mbps"}),
}


def fresh(family, cells, users_per_cell, seed):
    preset, values = FAMILIES[family]
    values = values | {"layout.cells": cells, "layout.users_per_cell": users_per_cell}
    if family == "crowded":
        values["layout.radius"] = 10 + 12.5 * cells**0.5
    elif cells > 20:
        values |= dense(cells, users_per_cell)
    network = simulator.load_scenario(preset, values).network(seed)
    return network.replace(battery_j=network.initial_j)


def reference(name):
    return simulator.load_network(REFERENCE / f"{name}.json")


def dense(cells, users_per_cell):
    """The keys of a network with the paper's density of cells."""
    return {
        "layout.cells": cells,
        "layout.users_per_cell": users_per_cell,
        "layout.radius": 100 * math.sqrt(cells / 10),
    }
