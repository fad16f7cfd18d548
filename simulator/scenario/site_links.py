"""A site's measured gains, from a list of links or from matrices."""

import math
from pathlib import Path

import numpy as np

from simulator.base.arrays import Floats
from simulator.base.errors import Clash, InputError, listed, unknown
from simulator.base.text import counted
from simulator.scenario import settings
from simulator.scenario.channel_arrays import open_gains
from simulator.scenario.clashes import reading_of
from simulator.tables.account import links_text
from simulator.tables.gain_array import GainArray
from simulator.tables.gain_matrix import Matrix, arranged, read_matrix
from simulator.tables.gains import LinkOptions
from simulator.tables.link_list import LinkList
from simulator.tables.source import is_array_file

ARRAY_KEYS = ("axes", "downlink_axes", "pick", "scale", "first_draw")


def open_matrix(
    links: settings.Links, options: LinkOptions, name: str, haps: list[str]
) -> tuple[Matrix, GainArray | None]:
    """The gains in the file of the uplink or the downlink; or their mean, and the series."""
    path: Path = getattr(links, name)
    with reading_of("links", name, "unit", "not_heard", "row_ids", *ARRAY_KEYS):
        if not is_array_file(path):
            return read_matrix(path, f"links.{name}", options, haps), None
        array = open_gains(path, links, options, f"links.{name}")
    matrix = Matrix(array.mean if array.count else array.gaps, array.account, axes_stated=bool(links.axes))
    return matrix, array if array.count else None


def _misfit(message: str) -> Clash:
    """The links are of other nodes than the site's. Whichever of the two was handed down gives way."""
    links_give_way = Clash(message, ["links"], ["site.positions"], aloud=True)
    return Clash(message, ["site"], ["links.file", "links.uplink"], or_else=links_give_way, aloud=True)


def matrix_gains(matrix: Matrix, series: GainArray | None, users: list[str], haps: list[str]) -> Floats:
    try:
        gains = arranged(matrix, users, haps)
    except InputError as error:
        raise _misfit(str(error)) from None
    matrix.account.took = links_text(gains) + (
        f" in the mean of {counted(series.count or 0, 'draw')}" if series else ""
    )
    return gains


def listed_gains(listing: LinkList, users: list[str], haps: list[str]) -> Floats:
    """Shape (2, N, K), NaN for a missing link."""
    for name in (name for name in haps if name not in listing.nodes):
        raise _misfit(f"{listing.account.file}: {unknown('HAP', name, listing.nodes)}")
    if set(users).isdisjoint(listing.nodes):
        raise _misfit(f"{listing.account.file}: has none of the site's users; it has {listed(listing.nodes)}")
    links = [[[(u, h) for h in haps] for u in users], [[(h, u) for h in haps] for u in users]]
    gains = np.array([[[listing.gain_of.get(link, math.nan) for link in row] for row in way] for way in links])
    if not set(users).isdisjoint(haps):
        # Each is counted on its own, so the list holds one direction only.
        gains[int({receiver for _, receiver in listing.gain_of} <= set(haps))] = math.nan
    used = {link for way in links for row in way for link in row}
    spare = [line for link, lines in listing.lines_of.items() if link not in used for line in lines]
    listing.account.leave_out_lines(spare, "no link between a user and a HAP")
    listing.account.took = links_text(gains)
    return gains
