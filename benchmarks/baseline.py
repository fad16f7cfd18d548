"""PSA and CRSA written literally in NumPy: eigenvalues, solve, bisection to 1e-9, nothing cached.

One PSA plan of a 50-user `paper` network is the "baseline plan" that other times are divided by.
"""

import functools
import statistics
import time

import numpy as np

import simulator


def least_powers(net, users, sinr):
    gain = net.uplink_gain[np.ix_(users, net.cell[users])]
    own = np.diag(gain)
    coupling = sinr[:, None] * gain.T / own[:, None]
    np.fill_diagonal(coupling, 0.0)
    if np.abs(np.linalg.eigvals(coupling)).max() >= 1:
        return None
    return np.linalg.solve(np.eye(len(users)) - coupling, sinr * net.noise_w[net.cell[users]] / own)


def stored_j(net, users, time_s):
    return np.minimum(net.capacity_j[users], net.battery_j[users] + net.harvest_w[users] * time_s)


def fastest_s(net, user):
    snr = net.radio.max_power_w * net.own_gain[user] / net.noise_w[net.cell[user]]
    return net.demand_bits[user] / (net.radio.bandwidth_hz * np.log2(1 + snr))


def fba_s(net, users, time_s):
    def feasible(length_s):
        power_w = least_powers(net, users, 2 ** (net.demand_bits[users] / (net.radio.bandwidth_hz * length_s)) - 1)
        return (
            power_w is not None
            and (power_w <= net.radio.max_power_w).all()
            and (stored_j(net, users, time_s) + (net.harvest_w[users] - power_w) * length_s >= 0).all()
        )

    low_s = high_s = max(fastest_s(net, user) for user in users)
    while not feasible(high_s):
        low_s, high_s = high_s, 2 * high_s
    while high_s - low_s > 1e-9 * low_s:
        middle_s = (low_s + high_s) / 2
        low_s, high_s = (low_s, middle_s) if feasible(middle_s) else (middle_s, high_s)
    return high_s


def penalty_s(net, users, time_s):
    serial_s = sum(fastest_s(net, user) for user in users)
    drain_w = net.radio.max_power_w - net.harvest_w[users[0]]
    if len(users) == 1 and stored_j(net, users[0], time_s) >= drain_w * serial_s:
        return 0.0
    return fba_s(net, users, time_s) - serial_s


def psa_s(net):
    waiting, time_s = list(range(len(net.cell))), 0.0
    while waiting:
        queue = sorted(waiting, key=lambda user: penalty_s(net, [user], time_s))
        slot = queue[:1]
        penalty = penalty_s(net, slot, time_s)
        for user in queue[1:]:
            if net.cell[user] not in net.cell[slot]:
                joint = penalty_s(net, [*slot, user], time_s)
                if joint < penalty and joint < 0:
                    slot, penalty = [*slot, user], joint
        time_s += fba_s(net, slot, time_s)
        waiting = [user for user in waiting if user not in slot]
    return time_s


def crsa_s(net):
    radio, gain, cell = net.radio, net.uplink_gain, net.cell
    sinr, noise_w, airtime_s = radio.required_sinr, net.noise_w[cell], net.demand_bits / radio.constant_rate_bps
    least_w = sinr * noise_w / net.own_gain
    ready_s = np.maximum(0, ((least_w - net.harvest_w) * airtime_s - net.battery_j) / net.harvest_w)
    waiting, time_s = [user for user in range(len(cell)) if least_w[user] <= radio.max_power_w], 0.0
    while waiting:
        time_s = max(time_s, min(ready_s[user] for user in waiting))
        power_w, room_w = {}, {}
        for user in waiting:
            if ready_s[user] <= time_s:
                affordable_w = stored_j(net, user, time_s) / airtime_s[user] + net.harvest_w[user]
                power_w[user] = min(radio.max_power_w, affordable_w)
                room_w[user] = power_w[user] * net.own_gain[user] / sinr - noise_w[user]
        heard_w = {(j, v): power_w[j] * gain[j, cell[v]] for j in room_w for v in room_w}
        slot = [max(room_w, key=room_w.get)]
        for k in range(len(net.hap_ids)):
            rivals = [user for user in room_w if cell[user] == k != cell[slot[0]]]
            for user in sorted(rivals, key=lambda user: -room_w[user]):
                if sum(heard_w[j, user] for j in slot) > room_w[user]:
                    break
                if all(sum(heard_w[j, s] for j in [*slot, user] if j != s) <= room_w[s] for s in slot):
                    slot.append(user)
                    break
        assert least_powers(net, slot, np.full(len(slot), sinr)) is not None
        time_s += airtime_s[slot].max()
        waiting = [user for user in waiting if user not in slot]
    return time_s


def timed(function, *arguments, **options):
    """A call's result and its seconds."""
    start_s = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start_s


@functools.cache
def baseline_plan_s():
    """The median over five networks."""
    paper = simulator.load_scenario("paper")
    return statistics.median(timed(psa_s, paper.network(seed))[1] for seed in range(5))
