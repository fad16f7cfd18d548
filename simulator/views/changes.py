"""Changes to a schedule, or to its scenario, that could mend a violation. `mends` tries them.

Every number is rounded to the safe side before it is tried, so what is printed is what was replayed.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simulator.base.units import show
from simulator.engine.books.judge import Violation
from simulator.model.ambient import income_of
from simulator.model.beams import Beams
from simulator.model.conditions import Conditions
from simulator.model.network import Network, with_aim
from simulator.scheduling.decisions import Slot
from simulator.scheduling.state import planning_state
from simulator.storage.run import Run, has_beams
from simulator.views.beam_edits import aim_before, focused, stretched, within_power

# A first estimate takes harvest and interference as steady. Where they are not, these multiples of it are tried.
_MULTIPLES = (1, 1.5, 3, 10, 100)


class Change(NamedTuple):
    """`rows` are the transmissions after it, and `keys` the scenario's keys that it sets.

    `beams` take the place of the run's, if it changes them.
    """

    text: str
    rows: pd.DataFrame
    keys: Mapping[str, object] = {}
    beams: Beams | None = None


# One kind of change, in growing sizes.
Attempts = Iterator[Change]


@dataclass(frozen=True, eq=False)
class Failure:
    """A violation, with the network of its frame and the transmissions up to that frame's end."""

    run: Run
    violation: Violation
    network: Network
    conditions: Conditions
    rows: pd.DataFrame

    @property
    def user(self) -> int:
        return self.network.user_index(self.violation.user)

    @property
    def row(self) -> Any:
        """The transmission at fault: of that user's in that slot, the last to have started by then."""
        rows, violation = self.frame_rows, self.violation
        own = rows[(rows["user"] == violation.user) & (rows["slot"] == violation.slot)]
        started = own[own["start_s"] <= violation.time_s * (1 + 1e-12)]
        return own.iloc[0] if started.empty else started.iloc[-1]

    @property
    def frame_rows(self) -> pd.DataFrame:
        rows = self.rows[self.rows["frame"] == self.violation.frame]
        return rows.assign(end_s=rows["start_s"] + rows["duration_s"])

    @property
    def beams(self) -> Beams | None:
        return self.run.schedule.beams if has_beams(self.run) else None

    def network_before(self, time_s: float) -> Network:
        """Under the beams that would stay on if what starts then were put off."""
        return with_aim(self.network, aim_before(self.beams, self.network, time_s)) if self.beams else self.network

    @property
    def frame_start_s(self) -> float:
        return float(self.run.frames["start_s"].iloc[self.violation.frame])

    def level_j(self, time_s: float) -> float:
        """The user's battery then, or the reserve if it was not traced."""
        if not (self.run.battery["user"] == self.violation.user).any():
            return float(self.conditions.hardware.of(self.user).turn_off_j)
        return float(self.run.level_j(self.user, min(time_s, self.run.summary["elapsed_s"])))

    def edited(self, **values: object) -> pd.DataFrame:
        rows, index = self.rows.copy(), self.row.name
        for column, value in values.items():
            rows.loc[index, column] = value  # type: ignore[call-overload]
        return rows

    def sending(self, how: str, **values: object) -> Change:
        return Change(f"let {self.violation.user} send {how} in slot {self.violation.slot}", self.edited(**values))


def attempts(failure: Failure) -> list[Attempts]:
    """What could mend it. What changes least, and only the schedule, comes first."""
    violation = failure.violation
    kinds: Sequence[Callable[[Failure], Attempts]]
    if violation.slot is None and violation.kind == "power":
        kinds = [_weaker_beams, _stronger_hap]
    elif violation.slot is None:
        kinds = [_added]
    elif violation.caused_by == "outage":
        kinds = [_after_the_outage, _without_outages]
    elif violation.kind == "cell" and violation.other_user is None:
        kinds = [_to_its_own_hap]
    else:
        kinds = {
            "energy": [_until_it_is_on, _charging_longer, _focusing, _more_energy, _larger_battery, _affordable_power],
            "sinr": [_louder, _alone, _alone_and_louder, _higher_limit],
            "demand": [_longer, _louder, _added, _longer_on_more_energy, _higher_limit],
            "power": [_at_the_limit, _at_the_least_power, _at_the_limit_for_longer, _higher_limit],
            "cell": [_in_turn, _alone],
            "deadline": [_earlier, _faster, _later_deadline, _cut_short],
        }[violation.kind]
    return [kind(failure) for kind in kinds]


