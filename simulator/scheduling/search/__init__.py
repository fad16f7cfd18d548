"""The shortest frame: `search` by simulated annealing, and `exact` by dynamic programming."""
