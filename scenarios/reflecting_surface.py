"""What does a reflecting surface of fixed phases buy the users behind a wall? Your own physics, as a function."""

import numpy as np

import simulator

WAVELENGTH_M, WALL = 0.328, 10 ** (-30 / 20)  # 915 MHz, and the amplitude that gets through the wall
HAP_M, DESK_M = np.array([[0.0, 0.0, 1.5]]), np.array([[6.0, 0.0, 1.5]])


def hop(from_m, to_m):
    """Free space: the complex amplitude between each pair of points."""
    distance_m = np.linalg.norm(from_m[:, None] - to_m[None], axis=2)
    return WAVELENGTH_M / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * distance_m / WAVELENGTH_M)


def room(side):
    """A function from a seed to a network, with side × side elements whose phases are set once, for the desk."""
    steps_m = (np.arange(side) - (side - 1) / 2) * WAVELENGTH_M / 2
    elements_m = np.array([(3 + x, 3, 1.5 + z) for x in steps_m for z in steps_m]).reshape(-1, 3)
    phases = np.exp(-1j * np.angle(hop(DESK_M, elements_m) * hop(HAP_M, elements_m) / hop(DESK_M, HAP_M)))

    def network(seed):
        users_m = DESK_M + np.random.default_rng(seed).uniform(-0.2, 0.2, (4, 3))
        # An element of area (λ/2)² has a gain of π, once on the way in and once on the way out.
        reflected = np.pi * (hop(users_m, elements_m) * phases) @ hop(elements_m, HAP_M)
        gain = np.abs(WALL * hop(users_m, HAP_M) + reflected) ** 2
        return simulator.Network.from_arrays(gain, user_position_m=users_m, hap_position_m=HAP_M)

    return network


keys = {"radio.duplex": "half", "harvester.model": "linear", "channel.fading": "rician", "run.objective": "sum"}
for side in (0, 4, 8, 16):
    scenario = simulator.load_scenario(room(side), keys)
    campaign = simulator.sweep(scenario, ["cycle"], 20, workers=1, out=f"traces/surface-{side}")
    print(
        f"{side**2:4} elements: a mean sum throughput of {campaign.results['throughput_bps'].mean() / 1e6:.2f} Mbit/s"
    )
