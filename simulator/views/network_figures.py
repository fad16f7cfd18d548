"""Figures of a network and its harvesters."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter

from simulator.base.arrays import Floats
from simulator.base.errors import InputError
from simulator.base.units import show
from simulator.model.fitting import HarvesterFit
from simulator.model.harvester import harvest
from simulator.model.network import Network, harvester_groups
from simulator.views import style
from simulator.views.style import COLOURS, QUIET, TROUBLE, literal

if TYPE_CHECKING:
    import networkx as nx


def deployment(network: Network, ax: Axes | None = None, *, conflicts: "nx.Graph[Any] | None" = None) -> Axes:
    """The map from above, with users coloured by harvest rate.

    `conflicts` is a `conflict_graph`, of which the edges between cells are drawn.
    """
    if network.user_position_m is None or network.hap_position_m is None:
        raise InputError("this network has no positions, so it has no map")
    ax, users_m, haps_m = style.axes(ax), network.user_position_m[:, :2], network.hap_position_m[:, :2]
    ax.add_collection(LineCollection(list(np.stack([users_m, haps_m[network.cell]], 1)), colors=QUIET, linewidths=0.5))
    if conflicts is not None:
        pairs = [list(map(network.user_index, edge)) for edge in conflicts.edges]
        across = [users_m[pair] for pair in pairs if network.cell[pair[0]] != network.cell[pair[1]]]
        name = f"{len(across)} conflicts"
        ax.add_collection(LineCollection(across, colors=TROUBLE, linewidths=0.4, alpha=0.6, label=name))
    size, live = 11 if len(users_m) <= 100 else 3, network.harvest_w > 0
    if live.any():
        dots = ax.scatter(
            users_m[live, 0],
            users_m[live, 1],
            s=size,
            c=network.harvest_w[live],
            norm=LogNorm(),
            linewidths=0,
            label="user",
            zorder=3,
        )
        style.colour_bar(ax, dots, "harvest rate", format=FuncFormatter(lambda w, _: show(w, "W")))
    if not live.all():
        ax.scatter(
            users_m[~live, 0],
            users_m[~live, 1],
            s=size,
            facecolors="white",
            edgecolors=TROUBLE,
            linewidths=0.6,
            label="no harvest",
            zorder=3,
        )
    ax.scatter(haps_m[:, 0], haps_m[:, 1], s=1.6 * size, marker="^", color="black", linewidths=0, label="HAP", zorder=4)
    for name, (x_m, y_m) in zip(network.hap_ids, haps_m, strict=True) if len(haps_m) <= 20 else ():
        ax.annotate(
            literal(name), (x_m, y_m), (3, 3), textcoords="offset points", fontsize=style.font_pt(ax) - 1, zorder=5
        )
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", "datalim")
    style.legend(ax)
    return ax


def harvester(network: Network, ax: Axes | None = None) -> Axes:
    """Each harvester's curve, with the points at which its users operate."""
    ax, lit = style.axes(ax), network.received_w[network.received_w > 0]
    input_w = np.geomspace(lit.min(initial=1e-5) / 3, max(lit.max(initial=0.0) * 3, 0.1), 400)
    for i, (model, users) in enumerate(harvester_groups(network)[:30]):
        colour = COLOURS[i % len(COLOURS)]
        ax.plot(
            _dbm(input_w), _or_gap(harvest(model, input_w)), color=colour, linewidth=1, label=None if i else "harvester"
        )
        points = _dbm(network.received_w[users]), _or_gap(network.harvest_w[users])
        ax.plot(
            *points,
            "o",
            color=colour,
            markersize=3.5,
            markerfacecolor="white",
            markeredgewidth=0.6,
            label=None if i else "users",
        )
    if (idle := network.received_w[network.harvest_w == 0]).any():
        edge = ax.get_xaxis_transform()
        ax.plot(_dbm(idle), np.zeros(len(idle)), "|", color=TROUBLE, transform=edge, clip_on=False, label="no output")
    return _power_axes(ax, input_w)


def harvester_fit(fit: HarvesterFit, ax: Axes | None = None) -> Axes:
    """A fit beside its data, on the log scale that shows its error at low input."""
    ax, measured_w = style.axes(ax), np.array(fit.curve.input_w)
    input_w = np.geomspace(measured_w[measured_w > 0][0], measured_w[-1], 300)
    ax.plot(
        _dbm(measured_w), _or_gap(np.array(fit.curve.output_w)), "o", color=COLOURS[1], markersize=2.5, label="measured"
    )
    ax.plot(_dbm(input_w), _or_gap(fit.harvester(input_w)), color=COLOURS[0], linewidth=1, label="logistic fit")
    return _power_axes(ax, input_w)


def _or_gap(power_w: Floats) -> Floats:
    return np.where(power_w > 0, power_w, np.nan)


def _dbm(power_w: Floats) -> Floats:
    return np.asarray(10 * np.log10(_or_gap(power_w)) + 30)


def _power_axes(ax: Axes, input_w: Floats) -> Axes:
    ax.plot(_dbm(input_w), input_w, color=QUIET, linewidth=0.8, linestyle="--", label="lossless", zorder=1)
    ax.set(yscale="log", xlabel="RF input (dBm)")
    style.label(ax.yaxis, "harvested power", "W")
    style.legend(ax)
    return ax