def _up(value: float, against: float | None = None, digits: int = 3) -> float:
    """Rounded up, to so many digits of the value itself or of the size that it is a change of."""
    size = abs(against or value)
    if not 0 < size < math.inf:
        return value
    step = 10.0 ** (math.floor(math.log10(size)) + 1 - digits)
    return float(f"{math.ceil(value / step - 1e-9) * step:.14g}")


def _down(value: float, against: float | None = None, digits: int = 3) -> float:
    return -_up(-value, against, digits)


def _shown(value: float, symbol: str) -> str:
    return show(value, symbol, 14)


def _delayed(failure: Failure, text: str, rows: pd.DataFrame, from_s: float, by_s: float) -> Change:
    later = (rows["frame"] == failure.violation.frame) & (rows["start_s"] >= from_s)
    rows = rows.assign(start_s=rows["start_s"] + by_s * later)
    if not failure.beams:
        return Change(text, rows)
    text += ", with the beams before kept on meanwhile and the others as much later"
    return Change(text, rows, beams=stretched(failure.beams, from_s, by_s))


def _slot_later(failure: Failure, by_s: float) -> Change:
    text = f"start {failure.violation.user}’s slot {failure.violation.slot}, and the rest of its frame,"
    return _delayed(failure, f"{text} {_shown(by_s, 's')} later", failure.rows, failure.row.start_s, by_s)


def _moved(failure: Failure, start_s: float, power_w: float | None = None) -> Change:
    how = f"from {_shown(start_s, 's')}" + (f" at {_shown(power_w, 'W')}" if power_w else "")
    text = f"let {failure.violation.user} send {how}, in place of slot {failure.violation.slot}"
    return Change(text, failure.edited(start_s=start_s, power_w=power_w or failure.row.power_w))


def _missing_j(failure: Failure) -> float:
    """To last through the transmission, and to be on at its start."""
    row, hardware = failure.row, failure.conditions.hardware.of(failure.user)
    return float(max(failure.violation.size, 0.0 if row.sent_s else hardware.turn_on_j - failure.level_j(row.start_s)))


def _income_w(failure: Failure, network: Network | None = None) -> float:
    network = network or failure.network_before(failure.row.start_s)
    return float(income_of(network, failure.conditions.ambient)[0][failure.user])


def _until_it_is_on(failure: Failure) -> Attempts:
    """While a user is off, only its leakage drains."""
    row, hardware = failure.row, failure.conditions.hardware.of(failure.user)
    gain_w, missing_j = _income_w(failure) - hardware.leakage_w, hardware.turn_on_j - failure.level_j(row.start_s)
    if not row.sent_s and gain_w > 0 and missing_j > 0:
        yield from (_slot_later(failure, _up(missing_j / gain_w, digits=digits)) for digits in (3, 10))


def _charging_longer(failure: Failure) -> Attempts:
    gain_w = _income_w(failure) - failure.conditions.hardware.of(failure.user).idle_drain_w
    for multiple in _MULTIPLES if gain_w > 0 else ():
        yield _slot_later(failure, _up(multiple * _missing_j(failure) / gain_w))


def _focusing(failure: Failure) -> Attempts:
    """Charging for longer, with all that its HAP has. The beams that are on may bring this user nothing."""
    network, row, n = failure.network, failure.row, failure.user
    if not failure.beams or network.antennas == 1:
        return
    k = int((network.downlink_gain[n] * network.radiated_w).argmax())

    def beams(by_s: float) -> Beams:
        assert failure.beams is not None
        return focused(failure.beams, network, n, k, row.start_s, by_s)

    aimed = with_aim(network, aim_before(beams(1.0), network, row.start_s + 0.5))
    gain_w = _income_w(failure, aimed) - failure.conditions.hardware.of(n).idle_drain_w
    for multiple in _MULTIPLES if gain_w > 0 and network.hap_ids[k] in failure.beams.hap else ():
        by_s = _up(multiple * _missing_j(failure) / gain_w)
        text = (
            f"put off {failure.violation.user}’s slot {failure.violation.slot}, with the rest of its frame and its "
            f"beams, by {_shown(by_s, 's')}, and aim all of {network.hap_ids[k]}’s power at it meanwhile"
        )
        yield Change(text, _slot_later(failure, by_s).rows, beams=beams(by_s))


def _weaker_beams(failure: Failure) -> Attempts:
    network, hap = failure.network, failure.violation.user
    if failure.beams and (most_w := float(network.radiated_w[network.hap_ids.index(hap)])):
        beams, peak_w = within_power(failure.beams, hap, most_w, failure.run.manifest["tolerance"])
        text = f"scale the beams of {hap} down to {_shown(most_w, 'W')} in all, where they total up to"
        yield Change(f"{text} {show(peak_w, 'W', 7)}", failure.rows, beams=beams)


