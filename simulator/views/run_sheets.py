"""A run, and one user of it, as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simulator.base.units import decibels, show
from simulator.storage.run import Run
from simulator.storage.run_manifest import hardware_of
from simulator.views import summary
from simulator.views.explain import Explanation, explain
from simulator.views.radiation import intake_of
from simulator.views.sheets import MOST_ROWS, Format, Sheet, in_unit, percent, records, sheet

_SECONDS, _JOULES, _WATTS = in_unit("s"), summary.joules, in_unit("W")
_DECIBELS: Format = "{:z.1f} dB".format
_LEDGER = {name: (f"{name}_j", _JOULES) for name in ("initial", "harvested", "spent", "spilled", "final")}
_METRICS: dict[str, tuple[str, Format]] = {
    "delivered": ("delivery_ratio", percent),
    "misses": ("deadline_misses", str),
    "delay": ("mean_delay_s", _SECONDS),
    "age": ("mean_age_s", _SECONDS),
    "per bit": ("energy_per_bit_j", _JOULES),
    "brown-outs": ("brown_outs", str),
}


def slots_sheet(why: Explanation, most: int | None) -> Sheet:
    """All slots in order, or the longest if there are too many."""
    slots, title = why.slots, "Slots"
    if most is not None and len(slots) > most:
        longest = (slots["duration_s"] + slots["wait_s"]).sort_values(ascending=False, kind="stable").index
        slots, title = slots.loc[[*sorted(longest[:most]), *longest[most:]]], f"The {most} longest slots"
    columns: dict[str, tuple[str, Format]] = {
        "slot": ("slot", str),
        "start": ("start_s", _SECONDS),
        "charging" if "charging" in why.causes_s else "wait": ("wait_s", _SECONDS),
        "length": ("duration_s", _SECONDS),
        "senders": ("senders", str),
        "least SINR": ("sinr_db", _DECIBELS),
        "bound by": ("binds", str),
        "of": ("binding_user", str),
    }
    noise = slots["wait_s"] < 1e-12 * slots["start_s"]
    return sheet(title, slots.assign(wait_s=slots["wait_s"].mask(noise, 0.0)), columns, most)


def users_sheet(run: Run, most: int | None) -> Sheet:
    count = len(run.users)
    gains_db = list(map(decibels, run.network.own_gain.tolist()))
    users = run.users.assign(gain_db=gains_db[:count])
    columns: dict[str, tuple[str, Format]] = {"user": ("user", str), "HAP": ("hap", str)}
    if not run.manifest["ideal"]:
        return sheet("Users", users, columns | _METRICS | {name: _LEDGER[name] for name in ("spilled", "final")}, most)
    state = {row.user: row.reason for row in run.unserved}
    state |= {
        user: f"slot {slot}" for user, slot in run.transmissions[["user", "slot"]].to_numpy() if user not in state
    }
    intake = intake_of(run)
    harvest = "mean harvest" if intake.beamed else "harvest"
    columns |= {"uplink": ("gain_db", _DECIBELS), harvest: ("harvest_w", _WATTS), "served": ("state", str)}
    users = users.assign(harvest_w=intake.harvest_w[:count], state=[state.get(user, "-") for user in users["user"]])
    return sheet("Users", users, columns | {name: _LEDGER[name] for name in ("spent", "final")}, most)


def frames_sheet(run: Run, most: int | None) -> Sheet:
    columns = {"frame": ("frame", str), "start": ("start_s", _SECONDS), "length": ("length_s", _SECONDS)}
    return sheet("Frames", run.frames, {**columns, **_METRICS, "failed": ("failures", str)}, most)


def overview(run: Run, every: bool) -> Iterator[str | Sheet]:
    why, most = explain(run), None if every else MOST_ROWS
    yield users_sheet(run, most)
    yield slots_sheet(why, most)
    if run.summary["frames"] > 1:
        yield frames_sheet(run, None if every else 20)
    yield from ("", *summary.run_lines(run, every), "", "Why is it this long?")
    yield from (f"  {sentence}" for sentence in why.sentences)


def overview_data(run: Run) -> dict[str, Any]:
    why = explain(run)
    found = {"bottleneck": why.bottleneck, "causes_s": why.causes_s, "waiting_s": why.waiting_s}
    tables = {"users": run.users, "slots": why.slots, "frames": run.frames}
    return summary.run_data(run) | found | {"tables": {name: records(table) for name, table in tables.items()}}


def _timeline(run: Run, user: str) -> pd.DataFrame:
    """Everything that happened to one user, with its battery level at that instant."""
    rows: list[tuple[float, str]] = [(0.0, "the run starts")]
    for sent in records(run.transmissions[run.transmissions["user"] == user]):
        what = f"sends in slot {sent['slot']}: {show(sent['power_w'], 'W')} for {show(sent['duration_s'], 's')}"
        outcome = (
            f"{sent['bits']:.6g} bits at {sent['sinr_db']:z.1f} dB, margin {summary.joules(sent['energy_margin_j'])}"
        )
        rows.append((sent["start_s"], what))
        rows.append((sent["start_s"] + sent["sent_s"], f"{'done' if sent['delivered'] else 'fails'}: {outcome}"))
    events = run.events[(run.events["subject"] == user) & run.events["event"].isin(["brown_out", "recover"])]
    rows += zip(events["time_s"], events["event"].map({"brown_out": "browns out", "recover": "recovers"}), strict=True)
    rows += [(v.time_s, f"{v.kind} violation: {v.message}") for v in run.violations if v.user == user]
    ends_s = run.frames["start_s"] + run.frames["length_s"]
    rows += [(ends_s[u.frame], f"unserved in frame {u.frame}: {u.reason}") for u in run.unserved if u.user == user]
    trace = run.battery[run.battery["user"] == user]
    full = trace["energy_j"] >= run.network.capacity_j[run.network.user_index(user)]
    rows += [(time_s, "the battery is full") for time_s in trace["time_s"][full & ~full.shift(fill_value=False)]]
    table = pd.DataFrame([*rows, (run.summary["elapsed_s"], "the run ends")], columns=["time_s", "what"])
    # Sums of start and duration differ from the clock in their last digit, which must not reorder rows.
    table = table.iloc[np.argsort([float(f"{time_s:.13g}") for time_s in table["time_s"]], kind="stable")]
    table = table.assign(energy_j=np.nan if trace.empty else run.level_j(user, table["time_s"]))
    own = hardware_of(run.manifest).of(run.network.user_index(user))
    return table.assign(voltage_v=own.volts(table["energy_j"])) if own.capacitance_f else table


def user_page(run: Run, user: str, every: bool) -> Iterator[str | Sheet]:
    network, n = run.network, run.network.user_index(user)
    capacity = "no limit" if np.isinf(network.capacity_j[n]) else show(network.capacity_j[n], "J")
    cell = network.hap_ids[network.cell[n]]
    yield f"{user} in cell {cell}: {network.demand_bits[n]:g} bits a frame, capacity {capacity}"
    intake = intake_of(run)
    yield (
        f"uplink {decibels(network.own_gain[n]):z.1f} dB"
        + f" over {network.antennas} antennas" * (network.antennas > 1)
        + f", receives {decibels(intake.received_w[n]) + 30:z.1f} dBm, harvests {show(intake.harvest_w[n], 'W')}"
        + f" on average under the beams, and {show(network.harvest_w[n], 'W')} without" * intake.beamed
        + " (first frame)" * (run.summary["frames"] > 1)
    )
    timeline = _timeline(run, user)
    columns = {"time": ("time_s", lambda t: show(t, "s", 7)), "battery": ("energy_j", _JOULES)}
    columns |= {"voltage": ("voltage_v", "{:.3f} V".format)} if "voltage_v" in timeline else {}
    yield sheet("Timeline", timeline, {**columns, "event": ("what", str)}, None if every else MOST_ROWS)
    own = run.users[run.users["user"] == user]
    yield sheet("Ledger: initial + harvested − spent − spilled = final", own, _LEDGER, None)
    if not run.manifest["ideal"]:
        yield sheet("Service", own, _METRICS | {"throughput": ("throughput_bps", in_unit("bit/s"))}, None)


def user_data(run: Run, user: str) -> dict[str, Any]:
    ledger = records(run.users[run.users["user"] == user])
    return {"user": user, "ledger": ledger[0] if ledger else None, "timeline": records(_timeline(run, user))}
