"""What does a continuous rate gain over a constant one, on the same networks?"""

import simulator

for preset in ("paper", "balanced", "charged"):
    network = simulator.load_scenario(preset).network(seed=1)
    for scheduler in ("crsa", "psa", "search"):
        schedule = simulator.plan(network, scheduler)
        print(
            f"{preset:9}{scheduler:7}{schedule.length_s * 1e3:10.3f} ms in {schedule.slot_count:2} slots,"
            f" {len(schedule.unserved)} unserved"
        )
