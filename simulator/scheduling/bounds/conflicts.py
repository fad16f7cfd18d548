"""The conflict graph of users who cannot share a constant-rate slot, and the bound from its cliques."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from simulator.base.arrays import Ints
from simulator.base.jit import kernel
from simulator.scheduling.exact_methods.cells import in_turn_s
from simulator.scheduling.power.links import Links
from simulator.scheduling.power.slot import starts_s

if TYPE_CHECKING:
    import networkx as nx

# The heaviest clique is found exactly among this many users of highest degree.
_EXACT_USERS = 50
# And the graph for it is built on this many, those who send longest.
_GRAPH_USERS = 600


def conflicts(links: Links, users: Ints, horizon_s: float) -> "nx.Graph[int]":
    """An edge joins two users who must take turns, or could not start together by `horizon_s` in either order."""
    import networkx as nx

    clash = np.zeros((len(users), len(users)), bool)
    _clashes(links, users, horizon_s, clash)
    if links.adaptive is not None and links.adaptive.rank.any():
        backwards = np.zeros_like(clash)
        _clashes(
            links._replace(adaptive=links.adaptive._replace(rank=-links.adaptive.rank)), users, horizon_s, backwards
        )
        clash &= backwards
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(users.tolist())
    graph.add_edges_from(users[np.argwhere(clash)].tolist())
    return graph


def clique_bound_s(links: Links, users: Ints, horizon_s: float) -> float:
    """The users of a clique must take turns. Any clique gives a bound; the heaviest gives a good one."""
    import networkx as nx

    airtime_s = links.users["airtime_s"]
    graph = conflicts(links, users[(-airtime_s[users]).argsort(kind="stable")[:_GRAPH_USERS]], horizon_s)
    core = graph.subgraph(sorted(graph, key=lambda user: -len(graph[user]))[:_EXACT_USERS]).copy()
    scale = 1e6 / airtime_s[users].max()
    nx.set_node_attributes(core, {user: 1 + round(airtime_s[user] * scale) for user in core}, "weight")
    return in_turn_s(links, np.array(sorted(nx.max_weight_clique(core)[0]), dtype=np.int64))


@kernel
def _clashes(links: Links, users: Ints, horizon_s: float, clash: NDArray[np.bool_]) -> None:
    """Fill the lower triangle of `clash`, of shape (n, n) for the n `users`, by power control on each pair."""
    for i in range(len(users)):
        for j in range(i):
            clash[i, j] = links.users[users[i]]["cell"] == links.users[users[j]]["cell"]
            if not clash[i, j]:
                links.members[0], links.members[1] = users[i], users[j]
                first_s, last_s = starts_s(links, links.members[:2], 1.0)
                clash[i, j] = first_s > min(last_s, horizon_s)
