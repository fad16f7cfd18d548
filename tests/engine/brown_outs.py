"""Which of a run's brown-outs its scheduler could have avoided, from the run's tables and the scenario's keys alone."""

import itertools

import numpy as np

from simulator.scenario.scenario import blueprint_of


def avoidable(scenario, run):
    """Each brown-out, as (time, user), that charging for longer before some slot would have prevented.

    That is every one but of two kinds. Either the user's harvest in that frame does not exceed its idle drain even
    while the HAPs radiate, so it cannot charge. Or it sleeps through more of one paused slot than its full battery
    could carry it through.
    """
    blueprint, first = blueprint_of(scenario), run.network
    hardware, ambient = blueprint.conditions.hardware, blueprint.conditions.ambient
    each = np.ones(len(first.user_ids))
    drain_w, dc_w = each * (hardware.sleep_power_w + hardware.leakage_w), each * (ambient.steady_w if ambient else 0)
    room_j = first.capacity_j - hardware.turn_off_j
    later = blueprint.later_networks(first, run.manifest["seed"])
    networks = [first, *itertools.islice(later, len(run.frames) - 1)]
    sent, events, found = run.transmissions, run.events, []
    events = events.assign(
        frame=(events["event"] == "frame_start").cumsum().clip(lower=1) - 1,
        slot=(events["event"] == "slot_start").cumsum() - 1,
    )
    for event in events[events["event"] == "brown_out"].itertuples():
        n = first.user_index(event.subject)
        if networks[event.frame].harvest_w[n] + dc_w[n] <= drain_w[n]:
            continue
        slot = sent[(sent["slot"] == event.slot) & (sent["radiate"] == 0)]
        asleep_s = (
            slot["duration_s"].to_numpy().max(initial=0) - slot["duration_s"][slot["user"] == event.subject].sum()
        )
        if (drain_w[n] - dc_w[n]) * asleep_s <= room_j[n]:
            found.append((event.time_s, event.subject))
    return found
