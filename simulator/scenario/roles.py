"""Which HAPs only charge or only listen, and which HAP each user is said to join."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Ints
from simulator.base.errors import Clash
from simulator.base.text import counted
from simulator.scenario import settings
from simulator.scenario.clashes import NODE_KEYS, check_names

_BEACONS, _LISTENERS = "radio.power_beacons", "radio.listen_only"


class Roles(NamedTuple):
    """By index: the power beacons, which hear nobody, and the HAPs that only listen, which radiate nothing."""

    beacons: tuple[int, ...] = ()
    listeners: tuple[int, ...] = ()

    def links_in_use(self, haps: int) -> NDArray[np.bool_]:
        """Whether each HAP has an uplink, and a downlink, with shape (2, K)."""
        return np.array([np.isin(np.arange(haps), idle, invert=True) for idle in self])


def roles_of(given: settings.Radio, haps: Sequence[str], column: Sequence[str] = ()) -> Roles:
    """`column` holds the roles in a table of HAPs: "beacon", "listener" or neither. A key wins over it."""
    beacons, listeners = given.power_beacons or [], given.listen_only or []
    check_names(_BEACONS, beacons, haps, "HAP")
    check_names(_LISTENERS, listeners, haps, "HAP")
    for name in sorted(set(beacons) & set(listeners)):
        message = f"{name} is in both {_BEACONS} and {_LISTENERS}; a HAP that charges and listens is in neither"
        raise Clash.among(message, _BEACONS, _LISTENERS)
    role = dict(zip(haps, column, strict=False)) | dict.fromkeys(beacons, "beacon")
    role |= dict.fromkeys(listeners, "listener")
    for name in (name for name, power_w in given.hap_powers_w.items() if power_w and role.get(name) == "listener"):
        message = f"radio.hap_powers gives power to {name}, which only listens"
        raise Clash(message, ["radio.hap_powers", _LISTENERS], ["radio.hap_powers", _LISTENERS, "site.hap_positions"])
    roles = Roles(*(tuple(k for k, hap in enumerate(haps) if role.get(hap) == each) for each in ("beacon", "listener")))
    if len(roles.beacons) == len(haps):
        message = "every HAP is a power beacon, so nobody would hear the users; let at least one listen"
        raise Clash(message, [_BEACONS], NODE_KEYS, aloud=True)
    return roles


def stated_cells(given: settings.Users, users: Sequence[str], haps: Sequence[str], roles: Roles) -> Ints | None:
    """The index of each user's HAP, if `users.hap` is set. Numbers are ids if they all can be, and else indices."""
    if not (names := given.hap):
        return None
    if len(names) != len(users):
        message = f"users.hap has {counted(len(names), 'value')}, but needs one for each of {len(users)} users"
        raise Clash(message, ["users.hap"], NODE_KEYS, aloud=True)
    index = {name: k for k, name in enumerate(haps)}
    if not index.keys() >= set(names) and all(map(str.isdigit, names)):
        index = {str(k): k for k in range(len(haps))}
    check_names("users.hap", names, list(index), "HAP")
    for user, name in zip(users, names, strict=True):
        if index[name] in roles.beacons:
            message = f"users.hap: {user} cannot join {haps[index[name]]}, a power beacon, which hears nobody"
            raise Clash.among(message, "users.hap", _BEACONS)
    return np.array([index[name] for name in names], dtype=np.int64)
