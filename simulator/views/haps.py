"""A network's HAPs in words: their antennas, and those that only charge or only listen."""

from collections.abc import Iterator

from simulator.base.errors import listed
from simulator.base.text import counted
from simulator.model.network import Network

BEACON, LISTENER, NEITHER = "power beacon", "only listens", "does nothing"
_BEAMS = {"isotropic": "isotropic", "switched": "switched in turn", "steered": "steered beams"}


def roles(network: Network) -> list[str]:
    """Each HAP's, or "" for one that both charges and listens."""
    names = {(True, True): "", (True, False): BEACON, (False, True): LISTENER, (False, False): NEITHER}
    charges, listens = network.radiated_w > 0, network.uplink_gain.max(axis=0) > 0
    # A HAP with users of its own is no beacon, even if it hears none of them.
    listens[network.cell] = True
    return [names[pair] for pair in zip(charges.tolist(), listens.tolist(), strict=True)]


def size_text(network: Network) -> str:
    beacons = roles(network).count(BEACON)
    cells = f"{counted(len(network.user_ids), 'user')} in {counted(len(network.hap_ids) - beacons, 'cell')}"
    return cells + f" with {counted(beacons, BEACON)}" * bool(beacons)


def hap_facts(network: Network, given_beams: bool = False) -> Iterator[tuple[str, str]]:
    """Nothing for the paper's HAPs. `given_beams` says that beams were set, whatever the radio says."""
    radio = network.radio
    if network.antennas > 1:
        beam = "beams as given" if given_beams and radio.beam != "steered" else _BEAMS[radio.beam]
        yield "antennas", f"{network.antennas} at each HAP, {beam}, {radio.receiver} receiver"
    elif radio.receiver != "mrc":
        yield "receiver", f"{radio.receiver}, with one antenna" + " (NOMA)" * (radio.receiver == "sic")
    own = roles(network)
    for role, name, what in ((BEACON, "beacons", "only charging"), (LISTENER, "listeners", "only listening")):
        if haps := [hap for hap, each in zip(network.hap_ids, own, strict=True) if each == role]:
            yield name, f"{listed(haps, 6)}: {what}"
