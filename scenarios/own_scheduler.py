"""How does my own scheduler do? It also runs as --scheduler scenarios/own_scheduler.py:RichestFirst."""

import simulator


class RichestFirst(simulator.Scheduler):
    """Opens a slot with the fullest battery, and adds whoever stretches it by less than a fifth."""

    rate = "continuous"

    def decide(self, state):
        first, *others = sorted(state.waiting, key=lambda user: -state.energy_j[user])
        slot = state.slot([first])
        for user in others:
            larger = state.slot([*slot.users, user])
            if larger and larger.length_s < 1.2 * slot.length_s:
                slot = larger
        return slot


if __name__ == "__main__":
    for scheduler in (RichestFirst, "psa", "search"):
        print(simulator.simulate("charged", scheduler, seed=1))
