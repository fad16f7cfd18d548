"""Simulated annealing for large networks, which updates each slot's matrix inverse in place of solving it again.

`slots` defines the state and its cost, `swaps`, `lengths` and `chains` the three kinds of move, and `cooling` the walk.
It needs one port a HAP, so that swapping a cell's user changes only one column of the slot's matrix.
"""
