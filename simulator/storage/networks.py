"""Network files, in the format that their name asks for."""

from simulator.base.errors import warn
from simulator.base.output import PathLike, write_whole
from simulator.model.harvester import SampledHarvester
from simulator.model.network import Network, harvester_groups, steers
from simulator.storage import network_json
from simulator.tables.account import Account, links_text
from simulator.tables.source import is_matlab


def load_network(path: PathLike) -> Network:
    """Read a network from JSON, or from a MATLAB `.mat` file."""
    if is_matlab(path):
        from simulator.storage.matlab import read_network

        network, account = read_network(path)
    else:
        # Its reader uses each key, or else says so in a note.
        network, account = network_json.read_network(path), Account("network", str(path), "a network in JSON")
    if steers(network) and is_sampled(network):
        warn(f"{path}: its harvester is a function that was stored as a table, so under beams it is interpolated")
    account.took = links_text(network.uplink_gain)
    return network


def is_sampled(network: Network) -> bool:
    """Whether a table stands in for a harvester that was a function."""
    return any(isinstance(harvester, SampledHarvester) for harvester, _ in harvester_groups(network))


def save_network(network: Network, path: PathLike, *, overwrite: bool = True) -> None:
    """Write a network as JSON, or as a MATLAB file if the name ends in `.mat`."""
    if is_matlab(path):
        from simulator.storage.matlab import network_bytes

        write_whole(path, network_bytes(network), overwrite=overwrite)
    else:
        write_whole(path, network_json.network_text(network), overwrite=overwrite)
