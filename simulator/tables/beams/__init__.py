"""Anybody's energy beams or transmit covariances, from a table, a plain matrix or arrays."""