def _stronger_hap(failure: Failure) -> Attempts:
    network, hap = failure.network, failure.violation.user
    if failure.beams:
        power_w = _up(within_power(failure.beams, hap, math.inf, failure.run.manifest["tolerance"])[1], digits=7)
        powers_w = dict(zip(network.hap_ids, network.radiated_w.tolist(), strict=True)) | {hap: power_w}
        text = f"give {hap} a power of {_shown(power_w, 'W')} (radio.hap_powers)"
        yield Change(text, failure.rows, {"radio.hap_powers": powers_w})


def _charged(failure: Failure, more_j: float, grow: bool) -> Attempts:
    """With that much more at time 0 and, with `grow`, room for it. Nothing if it would not fit."""
    network, n = failure.run.network, failure.user
    battery_j, capacity_j = network.initial_j.tolist(), network.capacity_j.tolist()
    battery_j[n] = _up(battery_j[n] + more_j, more_j)
    text = f"let {failure.violation.user} start the run with {_shown(battery_j[n], 'J')}"
    keys: dict[str, object] = {"users.battery": battery_j}
    if grow and capacity_j[n] < math.inf:
        capacity_j[n] = _up(capacity_j[n] + more_j, more_j)
        keys["users.capacity"] = [each_j if each_j < math.inf else "none" for each_j in capacity_j]
        text += f" and hold up to {_shown(capacity_j[n], 'J')}"
    if battery_j[n] <= capacity_j[n]:
        yield Change(f"{text} ({', '.join(keys)})", failure.rows, keys)


def _more_energy(failure: Failure, grow: bool = False) -> Attempts:
    row, hardware = failure.row, failure.conditions.hardware.of(failure.user)
    # With this much it never browns out on the way, after which it would have drained less.
    plenty_j = hardware.turn_on_j + hardware.idle_drain_w * row.start_s + failure.violation.size
    for more_j in sorted([plenty_j, *(multiple * _missing_j(failure) for multiple in _MULTIPLES)]):
        yield from _charged(failure, more_j, grow)


def _larger_battery(failure: Failure) -> Attempts:
    if failure.network.capacity_j[failure.user] < math.inf:
        yield from _more_energy(failure, grow=True)


def _affordable_power(failure: Failure) -> Attempts:
    row = failure.row
    less_w = failure.violation.size / row.duration_s * failure.conditions.hardware.amplifier_efficiency
    if (power_w := _down(row.power_w - less_w)) > 0:
        yield failure.sending(f"at {_shown(power_w, 'W')}", power_w=power_w)


def _shannon_factor(failure: Failure, bits: float, duration_s: float) -> float:
    """By how much the power must grow to carry those bits in that time, from bits = W·T·log2(1 + SINR/Γ)."""
    row, bandwidth_hz = failure.row, failure.network.radio.bandwidth_hz
    if failure.run.rate != "continuous" or not row.bits > 0:
        return math.inf
    wanted, had = (
        math.expm1(min(math.log(2) * rate_bps / bandwidth_hz, 300.0))
        for rate_bps in (bits / duration_s, row.bits / row.sent_s)
    )
    return wanted / had


def _needed_powers_w(failure: Failure) -> Iterator[float]:
    """With everybody else as they are."""
    row, violation = failure.row, failure.violation
    if violation.kind == "power":
        yield _up(row.power_w)
        return
    if violation.kind == "sinr":
        factor = 10 ** (violation.size / 10) if row.sinr_db > -math.inf else math.inf
    else:
        factor = _shannon_factor(failure, row.bits + violation.size, row.duration_s)
    yield from (_up(row.power_w * factor * multiple) for multiple in _MULTIPLES[:3] if factor < math.inf)


def _louder(failure: Failure) -> Attempts:
    for power_w in _needed_powers_w(failure):
        if power_w <= failure.network.radio.max_power_w:
            yield failure.sending(f"at {_shown(power_w, 'W')}", power_w=power_w)


def _higher_limit(failure: Failure) -> Attempts:
    for power_w in _needed_powers_w(failure):
        if power_w > failure.network.radio.max_power_w:
            text, keys = f"set radio.max_power to {_shown(power_w, 'W')}", {"radio.max_power": power_w}
            if failure.violation.kind == "power":
                yield Change(text, failure.rows, keys)
            else:
                louder = failure.sending(f"at {_shown(power_w, 'W')}", power_w=power_w)
                yield Change(f"{text}, and {louder.text}", louder.rows, keys)


