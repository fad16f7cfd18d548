"""How long is one frame of the paper's network, and why?"""

import simulator

run = simulator.simulate("paper", "psa", seed=1)
print(f"{run.length_s * 1e3:.3f} ms in {len(run.slots)} slots; valid: {run.valid}; {run.outcome}")
print(simulator.explain(run))
print(run.transmissions[["slot", "user", "duration_s", "power_w", "sinr_db"]].tail(3))
