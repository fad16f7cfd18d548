"""Importing this registers Wpcn-v0 and Wpcn-v1, as `gymnasium.make("simulator.env:Wpcn-v1", target=...)` does."""

from simulator.learning import environment as _environment  # noqa: F401