def _free_from_s(failure: Failure) -> float:
    """When all the other transmissions of its frame have ended."""
    row = failure.row
    return _up(max(failure.frame_rows["end_s"].drop(row.name), default=row.start_s), row.duration_s)


def _alone(failure: Failure) -> Attempts:
    yield _moved(failure, _free_from_s(failure))


def _alone_and_louder(failure: Failure) -> Attempts:
    row = failure.row
    power_w = _up(row.power_w * 10 ** ((failure.violation.size + row.sinr_db - row.snr_db) / 10))
    if row.power_w < power_w <= failure.network.radio.max_power_w:
        yield _moved(failure, _free_from_s(failure), power_w)


def _in_turn(failure: Failure) -> Attempts:
    """As soon as its HAP, and the user itself, are free for long enough."""
    row = failure.row
    others, start_s = failure.frame_rows.drop(row.name), row.start_s
    rivals = others[(others["hap"] == row.hap) | (others["user"] == row.user)]
    for from_s, end_s in zip(rivals["start_s"], rivals["end_s"], strict=True):
        if from_s < (start_s + row.duration_s) * (1 - 1e-12) and end_s > start_s:
            start_s = _up(end_s, row.duration_s)
    yield _moved(failure, start_s)


def _stretched(failure: Failure, factor: float, **values: float) -> Attempts:
    row = failure.row
    for multiple in _MULTIPLES[:3] if 1 < factor < math.inf else ():
        duration_s = _up(row.duration_s * factor * multiple)
        how = "".join(f"at {_shown(power_w, 'W')} " for power_w in values.values()) + f"for {_shown(duration_s, 's')}"
        text, rows, *_ = failure.sending(how, duration_s=duration_s, **values)
        end_s, by_s = (row.start_s + row.duration_s) * (1 - 1e-12), _up(duration_s - row.duration_s)
        if (failure.frame_rows["start_s"] >= end_s).any():
            text += f", and start the rest of its frame {_shown(by_s, 's')} later"
        yield _delayed(failure, text, rows, end_s, by_s)


def _longer(failure: Failure) -> Attempts:
    bits = failure.row.bits
    return _stretched(failure, 1 + failure.violation.size / bits if bits else math.inf)


def _longer_on_more_energy(failure: Failure) -> Attempts:
    row = failure.row
    drain_w = failure.conditions.hardware.of(failure.user).sending_drain_w(row.power_w)
    for text, rows, _, beams in _longer(failure):
        for charged in _charged(failure, drain_w * (rows["duration_s"][row.name] - row.duration_s), grow=True):
            yield Change(f"{text}, and {charged.text}", rows, charged.keys, beams)


def _at_the_limit(failure: Failure) -> Attempts:
    power_w = _down(failure.network.radio.max_power_w, digits=7)
    yield failure.sending(f"at {_shown(power_w, 'W')}", power_w=power_w)


def _at_the_least_power(failure: Failure) -> Attempts:
    """P_max itself may still drain its battery or drown the others."""
    row, radio = failure.row, failure.network.radio
    if failure.run.rate == "continuous":
        factor = _shannon_factor(failure, row.payload_bits or failure.network.demand_bits[failure.user], row.duration_s)
    else:
        needed = dict(radio.rates).get(row.rate_bps) if failure.run.rate == "table" else radio.required_sinr
        factor = needed / 10 ** (row.sinr_db / 10) if needed and row.sinr_db > -math.inf else math.inf
    # With all its digits, since a plan often leaves the others no room at all.
    if 0 < (power_w := _up(row.power_w * factor, digits=8)) <= radio.max_power_w:
        yield failure.sending(f"at {_shown(power_w, 'W')}", power_w=power_w)


def _at_the_limit_for_longer(failure: Failure) -> Attempts:
    row, radio = failure.row, failure.network.radio
    power_w, sinr = _down(radio.max_power_w, digits=7), 10 ** (row.sinr_db / 10) / radio.sinr_gap
    rate_bps = radio.bandwidth_hz * math.log2(1 + sinr * power_w / row.power_w)
    if failure.run.rate == "continuous" and rate_bps:
        bits = min(row.bits, row.payload_bits or failure.network.demand_bits[failure.user])
        yield from _stretched(failure, bits / rate_bps / row.duration_s, power_w=power_w)


def _to_its_own_hap(failure: Failure) -> Attempts:
    hap = failure.network.hap_ids[failure.network.cell[failure.user]]
    yield failure.sending(f"to {hap}", hap=hap)


def _earlier(failure: Failure) -> Attempts:
    row = failure.row
    if (start_s := _down(row.start_s - failure.violation.size, row.duration_s)) >= failure.frame_start_s:
        yield _moved(failure, start_s + 0.0)


