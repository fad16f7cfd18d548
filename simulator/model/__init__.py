"""Frozen data and pure functions: what a network is, before anything happens in it."""
