"""Which figures a run or a campaign has."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from simulator.api.bounds import conflict_graph
from simulator.base.errors import InputError, chosen, warn
from simulator.campaign.campaign import Campaign
from simulator.storage.run import Run, has_beams
from simulator.storage.run_manifest import hardware_of
from simulator.views import beam_figures, campaign_figures, network_figures, run_figures
from simulator.views.beam_scenes import scene_of
from simulator.views.campaign_metrics import usual_metric
from simulator.views.style import Drawing


def of_run(
    run: Run,
    users: Sequence[str] | None,
    axis: str,
    scale: str,
    window_s: run_figures.Window,
    conflicts: bool,
    beam: int | None = None,
) -> dict[str, Drawing]:
    network, battery = (
        run.network,
        partial(run_figures.battery, run, users=users, axis=axis, scale=scale, window_s=window_s),
    )
    figures: dict[str, Drawing] = {
        "battery": battery,
        "gantt": lambda ax: run_figures.gantt(run, ax, axis=axis, window_s=window_s),
        "sinr": lambda ax: run_figures.sinr(run, ax, window_s=window_s),
        "energy_margin": lambda ax: run_figures.energy_margin(run, ax, scale=scale, window_s=window_s),
        "harvester": lambda ax: network_figures.harvester(run, ax),
    }
    if network.user_position_m is not None and network.hap_position_m is not None:
        graph = conflict_graph(network) if conflicts else None
        figures["map"] = lambda ax: network_figures.deployment(run, ax, conflicts=graph)
    else:
        warn("the network has no positions, so there is no map")
    if np.all(hardware_of(run.manifest).capacitance_f):
        figures["voltage"] = partial(battery, volts=True)
    if not run.manifest["ideal"]:
        figures["frames"] = lambda ax: run_figures.frames(run, ax, scale=scale)
        figures["delivery"] = lambda ax: run_figures.delivery(run, ax)
    return figures | (of_beams(run, window_s, beam) if has_beams(run) or beam is not None else {})


def of_beams(run: Run, window_s: run_figures.Window = None, number: int | None = None) -> dict[str, Drawing]:
    """`number` picks one beam, whatever the window. A window without beams does not stop the other figures."""
    try:
        scene = scene_of(run, None, None, window_s if number is None else None, number)
    except InputError as error:
        if number is not None:
            raise
        warn(f"there is no figure of beams: {error}")
        return {}
    by_user = partial(beam_figures.received, scene)
    if not beam_figures.has_map(scene):
        return {"beam": by_user}
    return {"beam": partial(beam_figures.floor, scene), "received": by_user}


def of_campaign(
    campaign: Campaign, metric: str | None = None, scale: str = "auto", statistic: str | None = None
) -> dict[str, Drawing]:
    metric = metric or usual_metric(campaign)
    # A share or a count often has a median of 0 or 1 at every point, which shows nothing.
    has_median = metric.endswith(("_s", "_j", "_bps")) and metric != "spilled_j"
    statistic = chosen("statistic", statistic or ("median" if has_median else "mean"), campaign_figures.STATISTICS)
    figures: dict[str, Drawing] = {
        "curves": lambda ax: campaign_figures.curves(campaign, ax, metric=metric, statistic=statistic, scale=scale),
        "cdf": lambda ax: campaign_figures.cdf(campaign, ax, metric=metric, scale=scale),
        "unserved": lambda ax: campaign_figures.curves(
            campaign, ax, metric="unserved_share", statistic="mean", scale="linear"
        ),
    }
    if len(campaign.schedulers) > 1:
        figures["ratios"] = lambda ax: campaign_figures.ratios(campaign, ax, metric=metric)
    if "delivery_ratio" in campaign.manifest["columns"]:
        figures["delivery"] = lambda ax: campaign_figures.curves(
            campaign, ax, metric="delivery_ratio", statistic="mean", scale="linear"
        )
    return figures