def _faster(failure: Failure) -> Attempts:
    row = failure.row
    if (duration_s := _down(row.duration_s - failure.violation.size)) > 0:
        power_w = _up(row.power_w * _shannon_factor(failure, row.bits, duration_s))
        if power_w <= failure.network.radio.max_power_w:
            how = f"at {_shown(power_w, 'W')} for {_shown(duration_s, 's')}"
            yield failure.sending(how, power_w=power_w, duration_s=duration_s)


def _later_deadline(failure: Failure) -> Attempts:
    frames = failure.conditions.frames
    deadline_s = _up(failure.frame_rows["end_s"].max() - failure.frame_start_s)
    keys = {"frames.deadline": deadline_s}
    if deadline_s > (frames.period_s or math.inf):
        keys["frames.period"] = deadline_s
    # A longer period would move the later frames from under their transmissions.
    if len(keys) == 1 or failure.run.summary["frames"] == 1:
        yield Change(f"set {' and '.join(keys)} to {_shown(deadline_s, 's')}", failure.rows, keys)


def _cut_short(failure: Failure) -> Attempts:
    row = failure.row
    if (duration_s := _down(row.duration_s - failure.violation.size)) > 0:
        yield failure.sending(f"for {_shown(duration_s, 's')}", duration_s=duration_s)
    else:
        yield _moved(failure, _up(failure.frame_start_s, row.duration_s))


def _returns_s(failure: Failure, hap: str, after_s: float) -> list[float]:
    ends_s = (outage.start_s + outage.duration_s for outage in failure.conditions.outages if outage.hap == hap)
    return sorted(end_s for end_s in ends_s if after_s < end_s < math.inf)


def _after_the_outage(failure: Failure) -> Attempts:
    row = failure.row
    for end_s in _returns_s(failure, row.hap, row.start_s)[: len(_MULTIPLES)]:
        yield _slot_later(failure, _up(end_s - row.start_s))


def _without_outages(failure: Failure) -> Attempts:
    hap = failure.row.hap
    others = [each for each in failure.run.manifest["scenario"]["faults"]["outages"] if each["hap"] != hap]
    kept = [{key: value for key, value in each.items() if value is not None} for each in others]
    yield Change(f"keep {hap} from going dark (faults.outages)", failure.rows, {"faults.outages": kept})


def _added(failure: Failure) -> Attempts:
    """Alone, after the frame's last slot, with what power control gives it."""
    violation, n = failure.violation, failure.user
    free_s = max([violation.time_s, *failure.frame_rows["end_s"]])
    network, everybody = failure.network_before(free_s), np.ones(len(failure.network.cell))
    # A margin lets the numbers be short. Without room for one, they need all their digits.
    for margin, digits in ((0.02, 3), (0.0, 12), (0.3, 3)):
        control = replace(failure.conditions.control, energy_margin=margin, sinr_margin_db=5 * margin)
        for from_s in (free_s, *_returns_s(failure, network.hap_ids[network.cell[n]], free_s)[:2]):
            conditions, level_j = replace(failure.conditions, control=control), failure.level_j(from_s) * everybody
            state = planning_state(
                network,
                failure.run.rate,
                conditions,
                level_j=level_j.clip(max=network.capacity_j),
                demand_bits=violation.size * everybody,
                waiting=[n],
            )
            if isinstance(slot := state.slot([n]), Slot):
                yield _with_row(failure, from_s + slot.wait_s, slot, digits)


def _with_row(failure: Failure, start_s: float, slot: Slot, digits: int) -> Change:
    network, rows, name = failure.network, failure.rows, failure.violation.user
    duration_s, power_w = _up(slot.duration_s[0], digits=digits), _down(slot.power_w[0], digits=digits)
    start_s, radiate = _up(start_s, duration_s, digits), failure.conditions.radiates(slot.radiate)
    row = dict.fromkeys(rows.columns, 0) | {
        "slot": max(rows["slot"], default=-1) + 1,
        "user": name,
        "start_s": start_s,
        "duration_s": duration_s,
        "power_w": power_w,
        "frame": failure.violation.frame,
        "frame_start_s": failure.frame_start_s,
        "radiate": int(radiate),
        "hap": network.hap_ids[network.cell[failure.user]],
    }
    text = f"add a row for {name}: from {_shown(start_s, 's')} at {_shown(power_w, 'W')} for {_shown(duration_s, 's')}"
    pause = ", with radiate 0" * (failure.conditions.duplex == "adaptive" and not radiate)
    return Change(text + pause, pd.DataFrame([*rows.to_dict("records"), row]))
