"""A scheduling problem in the flat form that compiled kernels take. Its time 0 is the decision."""

from typing import NamedTuple

import numpy as np

from simulator.base.arrays import Floats, Ints, Records, frozen
from simulator.base.jit import inline, inner

# Lengths are found to this relative precision, and one beyond NEVER_S counts as none.
PRECISION = 1e-10
NEVER_S = 1e30
# A length this close to a lower bound counts as meeting it; power control is not much finer.
MET = 1 + 1e-8
# A user who drains while it waits keeps this share of its energy, so that rounding cannot brown it out.
LAST_DROP = 1e-9
# Ctrl-C cannot reach into a kernel, so long ones return after about this much of `Links.meter`: a tenth of a second.
SLICE = 5e7

USER = np.dtype(
    [
        ("cell", np.int64),
        ("port", np.int64),  # of its HAP's receiver, at which it is decoded
        # At constant rate D/r. At continuous rate D·ln 2/W, so a slot of length t needs SINR e^(airtime/t) − 1.
        ("airtime_s", np.float64),
        ("gain", np.float64),
        ("noise_w", np.float64),
        # Energy counts as what the amplifier could radiate from it, above the turn-off reserve.
        ("energy_j", np.float64),
        ("capacity_j", np.float64),
        # The net rates while it waits, and while it sends besides what it radiates. Either may be negative.
        ("idle_w", np.float64),
        ("sending_w", np.float64),
        ("gross_w", np.float64),  # before any drain
    ]
)
ROW = np.dtype(
    [
        ("slot", np.int64),
        ("user", np.int64),
        ("start_s", np.float64),
        ("duration_s", np.float64),
        ("power_w", np.float64),
    ]
)


class Links(NamedTuple):
    users: Records
    gain: Floats  # (N, P), to every port
    cells: int
    continuous: bool
    required_sinr: float
    max_power_w: float
    delay_s: float  # before each slot
    # None on ideal hardware and with a table. That is a type of its own, whose kernels leave out the code for waiting.
    drains: bool | None
    # Each level's SINR and its seconds for a bit, slowest first. With it, a user's airtime is its demand in bits,
    # and `continuous` is set, since a slot's length is a choice.
    table: Floats | None
    # Scratch space, because kernels allocate nothing.
    matrix: Floats  # (K + 1, K)
    power_w: Floats
    members: Ints
    # Counts arithmetic, so that budgets limit time and yet do not depend on the machine's speed.
    meter: Floats


def scratch(size: int) -> tuple[Floats, Floats, Ints, Floats]:
    """The last four fields of `Links`, for slots of up to so many users."""
    return np.empty((size + 1, size)), np.empty(size), np.empty(size, np.int64), np.zeros(1)


def for_kernels(gain: Floats) -> Floats:
    """A read-only view in C order, so that each kernel is compiled for one signature whatever the receiver."""
    return frozen(np.ascontiguousarray(gain, np.float64).view())


def ports_are_haps(links: Links) -> bool:
    """Whether column k of `links.gain` is all that HAP k hears, whomever it decodes."""
    return links.gain.shape[1] == links.cells and bool((links.users["port"] == links.users["cell"]).all())


@inline
def stored_j(links: Links, user: int, time_s: float) -> float:
    """What a user holds after waiting that long: min(B_max, B + idle·t)."""
    u = links.users[user]
    energy_j: float = min(u["capacity_j"], u["energy_j"] + u["idle_w"] * time_s)
    return energy_j


@inner
def sort_users(users: Ints, key: Floats) -> None:
    """Sort by `key[user]`, ties to the user listed first. Insertion suits orders that barely change."""
    for i in range(1, len(users)):
        user = users[i]
        j = i
        while j and (key[users[j - 1]] > key[user] or (key[users[j - 1]] == key[user] and users[j - 1] > user)):
            users[j] = users[j - 1]
            j -= 1
        users[j] = user


@inner
def remove_users(users: Ints, leaving: Ints) -> int:
    """Close the gaps that `leaving` leave in `users`, and return how many remain."""
    kept = 0
    for i in range(len(users)):
        stays = True
        for j in range(len(leaving)):
            stays &= users[i] != leaving[j]
        if stays:
            users[kept] = users[i]
            kept += 1
    return kept


def rows_length_s(rows: Records) -> float:
    return float((rows["start_s"] + rows["duration_s"]).max(initial=0.0))
