"""Annealing for many cells, in which a move updates slots in place."""
